"""The summary, the brief and the workbook of one brief fit of a synthetic country.

The tables of budgets, risk groups and rankings are made up here, so that each sentence can be checked by eye.
"""

import datetime
import io
import re
from dataclasses import dataclass, field, replace

import openpyxl
import pandas as pd
import pytest
from browser import ALL_DRAWN, opened
from small_country import write_country

from hivfit import fit_model
from hivfit.common.study import Study
from hivfit.model.keys.budget import Spending
from hivfit.model.load import load_model
from hivfit.model.schema import Costs, Preference, RiskGroups
from hivfit.report import cuts, economics, scenario_charts, scenario_sentences
from hivfit.report.disagreements import disagreements
from hivfit.report.page import from_papers, render, render_brief
from hivfit.report.summary import summary_of
from hivfit.report.workbook import workbook_bytes
from hivfit.results.fit_result import FitResult
from hivfit.workflow.inputs import Inputs

SCENARIOS = """\
  aids_deaths: over_year(sum(s, sum(a, death[s, a])))
  new_infections: over_year(sum(s, sum(a, infection[s, a])))
counts: adults
scenarios:
  worse: {label: Transmission doubles, from: 2020, changes: [{parameter: beta, scale: 2}]}
  better: {label: Transmission halves, from: 2020, changes: [{parameter: beta, scale: 0.5}]}
  same: {label: Nothing, from: 2020, changes: [{parameter: beta, scale: 1}]}
observe:
"""
COSTS = Costs(price_year=2020, discount_rate=0, worth_of_a_daly=500, items={"care": {"output": "plhiv", "cost": 1}})
SPENDING = Spending.model_validate(
    {
        "from": 2020,
        "services": {"care": {"cost": "care"}, "posters": {"cost": "care"}},
        "plans": {"lean": {"changes": [{"cut": 20}]}},
    }
)
NEGATIVE = re.compile(r"(?<![\w%)])-[$\d]")


@dataclass(frozen=True)
class Made(FitResult):
    """A stored fit, with made-up tables and a stated verdict on its convergence."""

    tables: dict = field(default_factory=dict)
    settled: bool = True

    @property
    def converged(self):
        return self.settled

    def table(self, name):
        return self.tables[name] if name in self.tables else super().table(name)

    def optional(self, name):
        return self.tables[name] if name in self.tables else super().optional(name)


def csv(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "")), keep_default_na=False, na_values=["nan"])


def changed(fit, tables=(), name=None, **keys):
    model = replace(fit.model, name=name or fit.model.name, spec=fit.model.spec.model_copy(update=keys))
    return replace(fit, model=model, tables=fit.tables | dict(tables))


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    found = fit_model(
        write_country(folder, country=("observe:\n", SCENARIOS)),
        results=folder / "results",
        threads=1,
        least_squares={"starts": 1, "profile": False},
        sampling={"chains": 2, "tune": 50, "draws": 50, "retry": False},
    )
    return Made(found.model, found.folder)


def with_plan(fit, share, even, best):
    """Two services cost 100 a year. The plan has `share` of that, and its splits avert `even` and `best` deaths."""
    money = {("baseline", "baseline"): (80, 20), ("lean", "even"): (80 * share, 20 * share)}
    money["lean", "best"] = (80, 100 * share - 80)
    spending = pd.DataFrame(
        {"plan": plan, "split": split, "service": service, "time": time, "spent": spent, "budget": sum(amounts)}
        for (plan, split), amounts in money.items()
        for service, spent in zip(("care", "posters", "all"), (*amounts, sum(amounts)), strict=True)
        for time in (2021, 2022, 2023, 2024)
    )
    impact = pd.DataFrame(
        {"plan": "lean", "split": split, "compared_with": "baseline", "quantity": "deaths_averted", "caution": ""}
        | dict(zip(("lower", "median", "upper"), row, strict=True))
        for split, row in {"even": even, "best": best}.items()
    )
    return changed(fit, {"spending": spending, "spending_impact": impact}, spending=SPENDING, costs=COSTS)


def with_groups(fit):
    table = csv(
        """output,place,sex,age,group,part_of,time,mean,median,lower,upper
        new_infections,all,female,all,casual,,2021,600,600,500,700
        new_infections,all,male,all,casual,,2021,150,150,100,200
        new_infections,all,male,all,steady,,2021,250,250,200,300
        new_infections,all,female,all,sex_workers,casual,2021,100,100,50,150
        new_infections,North,female,all,sex_workers,casual,2021,77,77,33,111"""
    )
    keys = {"ages": ["15-49"], "key_populations": {"sex_workers": None}}
    return changed(fit, {"risk_groups": table}, risk_groups=RiskGroups.model_construct(**keys))


