import re

from support import ROOT

PAGE = (ROOT / "docs/internals.md").read_text()


def test_its_example_runs_and_prints_the_function_that_it_shows(write, tmp_path, monkeypatch, capsys):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))
    write(blocks["yaml"], "sir.yaml")
    monkeypatch.chdir(tmp_path)
    exec(blocks["python"], {})
    assert blocks["llvm"].strip() in capsys.readouterr().out


def test_the_files_that_it_names_exist():
    names = re.findall(r"`(\w+/[\w/]+\.(?:py|yaml))`", PAGE)
    assert len(names) > 20
    assert [name for name in names if not ((ROOT / "src/hivfit" / name).exists() or (ROOT / name).exists())] == []
