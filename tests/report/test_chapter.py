"""`hivfit export`. The tables here are synthetic."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import typer
import yaml
from latex_support import compiled
from support import CASES, ROOT, SIR
from typer.testing import CliRunner

from hivfit import InputError, fit_model
from hivfit.cli.export import export
from hivfit.common.provenance import package_versions
from hivfit.model.load import load_model
from hivfit.report.chapter import export_chapter, methods
from hivfit.report.chapter.draft import Draft

ODD = r"50% a_b & #1 $x \input{nothing} ~^ <i> Côte Mũrang'a β"
IN_PRINT = r"50% a_b & #1 $x \input{nothing} ~^ <i> Côte"
FITTED = {
    "title": ODD,
    "question": ODD + " \N{CJK UNIFIED IDEOGRAPH-4E2D}",
    "limits": [f"[{ODD}]"],
    "tables": "cases.csv",
    "start": "2024-01-07",
    "time_unit": "day",
    "parameters": {
        "beta_m": {
            "value": 0.5,
            "prior": {"LogNormal": {"median": 0.5, "sigma": 0.5}},
            "description": ODD,
            "basis": ODD,
            "source": ["Odd {id}", ODD],
        },
        "gamma": {"value": 0.2, "prior": {"Gamma": {"alpha": 20.125, "beta": 100}}},
    },
    "compartments": {"S": 9990, "I_1": {"initial": 10, "description": ODD}, "R": 0},
    "equations": {
        "dS/dt": "-beta_m * S * I_1 / 10000",
        "dI_1/dt": "infection(beta_m * S * I_1 / 10000) - gamma * I_1",
        "dR/dt": "gamma * I_1",
    },
    "outputs": {"ill": {"value": "I_1", "label": ODD}},
    "observe": {"ill": {"output": "ill", "label": ODD, "data": {"indicator": "ill"}, "likelihood": "poisson"}},
}
STRATIFIED = """
dimensions:
  age: {indices: [a, b], labels: [15-24, "R&D 50% \\\\x_é"]}
parameters:
  β: 0.3
  spread: {value: 0.2, prior: {HalfNormal: {sigma: 1}}}
  risk[a]: {prior: {LogNormal: {mu: 0, sigma: spread}}}
  mu[a]: {value: [0.01, 0.02]}
compartments: {"S[a]": 1000, "I[a]": 5, V: 0}
define: {N: "sum(b, S[b] + I[b])"}
flows:
  - {to: 'S["15-24"]', rate: 50}
  - {from: "S[a]", to: "I[a]", per_head: "β * sum(b, I[b]) / N", infection: true}
  - {from: "S[a]", to: "S[a + 1]", per_head: 0.1}
  - {from: ["S[a]", "I[a]"], per_head: "mu[a]"}
events:
  campaign: {at: 5, from: "S[a]", to: V, share: "0.3 * risk[a]"}