def test_a_cut_is_told_as_more_deaths_with_what_the_best_split_spares(fit):
    answer = summary_of([with_plan(fit, 0.8, (-900, -400, -200), (-90, -40, 10))]).answers["cut"]
    assert answer.lead == (
        "The services in the model cost $100 a year. If that were cut by 20% from 2020 to 2024, evenly across all of "
        "them, there would be 400 more deaths (200 to 900) among adults. With the best split among the services, "
        "there would be no clear change in deaths (best estimate 40 more, but anywhere from 10 fewer to 90 more)."
    )
    assert answer.details[0] == (
        "The best split keeps at least 90% of the money for “Care”. "
        "It takes more than half of the money from “Posters”."
    )


def test_an_addition_is_told_as_fewer_deaths_and_is_not_called_a_cut(fit):
    added = with_plan(fit, 1.1, (20, 40, 90), (30, 60, 120))
    headline = cuts.plans(added)[0].headline()
    assert "raised by 10%" in headline
    assert "40 fewer deaths (20 to 90)" in headline
    assert summary_of([added]).answers["cut"].question == "Which scenario does most harm?"


@pytest.mark.parametrize(
    ("best", "worth", "words"),
    [
        ("baseline", 500, "a better buy than carrying on as now. The model gives this a chance of 70%. With more"),
        ("better", 500, "the best buy among the costed scenarios is “Transmission halves”"),
        ("worse", 500, "It harms health, and comes first only because of the money that it saves."),
        ("better", None, "is “Transmission halves”. On average it costs $800 for each one."),
    ],
)
def test_the_best_buy_follows_the_ranking(fit, best, worth, words):
    ranking = csv(
        """scenario,averting,averted,extra_cost,status,compared_with,icer
        worse,dalys,-10,-1000,frontier,,nan
        baseline,dalys,0,0,frontier,worse,100
        better,dalys,5,4000,frontier,baseline,800"""
    )
    curves = csv(f"scenario,threshold,probability,best_on_average\nsame,10,1,True\n{best},500,0.7,True")
    tables = {"cost_effectiveness": ranking, "acceptability": curves}
    costed = changed(fit, tables, costs=COSTS.model_copy(update={"worth_of_a_daly": worth}))
    assert words in " ".join(economics.best_buy(costed))


def test_scenarios_have_the_direction_of_their_change_in_words_and_in_the_chart(fit):
    words = {name: scenario_sentences.finding(fit, name) for name in fit.scenarios}
    assert re.match(
        r"From 2020 to 2024 there would be [\d,]+ more deaths .* more infections .* among adults", words["worse"]
    )
    assert " fewer infections " in words["better"]
    assert " more " not in words["better"]
    assert words["same"].startswith("It changes nothing.")
    rows = scenario_charts.effects_chart(fit, ["worse", "better"]).rows
    assert ((rows["median"] > 0) == rows["words"].str.contains("more")).all()
    assert (rows["lower"] <= rows["upper"]).all()


@pytest.mark.parametrize(("has_groups", "year"), [(False, 2018), (True, 2021)])
def test_the_summary_speaks_of_one_year_and_has_deaths_in_place_of_r0(fit, has_groups, year):
    summary = summary_of([with_groups(fit) if has_groups else fit])
    texts = [item.label for item in summary.numbers] + [summary.map.title]
    texts += [
        text for topic in ("who", "where") for text in (summary.answers[topic].lead, *summary.answers[topic].details)
    ]
    assert set(re.findall(r"\b20\d\d\b", " ".join(texts))) == {str(year)}
    assert "deaths" in " ".join(texts)
    assert "R0" not in " ".join(texts)
    means = fit.table("places").query(f"output == 'new_infections' and place == 'all' and time == {year}")
    means = means.set_index(["sex", "age"])["mean"]
    assert f"{means['female', '15+'] / means['all', 'all']:.0%} are women" in summary.answers["who"].lead


def test_key_populations_are_counted_once_and_only_for_the_nation(fit):
    grouped = with_groups(fit)
    assert (
        summary_of([grouped])
        .answers["who"]
        .details[-1]
        .startswith(
            "Of the new infections in adults, 75% are in the group “casual” and 25% are in the group “steady”. "
            "These figures include sex workers (10% of the total)."
        )
    )
    page = render([grouped], {}, {})
    assert "50 to 150" in page
    assert "33 to 110" not in page


