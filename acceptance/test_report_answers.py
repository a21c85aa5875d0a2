"""The answers of the main job's report and brief, checked against the stored tables."""

import re
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from browser import ALL_DRAWN, opened

RESULTS = Path(__file__).parents[1] / "results"
NEGATIVE = re.compile(r"(?<![\w%)])[-\N{MINUS SIGN}][$\d]")
VIEWS = ("summary", "brief", "budgets-kenya", "targeting-kenya", "quote", "r0")


def kenya(name):
    return pd.read_csv(RESULTS / f"kenya/{name}.csv")


def figure(pattern, text):
    """The number that stands where the pattern has `#`."""
    return float(re.search(pattern.replace("#", r"([\d,.]+)"), text)[1].replace(",", ""))


@pytest.fixture(scope="module")
def shown():
    """The text of each view and of the menu, where the summary's answers end, and the printed brief."""
    found = {}
    with opened((RESULTS / "report.html").as_uri()) as page:
        box = page.locator("#summary .answers").bounding_box()
        found["end of the answers"] = box["y"] + box["height"]
        found["answers"] = page.locator("#summary .answers dd").all_inner_texts()
        found["menu"] = page.text_content("nav")
        for view in VIEWS:
            page.evaluate("view => location.hash = view", view)
            page.wait_for_selector(f"#{view}:visible")
            page.wait_for_function(ALL_DRAWN)
            page.evaluate("document.querySelectorAll('main details').forEach(item => item.open = true)")
            found[view] = page.inner_text(f"#{view}")
        page.goto((RESULTS / "brief.html").as_uri())
        page.wait_for_function(ALL_DRAWN)
        if page.context.browser.browser_type.name == "chromium":
            found["pdf"] = page.pdf(format="A4")
    return found


def test_five_answers_fit_on_the_first_screen_and_the_brief_repeats_them(shown):
    assert len(shown["answers"]) == 5
    assert shown["end of the answers"] < 800
    assert all(answer in shown["brief"] for answer in shown["answers"])
    assert "hivfit " not in shown["brief"]


def test_the_brief_prints_on_two_pages(shown):
    if "pdf" not in shown:
        pytest.skip("only Chromium prints to a file")
    assert len(re.findall(rb"/Type /Page\b", shown["pdf"])) == 2


def test_the_summary_has_the_nations_figures_of_one_year_and_no_r0(shown):
    year = kenya("risk_groups")["time"].iloc[0]
    national = kenya("projections").query(f"scenario == 'baseline' and stratum == 'all' and time == {year}")
    medians = national.set_index("output")["median"]
    text = shown["summary"]
    assert figure("About # people", text) == pytest.approx(medians["all_ages_infections"], rel=0.05)
    assert figure(r"#\s+AIDS deaths in", text) == pytest.approx(medians["all_ages_deaths"], rel=0.05)
    children = 100 * medians["child_infections"] / medians["all_ages_infections"]
    assert figure("#% are children", text) == pytest.approx(children, abs=2)
    assert set(re.findall(r"(?:HIV|infections|deaths|prevalence) in (\d{4})", text)) == {f"{year:g}"}
    assert "R0" not in text
    assert text.index("disability-adjusted life year") < text.index("DALY")


def test_the_cut_and_the_best_buy_are_those_of_the_tables(shown):
    cut, buy = shown["answers"][2:4]
    deaths = kenya("spending_impact").query("plan == 'cut_30' and compared_with == 'baseline'")
    deaths = deaths.query("quantity == 'deaths_averted'").set_index("split")["median"]
    assert "cut by 30% from 2027 to 2040" in cut
    assert figure("# more deaths", cut) == pytest.approx(-deaths["even"], rel=0.05)
    assert figure("best split.* # more deaths", cut) == pytest.approx(-deaths["best"], rel=0.05)
    best = kenya("acceptability").query("threshold == 500")["probability"].max()
    assert figure("chance of #%", buy) == pytest.approx(100 * best, abs=0.51)
    total = kenya("targeting").iloc[0]
    assert figure(r"gained costs \$#", buy) == pytest.approx(total["cost_per_daly_averted"], rel=0.05)


@pytest.mark.parametrize("view", VIEWS)
def test_no_view_has_a_negative_number(shown, view):
    assert not NEGATIVE.search(shown[view])


def test_the_readable_sheets_have_no_negative_number():
    book = openpyxl.load_workbook(RESULTS / "scenarios.xlsx", read_only=True)
    for name in ("Summary", "Findings", "At a glance"):
        assert [cell for row in book[name].values for cell in row if NEGATIVE.search(str(cell))] == []


def test_a_key_population_is_never_shown_for_one_county(shown):
    rows = re.findall(r"\d+\. (?:Female sex workers|Men who)[^\t]*\t([^\t]+)\t", shown["targeting-kenya"])
    counties = pd.read_csv(RESULTS.parent / "data/counties.csv")
    assert rows
    assert {part for row in rows for part in row.split(" + ")} <= {"Everywhere", *counties["former_province"]}


def test_both_answers_on_a_donor_withdrawal_are_shown_with_the_one_to_quote(shown):
    text = shown["quote"]
    ours = kenya("impact").query("scenario == 'donor_withdrawal' and quantity == 'deaths_averted'")
    theirs = pd.read_csv(RESULTS / "ensembles.csv").query("model == 'national' and scenario == 'withdrawal_50'")
    theirs = theirs.query("quantity == 'deaths_averted' and member == 'pooled'")
    assert figure(r"Deaths\s+# more", text) == pytest.approx(-ours["median"].item(), rel=0.05)
    assert figure(r"Deaths\s[^\t]+\t# more", text) == pytest.approx(-theirs["median"].item(), rel=0.05)
    assert text.count("Quote “Kenya by age and sex”") == 2
    assert "'preferred_to'" not in text


def test_the_papers_models_are_in_their_own_section_and_in_one_picture_of_r0(shown):
    before, _, after = shown["menu"].partition("Models from papers")
    assert "Kenya by age and sex" in before
    assert all(title in after and title not in before for title in ("one population", "Ghana", "with travel"))
    assert "one population" not in shown["summary"]
    assert shown["r0"].count("as published") >= 2 * 7
