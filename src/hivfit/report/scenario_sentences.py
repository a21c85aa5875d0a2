"""What scenarios change, in words built from the stored numbers."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from hivfit.analyse.scenarios.basis import ASSUMPTION, DATA, EVIDENCE
from hivfit.analyse.scenarios.lifetime import follow_up_of
from hivfit.model.counted import counted_by
from hivfit.model.sections.policy import BASELINE, BURDENS, NEW_INFECTIONS
from hivfit.model.structure import Model
from hivfit.report.changes import SPENT, Change
from hivfit.report.sentences import interval, listed, quoted, sentence
from hivfit.report.style import PEOPLE, SCALES, Scale, count, describe, money, number
from hivfit.results.fit_result import FitResult

MIN_SHARE = 0.05
MIN_PEOPLE = 5
INFECTIONS, DEATHS, DALYS, COST = "infections_averted", "deaths_averted", "dalys_averted", "extra_cost"
CHILD_DEATHS = "child_deaths_averted"
ADULTS = {DEATHS: "deaths", INFECTIONS: "infections"}
# A model that counts its children apart has these as well. Its DALYs are everybody's.
CHILDREN = {CHILD_DEATHS: "deaths of children", "child_infections_averted": "infections in children"}
NOUNS = ADULTS | CHILDREN | {DALYS: "DALYs"}
DALY = "A disability-adjusted life year (DALY) is one year of healthy life lost to illness or early death."


def cost_heading(model: Model) -> str:
    follow_up = follow_up_of(model) if model.spec.costs else None
    if follow_up is None:
        return "Lifetime cost"
    return f"Cost, with {follow_up:g} years of follow-up" if follow_up else "Cost"


def headings(fit: FitResult, quantities: Iterable[str]) -> dict[str, str]:
    """The heading of a table's column for each of these totals, in the usual order. It says whom the total counts."""
    found = {name: noun.capitalize() + f" ({whom(fit, name)})" * bool(whom(fit, name)) for name, noun in ADULTS.items()}
    found |= {name: noun.capitalize() for name, noun in CHILDREN.items()}
    found |= {
        DALYS: "Healthy years lost (DALYs" + ", all ages" * counts_children(fit) + ")",
        COST: cost_heading(fit.model),
    }
    present = set(quantities)
    return {name: heading for name, heading in found.items() if name in present}


def counting_period(model: Model) -> str:
    """For how long costs and DALYs are counted, such as `over a lifetime`."""
    follow_up = follow_up_of(model)
    if follow_up is None:
        return "over a lifetime"
    return f"until {follow_up:g} years after the projections end" if follow_up else "until the projections end"


def chance(probability: float) -> str:
    """Write a probability as a percentage. It is never 0% or 100%, since draws cannot show certainty."""
    if math.isnan(probability):
        return "unknown"
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def change(fit: FitResult, quantity: str, row: Mapping[Any, Any]) -> Change:
    """A row of `impact.csv` or `spending_impact.csv`, ready to be written in words."""
    if quantity in NOUNS:
        return Change(row, count if counting(fit) else number)
    return Change(row, lambda value: cash(fit.model, value), SPENT)


def cash(model: Model, value: float) -> str:
    """An amount in the model's currency."""
    return money(float(value), model.spec.costs.currency if model.spec.costs else "")


def whom(fit: FitResult, quantity: str) -> str:
    """Whom a total of infections or of deaths counts. Empty if the model does not say."""
    return counted_by(fit.model, BURDENS[ADULTS[quantity]]) if quantity in ADULTS else ""


def among(fit: FitResult, quantity: str = INFECTIONS) -> str:
    """The same, as words to put after the total."""
    return f" among {whom(fit, quantity)}" if whom(fit, quantity) else ""


def phrases(fit: FitResult, rows: Mapping[Any, Any], nouns: Mapping[str, str]) -> str:
    """Write `416 more deaths (283 to 581) and 2,400 more infections (1,200 to 6,500)`, from `rows` by quantity."""
    found = [change(fit, name, rows[name]).of(noun) for name, noun in nouns.items() if name in rows]
    return listed(found) if found else ""


