"""What `hivfit budget` prints."""

import textwrap
from collections.abc import Iterator, Mapping

import pandas as pd

from hivfit.analyse.spending.shares import ACROSS_PLACES, BEST, EVEN, WITHIN_PLACES
from hivfit.analyse.spending.tables import aim_of
from hivfit.model.sections.policy import BASELINE
from hivfit.model.sections.spending import TOTAL, Plan, Spending
from hivfit.model.structure import Model
from hivfit.report.planning_sentences import AIMS, RULES, SPLITS, budget_effects, change
from hivfit.report.scenario_sentences import counting_period
from hivfit.report.sentences import listed
from hivfit.report.style import count

HEADINGS = {
    BASELINE: "Baseline",
    EVEN: "Even",
    BEST: "Best",
    WITHIN_PLACES: "Best within places",
    ACROSS_PLACES: "Best across places",
}


def summary_lines(model: Model, spending: Spending, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    costs = model.spec.costs
    assert model.spec.spending is not None and costs is not None
    for plan in spending.plans:
        yield f"{plan.label}, from {spending.quarters[0]:g} to {spending.quarters[-1]:g}\n"
        yield from _effect_lines(tables["spending_impact"][tables["spending_impact"]["plan"] == plan.name], spending)
        money = tables["spending"][tables["spending"]["plan"].isin([BASELINE, plan.name])]
        yield from _service_lines(spending, plan, money, f"{costs.currency} of {costs.price_year}")
    notes = ["The effects are medians, with 95% intervals in brackets. The tables give means."]
    if (tables["spending_impact"]["quantity"] == "dalys_averted").any():
        notes.append(f"Disability-adjusted life years (DALYs) are counted {counting_period(model)}, and discounted.")
    if assumed := [service.name for service in spending.services if service.entry.lowers]:
        notes.append(f"The model file states the effect of {listed(assumed)}, which is not fitted to data.")
    yield textwrap.fill(" ".join([*notes, model.spec.spending.note]), 120)


def _effect_lines(impact: pd.DataFrame, spending: Spending) -> Iterator[str]:
    aim = AIMS[spending.averting]
    for split, rows in impact.groupby("split", sort=False):
        yield f"{SPLITS[str(split)]}. {RULES[str(split)].format(aim=aim)}"
        own = rows[rows["compared_with"] == BASELINE].set_index("quantity").to_dict("index")
        yield from (f"  {sentence}" for sentence in budget_effects(own, spending.quarters[-1]))
        gains = rows[(rows["compared_with"] != BASELINE) & (rows["quantity"] == aim_of(spending))]
        # The aim is discounted, and so differs from the deaths and infections in the sentences above.
        noun = aim if spending.averting == "dalys" else f"discounted {aim} over the whole follow-up"
        for row in gains.to_dict("records"):
            yield f"  Compared with the {SPLITS[row['compared_with']].lower()}, that is {change(row, noun)}."
        yield ""


def _service_lines(spending: Spending, plan: Plan, money: pd.DataFrame, currency: str) -> Iterator[str]:
    years = spending.quarters[-1] - spending.quarters[0]
    yearly = money.groupby(["split", "service"], sort=False)[["spent", "served"]].sum() / years
    labels = {service.name: service.entry.label or service.name for service in spending.services}
    for column, title, names in (
        ("spent", f"Money in an average year, in {currency}", labels | {TOTAL: "All these services"}),
        ("served", "Number served in an average year", labels),
    ):
        table = yearly[column].unstack("split", sort=False).loc[list(names)].map(count)
        yield title
        yield table.rename(index=names, columns=HEADINGS).rename_axis(index=None, columns=None).to_string() + "\n"
    own = money[money["plan"] == plan.name]
    over, under = own["most_overspent"].max(), own["most_unspent"].max()
    yield f"In every year and draw, spending is at most {over:.2%} over its budget and {under:.2%} under it.\n"
