"""The commands of the README and of the analyst's tutorial. They need the results of `make`."""

import io
import re
import shutil
import subprocess
import sys
from urllib.request import urlopen

import pandas as pd
import pytest
from manual import ROOT, commands, environment_with, shell


def test_the_analysts_commands_answer_the_tutorials_questions():
    county, children, courses, cut = (shell(line, ROOT) for line in commands("docs/tutorials/programme.md"))
    assert county.stdout.startswith("Homa Bay in 2027")
    wanted = "scenario == 'pmtct_down_a_third' and quantity == 'child_infections_averted'"
    asked = pd.read_csv(io.StringIO(children.stdout)).query(wanted)
    stored = pd.read_csv(ROOT / "results/kenya/impact.csv").query(wanted)
    assert asked["upper"].item() < 0
    assert asked["median"].item() == pytest.approx(stored["median"].item(), rel=0.01)
    said = re.search(r"([\d,]+) more infections in children", children.stderr)[1]
    assert float(said.replace(",", "")) == pytest.approx(-stored["median"].item(), rel=0.05)
    assert "100,000 courses of lenacapavir" in courses.stdout
    assert "cut of 30%" in cut.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """It stands for a clone after `make`. In the real one, `hivfit fit national` would leave a report of one model."""
    folder = tmp_path_factory.mktemp("clone")
    shell("hivfit init .", folder)
    (folder / ".venv").symlink_to(sys.prefix)
    for model in ("kenya", "national"):
        shutil.copytree(ROOT / "results" / model, folder / "results" / model)
    made_up = pd.DataFrame({"County": ["Mombasa"], "Year": [2022], "Prevalence (%)": [4.9]})
    made_up.to_excel(folder / "my_table.xlsx", index=False)
    return folder


@pytest.mark.parametrize("line", commands("README.md"))
def test_the_readmes_command_works(line, clone):
    if line.split()[0] == "make":
        # `make accept` has run `make` itself, and `make test` is the other tests. Here they are only planned.
        assert shell(f"{line} --dry-run", ROOT).stdout
    elif line.startswith("hivfit serve"):
        assert b"<html" in first_page(line, clone)
    else:
        printed = shell(line, clone).stdout
        assert printed or not line.startswith("hivfit")


def first_page(line, folder):
    """What the explorer serves. It is given any free port, because the usual one may be taken."""
    command = ["bash", "-c", f"exec {line} --port 0"]
    with subprocess.Popen(command, cwd=folder, env=environment_with(), stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())[0]
            with urlopen(address, timeout=120) as response:
                return response.read()
        finally:
            server.terminate()