def results(fit: FitResult, scenario: str) -> dict[str, dict[str, Any]]:
    """A scenario's rows of `impact.csv` by quantity. They are pooled if the model's alternatives were fitted."""
    return {name: fit.headline(name, scenario) for name in fit.impact(scenario)}


def effects(fit: FitResult, scenario: str) -> str:
    """The change in deaths and infections, with whom they count. It is the children's, if only they are affected."""
    rows = results(fit, scenario)
    if _affects_only_children(fit, scenario):
        return f"{phrases(fit, rows, CHILDREN)}, and next to no change{among(fit)}"
    if DEATHS in rows and among(fit, DEATHS) != among(fit):
        return ", and ".join(phrases(fit, rows, {name: ADULTS[name]}) + among(fit, name) for name in ADULTS)
    return phrases(fit, rows, ADULTS) + among(fit)


def finding(fit: FitResult, scenario: str) -> str:
    """A scenario's paragraph: what it changes, what that rests on, and any cautions."""
    parts = [*_effect(fit, scenario), basis_of_row(fit, _first_row(fit, scenario)), *cautions(fit, scenario)]
    return " ".join(filter(None, parts))


def cautions(fit: FitResult, scenario: str) -> list[str]:
    return [f"Take care: {text}" for text in sorted(set(fit.curves_of(scenario).get("caution", ()))) if text]


def counts_children(fit: FitResult) -> bool:
    """Whether the scenarios have totals of their own for children."""
    return bool(fit.table("impact")["quantity"].isin(CHILDREN).any())


def is_lifetime(fit: FitResult, quantity: str) -> bool:
    """Whether a total is discounted and followed with the costs. Older results have no `counted_until`, and none is."""
    return quantity == DALYS and fit.model.spec.costs is not None and "counted_until" in fit.table("impact")


def costing(fit: FitResult) -> str:
    """Say for how long costs are counted, how they are discounted, and in what currency."""
    costs = fit.model.spec.costs
    assert costs is not None
    until = fit.table("impact").get("counted_until", pd.Series(dtype=float)).max()
    followed = fit.model.clock.words(until) if math.isfinite(until) else horizon(fit)
    return (
        f"Each policy runs until {horizon(fit)}. Its later effects on costs and health are counted too, up to "
        f"{followed} at the latest. Future costs and health are discounted at {100 * costs.discount_rate:g}% a year, "
        f"and money is in {costs.currency} at the prices of {costs.price_year}."
    )


def counting(fit: FitResult) -> Scale | None:
    """The scale that rounds to whole people, or None if the model counts in shares of a population."""
    return PEOPLE if fit.curve(NEW_INFECTIONS)["upper"].max() >= MIN_PEOPLE else None


def figure(fit: FitResult, scenario: str, quantity: str) -> str:
    """Write one of a scenario's totals, as in `408,000 more (216,000 to 645,000)`. Empty if it has no such total."""
    if not (row := fit.headline(quantity, scenario)):
        return ""
    return "about none" if _is_slight(fit, scenario, quantity) else str(change(fit, quantity, row))


def price(model: Model, middle: float, lower: float, upper: float) -> str:
    """What averting one infection or DALY costs, as a phrase that begins with a verb. A cost below zero is a saving."""
    if upper <= 0:
        return "saves money"
    if middle <= 0:
        return f"is likely to save money, but may cost up to {cash(model, upper)}"
    least = cash(model, lower) if lower >= 0 else "from a saving"
    most = cash(model, upper) if math.isfinite(upper) else "no upper limit"
    return f"costs {cash(model, middle)} ({least} to {most})"


def is_nil(fit: FitResult, scenario: str, names: Iterable[str] = NOUNS) -> bool:
    """Whether every effect's interval is within one person, or a thousandth of a year's new infections, of zero."""
    rows = [row for name in names if (row := fit.headline(name, scenario))]
    least = (
        max(1e-3 * fit.curve(NEW_INFECTIONS)["median"].iloc[-1], bool(counting(fit)))
        if len(fit.curve(NEW_INFECTIONS))
        else 0
    )
    return bool(rows) and all(max(abs(row["lower"]), abs(row["upper"])) <= least for row in rows)


