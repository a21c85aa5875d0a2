"""The tutorials' own commands, run by a copy that is installed from a wheel, outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from manual import follow
from support import ROOT, hivfit

from hivfit.cli.init import CONTENTS


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, ROOT]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    assert {path.name for path in (site / "hivfit/bundled").iterdir()} == {Path(name).parts[0] for name in CONTENTS}
    path = os.pathsep.join([str(site / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    return {**os.environ, "PYTHONPATH": str(site), "PATH": path}


@pytest.mark.slow
def test_the_table_tutorial_fits_the_users_rows(tmp_path, environment):
    printed = follow("docs/tutorials/own-table.md", tmp_path, environment).stdout
    assert "data/observations/my_survey.csv:5: Nairobi 2022 0.034" in printed
    rows = pd.read_csv(tmp_path / "my study/results/my_cities/fit.csv").query("entry == 'my_survey'")
    assert list(rows["stratum"]) == ["Mombasa", "Nairobi"]


@pytest.mark.slow
def test_the_model_tutorial_gives_a_converged_r0_and_a_scenario(tmp_path, environment):
    done = follow("docs/tutorials/own-model.md", tmp_path, environment)
    assert f"{0.5 / 0.29:.8f}" in done.stdout
    assert "clean_needles,infections_averted" in done.stdout
    assert " fewer infections (" in done.stderr
    assert pd.read_csv(tmp_path / "injecting study/results/summary.csv")["converged"].all()


@pytest.mark.slow
def test_printed_equations_and_dated_cases_give_back_what_they_were_simulated_with(tmp_path, environment):
    follow("docs/tutorials/printed-equations.md", tmp_path, environment)
    (fit,) = pd.read_csv(tmp_path / "outbreak/results/summary.csv").itertuples()
    assert fit.converged
    assert fit.r0_lower < 2.25 < fit.r0_upper < 2.5
    assert pd.read_csv(tmp_path / "outbreak/results/outbreak/projections.csv")["date"].max() == "2024-06-01"
    assert len((tmp_path / "outbreak/models/outbreak.yaml").read_text().splitlines()) < 25


def test_init_never_overwrites_a_file(write, tmp_path):
    mine = write("mine", "config/config.yaml")
    assert "kept your" in hivfit("init", tmp_path).stdout
    assert mine.read_text() == "mine"
    assert (tmp_path / "Snakefile").read_text() == (ROOT / "Snakefile").read_text()


def test_help_imports_no_numerical_library():
    script = "import sys, hivfit.cli.main; sys.exit(bool({'numpy', 'pandas', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