def test_the_readable_sheets_have_no_minus_sign_and_the_full_data_keep_theirs(fit):
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes([with_plan(fit, 0.8, (-9, -4, -2), (-3, -2, -1))])))
    for name in ("Summary", "Findings", "At a glance"):
        text = " ".join(str(cell) for row in book[name].values for cell in row)
        assert " more" in text
        assert not NEGATIVE.search(text)
    header, *rows = book["Totals"].values
    totals = pd.DataFrame(rows, columns=header).set_index(["scenario", "quantity"])["median"]
    assert totals["worse", "deaths_averted"] < 0
    assert any(row[1] == "Birch" and "end in 2018" in row[-1] for row in book["Places"].values)


def test_a_model_that_misses_its_data_gives_no_answers(fit):
    summary = summary_of([changed(fit, {"goodness": fit.table("goodness").assign(follows=False)})])
    assert (summary.answers, summary.numbers, summary.policies) == ({}, [], [])
    assert "Do not base plans on its figures" in summary.certainty.lead


def test_two_models_are_set_side_by_side_and_a_slip_in_the_entry_is_named(fit):
    def compared(ours=fit, **keys):
        entry = Preference(model="other", question="How many?", reasons=["Because."], **keys)
        return disagreements([changed(ours, preferred_to=[entry]), changed(fit, name="other", title="Other")])[0]

    deaths = compared(scenarios=("worse", "better")).table().set_index("Figure").loc["Deaths"]
    assert " more " in deaths["A synthetic country"]
    assert " fewer " in deaths["Other"]
    assert compared(outputs=["prevalence"], places=["Ash"]).faults == []
    assert "the scenario 'beter', which other does not have" in compared(scenarios=("worse", "beter")).faults[0]
    assert "'prevalence' in Oak" in compared(outputs=["prevalence"], places=["Oak"]).faults[0]
    assert compared(replace(fit, settled=False)).advice.startswith("Do not quote")


def test_saying_which_model_to_quote_reruns_no_step_of_a_fit(tmp_path):
    def digests(words):
        path = write_country(tmp_path, country=("start:", f"{words}start:"))
        return [step.digest for step in Inputs(Study(tmp_path), {}, {"country": str(path)}).fit("country").fitting]

    assert digests("preferred_to: [{model: other, question: Why, reasons: [pi]}]\n") == digests("")


def test_only_the_papers_models_go_in_the_papers_section(tmp_path):
    names = ["boarding_school", "national", "national_independent", "national_published"]
    fits = [FitResult(load_model(name), tmp_path) for name in names]
    assert from_papers(fits) == set(names[1:])
    assert from_papers(fits[1::-1]) == set()


def test_in_a_browser_the_brief_prints_on_two_pages_and_a_fit_that_did_not_converge_gives_no_answers(fit, tmp_path):
    good = with_groups(with_plan(fit, 0.8, (-900, -400, -200), (-90, -40, -10)))
    bad = replace(good, settled=False)
    pages = {"brief": render_brief([good]), "bad_brief": render_brief([bad]), "bad": render([bad], {}, {})}
    for name, text in pages.items():
        (tmp_path / f"{name}.html").write_text(text, encoding="utf-8")
    with opened((tmp_path / "brief.html").as_uri()) as page:
        page.wait_for_function(ALL_DRAWN)
        text = page.inner_text("main")
        today = datetime.date.today()
        assert f"{today.day} {today:%B %Y}" in text
        assert all(answer.lead in text for answer in summary_of([good]).answers.values())
        assert "hivfit " not in text
        assert not NEGATIVE.search(page.inner_text(".effects"))
        # Playwright can print only in Chromium.
        if page.context.browser.browser_type.name == "chromium":
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 2
            page.emulate_media(media="print")
            assert not re.search("Print|Save", page.inner_text("main"))
            page.emulate_media(media="screen")
        for address in ("bad_brief.html", "bad.html", "bad.html#budgets-country"):
            page.goto(f"{tmp_path.as_uri()}/{address}")
            view = page.locator(".view:visible", has_text="Budgets and" if "#" in address else "How sure")
            assert view.locator(".caution").first.inner_text().startswith("Not converged: do not use")
            assert view.locator(".caution").first.bounding_box()["y"] < 200
            assert not re.search("there would be|acquire HIV", view.inner_text())
            assert view.locator(".numbers").count() == 0
        assert page.problems == []