def policies(fit: FitResult) -> list[str]:
    """The scenarios that a summary shows: all but counterfactuals and those with no effect."""
    return [name for name in fit.scenarios if not (fit.is_counterfactual(name) or is_nil(fit, name))]


def horizon(fit: FitResult) -> str:
    return fit.model.clock.words(fit.table("projections")["time"].max())


def period(fit: FitResult, names: Iterable[str]) -> str:
    """Write `from 2027 to 2040` if these scenarios begin together, and otherwise `up to 2040`."""
    starts = {_start(fit.model, name) for name in names}
    if len(starts) != 1:
        return f"up to {horizon(fit)}"
    return f"from {fit.model.clock.words(starts.pop())} to {horizon(fit)}"


def _start(model: Model, scenario: str) -> float:
    entry = model.spec.scenarios[scenario]
    usual = model.start if entry.start is None else entry.start
    starts = [usual if item.start is None else item.start for item in entry.changes]
    return min([*starts, *(_start(model, other) for other in entry.combine)], default=usual)


def benefit(fit: FitResult, scenario: str) -> float:
    """The median of a scenario's DALYs averted, or else of its deaths or its infections averted. A harm is below 0.

    It is 0 if the interval holds both harm and benefit.
    """
    rows = results(fit, scenario)
    row = next((rows[name] for name in (DALYS, DEATHS, INFECTIONS) if name in rows), None)
    return 0.0 if row is None or row["lower"] < 0 < row["upper"] else float(row["median"])


def _is_slight(fit: FitResult, scenario: str, quantity: str) -> bool:
    return quantity in NOUNS and is_nil(fit, scenario, [quantity])


def _affects_only_children(fit: FitResult, scenario: str) -> bool:
    return counts_children(fit) and is_nil(fit, scenario, ADULTS) and not is_nil(fit, scenario, CHILDREN)


def _first_row(fit: FitResult, scenario: str) -> Mapping[Any, Any]:
    return next(iter(fit.impact(scenario).values()), {})


def _word(row: Mapping[Any, Any]) -> str:
    return {DATA: str(row.get("rests_on")), EVIDENCE: "outside evidence", ASSUMPTION: "an assumption"}.get(
        row.get("basis", ""), ""
    )


def basis_word(fit: FitResult, scenario: str) -> str:
    """What a scenario's effect mostly rests on, such as `An assumption`."""
    return _word(_first_row(fit, scenario)).capitalize()


def basis_of_row(fit: FitResult, row: Mapping[Any, Any]) -> str:
    """Say what the effect in a row of `impact.csv` mostly rests on."""
    if not (word := _word(row)):
        return ""
    names = [name for name in row["rests_on"].split(", ") if name in fit.model.quantities]
    return f"The size of this effect rests mostly on {word}" + (f" about {quoted(fit, names)}." if names else ".")


def _effect(fit: FitResult, scenario: str) -> Iterator[str]:
    rows = results(fit, scenario)
    if INFECTIONS not in rows:
        if len(curve := fit.curve("prevalence", scenario=scenario)):
            level = interval(curve.iloc[-1], describe(fit.model, "prevalence")[1])
            yield f"By {horizon(fit)}, prevalence would be {level}."
        return
    if all(rows[name]["lower"] == rows[name]["upper"] == 0 for name in NOUNS if name in rows):
        yield "It changes nothing."
        return
    if fit.is_counterfactual(scenario):
        yield "This asks what might have been, and is not a policy that anyone can choose."
        yield f"By {horizon(fit)} there would have been {effects(fit, scenario)}."
        return
    yield f"{sentence(period(fit, [scenario]))} there would be {effects(fit, scenario)}."
    only_children = _affects_only_children(fit, scenario)
    if not only_children and (for_children := phrases(fit, rows, CHILDREN)):
        yield f"There would also be {for_children}."
    if lost := phrases(fit, rows, {DALYS: "DALYs lost"}):
        lost += " at all ages" * counts_children(fit)
        if is_lifetime(fit, DALYS):
            yield f"Counted {counting_period(fit.model)} and discounted, there would be {lost}."
        else:
            yield f"In the same period there would be {lost}."
    averted = rows.get("child_infections_averted", rows[INFECTIONS]) if only_children else rows[INFECTIONS]
    if averted["lower"] < 0 < averted["upper"] and math.isfinite(averted["probability"]):
        yield f"{_the_chance(fit)} that there would be fewer infections is {chance(averted['probability'])}."
    if fit.model.spec.costs:
        yield from _value(fit, scenario)


