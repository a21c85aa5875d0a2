from support import ROOT, hivfit

from hivfit.cli.refresh import WORKFLOW, shipped_files


def test_a_released_folder_gets_the_present_workflow_and_keeps_its_users_files(release, tmp_path):
    release.hivfit("init", tmp_path)
    mine = ["workflow/rules/data.smk", "workflow/rules/mine.smk", "config/config.yaml", "models/national.yaml"]
    for name in mine:
        with (tmp_path / name).open("a") as file:
            file.write("# mine\n")
    (removed := tmp_path / "data/observations/unaids_2026.csv").unlink()
    printed = hivfit("init", "--refresh", cwd=tmp_path).stdout
    assert "replaced workflow/rules/fit.smk\n" in printed
    assert "kept your workflow/rules/data.smk; the new one is workflow/rules/data.smk.new\n" in printed
    assert all((tmp_path / name).read_text().endswith("# mine\n") for name in mine)
    assert not removed.exists()
    for name in map(str, shipped_files(WORKFLOW)):
        assert (tmp_path / (f"{name}.new" if name in mine else name)).read_bytes() == (ROOT / name).read_bytes()
