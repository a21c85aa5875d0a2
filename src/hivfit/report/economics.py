"""The ranking of costed policies and the split of a budget, in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivfit.analyse.scenarios.economics import BUDGET_IMPACT
from hivfit.analyse.scenarios.ranking import DOMINATED, EQUAL, FRONTIER
from hivfit.model.sections.policy import BASELINE
from hivfit.model.structure import Model
from hivfit.report.changes import SPENT, directed
from hivfit.report.scenario_sentences import cash, chance, counting_period
from hivfit.report.sentences import listed
from hivfit.report.style import count, number
from hivfit.results.fit_result import FitResult

UNITS = {"dalys": "DALY", "infections": "infection", "deaths": "death"}
LOST = {"DALY": "Healthy years lost (DALYs)", "infection": "Infections", "death": "Deaths"}
MIN_SHARE = 0.005  # a smaller part of a budget would be written as 0%


def amount_of(value: float) -> str:
    """Write a number of infections, deaths or DALYs. A mean of a few keeps its decimals."""
    return number(value, 2) if value < 10 else count(value)


def spent(model: Model, extra_cost: float) -> str:
    """Write `$96 million more` or `$1.3 billion saved`."""
    return directed(extra_cost, lambda value: cash(model, value), SPENT)


def policy_label(fit: FitResult, scenario: str) -> str:
    return "Baseline" if scenario == BASELINE else fit.scenarios.get(scenario, scenario)


def has_results(fit: FitResult) -> bool:
    """Whether there is anything to show on the page of budgets and best buys."""
    spec = fit.model.spec
    wanted = {"cost_effectiveness": spec.costs, "allocation": spec.budget, "spending_impact": spec.spending}
    return any(section and len(fit.optional(name)) for name, section in wanted.items())


def ranking(fit: FitResult) -> pd.DataFrame:
    """`cost_effectiveness.csv` in words, from the cheapest policy to the dearest. Empty if there is none."""
    if (table := fit.optional("cost_effectiveness")).empty:
        return table
    unit, rows = UNITS[table["averting"].iloc[0]], table.to_dict("records")
    places = {row["scenario"]: place for place, row in enumerate(rows, start=1)}
    return pd.DataFrame(
        {
            "Policy": f"{places[row['scenario']]}. {policy_label(fit, row['scenario'])}",
            LOST[unit]: directed(row["averted"], amount_of),
            "Cost": spent(fit.model, row["extra_cost"]),
            "Cost in the first five years": spent(fit.model, row[BUDGET_IMPACT]),
            "Where it stands": _standing(fit.model, row, unit, places),
        }
        for row in rows
    )


def _standing(model: Model, row: Mapping[Any, Any], unit: str, places: Mapping[str, int]) -> str:
    other = f"policy {places.get(row['compared_with'])}"
    if row["status"] == FRONTIER and row["compared_with"]:
        return f"Compared with {other}, it costs {cash(model, row['icer'])} for each further {unit} averted"
    words = {
        FRONTIER: "The cheapest",
        DOMINATED: f"Never the best buy: {other} averts more for less (dominated)",
        EQUAL: f"The same as {other}",
    }
    return words.get(row["status"], "Never the best buy: a mix of two others does better (extendedly dominated)")


def best_buy(fit: FitResult) -> list[str]:
    """Name the best buy among the costed scenarios, and then the next policy up. Empty if none was ranked."""
    table, costs = fit.optional("cost_effectiveness"), fit.model.spec.costs
    if table.empty or costs is None:
        return []
    rows, unit = table.set_index("scenario").to_dict("index"), UNITS[table["averting"].iloc[0]]
    value = costs.worth_of_a_daly
    if unit != "DALY" or not value:
        return _cheapest_gain(fit, rows, unit)
    curves = fit.table("acceptability")
    at_worth = curves[np.isclose(curves["threshold"], value) & curves["best_on_average"]]
    best, probability = at_worth.iloc[0][["scenario", "probability"]]
    worth = f"If a year of healthy life (a disability-adjusted life year, or DALY) is worth {cash(fit.model, value)}"
    if best == BASELINE:
        verdict = "none of the costed scenarios is a better buy than carrying on as now"
    else:
        verdict = f"the best buy among the costed scenarios is {_choice(fit, best)}"
    found = [f"{worth}, {verdict}. The model gives this a chance of {chance(probability)}."]
    if rows[best]["averted"] < 0:
        found[0] += " It harms health, and comes first only because of the money that it saves."
    for name, row in rows.items():
        if row["status"] == FRONTIER and row["compared_with"] == best:
            found.append(
                f"With more money, the next best buy is {_choice(fit, str(name))}. On average it costs "
                f"{cash(fit.model, row['icer'])} for each further DALY that it averts."
            )
    return found


def _choice(fit: FitResult, scenario: str) -> str:
    return "to carry on as now" if scenario == BASELINE else f"“{policy_label(fit, scenario)}”"


def _cheapest_gain(fit: FitResult, rows: Mapping[Any, Any], unit: str) -> list[str]:
    """With no threshold, the best that can be said is which policy does good at the lowest price."""
    prices = {name: row["extra_cost"] / row["averted"] for name, row in rows.items() if row["averted"] > 0}
    if not prices:
        return []
    if savers := [name for name, value in prices.items() if value <= 0]:
        best = max(savers, key=lambda name: rows[name]["averted"])
        return [f"On average, {_choice(fit, best)} both averts {_plural(unit)} and saves money."]
    best = min(prices, key=lambda name: prices[name])
    return [
        f"Among the costed scenarios, the cheapest way to avert {_plural(unit)} is {_choice(fit, best)}. "
        f"On average it costs {cash(fit.model, prices[best])} for each one."
    ]


def _plural(unit: str) -> str:
    return "disability-adjusted life years (DALYs)" if unit == "DALY" else f"{unit}s"


def best_split(rows: Sequence[Mapping[Any, Any]]) -> str:
    """Write `84% to testing and 16% to linkage`, from one budget's rows of `allocation.csv`."""
    funded = sorted((row for row in rows if row["share"] >= MIN_SHARE), key=lambda row: -row["share"])
    return listed([f"{row['share']:.0%} to {row['option'].replace('_', ' ')}" for row in funded]) if funded else ""


