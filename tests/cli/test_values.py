"""A brief fit of a student's SICA model, whose made-up starting values give an R0 of 3.45, and its analyses."""

import io
import json
import shutil

import pandas as pd
import pytest
from support import CASES
from typer.testing import CliRunner
from workspace import every_job

import hivfit
from hivfit.cli.main import app
from hivfit.common.study import Study
from hivfit.report.page import render
from hivfit.workflow.events import Events
from hivfit.workflow.plan import Plan
from hivfit.workflow.step import run_steps

CONFIG = """\
models: [sica]
settings:
  least_squares: {starts: 1, profile: false}
  sampling: {chains: 2, tune: 100, draws: 100, retry: false}
"""
GUESSES = {"beta": 0.4, "phi": 0.1}
pytestmark = pytest.mark.filterwarnings("ignore::hivfit.ModelWarning")


def closed_form(beta, phi):
    """A case's time in I, with the times in C and A that each unit of it leads to."""
    mu = 1 / 35
    chronic, aids = phi / (0.09 + mu), 0.1 / (0.33 + mu + 1)
    return beta * (1 + 0.015 * chronic + 1.3 * aids) / (0.1 + phi + mu - 0.09 * chronic - 0.33 * aids)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for name, text in (("config/config.yaml", CONFIG), ("models/sica.yaml", (CASES / "sica.yaml").read_text())):
        (folder / name).parent.mkdir()
        (folder / name).write_text(text)
    for job in every_job([Plan(Study(folder), {}, {}).job("explore", "sica")]):
        run_steps(job.steps, 1, Events())
    return folder


@pytest.fixture
def values(study, tmp_path, monkeypatch):
    """The fitted values. The test runs in a copy of the study."""
    monkeypatch.chdir(shutil.copytree(study, tmp_path / "copy"))
    return pd.read_csv("results/sica/fitted_values.csv", index_col="parameter")["value"].to_dict()


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_folder_and_the_report_have_one_r0(values, study):
    fit = hivfit.fit_model("sica")
    assert closed_form(**values) == pytest.approx(fit.r0["median"], abs=0.002)
    algebra = json.loads((fit.folder / "algebra.json").read_text())
    assert (algebra["values_from"], algebra["time"]) == ("fitted", 1990)
    assert algebra["parts"][0]["formulas"][0]["value"] == pytest.approx(closed_form(**values))
    endemic = fit.table("equilibria").query("kind == 'endemic'").iloc[0]
    assert (endemic["values_from"], endemic["time"]) == ("fitted", 2025)
    assert endemic["prevalence"] == pytest.approx(1 - 1 / closed_form(**values))
    report = render([fit], {}, {})
    assert all(
        f"at the fitted values, with the rates as at {year}" in report.replace("At the", "at the")
        for year in (1990, 2025)
    )


def test_a_command_uses_the_fit_unless_told_otherwise_and_says_which(values):
    for flags, used, words in (
        ([], values, "the fitted values, from results/sica"),
        (["--set", "beta=1"], values | {"beta": 1}, "`--set` changes beta"),
        (["--values", "file"], GUESSES, "the file's values, and not those of the fit"),
    ):
        done = run("r0", "sica", *flags)
        assert float(done.stdout) == pytest.approx(closed_form(**used))
        assert words in done.stderr


def test_the_other_commands_and_the_functions_have_the_same_choice(values):
    expected = hivfit.simulate("sica", 5, values)["I"].iloc[-1]
    assert hivfit.simulate("sica", 5, values_from="fitted")["I"].iloc[-1] == pytest.approx(expected)
    assert pd.read_csv(io.StringIO(run("simulate", "sica", "--years", 5).stdout))["I"].iloc[-1] == pytest.approx(
        expected
    )
    runs = pd.read_csv(io.StringIO(run("stochastic", "sica", "--years", 5, "--runs", 2).stdout))
    assert runs.query("compartment == 'I'")["ode"].iloc[-1] == pytest.approx(expected)
    assert f"`R0` is {closed_form(**values):.6g}" in run("describe", "sica").stdout
    assert "over its own posterior" in run("sensitivity", "sica", "--samples", 64, "--year", 2000).stderr
    assert hivfit.r0("sica") == pytest.approx(closed_form(**GUESSES))
    for flags, used in (([], GUESSES), (["--values", "fitted"], values)):
        assert float(run("likelihood", "sica", *flags).stdout) == pytest.approx(hivfit.log_likelihood("sica", used))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("models/sica.yaml", "upper: 2", "upper: 3", "was fitted to other equations"),
        ("results/sica/posterior.nc", "HDF", "", "has changed since"),
        ("models/sica.yaml", "start:", "as_published: true\nstart:", "the paper's values"),
    ],
)
def test_a_stale_fit_or_a_published_form_gives_the_files_values_and_the_reason(values, tmp_path, name, old, new, words):
    path = tmp_path / "copy" / name
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    done = run("r0", "sica")
    assert float(done.stdout) == pytest.approx(closed_form(**GUESSES))
    assert words in done.stderr
    if "paper" in words:
        assert hivfit.r0("sica", values_from="fitted") == pytest.approx(closed_form(**values))
    else:
        with pytest.raises(hivfit.InputError, match=words):
            hivfit.r0("sica", values_from="fitted")
