import shutil

import pytest
from support import ROOT, hivfit

from hivfit.cli import folder, refresh

RULES = "workflow/rules/fit.smk"


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A working folder, made just before a release that changes one rule file and adds another."""
    shutil.copytree(ROOT / "workflow", tmp_path / "shipped/workflow")
    for module in (folder, refresh):
        monkeypatch.setattr(module, "SHIPPED", tmp_path / "shipped")
    list(folder.create_folder(tmp_path / "study"))
    for name in (RULES, "workflow/rules/more.smk"):
        (tmp_path / "shipped" / name).write_text("later")
    monkeypatch.chdir(tmp_path / "study")
    return tmp_path / "study"


def test_a_later_release_replaces_what_this_one_wrote_and_then_has_nothing_to_do(study):
    done = "The workflow is up to date."
    assert list(refresh.refresh_folder(study)) == [f"replaced {RULES}", "added workflow/rules/more.smk", done]
    assert (study / RULES).read_text() == "later"
    assert list(refresh.refresh_folder(study)) == [done]


def test_a_merge_that_the_user_has_begun_is_kept_too(study):
    for name in (RULES, f"{RULES}.new"):
        (study / name).write_text("mine")
    for _ in range(2):
        assert f"kept your {RULES}; the new one is {RULES}.new1" in refresh.refresh_folder(study)
    assert [path.read_text() for path in sorted(study.glob(f"{RULES}*"))] == ["mine", "mine", "later"]


def test_a_link_stays_a_link(study, tmp_path):
    (study / RULES).symlink_to((study / RULES).rename(tmp_path / "shared.smk"))
    list(refresh.refresh_folder(study))
    assert (study / RULES).is_symlink()
    assert (study / RULES).read_text() == (ROOT / RULES).read_text()


@pytest.mark.parametrize(("options", "cause"), [([], "hivfit init DIR"), (["--refresh"], "is not a working folder")])
def test_nothing_is_written_in_a_folder_that_was_not_named(tmp_path, options, cause):
    done = hivfit("init", *options, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr
