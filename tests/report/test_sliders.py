"""The report's sliders in a browser, against the commands, on one brief fit of a synthetic country.

Its services have fixed volumes and prices, so that a budget can be written exactly as a scenario file.
"""

import io
import re
import shutil
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from axe_playwright_python.sync_playwright import Axe
from browser import opened
from slider_reading import assert_rounded, figures, move, sentences
from small_country import HEADER, write_country
from typer.testing import CliRunner

from hivfit import fit_model
from hivfit.cli.main import app
from hivfit.report import sliders
from hivfit.report.page import render
from hivfit.report.planning_sentences import change, course_costs
from hivfit.results.fit_result import FitResult
from hivfit.results.records import read_record, write_record

BRIEFLY = {
    "least_squares": {"starts": 1, "profile": False},
    "sampling": {"chains": 2, "tune": 100, "draws": 100, "retry": False},
}
EDITS = {
    "parameters:\n": "parameters:\n  starts: 1500\n  given: 0\n  price: 8\n",
    "per_head: 0.07": 'rate: "starts * I[s, a] / (0.001 + sum(r, sum(b, I[r, b])))"',
    "define:\n": "define:\n  covered[a]: within(a, 15-49) * given / sum(r, sum(b in 15-49, S[r, b]))\n",
    "risk[s, a] * force": "risk[s, a] * force * (1 - 0.9 * covered[a])",
    "outputs:\n": """\
outputs:
  new_infections: over_year(sum(s, sum(a, infection[s, a])))
  aids_deaths: over_year(sum(s, sum(a, death[s, a])))
  dalys: over_year(sum(s, sum(a, 15 * death[s, a] + 0.2 * I[s, a])))
  untreated: sum(s, sum(a, I[s, a]))
  course_spending: over_year(given * (price + 5))
""",
}
SECTIONS = """\
costs:
  price_year: 2020
  discount_rate: 0.03
  follow_up: 20
  worth_of_a_daly: 500
  items: {care: {output: untreated, cost: 30}, courses: {output: course_spending, cost: 1}}
spending:
  from: 2015
  services:
    starts: {label: "Starts <script>alert(1)</script>", cost: {value: 400}, volume: starts, scales: starts}
    condoms: {cost: {value: 4}, volume: 100000, eligible: 400000, lowers: {parameter: beta, by: 0.1}}
risk_groups:
  tables: [groups.csv]
  year: 2020
  ages: [15-24, 25-49]
  force: risk
  shares: {data: {indicator: share_of_population}}
  groups: {steady: {incidence_ratio: {value: 1}}, casual: {incidence_ratio: {value: 3}}}
  products:
    jab:
      relative_risk: {value: 0.1}
      price: price
      delivery: {value: 5}
      uptake: {steady: 0.1, casual: 0.1}
      courses: [3000]
"""
GROUPS = "".join(
    f"Nowhere,national,{group},both,15-49,,share_of_population,{share},,,,percent,synthetic\n"
    for group, share in (("steady", 70), ("casual", 30))
)
ENDS = ["median", "lower", "upper"]


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sliders")
    path = write_country(folder)
    text = path.read_text()
    for old, new in EDITS.items():
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text + SECTIONS)
    (folder / "groups.csv").write_text(HEADER + GROUPS)
    with chdir(folder), pytest.warns(match="NOT CONVERGED"):
        return fit_model(path, results=folder / "results", threads=1, **BRIEFLY)


@pytest.fixture(scope="module")
def page(fit):
    path = fit.folder.parent / "report.html"
    path.write_text(render([fit], {}, {}), encoding="utf-8")
    with opened(path.as_uri(), 390) as page:
        page.click("nav summary")
        page.click("nav a[href='#sliders']")
        page.wait_for_selector("#sliders:visible")
        yield page


def printed(fit, command, *arguments):
    with chdir(fit.model.path.parent):
        return CliRunner().invoke(app, [command, "country.yaml", *arguments], catch_exceptions=False).stdout


def scenario_totals(fit, scenarios):
    """What `hivfit scenario` prints for a file with these scenarios."""
    (fit.model.path.parent / "own.yaml").write_text(yaml.safe_dump({"scenarios": scenarios}))
    return pd.read_csv(io.StringIO(printed(fit, "scenario", "own.yaml")), index_col=["scenario", "quantity"])[ENDS]


def test_the_sliders_start_at_the_files_values_and_suit_a_phone(page):
    assert page.locator("#sliders strong.stop:visible").all_inner_texts() == ["30%", "3,000", "$8"]
    assert "Not converged" in page.locator("#sliders .caution").first.inner_text()
    assert "Starts <script>alert(1)</script>" in page.locator("#sliders table:visible").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    violations = Axe().run(page, context="#sliders").response["violations"]
    assert [item["id"] for item in violations if item["impact"] in ("serious", "critical")] == []
    assert not re.search(r"[ (]-\$?\d|nan|unknown", page.locator("#sliders").text_content().split("Try it")[1])


def test_each_cut_is_the_scenario_that_scales_the_services_by_hand(fit, page):
    """Starts cost $600,000 a year and condoms $400,000. Condoms are the worse buy, so they are cut first."""
    levels = {}
    for cut in (10, 30, 50):
        left = 1 - cut / 100
        levels[cut, "Even split"] = left, left
        levels[cut, "Best split"] = min(left / 0.6, 1), max(left - 0.6, 0) / 0.4
    scenarios = {
        f"{split[:4]}_{cut}": {
            "from": 2015,
            "changes": [
                {"parameter": "starts", "scale": starts, "over": 0.25},
                {"parameter": "beta", "scale": (1 - 0.1 * 0.25 * condoms) / (1 - 0.1 * 0.25), "over": 0.25},
            ],
        }
        for (cut, split), (starts, condoms) in levels.items()
    }
    totals = scenario_totals(fit, scenarios)
    grid = fit.table("spending_grid").set_index(["cut", "split", "quantity"]).sort_index()
    for (cut, split), name in zip(levels, scenarios, strict=True):
        move(page, "cut", f"{cut}%")
        for burden, noun in (("deaths", "deaths"), ("infections", "infections"), ("dalys", "DALYs lost")):
            added = -totals.loc[name, f"{burden}_averted"][["median", "upper", "lower"]]
            assert_rounded(figures(sentences(page, split), f"# more {noun}"), added, 0.002)
            stored = grid.loc[cut, split[:4].lower(), f"{burden}_averted"][ENDS].to_numpy(float).ravel()
            np.testing.assert_allclose(stored, -added[ENDS].to_numpy(float), rtol=0.002)


def test_the_most_courses_are_the_scenario_that_protects_a_tenth_of_everyone(fit, page):
    """Once every group has its uptake of 10%, the courses are spread evenly, as the model's own `given` are."""
    move(page, "courses", "50,000")
    move(page, "price", "$40")
    averted, costs = (sentences(page, heading) for heading in ("What they avert", "What they cost"))
    used = int(re.match(r"Only ([\d,]+) of the courses are used", averted[0])[1].replace(",", ""))
    changes = [{"parameter": "given", "set": used}, {"parameter": "price", "set": 40}]
    totals = scenario_totals(fit, {"jab": {"from": 2019, "until": 2020, "costed": True, "changes": changes}}).loc["jab"]
    # A scenario discounts to the start of the year, and a product's figures are discounted to its middle.
    later = 1.03**0.5
    for lines, phrase, expected in (
        (averted, "# fewer infections", later * totals.loc["discounted_infections_averted"]),
        (averted, "# fewer DALYs lost", later * totals.loc["dalys_averted"]),
        (costs, "later care, they cost $#", later * totals.loc["extra_cost"]),
        (costs, "Averting one DALY costs $#", totals.loc["cost_per_daly_averted"]),
    ):
        median, *ends = figures(lines, phrase)
        assert_rounded([median], expected.iloc[:1], 0.02)
        # Targeting also draws the places and the groups, so the ends of its interval need not be the scenario's.
        assert_rounded(ends, expected.iloc[1:], 0.06)
    assert costs[0] == f"Buying and delivering them costs ${45 * used / 1e6:.1f} million."


def test_the_sliders_say_what_the_commands_print(fit, page):
    move(page, "cut", "20%")
    text = printed(fit, "budget", "--cut", "20")
    for split in ("Even split", "Best split"):
        assert text.split(f"{split}. ")[1].splitlines()[1:4] == [f"  {line}" for line in sentences(page, split)]
    money = [row.split("\t") for row in page.locator("#sliders tbody:visible tr").all_inner_texts()]
    assert len(money) == 3
    for cells in money:
        assert re.search(" +".join(map(re.escape, cells)), text)
    move(page, "courses", "5,000")
    move(page, "price", "$12")
    shown = sentences(page, "What they avert") + sentences(page, "What they cost")
    lines = printed(fit, "target", "--courses", "5000", "--price", "12").splitlines()
    assert lines[3:9] == [f"  {line}" for line in shown]


def test_nothing_does_nothing_and_more_of_a_cut_never_helps(fit, page):
    move(page, "cut", "0%")
    move(page, "courses", "0")
    for split in ("Even split", "Best split"):
        assert sentences(page, split)[0].startswith("By 2024, this leads to no change in deaths and no change in inf")
    assert sentences(page, "What they avert") == ["No courses are given, so nothing is averted."]
    assert sentences(page, "What they cost") == ["Nothing is spent."]
    cuts = fit.table("spending_grid").query("quantity in ['deaths_averted', 'infections_averted', 'dalys_averted']")
    assert (cuts.groupby(["split", "quantity"])[ENDS].diff().dropna() < 0).all(axis=None)
    courses = fit.table("targeting_grid")
    assert (courses.groupby("price")["infections_averted"].diff().dropna() > 0).all()
    assert (courses.query("available > 0").groupby("available")["cost_per_daly_averted"].diff().dropna() > 0).all()
    assert page.problems == []
    address = page.url.split("#")[0]
    assert {url.split("#")[0] for url in page.requests if not url.startswith(("data:", "blob:"))} <= {address}


def test_results_that_were_stored_without_the_grids_give_a_report_without_sliders(fit, tmp_path):
    folder = shutil.copytree(fit.folder, tmp_path / "country")

    def without(step, name):
        record = read_record(folder, step)
        write_record(folder, step, replace(record, files={k: v for k, v in record.files.items() if k != name}))
        (folder / name).unlink()
        return FitResult(fit.model, folder)

    only_cuts = without("risk_groups", "targeting_grid.csv")
    assert sliders.cuts(only_cuts)
    assert not sliders.offers(only_cuts)
    report = render([without("spending", "spending_grid.csv")], {}, {})
    assert 'id="summary"' in report
    assert 'id="sliders"' not in report
    assert 'href="#sliders"' not in report


@pytest.mark.parametrize(
    ("averted", "words"),
    [
        ((-249_247, -362_143, -131_293), "249,000 more deaths (131,000 to 362,000)"),
        ((560, 221, 1_104), "560 fewer deaths (220 to 1,100)"),
        ((0.012, 0.004, 0.03), "0.012 fewer deaths (0.0040 to 0.030)"),
        ((np.nan,) * 3, "an unknown change in deaths"),
    ],
)
def test_a_change_is_never_a_negative_number(averted, words):
    assert change(dict(zip(ENDS, averted, strict=True)), "deaths") == words


@pytest.mark.parametrize(
    ("each", "words"),
    [
        ((-30, -50, -10), "they save $30 ($10 to $50). Averting one DALY saves money. If a DALY is worth $500, that"),
        ((450, -30, 900), "they cost $450 (from a saving of $30 to a cost of $900)."),
        ((499, 90, 900), "that is good value"),
        ((501, 90, 900), "that is poor value"),
        ((np.nan,) * 3, "No cost for each DALY is given"),
    ],
)
def test_a_negative_cost_is_a_saving_and_a_high_one_is_poor_value(fit, each, words):
    names = ("cost", "net_cost", "cost_per_daly_averted")
    row = {name + end: value for name in names for end, value in zip(("", "_lower", "_upper"), each, strict=True)}
    assert words in " ".join(course_costs(row | {"courses": 1}, fit.model))
