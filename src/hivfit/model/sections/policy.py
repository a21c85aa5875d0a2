"""Scenarios, unit costs and budgets, checked against the fitted model. None of them can change a fit."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hivfit.common.errors import Location, suggest
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.changes import Change, Goal, switch, with_changes
from hivfit.model.check import check_names
from hivfit.model.clock import DAYS
from hivfit.model.language.expression import Expression, Name, Number, call, parse, walk
from hivfit.model.names import choices
from hivfit.model.sections.chosen import chosen_elements
from hivfit.model.structure import EVERYONE, Compartment, Definition, Model, Parameter, Quantity, Table
from hivfit.model.transform import rewritten
from hivfit.observations.rows import Observation, check_bounded
from hivfit.observations.select import select

BASELINE = "baseline"
NEW_INFECTIONS = "new_infections"
CHILD_DALYS = "child_dalys"
# What can be averted, and its output. A model may count its children apart from the rest.
BURDENS = {
    "infections": NEW_INFECTIONS,
    "deaths": "aids_deaths",
    "dalys": "dalys",
    "child_infections": "child_infections",
    "child_deaths": "child_deaths",
    "child_dalys": CHILD_DALYS,
}


@dataclass(frozen=True)
class Scenario:
    name: str
    label: str
    changes: tuple[Change, ...]
    costed: bool = False
    is_counterfactual: bool = False

    def first_date(self, model: Model) -> float:
        return min((model.start if item.start is None else item.start for item in self.changes), default=model.start)


@dataclass(frozen=True)
class Policy:
    scenarios: tuple[Scenario, ...]
    unit_costs: Mapping[str, float]
    # What each option of the budget adds to a rate. Its switch, between 0 and 1 in a scenario, is here its money.
    options: Mapping[str, Change]
    budgeted: tuple[str, ...] = ()  # the unit costs that the options' money pays for
    sources: tuple[str, ...] = ()  # of the rows of unit costs, and of the price index

    def check_dates(self, first: float, last: float) -> None:
        for change in (*(change for item in self.scenarios for change in item.changes), *self.options.values()):
            if change.start is not None and not first <= change.start < last:
                raise change.place.error(f"'from' is {change.start:g}, outside the run from {first:g} to {last:g}")
            if change.goal and change.goal.time > last:
                raise change.place.error(f"'by' is {change.goal.time:g}, after the run ends in {last:g}")


def read_policy(model: Model, tree: Node, rows: Sequence[Observation]) -> Policy:
    spec = model.spec
    unit_costs = {}
    used: list[Observation] = []
    for name, item in spec.costs.items.items() if spec.costs else ():
        node = tree.value["costs"].value["items"].value[name]
        _require_output(model, item.output, node.at("output"))
        chosen = select(rows, item.data, node.at("data")) if item.data else []
        if len(chosen) + (item.cost is not None) != 1:
            raise node.place.error(f"unit cost {name} needs either 'cost', or 'data' that chooses one row")
        check_bounded(chosen, f"unit cost {name}")
        unit_costs[name] = chosen[0].value * _inflation(model, chosen[0], rows, node) if chosen else item.cost or 0.0
        used += chosen
    if used and spec.costs and spec.costs.price_index:
        used += select(rows, spec.costs.price_index, tree.at("costs", "price_index"))
    priced = [item.output for item in spec.costs.items.values()] if spec.costs else []
    for output in model.outputs if spec.scenarios or spec.budget else ():
        if output.name in (*BURDENS.values(), *priced) and model.window_of(output.value) not in (0, 1):
            raise output.place.error(
                f"scenarios add up {output.name} over each unit of time, so its window must be 1; "
                "give this one another name"
            )
    options = _options(model, tree, unit_costs)
    with_changes(model, list(options.values()))
    prices = [parse(item.cost, tree.place) for item in spec.budget.options.values()] if spec.budget else []
    budgeted = tuple(name for name in unit_costs if any(Name(name) in walk(price) for price in prices))
    sources = tuple(sorted({row.source_id for row in used}))
    return Policy(read_scenarios(model, spec.scenarios, tree), unit_costs, options, budgeted, sources)


def _inflation(model: Model, price: Observation, rows: Sequence[Observation], node: Node) -> float:
    """The factor that brings a unit cost from its own year to the price year."""
    costs = model.spec.costs
    if costs is None or costs.price_index is None:
        return 1.0
    index = {row.time: row.value for row in select(rows, costs.price_index, node.place)}
    if not price.times or (missing := {*price.times, costs.price_year} - index.keys()):
        lack = f"'price_index' has no row for {min(missing):g}" if price.times else "it has no year"
        raise node.place.error(f"the cost at {price.place} cannot be brought to {costs.price_year} prices: {lack}")
    return index[costs.price_year] / statistics.fmean(index[year] for year in price.times)


def read_scenarios(model: Model, entries: Mapping[str, schema.Scenario], tree: Node) -> tuple[Scenario, ...]:
    found: dict[str, Scenario] = {}
    for name, entry in entries.items():
        node = tree.value["scenarios"].value[name]
        if name == BASELINE:
            raise node.place.error(f"'{BASELINE}' is the name of the run with no changes; choose another")
        changes: list[Change] = []
        for other in entry.combine:
            if other not in found:
                raise node.at("combine").error(f"'{other}' is not a scenario above this one" + suggest(other, found))
            changes += found[other].changes
        for k, item in enumerate(entry.changes):
            change = _change(model, item, entry.start, node.at("changes", k))
            changes.append(change if item.until is None else _until(change, item.until, change.place))
        if entry.until is not None:
            changes = [_until(change, entry.until, node.at("until")) for change in changes]
        if entry.months:
            changes = [_ended(model, change, entry.months, node.at("months")) for change in changes]
        if entry.costed and not model.spec.costs:
            raise node.at("costed").error("a costed scenario needs the model's 'costs'")
        label = entry.label or name.replace("_", " ")
        found[name] = Scenario(
            name, label, tuple(dict.fromkeys(changes)), entry.costed, is_counterfactual(entries, name)
        )
        with_changes(model, found[name].changes)
    return tuple(found.values())


def _ended(model: Model, change: Change, months: float, place: Location) -> Change:
    if change.start is None or change.goal:
        raise place.error("'months' needs changes that have a date ('from'), and no level to reach")
    return _until(change, change.start + months * DAYS["month"] / DAYS[model.clock.unit or "year"], place)


def _until(change: Change, end: float, place: Location) -> Change:
    """The change, stopped at `end` unless it already stops earlier."""
    if change.start is None or end < change.start or (change.goal and end < change.goal.time):
        raise place.error("'until' needs a date to start ('from'), and may not be before it or before a level's 'by'")
    return replace(change, end=end if change.end is None else min(end, change.end))


def _require_output(model: Model, name: str, place: Location) -> None:
    known = [output.name for output in model.outputs if EVERYONE in output.strata]
    if name not in known:
        raise place.error(f"the model needs an output '{name}' for this" + suggest(name, known))


def target_of(model: Model, name: str, strata: Sequence[str], place: Location) -> tuple[Quantity, tuple[float, ...]]:
    known = {item.name: item for item in model.quantities.values() if isinstance(item, Parameter | Table | Definition)}
    if name not in known:
        if name in model.quantities:
            kind = "a compartment" if isinstance(model.quantities[name], Compartment) else "a series"
            cause = f"'{name}' is {kind}; change a rate or a definition that acts on it or uses it"
        else:
            cause = f"there is no parameter or definition '{name}' to change"
        others = model.quantities.keys() - known.keys()
        raise place.error(cause + choices(model, name, ("parameters", "inputs", "define", "flows"), others))
    return known[name], chosen_elements(model, known[name], strata, place)


def _change(model: Model, entry: schema.ScenarioChange, start: float | None, place: Location) -> Change:
    target, mask = target_of(model, entry.parameter, entry.strata, place)
    given = entry.model_dump(include={"set", "scale", "add", "reach", "fall_to"}, exclude_none=True)
    if len(given) != 1:
        raise place.error("a change needs one of 'set', 'scale', 'add', 'reach' and 'fall_to'")
    ((operation, amount),) = given.items()
    start = start if entry.start is None else entry.start
    if entry.over and start is None:
        raise place.error("a change that takes years ('over') needs a date ('from')")
    if entry.by is not None and (start is None or entry.by <= start):
        raise place.error("'by' must be after the change's date ('from')")
    if operation in ("reach", "fall_to"):
        if entry.of is None or entry.by is None:
            raise place.error(f"'{operation}' needs the output ('of') and the date ('by')")
        _require_output(model, entry.of, place)
        goal = Goal(entry.of, amount, entry.by, operation == "reach")
        return Change(target.name, "scale", 1.0, start, entry.over, mask, place, goal=goal)
    if entry.of or (entry.over and entry.by is not None):
        raise place.error("'of' goes with 'reach' or 'fall_to'" if entry.of else "give 'over' or 'by', not both")
    over = entry.over if entry.by is None or start is None else entry.by - start
    own = target.values if isinstance(target, Parameter | Table) else (1.0,) if operation != "add" else ()
    lower, upper = target.prior.support if isinstance(target, Parameter) and target.prior else (0.0, float("inf"))
    for value in own:
        result = {"set": amount, "scale": value * amount, "add": value + amount}[operation]
        if result < 0 <= min(lower, value):
            raise place.error(f"this would make {target.name} negative")
        if result > 1 and (lower, upper) == (0, 1):
            raise place.error(f"this would make {target.name}, which is a share, {result:g}")
    return Change(target.name, operation, amount, start, over, mask, place)  # type: ignore[arg-type]


def _options(model: Model, tree: Node, unit_costs: Mapping[str, float]) -> dict[str, Change]:
    """The change that each option of the budget makes.

    Money buys services. These reach the eligible at a rate that levels off, so some money may go unspent.
    """
    if not (budget := model.spec.budget):
        return {}
    _require_output(model, BURDENS[budget.averting], tree.at("budget"))
    options = {}
    for position, (name, entry) in enumerate(budget.options.items()):
        place = tree.at("budget", "options", name)

        def priced(node: Expression) -> Expression | None:
            return Number(unit_costs[node.name]) if isinstance(node, Name) and node.name in unit_costs else None

        cost, eligible = (rewritten(parse(text, place), priced) for text in (entry.cost, entry.eligible))
        for expression in (cost, eligible):
            check_names(model, expression, set(), f"option {name}", place)
        services = call("/", Name(switch(position)), cost)
        crowding = call(
            "+",
            call("+", eligible, call("/", services, Number(entry.greatest_rate or budget.greatest_rate))),
            Number(1e-9),
        )
        per_unit_of_money = call("/", call("/", Number(1.0), cost), crowding)
        target, mask = target_of(model, entry.parameter, entry.strata, place)
        options[name] = Change(target.name, "add", per_unit_of_money, budget.start, 0, mask, place)
    return options


def is_counterfactual(entries: Mapping[str, schema.Scenario], name: str) -> bool:
    """Whether the file calls a scenario a counterfactual, or the scenario changes the past."""
    entry = entries[name]
    undated = entry.start is None and any(change.start is None for change in entry.changes)
    return entry.counterfactual or undated or any(is_counterfactual(entries, other) for other in entry.combine)
