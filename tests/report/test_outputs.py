"""The notebook, figures and pages of one brief fit. Its model is given by path, and has a row at its start."""

import io
import math
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import nbformat
import openpyxl
import pandas as pd
import pytest
from support import CASES

from hivfit import fit_model
from hivfit.report import fit_charts, static
from hivfit.report.gallery import figure_files
from hivfit.report.notebook import notebook_text
from hivfit.report.page import render, render_brief
from hivfit.report.workbook import workbook_bytes

EXPLORED = ["equilibria", "bifurcation", "sweeps", "contours", "global_sensitivity", "periodogram", "own_r0"]
OPTIONAL_FILES = [f"{name}.csv" for name in (*EXPLORED, "stochastic", "printed", "stability")] + ["algebra.json"]
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return fit_model(
        CASES / "sica.yaml",
        results=tmp_path_factory.mktemp("results"),
        threads=1,
        least_squares={"starts": 1, "profile": False},
        sampling={"chains": 2, "tune": 100, "draws": 100, "retry": False},
    )


@pytest.fixture
def fit(fitted, tmp_path):
    """A copy in another folder, which a test may change."""
    return replace(fitted, folder=shutil.copytree(fitted.folder, tmp_path / "a copy"))


def texts(svg):
    return [" ".join(element.itertext()) for element in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def test_the_notebook_runs_where_it_lies_and_scores_a_row_at_the_start(fit, capfd):
    files = set(fit.folder.iterdir())
    cells = nbformat.reads(notebook_text(fit), as_version=4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 7
    rows = fit.table("fit")
    assert rows["time"].min() == fit.model.start
    _, count, elpd, *_ = outputs[-1].data["text/plain"].splitlines()[-1].split()
    assert int(count) == len(rows)
    assert float(elpd) == pytest.approx(math.fsum(rows["elpd_loo"]), rel=1e-5)
    assert set(fit.folder.iterdir()) == files
    # The kernel warns if its ports are not encrypted.
    assert "without encryption" not in capfd.readouterr().err


def test_the_figures_for_papers_have_their_titles_units_and_legends(fit):
    files = figure_files(fit, None)
    parts = {"_".join(name.split("_")[:2]) for name in files}
    assert parts >= {"curves_01", "reproduction_01", "reproduction_02", "reproduction_03", "chains_01"}
    shown = texts(next(content for name, content in files.items() if name.startswith("curves_01_prevalence")))
    assert {"Year", "per cent", "Model, with its 95% interval", fit.model.observed[0].label} <= set(shown)
    assert shown[-2].startswith("Prevalence")


def test_hundreds_of_points_go_beneath_the_curve_and_lose_their_bars(fit, monkeypatch):
    def marks(chart):
        groups = ElementTree.fromstring(static.svg(chart)).iter(f"{SVG}g")
        drawn = [group.get("class", "") for group in groups if len(group)]
        return [classes.split()[0] for classes in drawn if "role-mark" in classes]

    few = fit_charts.output_chart(fit, "prevalence", ["all"], predictive=True)
    assert marks(few) == ["mark-area", "mark-line", "mark-rule", "mark-rule", "mark-symbol"]
    monkeypatch.setattr(type(fit), "points", pd.concat([fit.points] * 20, ignore_index=True))
    many = fit_charts.output_chart(replace(fit), "prevalence", ["all"], predictive=True)
    assert marks(many) == ["mark-symbol", "mark-area", "mark-line", "mark-rule"]


def test_the_pages_and_workbook_need_no_optional_step_and_say_what_is_missing(fit):
    for name in OPTIONAL_FILES:
        (fit.folder / name).unlink(missing_ok=True)
    fit = replace(fit, left_out={"algebra": "no closed form.", "explore": "no\nroot", "stability": "no root"})
    sentence = (
        "these results leave out the algebra (no closed form), the equilibria and other analyses (no root) "
        "and the stability of the equilibria across the posterior (no root)."
    )
    report = render([fit], {}, {})
    assert sentence in report
    assert all(f'id="{view}-sica"' in report for view in ("model", "checks", "algebra"))
    assert sentence in render_brief([fit])
    notes = openpyxl.load_workbook(io.BytesIO(workbook_bytes([fit])))["Notes"]
    assert notes.cell(notes.max_row, 1).value.endswith(sentence)


@pytest.mark.parametrize("case", ["uneven", "running_total"])
def test_counts_are_drawn_in_the_terms_of_their_curve(case, tmp_path):
    brief = {"chains": 2, "tune": 50, "draws": 50, "retry": False}
    fit = fit_model(CASES / f"counts/{case}.yaml", results=tmp_path, least_squares={"profile": False}, sampling=brief)
    rows = fit_charts.lead_chart(fit).rows
    drawn = rows.query("kind == 'point'")["median"].to_numpy()
    reported = pd.read_csv(CASES / f"counts/{case}.csv", skiprows=1)
    counts, days = reported.iloc[:, -1].to_numpy(), fit.points["time"].diff().fillna(7).to_numpy()
    assert drawn == pytest.approx(counts * 7 / days if case == "uneven" else counts[-len(drawn) :])
