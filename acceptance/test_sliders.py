"""`kenya`'s sliders, against the commands and a scenario file. It needs the results of `make`."""

import io
import re
from contextlib import chdir

import pandas as pd
import pytest
import yaml
from browser import opened
from slider_reading import assert_rounded, figures, move, sentences
from support import ROOT
from typer.testing import CliRunner

from hivfit.cli.main import app

REPORT = ROOT / "results/report.html"
FIVE_YEARS = {"15-24": ["15-19", "20-24"], "25-34": ["25-29", "30-34"], "35-49": ["35-39", "40-44", "45-49"]}


def result(name):
    return pd.read_csv(ROOT / "results/kenya" / f"{name}.csv")


def printed(*arguments):
    with chdir(ROOT):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def page():
    with opened(REPORT.as_uri() + "#sliders", 390) as page:
        page.wait_for_selector("#sliders:visible")
        yield page


def test_the_view_is_small_and_fits_a_phone(page):
    assert len(page.locator("#sliders").inner_html().encode()) < 150_000
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("#sliders .scrolls:visible").evaluate("table => table.scrollWidth <= table.clientWidth")
    assert page.problems == []


def test_a_larger_cut_never_helps_and_the_best_split_beats_the_even_one():
    grid = result("spending_grid").query("quantity.str.endswith('_averted')")
    figures_of = grid.set_index(["cut", "quantity", "split"])[["mean", "median", "lower", "upper"]]
    assert (figures_of.loc[0] == 0).all(axis=None)
    assert (figures_of[["mean", "median"]].groupby(["quantity", "split"]).diff().dropna() < 0).all(axis=None)
    dalys = figures_of["mean"].xs("dalys_averted", level="quantity").unstack().drop(0)
    assert (dalys["best"] > dalys["even"]).all()


def test_a_cut_that_is_no_plan_of_the_file_is_what_the_command_prints(page):
    move(page, "cut", "40%")
    text = printed("budget", "kenya", "--cut", 40)
    for split in ("Even split", "Best split"):
        assert text.split(f"{split}. ")[1].splitlines()[1:4] == [f"  {line}" for line in sentences(page, split)]
    for cells in page.locator("#sliders tbody:visible tr").all_inner_texts():
        assert re.search(" +".join(map(re.escape, cells.split("\t"))), text)


def test_courses_at_another_price_are_what_the_command_prints(page):
    move(page, "courses", "200,000")
    move(page, "price", "$20")
    shown = sentences(page, "What they avert") + sentences(page, "What they cost")
    lines = printed("target", "kenya", "--courses", 200_000, "--price", 20).splitlines()
    assert lines[3:9] == [f"  {line}" for line in shown]


def test_courses_avert_what_a_scenario_does_that_lowers_each_bands_risk_as_much(page, tmp_path):
    """The scenario has the same fall in every draw, and is given the courses' direct effect. So this checks the rest.

    A key population's courses have no ages in the tables, and are taken to avert infections at the ages of its group.
    """
    move(page, "courses", "2,000,000")
    given = result("targeting").query("available == 2_000_000 and rank > 0")
    infections = result("risk_groups").query("output == 'new_infections' and place == 'all' and age in @FIVE_YEARS")
    changes = []
    for (sex, age), rows in infections.groupby(["sex", "age"]):
        averted = given[given["sex"] == sex].groupby("age")["direct_infections_averted"].sum()
        hosts = infections[(infections["sex"] == sex) & (infections["group"] == "non_regular_partners")]
        share = hosts.set_index("age")["mean"][age] / hosts["mean"].sum()
        fall = (averted.get(age, 0) + share * averted["all"]) / rows["mean"].sum()
        changes.append({"parameter": "force", "scale": float(1 - fall), "strata": [sex, *FIVE_YEARS[age]]})
    path = tmp_path / "courses.yaml"
    scenario = {"from": 2026, "until": 2027, "costed": True, "changes": changes}
    path.write_text(yaml.safe_dump({"scenarios": {"courses": scenario}}))
    totals = pd.read_csv(io.StringIO(printed("scenario", "kenya", path))).query("scenario == 'courses'")
    totals = totals.set_index("quantity")
    lines = sentences(page, "What they avert")
    for noun, quantity in (("infections", "discounted_infections_averted"), ("DALYs lost", "dalys_averted")):
        mean, lower, upper = figures(lines, f"# fewer {noun}")
        expected = 1.03**0.5 * totals.loc[quantity, ["median", "lower", "upper"]].astype(float)
        # The slider gives the mean of a skewed figure, and its interval also holds the doubt about the groups.
        assert expected["median"] < mean < 1.4 * expected["median"]
        assert_rounded([lower, upper], expected[["lower", "upper"]], 0.2)