def _value(fit: FitResult, scenario: str) -> Iterator[str]:
    rows, model = results(fit, scenario), fit.model
    assert model.spec.costs is not None
    for noun, name in (("infection", "cost_per_infection_averted"), ("DALY", "cost_per_daly_averted")):
        if ratio := rows.get(name):
            yield f"Averting one {noun} {price(model, ratio['median'], ratio['lower'], ratio['upper'])}."
    if benefit(fit, scenario) < 0 and COST in rows and rows[COST]["upper"] < 0:
        # A scenario that saves money by doing harm is not judged against the cost-effectiveness threshold.
        saving = change(fit, COST, rows[COST])
        yield f"Spending would be {cash(model, -rows[COST]['median'])} lower ({saving.interval})."
    elif "net_benefit" in rows and math.isfinite(probability := rows["net_benefit"]["probability"]):
        worth = cash(model, model.spec.costs.worth_of_a_daly or 0)
        yield f"{_the_chance(fit)} that it is worth its cost is {chance(probability)}, if a DALY is valued at {worth}."


def _the_chance(fit: FitResult) -> str:
    """Probabilities are never pooled."""
    return "Without the model's alternatives, the chance" if len(fit.ensemble) else "The chance"


def targets(fit: FitResult) -> dict[str, str]:
    """The heading of each target for 2030. The target for new infections applies only to models of HIV."""
    headings = {"r_effective_2030": "Infections from each case in 2030, and the chance that this is under 1"}
    if len(fit.curve("aids_deaths")):
        headings["infections_fall_2010_2030"] = "New infections in 2030 against 2010, and the chance of a 90% fall"
    return {name: heading for name, heading in headings.items() if name in fit.impact(BASELINE)}


def target(fit: FitResult, scenario: str, quantity: str) -> str:
    row = fit.impact(scenario)[quantity]
    is_fall = "fall" in quantity
    level = str(Change(row, SCALES["proportion"].write, ("lower", "higher"))) if is_fall else interval(row)
    return level + (f"; chance {chance(row['probability'])}" if math.isfinite(row["probability"]) else "")


def withheld(fit: FitResult) -> str:
    """Say why the targets have no probabilities, if they have none."""
    why = next((text for row in fit.impact(BASELINE).values() if (text := row.get("withheld_because"))), "")
    return f"The chance of meeting each target is not given, because {why}." if why else ""


def budget_burden(fit: FitResult) -> str:
    """What a budget is spent to avert, as a heading."""
    return sentence(NOUNS[f"{fit.model.spec.budget.averting}_averted" if fit.model.spec.budget else INFECTIONS])


def drivers(fit: FitResult, scenario: str, quantity: str, subject: str) -> str:
    """Name up to three parameters that explain most of the variance of a result."""
    table = fit.table("drivers")
    rows = table[(table["scenario"] == scenario) & (table["quantity"] == quantity)]
    named = [
        f"{quoted(fit, [str(row.parameter)])} ({row.share_of_variance:.0%})"
        for row in rows[rows["share_of_variance"] >= MIN_SHARE].head(3).itertuples()
    ]
    return f"The largest shares of the uncertainty in {subject} come from {listed(named)}." if named else ""


def columns(fit: FitResult, names: Sequence[str]) -> dict[str, str]:
    """The headings of the deaths, infections and costs that any of these scenarios has."""
    return headings(fit, {quantity for name in names for quantity in fit.impact(name)} - {DALYS})
