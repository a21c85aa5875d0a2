"""The charts of value for money: the ranking of costed policies, and the split of a budget."""

import itertools

import pandas as pd

from hivfit.analyse.scenarios.ranking import FRONTIER
from hivfit.report.changes import SPENT, directed
from hivfit.report.charts import DOTTED, SHAPES, Chart, Look, axis, by_series, hover, xy_chart
from hivfit.report.economics import LOST, UNITS, amount_of, policy_label, spent
from hivfit.report.fit_charts import INTERVAL
from hivfit.report.scenario_charts import directed_axis, scenario_looks
from hivfit.report.scenario_sentences import budget_burden
from hivfit.report.style import BLUE, COLOURS, GREY, VERMILION, scenario_colour, titled
from hivfit.results.fit_result import FitResult

MIN_CHANCE_DRAWN = 0.01
GAINED = ("averted", "added")
WORTH = "The value put on a DALY"


def ranking_charts(fit: FitResult) -> list[Chart]:
    return [] if fit.optional("cost_effectiveness").empty else [_frontier(fit), _acceptability(fit)]


def budget_charts(fit: FitResult) -> list[Chart]:
    return [] if fit.optional("allocation").empty else [_averted_by_budget(fit), _best_split(fit)]


def _in_money(fit: FitResult, title: str) -> str:
    costs = fit.model.spec.costs
    return f"{title}, in {costs.price_year} {costs.currency}" if costs else title


def _frontier(fit: FitResult) -> Chart:
    """The cost-effectiveness plane, with a line through the policies that are not dominated."""
    table = fit.table("cost_effectiveness")
    labels = [policy_label(fit, name) for name in table["scenario"]]
    unit = UNITS[table["averting"].iloc[0]]
    words = [
        f"{LOST[unit]}: {directed(averted, amount_of)}. Cost: {spent(fit.model, cost)}."
        for averted, cost in zip(table["averted"], table["extra_cost"], strict=True)
    ]
    points = table[["averted", "extra_cost"]].assign(kind="point", series=labels, words=words)
    frontier = points[table["status"] == FRONTIER].assign(kind="trace", series="Frontier")
    looks = {"Frontier": Look(GREY)}
    for name, shape in zip(table["scenario"], itertools.cycle(SHAPES)):
        looks[policy_label(fit, name)] = Look(scenario_colour(fit.model, name), shape)
    return xy_chart(
        titled(fit, "Cost-effectiveness frontier"),
        pd.concat([frontier, points]),
        directed_axis(axis("averted", f"{unit}s averted, discounted"), GAINED),
        directed_axis(axis("extra_cost", _in_money(fit, "extra cost, discounted")), SPENT),
        looks,
        hover(series_="Policy", words_="Against the baseline"),
    )


def _acceptability(fit: FitResult) -> Chart:
    """Cost-effectiveness acceptability curves, for the policies that are ever likely to be the best."""
    table, costs = fit.table("acceptability"), fit.model.spec.costs
    unit = UNITS[table["averting"].iloc[0]]
    table = table[table.groupby("scenario")["probability"].transform("max") > MIN_CHANCE_DRAWN]
    labels = [policy_label(fit, name) for name in table["scenario"]]
    parts = [table[["threshold"]].assign(per_cent=100 * table["probability"], kind="line", series=labels)]
    if unit == "DALY" and costs and costs.worth_of_a_daly:
        parts.append(pd.DataFrame({"threshold": [costs.worth_of_a_daly], "kind": "rule", "series": WORTH}))
    return xy_chart(
        titled(fit, "The chance that each policy is the best buy"),
        pd.concat(parts),
        axis("threshold", _in_money(fit, f"willingness to pay for each {unit} averted"), type="log", nice=False),
        axis("per_cent", "per cent", domain=[0, 100]),
        scenario_looks(fit) | {WORTH: Look(GREY, dash=DOTTED)},
        hover(series_="Policy", threshold="Willingness to pay", per_cent="Chance, per cent"),
    )


def _averted_by_budget(fit: FitResult) -> Chart:
    table = fit.table("allocation").drop_duplicates("budget")
    best = table[["budget", *INTERVAL]].assign(series="Best split, with its 95% interval")
    even = table[["budget"]].assign(median=table["even_median"], series="Even split")
    parts = [rows.assign(kind=kind) for rows in (best, even) for kind in ("trace", "point")]
    budgets = [float(table["budget"].min()) / 2, float(table["budget"].max()) * 2]
    return xy_chart(
        titled(fit, f"{budget_burden(fit)} averted by a budget"),
        pd.concat([*parts, best.assign(kind="bar")]),
        axis("budget", _in_money(fit, f"budget {fit.model.clock.each}"), type="log", domain=budgets, nice=False),
        directed_axis(axis("median", f"{budget_burden(fit)} averted"), GAINED),
        {best["series"].iloc[0]: Look(BLUE, "circle"), "Even split": Look(VERMILION, "square")},
        hover(series_="Split", budget="Budget", median="Median", lower="From", upper="To"),
    )


def _best_split(fit: FitResult) -> Chart:
    table = fit.table("allocation")
    rows = pd.DataFrame(
        {"budget": table["budget"].map("{:,.0f}".format), "series": table["option"], "per_cent": 100 * table["share"]}
    )
    looks = dict(zip(rows["series"].unique(), map(Look, itertools.cycle(COLOURS)), strict=False))
    budget = _in_money(fit, f"budget {fit.model.clock.each}")
    encoding = {
        "x": {"field": "budget", "type": "ordinal", "title": budget, "sort": None, "axis": {"labelAngle": 0}},
        "y": axis("per_cent", "per cent of the budget", domain=[0, 100]),
        "fill": by_series(looks)["fill"],
        "tooltip": hover(series_="Option", per_cent="Per cent"),
    }
    mark = {"type": "bar", "stroke": "white", "width": {"band": 0.6}}
    return Chart(titled(fit, "The best split"), rows, {"mark": mark, "encoding": encoding})
