"""What a budget or a product's courses would do, in sentences that the commands and the report's sliders share."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hivfit.analyse.spending.shares import ACROSS_PLACES, BEST, EVEN, WITHIN_PLACES
from hivfit.model.structure import Model
from hivfit.report.changes import Change
from hivfit.report.scenario_sentences import cash, price
from hivfit.report.sentences import listed
from hivfit.report.style import SIGNS, count, number

MIN_COUNT = 10  # an effect that never reaches this is not rounded to whole people
AIMS = {"dalys": "DALYs lost", "deaths": "deaths", "infections": "infections"}
SPLITS = {
    EVEN: "Even split",
    BEST: "Best split",
    WITHIN_PLACES: "Best split within each place",
    ACROSS_PLACES: "Best split across places",
}
RULES = {
    EVEN: "Every service's money changes by the same share.",
    BEST: "The money is shared among the services in the way that leads to the fewest {aim}.",
    WITHIN_PLACES: "Every place's budget changes by the same share, and each place chooses among its services.",
    ACROSS_PLACES: "Money may also move from one place to another.",
}

type Row = Mapping[Any, Any]


def change(averted: Row, noun: str) -> str:
    """Write `249,000 more deaths (131,000 to 362,000)`, from the median, lower and upper of the number averted."""
    is_whole = max(abs(averted["lower"]), abs(averted["upper"])) >= MIN_COUNT
    return Change(averted, count if is_whole else partial(number, digits=2)).of(noun)


def budget_effects(rows: Mapping[Any, Row], until: float) -> list[str]:
    """The effects of one split of a budget that runs `until` a year. `rows` are of `spending_impact`, by quantity."""

    def changes(prefix: str) -> list[str]:
        names = {f"{prefix}{noun}_averted": noun for noun in ("deaths", "infections")}
        return [change(rows[name], noun) for name, noun in names.items() if name in rows]

    adults = changes("")
    children = changes("child_")
    found = []
    if adults:
        found.append(f"By {until:g}, this leads to {listed(adults)}{' among adults' if children else ''}.")
    if children:
        found.append(f"Among children, it leads to {listed(children)}.")
    if dalys := rows.get("dalys_averted"):
        counted = f"Counted until {dalys['counted_until']:g}{' and at all ages' if children else ''}"
        found.append(f"{counted}, it leads to {change(dalys, 'DALYs lost')}.")
    return found


def estimate(row: Row, name: str) -> dict[str, float]:
    """A quantity of a row of `targeting`, under the keys that an interval has. Its central figure is a mean."""
    return {"median": row[name], "lower": row[f"{name}_lower"], "upper": row[f"{name}_upper"]}


def course_effects(row: Row) -> list[str]:
    """What the courses in a total row of `targeting` avert. The price plays no part."""
    if not row["courses"]:
        return ["No courses are given, so nothing is averted."]
    found = []
    if row["courses"] < row["available"]:
        found.append(f"Only {row['courses']:,} of the courses are used, because nobody else who would gain takes one.")
    infections, dalys = (estimate(row, f"{name}_averted") for name in ("infections", "dalys"))
    direct = change(estimate(row, "direct_infections_averted"), "infections")
    return [
        *found,
        f"The courses lead to {change(infections, 'infections')} and {change(dalys, 'DALYs lost')}.",
        f"In their year of protection, the people who take them have {direct}.",
    ]


def course_costs(row: Row, model: Model) -> list[str]:
    """What the courses in a total row of `targeting` cost, in all and for each DALY."""
    if not row["courses"]:
        return ["Nothing is spent."]
    amount = partial(cash, model)
    cost = estimate(row, "cost")
    found = [
        f"Buying and delivering them costs {amount(cost['median'])}{_range(cost, amount)}.",
        f"With the change in the cost of later care, they {_net(estimate(row, 'net_cost'), amount)}.",
    ]
    each = estimate(row, "cost_per_daly_averted")
    if not math.isfinite(each["median"]):
        return [*found, "No cost for each DALY is given, because the courses may avert none."]
    costs = model.spec.costs
    assert costs is not None and costs.worth_of_a_daly is not None
    verdict = "good value" if each["median"] <= costs.worth_of_a_daly else "poor value"
    worth = exact_price(costs.worth_of_a_daly, costs.currency)
    return [
        *found,
        f"Averting one DALY {price(model, *each.values())}.",
        f"If a DALY is worth {worth}, that is {verdict} on average.",
    ]


def exact_price(value: float, currency: str) -> str:
    """Write a price that the user chose, without rounding it."""
    figure = f"{value:,.2f}".removesuffix(".00") if round(value, 2) == value else f"{value:,.8g}"
    return f"{SIGNS[currency]}{figure}" if currency in SIGNS else f"{figure} {currency}"


def _net(cost: Row, amount: Callable[[float], str]) -> str:
    """Write `cost $450 ($120 to $900)` or `save $30 ($10 to $50)`."""
    return f"{'save' if cost['median'] < 0 else 'cost'} {amount(abs(cost['median']))}{_range(cost, amount)}"


def _range(cost: Row, amount: Callable[[float], str]) -> str:
    """The interval of a cost or a saving, in brackets. Empty if the amount is certain."""
    lower, upper = cost["lower"], cost["upper"]
    if min(lower, cost["median"]) < 0 <= max(upper, cost["median"]):
        ends = (f"a {'saving' if end < 0 else 'cost'} of {amount(abs(end))}" for end in (lower, upper))
        return f" (from {' to '.join(ends)})"
    return "" if lower == upper else f" ({' to '.join(map(amount, sorted((abs(lower), abs(upper)))))})"