"""


def run_export(*arguments):
    app = typer.Typer()
    app.command()(export)
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder with a fit whose chains are too short to converge, and with its chapter."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "data/observations").mkdir(parents=True)
    source = {"source_id": "Odd {id}", "publisher": ODD, "title": ODD + " }", "where_read": ODD, "notes": "{" + ODD}
    pd.DataFrame([source]).to_csv(folder / "data/sources.csv", index=False)
    counts = {"2024-01-12": 41, "2024-01-17": 205, "2024-01-22": 730, "2024-01-27": 1890, "2024-02-01": 2350}
    (folder / "cases.csv").write_text("date,ill\n" + "".join(f"{day},{count}\n" for day, count in counts.items()))
    (folder / "odd.yaml").write_text(yaml.safe_dump(FITTED, sort_keys=False), encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        sampling = {"chains": 2, "draws": 30, "tune": 20, "retry": False}
        fit = fit_model("odd.yaml", results=folder / "results", sampling=sampling, seed=7, threads=1)
        result = run_export("odd.yaml", "chapter", "--width", 12, "--height", 7)
    assert result.exit_code == 0, result.exception
    return folder, fit, result


def test_a_fits_chapter_compiles_and_the_users_words_stay_text(study):
    folder, _, result = study
    pages = compiled(folder / "chapter")
    # The title, question, compartment, limit, description, basis, data, caption, and the source's title and publisher.
    assert pages.count(IN_PRINT.replace(" ", "")) >= 10
    assert "[U+4E2D]" in pages
    assert "[U+4E2D]" in result.stderr


def test_a_fit_that_did_not_converge_says_so_everywhere(study):
    folder, _, result = study
    chapter = folder / "chapter"
    assert "warning: The fit did not converge" in result.stderr
    assert "THE FIT DID NOT CONVERGE" in (chapter / "status.tex").read_text()
    for name in ("methods", "parameters", "algebra", "results"):
        assert r"\textbf{The fit did not converge" in (chapter / f"{name}.tex").read_text()
    assert set(pd.read_csv(chapter / "parameters.csv")["warning"]) == {"not converged"}


def test_the_methods_are_those_of_the_stored_fit_and_not_of_the_config(study):
    text = (study[0] / "chapter/methods.tex").read_text()
    for words in ("2 chains, each with 20 warm-up draws and then 30 kept", "seed 7", "to 5 values", "is Poisson"):
        assert words in text
    assert f"PyMC {package_versions()['pymc']}" in text
    assert "discarded" not in text


def test_the_methods_tell_of_a_retry_several_modes_and_another_sampler(study):
    fit = replace(study[1])
    fit.diagnostics.update(retried_because="R-hat is 1.5", peak_shares=[0.75, 0.25])
    fit.diagnostics["sampling"]["sampler"] = "pymc"
    methods.write(draft := Draft(fit.at_fitted_values, fit, (15, 9)))
    text = draft.files["methods.tex"].decode()
    assert "discarded (R-hat is 1.5)" in text
    assert "shares 0.75 and 0.25" in text
    assert "nutpie" not in text


def test_the_table_has_the_posteriors_own_quantiles_and_the_whole_prior(study):
    folder, fit, _ = study
    table = pd.read_csv(folder / "chapter/parameters.csv", index_col="parameter")
    expected = np.quantile(fit.posterior()["posterior"]["gamma"], [0.5, 0.025, 0.975])
    np.testing.assert_allclose(table.loc["gamma", ["median", "lower", "upper"]].astype(float), expected, rtol=1e-6)
    assert table.loc["gamma", "prior"] == "Gamma(alpha 20.125, beta 100)"
    assert table.loc["beta_m", "symbol"] == r"\beta_{m}"


@pytest.mark.skipif(not shutil.which("pdfinfo"), reason="Poppler's tools are not installed")
def test_figures_are_vectors_of_the_size_asked_for_with_the_equations_symbols(study):
    def poppler(*command):
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    figures = study[0] / "chapter/figures"
    assert {"compartments", "residuals", "pairs"} <= {path.stem for path in figures.iterdir()}
    for name in ("pairs", "residuals", "chains"):
        size = re.search(r"Page size: +(\S+) x (\S+)", poppler("pdfinfo", figures / f"{name}.pdf")).groups()
        assert np.array(size, dtype=float) / 72 * 2.54 == pytest.approx([12, 7], abs=0.01)
    assert len(poppler("pdfimages", "-list", figures / "pairs.pdf").splitlines()) == 2  # only the header
    words = poppler("pdftotext", figures / "pairs.pdf", "-")
    assert "\N{GREEK SMALL LETTER BETA}" in words
    assert "beta" not in words
    assert "NOT CONVERGED" in words


def test_an_epidemic_that_burns_out_is_given_no_bifurcation(study):
    assert "The bifurcation is" not in (study[0] / "chapter/algebra.tex").read_text()


def test_a_stale_fit_is_refused_before_anything_is_written(study, tmp_path, monkeypatch):
    shutil.copytree(study[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    record = tmp_path / "results/odd/provenance/sample.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"digest": "of a later run"}))
    assert "holds an unfinished fit" in str(run_export("odd.yaml", "new").exception)
    (tmp_path / "cases.csv").write_text((tmp_path / "cases.csv").read_text().replace("205", "250"))
    error = run_export("odd.yaml", "new").exception
    assert isinstance(error, InputError)
    assert re.search("(?s)fitted to other equations, priors or data.*--values file", str(error))
    assert not (tmp_path / "new").exists()


def test_a_control_problem_with_no_fit_compiles_and_has_the_known_objective(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run_export(CASES / "vaccination_control.yaml", "my chapter")
    assert "holds no fit" in result.stderr
    assert list(pd.read_csv("my chapter/strategies.csv")["objective"]) == pytest.approx([4118.74, 957.203], rel=1e-3)
    pages = compiled(tmp_path / "my chapter")
    for words in ("This chapter is not of a fit", "The objective is 957.2", "The Hamiltonian is", "Pontryagin, V. G."):
        assert words.replace(" ", "") in pages
    assert "The bifurcation is forward" in (tmp_path / "my chapter/algebra.tex").read_text()
    assert "PyMC" not in (tmp_path / "my chapter/references.bib").read_text()


def test_a_stratified_model_with_an_event_and_an_odd_label_compiles(write, tmp_path):
    export_chapter(load_model(write(STRATIFIED)), tmp_path / "chapter")
    assert r"R&D50%\x_é" in compiled(tmp_path / "chapter")


def test_a_failure_of_the_algebra_leaves_the_rest_of_the_chapter(write, tmp_path, monkeypatch):
    monkeypatch.setattr("hivfit.report.chapter.algebra.algebra_of", lambda model: 1 / 0)
    done = export_chapter(load_model(write(SIR)), tmp_path)
    assert "The formulas are left out" in done.warnings[0]
    assert "it is 3.000" in (tmp_path / "algebra.tex").read_text()


@pytest.mark.slow
def test_the_largest_shipped_model_compiles(tmp_path):
    export_chapter(load_model("kenya", fitted=True), tmp_path)
    assert "Flowdiagram" in compiled(tmp_path)


@pytest.mark.parametrize("size", [{"width": 0}, {"height": 400}, {"width": float("nan")}])
def test_an_impossible_size_is_refused(write, tmp_path, size):
    with pytest.raises(InputError, match="is in centimetres"):
        export_chapter(load_model(write(SIR)), tmp_path / "chapter", **size)


def test_the_citation_file_agrees_with_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == package_versions()["hivfit"]
    assert citation["authors"][0]["name"] in (ROOT / "LICENSE").read_text()
