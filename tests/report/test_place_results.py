"""From one brief fit of a synthetic country to places.csv, the command, the report and the workbook."""

import io
import itertools
import re
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from browser import ALL_DRAWN, assert_sound_report, opened
from small_country import DISTRICTS, write_country
from typer.testing import CliRunner

from hivfit import fit_model
from hivfit.cli.main import app
from hivfit.common.study import Study
from hivfit.model.load import load_model
from hivfit.readers.sources import Source
from hivfit.report.page import render
from hivfit.report.places import trend_charts
from hivfit.report.summary import summary_of
from hivfit.report.workbook import workbook_bytes
from hivfit.results.fit_result import FitResult
from hivfit.workflow.inputs import Inputs

CONFIG = """\
models: [country]
settings:
  threads: 1
  least_squares: {starts: 1, profile: false}
  sampling: {chains: 2, tune: 100, draws: 100, retry: false}
"""
# A parameter that is a calendar year, and a source for the model and for that parameter.
WITH_A_YEAR = """\
paper: a paper
parameters:
  turning_year: {value: 2010, prior: {Normal: {mu: 2010, sigma: 0.5}}, source: not_listed}
"""
PAPER = Source(
    "a paper", "Nobody", "A <b>made-up</b> paper", "", "javascript:go() or https://example.org/a_(b).", "", ""
)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(CONFIG)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return fit_model(write_country(folder, country=("parameters:\n", WITH_A_YEAR)), results=folder / "results")


@pytest.fixture
def places(fit, tmp_path, monkeypatch):
    """Runs the command in a copy of the fit's folder."""
    monkeypatch.chdir(shutil.copytree(fit.model.path.parent, tmp_path / "copy"))
    return lambda *arguments: CliRunner().invoke(app, ["places", "country.yaml", *arguments])


def test_places_csv_has_every_stratum_and_its_means_add_up(fit):
    table = fit.table("places").drop(columns="warning", errors="ignore")
    assert list(table) == ["output", "place", "sex", "age", "time", "mean", "median", "lower", "upper"]
    means = table.set_index(list(table)[:5])["mean"]
    outputs = "prevalence", "plhiv", "new_infections", "on_treatment"
    ages = "0-14", "15-24", "25-49", "50+", "15-49", "15+", "all"
    strata = itertools.product(outputs, (*DISTRICTS, "all"), ("female", "male", "all"), ages, range(2016, 2023))
    assert sorted(means.index) == sorted(strata)
    counts = means.drop("prevalence")
    for level, parts in {"place": DISTRICTS, "sex": ("female", "male"), "age": ages[:4]}.items():
        wide = counts.unstack(level)
        np.testing.assert_allclose(wide[list(parts)].sum(axis=1), wide["all"], 1e-6)
    national = fit.curve("prevalence").set_index("time")["median"][2020]
    ours = table.query("output == 'prevalence' and place == sex == 'all' and age == '15+' and time == 2020")
    assert ours["median"].item() == pytest.approx(national, 1e-4)


@pytest.mark.parametrize("change", [{"rows": ("0.12", "0.13")}, {"country": ("bias: 0.03", "bias: 0.1")}])
def test_editing_the_places_reruns_only_their_step(tmp_path, change):
    def digests(**replaced):
        inputs = Inputs(Study(tmp_path), {}, {"country": str(write_country(tmp_path, **replaced))})
        assert "places" not in [step.name for step in inputs.alternative("country", "wider").fitting]
        return {step.name: step.digest for step in inputs.fit("country").fitting}

    before, after = digests(), digests(**change)
    assert [name for name in before if before[name] != after[name]] == ["places"]


def test_the_command_answers_for_one_place_by_age_and_sex(places, fit):
    printed = places("--place", "birch", "--year", "2021").stdout
    assert printed.startswith("Birch in 2021")
    assert all(words in printed for words in ("Female, 0-14", "Male, 50+", "New infections", "end in 2018"))
    rows = pd.read_csv(io.StringIO(places("--place", "Birch", "--year", "2021", "--csv").stdout))
    stored = fit.table("places").query("place == 'Birch' and time == 2021")
    np.testing.assert_allclose(rows["median"][: len(stored)], stored["median"])


def test_the_command_follows_an_edited_table_and_later_years_with_no_refit(places, tmp_path):
    def plhiv(year):
        rows = pd.read_csv(io.StringIO(places("--place", "Elm", "--year", year, "--csv").stdout))
        return rows.query("output == 'plhiv' and sex == age == 'all'")["median"].item()

    before = plhiv("2018")
    assert plhiv("2030") > before
    path = tmp_path / "copy/rows.csv"
    path.write_text(path.read_text().replace("0.04", "0.15"))
    assert plhiv("2018") > 2 * before