def extra_money(fit: FitResult) -> list[str]:
    """Say how the model's first extra budget is best spent. Empty if it has none."""
    table = fit.optional("allocation")
    if table.empty or fit.model.spec.budget is None:
        return []
    rows = table[table["budget"] == table["budget"].iloc[0]].to_dict("records")
    if not (split := best_split(rows)):
        return []
    first = rows[0]
    text = f"The best use of an extra {cash(fit.model, first['budget'])} {fit.model.clock.each} gives {split}."
    return [f"{text} {split_value(fit.model, first)}".strip()]


def split_value(model: Model, row: Mapping[Any, Any]) -> str:
    """The value for money of a row of `allocation.csv`. Empty for results of a release that did not store it."""
    if "unspent" not in row:
        return ""
    # The search leaves a few dollars over, which are not worth a sentence.
    unspent = row["unspent"] if row["unspent"] >= MIN_SHARE * row["budget"] else 0
    return budget_value(model, row["cost_per_averted"], unspent)


def budget_objective(model: Model) -> str:
    """Say what the best split of a budget maximises."""
    assert model.spec.budget is not None
    counted = counting_period(model) + (", discounted" if model.spec.costs else "")
    return f"The best split is the one that averts the most {UNITS[model.spec.budget.averting]}s, counted {counted}."


def budget_value(model: Model, cost_per_averted: float, unspent: float) -> str:
    """Say what a split pays for each DALY, infection or death averted, and how that compares with the threshold."""
    assert model.spec.budget is not None
    if not math.isfinite(cost_per_averted):
        return "No option averts anything, so the money is left unspent."
    unit, costs = UNITS[model.spec.budget.averting], model.spec.costs
    text = f"Each {unit} averted costs {cash(model, cost_per_averted)}, after other costs and savings are counted."
    if cost_per_averted < 0:
        text = "The savings that follow are greater than the money spent."
    elif unit == "DALY" and costs and (worth := costs.worth_of_a_daly):
        side = "more" if cost_per_averted > worth else "no more"
        text += f" That is {side} than the {cash(model, worth)} at which a DALY is valued."
    if unspent >= 1:
        text += f" {cash(model, unspent)} {model.clock.each} would buy nothing, and is left unspent."
    return text