@pytest.mark.parametrize(
    ("arguments", "message"), [(["--place", "Brich"], "did you mean 'Birch'"), (["--year", "1900"], "between 2016 and")]
)
def test_the_command_refuses_what_it_cannot_answer(places, arguments, message):
    assert message in str(places(*arguments).exception)


def test_only_the_leading_model_supplies_the_summarys_map(fit):
    assert set(summary_of([fit]).map.rows["place"]) == set(DISTRICTS)
    plain = replace(fit, model=replace(fit.model, spec=fit.model.spec.model_copy(update={"places": None})))
    assert summary_of([plain, FitResult(load_model("mobility"), fit.folder), fit]).map is None


def test_the_workbook_has_the_places_as_text_and_numbers(fit):
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes([fit])))["Places"]
    header, *rows = sheet.values
    found = pd.DataFrame(rows, columns=header).set_index(["Year", "Place", "Sex", "Age"])
    stored = fit.table("places").set_index(["output", "time", "place", "sex", "age"])["median"]
    key = 2018, DISTRICTS[-1], "male", "25-49"
    assert found.loc[key, "On treatment"] == pytest.approx(stored["on_treatment", *key])
    assert {cell.data_type for cell in sheet["B"]} == {"s"}


def test_a_places_page_says_where_its_data_end(fit):
    page = render([fit], {}, {})
    assert "The data of Birch itself end in 2018, and those of its region, North, end in 2018." in page
    assert "=Fir &lt;b&gt;" in page
    assert "=Fir <b>" not in page


def test_a_places_charts_mark_the_end_of_its_own_data(fit):
    for chart in trend_charts(fit, "Birch"):
        assert chart.rows.query("kind == 'rule'")["time"].tolist() == [2018]


@pytest.mark.slow
def test_the_report_with_places_is_sound_on_a_phone(fit, tmp_path):
    (tmp_path / "report.html").write_text(render([fit], {}, {}), encoding="utf-8")
    assert_sound_report(tmp_path / "report.html", 390)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    path.write_text(render([fit], {"a paper": PAPER}, {}), encoding="utf-8")
    with opened(path.as_uri() + "#equations-country", 390) as page:
        yield page
        assert page.problems == []


def go_to(page, view):
    page.evaluate("view => location.hash = view", view)
    page.wait_for_selector(f"#{view}:visible")


def test_sources_and_models_link_to_each_other(page):
    go_to(page, "equations-country")
    page.locator("#equations-country").get_by_role("link", name=PAPER.title).click()
    entry = page.locator(".source:target")
    entry.wait_for()
    assert entry.locator("h2").inner_text() == PAPER.title
    addresses = [link.get_attribute("href") for link in entry.locator("a").all()]
    assert addresses == ["https://example.org/a_(b)", "#model-country"]
    assert "javascript:go() or https://example.org/a_(b)." in entry.inner_text()
    assert page.locator(".source h2").all_inner_texts() == [PAPER.title, "not_listed", "synthetic"]
    assert "(data, places)" in page.inner_text("#source-synthetic")
    entry.get_by_role("link", name="A synthetic country").click()
    page.wait_for_selector("#model-country:visible")
    assert page.locator("#model-country li a[href^='#source-']").count() == 3


def test_a_parameter_that_is_a_year_prints_as_one(page):
    for row in ("#checks-country tr", "#equations-country .symbols > div"):
        text = page.locator(row, has_text=re.compile("turning.year")).text_content()
        assert re.search(r"20(09|10)\.\d+ \(200[89]\.\d+ to 201[01]\.\d+\)", text)
        assert not re.search(r"2,0|e\+", text)


def test_the_address_names_the_place_and_survives_a_reload_and_back(page):
    go_to(page, "areas-country")
    page.locator("#areas-country select").select_option(index=2)
    chosen = page.input_value("#areas-country select")
    page.locator("#areas-country").get_by_role("link", name="Birch").click()
    page.wait_for_selector("#area-country-Birch:visible")
    assert page.url.endswith("#area-country-Birch")
    page.reload()
    page.wait_for_selector("#areas-country", state="hidden")
    assert page.inner_text("h1:visible") == "Birch"
    page.evaluate("history.back()")
    page.wait_for_selector("#areas-country:visible")
    page.wait_for_function(ALL_DRAWN)
    assert page.input_value("#areas-country select") == chosen
