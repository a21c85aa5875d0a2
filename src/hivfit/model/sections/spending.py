"""The services and plans of `spending`, checked against the fitted model. None of them can change a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hivfit.common.errors import Location, suggest
from hivfit.common.yamlfile import Node, as_tree
from hivfit.model.changes import Change, with_changes
from hivfit.model.check import check_model, check_names
from hivfit.model.keys import budget as keys
from hivfit.model.language.expression import Call, Expression, Name, Sum, call, calls, parse
from hivfit.model.sections.policy import BASELINE, BURDENS, Policy, target_of
from hivfit.model.structure import EVERYONE, Definition, Flow, Model, Parameter, Quantity, last_time, window_length
from hivfit.model.transform import rewritten

QUARTER = 0.25  # of a year. Budgets are set for each quarter, so no change takes less
TOTAL = "all"


@dataclass(frozen=True)
class Service:
    name: str
    entry: keys.Service
    price: keys.UnitPrice
    volume: Expression  # people served in a year, at the pace of the moment
    eligible: Expression | None
    levers: Mapping[str, tuple[Change, ...]]  # by their key. Each multiplies a rate or a flow by `factor(key)`

    @property
    def is_continuing(self) -> bool:
        """Whether people stay in it, so that its volume changes only as they start and stop."""
        return "starts" in self.levers

    def factor(self, key: str) -> str:
        return _factor(self.name, key)


@dataclass(frozen=True)
class Plan:
    name: str
    label: str
    funding: tuple[float, ...]  # at each quarter, as a multiple of what the baseline spends then
    floors: tuple[float, ...]  # for each service, likewise
    reallocates: bool
    by_place: bool


@dataclass(frozen=True)
class Spending:
    quarters: tuple[float, ...]  # from the first date until the projections end
    averting: str  # the burden that the best split keeps lowest
    draws: int
    services: tuple[Service, ...]
    plans: tuple[Plan, ...]
    cuts: Mapping[float, Plan] = field(default_factory=dict)  # for the report's slider, by per cent

    @property
    def levers(self) -> list[Change]:
        return [lever for service in self.services for levers in service.levers.values() for lever in levers]


def load_spending(model: Model, policy: Policy, last_year: int) -> Spending | None:
    """The model's `spending` section, or None if it has none. A mistake raises an InputError that names its line."""
    section = model.spec.spending
    if section is None:
        return None
    node = model.tree.value["spending"]
    if model.clock.years_per_unit != 1:
        raise node.place.error("budgets are yearly, so 'spending' needs a model whose unit of time is the year")
    if model.spec.costs is None:
        raise node.place.error("'spending' needs the model's 'costs', for the currency and the discount rate")
    last = last_time(model, last_year)
    if not model.start <= section.start <= last - 1:
        raise node.at("from").error(
            f"'from' must be between {model.start:g} and a year before the run ends in {last:g}"
        )
    for name in [BURDENS[section.averting], *(_outputs(model).keys() & BURDENS.values())]:
        _check_yearly_output(model, name, node.at("averting"))
    quarters = (*np.arange(section.start, last - QUARTER / 2, QUARTER).tolist(), float(last))
    services = tuple(
        _service(model, policy, name, entry, node.value["services"].value[name], (section.start, last))
        for name, entry in section.services.items()
    )
    spending = Spending(quarters, section.averting, section.draws, services, ())
    levered = with_levers(model, spending)
    for service in services:
        _check_levers(levered, service, spending)
    plans = (read_plan(spending, name, entry, node.value["plans"].value[name]) for name, entry in section.plans.items())
    return replace(spending, plans=tuple(plans), cuts=_cuts(spending, section, node))


def _cuts(spending: Spending, section: keys.Spending, node: Node) -> dict[float, Plan]:
    """The plan of each cut on the slider, from 0 up. The default cuts end where every service is at its floor."""
    deepest = round(100 * (1 - min(service.entry.floor for service in spending.services)), 10)
    cuts = [cut for cut in section.cuts if cut <= deepest or "cuts" in section.model_fields_set]
    plans = {}
    for cut in sorted({0.0, *cuts}) if any(cuts) else ():
        entry = {"changes": [{"cut": cut}], "by_place": False}
        plans[cut] = read_plan(spending, "cut", keys.Plan.model_validate(entry), as_tree(entry, node.at("cuts")))
    return plans


def read_plan(spending: Spending, name: str, entry: keys.Plan, node: Node) -> Plan:
    """A plan for these services, from the model file or from a command."""
    if name == BASELINE:
        raise node.place.error(f"'{BASELINE}' is the name of the run with no changes; choose another")
    quarters = np.array(spending.quarters)
    funding = np.ones(len(quarters))
    for position, change in enumerate(entry.changes):
        place = node.at("changes", position)
        if (change.cut is None) == (change.add is None):
            raise place.error("a change of funding needs either 'cut' or 'add'")
        start = quarters[0] if change.start is None else change.start
        if not quarters[0] <= start < quarters[-1]:
            raise place.error(f"'from' is {start:g}, outside the budgets from {quarters[0]:g} to {quarters[-1]:g}")
        phase = np.clip((quarters - start) / max(change.over, QUARTER), 0, 1)
        funding += phase * ((change.add or 0) - (change.cut or 0)) / 100
    funding = funding.round(12)
    if funding.min() < 0:
        raise node.at("changes").error(f"the cuts come to {100 * (1 - funding.min()):g}%, which is more than is spent")
    names = [service.name for service in spending.services]
    for protected in entry.protect:
        if protected not in names:
            raise node.at("protect").error(f"there is no service '{protected}'" + suggest(protected, names))
    floors = [1.0 if service.name in entry.protect else service.entry.floor for service in spending.services]
    if min(floors) > funding.min():
        raise node.at("protect").error("every service is protected or has a floor, so none can take this cut")
    label = entry.label or name.replace("_", " ")
    return Plan(name, label, tuple(funding.tolist()), tuple(floors), entry.reallocate, entry.by_place)


def with_levers(model: Model, spending: Spending) -> Model:
    """The model in which each service's rates are multiplied by a factor, which is as yet a parameter of 1."""
    names = [service.factor(key) for service in spending.services for key in service.levers]
    factors = {name: Parameter(name=name, values=(1.0,)) for name in names}
    return with_changes(replace(model, quantities={**model.quantities, **factors}), spending.levers)


def _factor(service: str, key: str) -> str:
    return f"#{key} {service}"


def _outputs(model: Model) -> dict[str, Expression]:
    return {item.name: item.value for item in model.outputs if item.strata == (EVERYONE,)}


def _check_yearly_output(model: Model, name: str, place: Location) -> None:
    outputs = _outputs(model)
    if name not in outputs:
        raise place.error(f"the model needs an output '{name}' for this" + suggest(name, outputs))
    if model.window_of(outputs[name]) not in (0, 1):
        raise place.error(f"{name} is added up over each year, so its window must be 1")


def _service(
    model: Model, policy: Policy, name: str, entry: keys.Service, node: Node, dates: tuple[float, float]
) -> Service:
    if name == TOTAL:
        raise node.place.error(f"'{TOTAL}' stands for all the services in the results; choose another name")
    price, priced = _price(model, policy, entry.cost, node.at("cost"))
    if entry.volume is not None:
        volume = _people(model, entry.volume, node.at("volume"))
    elif priced in _outputs(model):
        volume = _as_rate(model, _outputs(model)[priced])
    else:
        raise node.place.error(f"service {name} needs 'volume', to say how many it serves in a year")
    eligible = None if entry.eligible is None else _people(model, entry.eligible, node.at("eligible"))

    rates = {"scales": entry.scales, "starts": entry.starts, "stops": entry.stops}
    targets = {key: (rate, list[str]()) for key, rate in rates.items() if rate is not None}
    if entry.lowers:
        targets["lowers"] = (entry.lowers.parameter, entry.lowers.strata)
    if list(targets) not in (["scales"], ["starts", "stops"], ["lowers"]):
        raise node.place.error(f"service {name} needs one of: 'scales'; 'starts' with 'stops'; 'lowers'")
    if entry.lowers and eligible is None:
        raise node.place.error(f"service {name} needs 'eligible', for its effect follows the share who are served")
    if entry.starts and entry.benefit_like:
        raise node.at("benefit_like").error("a place in continuing care is taken to be worth the same everywhere")
    if entry.starts and not _is_weighted_sum(model, volume):
        raise node.at("volume").error(f"with 'starts', the volume of {name} must be a sum of compartments")
    levers = {}
    for key, (rate, strata) in targets.items():
        place = node.at(key)
        target, mask = target_of(model, rate, strata, place)
        masks = {target.name: mask}
        if entry.starts:
            flows = _flows_across(model, volume, target, place, inwards=key == "starts")
            masks = {flow.name: (1.0,) * len(model.members(flow.indices)) for flow in flows}
        if not masks:
            raise place.error(f"{rate} {'brings nobody into' if key == 'starts' else 'takes nobody out of'} {name}")
        amount = Name(_factor(name, key))
        levers[key] = tuple(Change(own, "scale", amount, dates[0], 0, masks[own], place, dates[1]) for own in masks)
    return Service(name, entry, price, volume, eligible, levers)


def _flows_across(model: Model, volume: Expression, rate: Quantity, place: Location, inwards: bool) -> list[Flow]:
    """The flows that use a rate, and that bring people into the compartments of a volume or take them out.

    It is these that a budget scales. So it matters not which of their factors is named, and a rate that two services
    share changes only for the one that is short of money.
    """
    stand_in = Parameter(name=rate.name, indices=rate.indices, values=())
    opaque = replace(model, quantities={**model.quantities, rate.name: stand_in})
    counted = model.depends_on(volume)

    def crosses(flow: Flow) -> bool:
        leaves, enters = (end is not None and end.name in counted for end in (flow.origin, flow.destination))
        return (enters, leaves) == (inwards, not inwards)

    using = [flow for flow in model.all(Flow) if rate.name in opaque.depends_on(Name(flow.name))]
    # Equations may hold one move as a loss and some gains. To scale only a part of it would make or lose people.
    if {crosses(flow) for flow in using if None in (flow.origin, flow.destination)} == {True, False}:
        raise place.error(
            f"{rate.name} is in losses and gains that are not joined; write them as 'flows' with 'from' and 'to'"
        )
    return list(filter(crosses, using))


def _price(model: Model, policy: Policy, cost: str | keys.UnitPrice, place: Location) -> tuple[keys.UnitPrice, str]:
    """The unit cost, and the output that it is paid for if it is an item of `costs`."""
    if isinstance(cost, keys.UnitPrice):
        return cost, ""
    items = model.spec.costs.items if model.spec.costs else {}
    if cost not in items:
        cause = f"'cost' must be a price, as in {{value: 20}}, or an item of 'costs', and '{cost}' is none"
        raise place.error(cause + suggest(cost, items))
    if not policy.unit_costs[cost] > 0:
        raise place.error(f"{cost} costs nothing, so no budget can buy or lose it")
    return keys.UnitPrice(value=policy.unit_costs[cost], sigma=items[cost].sigma), items[cost].output


def _people(model: Model, text: str, place: Location) -> Expression:
    """An expression for a number of people. It may name the outputs."""
    own = {name for name, item in model.quantities.items() if not item.indices}
    outputs: dict[Expression, Expression] = {
        Name(name): value for name, value in _outputs(model).items() if name not in own
    }
    expression = rewritten(parse(text, place), outputs.get)
    check_names(model, expression, set(), "this", place)
    trial = Definition(name="this", value=expression, place=place)
    check_model(replace(model, quantities={**model.quantities, "#people": trial}))
    return _as_rate(model, expression)


def _as_rate(model: Model, expression: Expression) -> Expression:
    """With each total over a window replaced by what it would come to at the pace of the moment."""

    def rule(node: Expression) -> Expression | None:
        if isinstance(node, Call) and node.function == "over_year":
            return call("*", window_length(node), _as_rate(model, node.arguments[0]))
        named = model.quantities.get(node.name) if isinstance(node, Name) and not node.indices else None
        return _as_rate(model, named.value) if isinstance(named, Definition) and model.window_of(node) else None

    return rewritten(expression, rule)


def _check_levers(levered: Model, service: Service, spending: Spending) -> None:
    """A rate must act in the way that its key says, and follow the money of one service only."""
    for key, (lever, *_) in service.levers.items():
        factor = service.factor(key)
        if key == "scales" and factor not in levered.depends_on(as_levered(levered, service.volume)):
            raise lever.place.error(
                f"{lever.target} does not change the volume of {service.name} at once. "
                "If people stay in the service, give 'starts' and 'stops'"
            )
        if key == "lowers" and not any(factor in levered.depends_on(flow.value) for flow in levered.all(Flow)):
            raise lever.place.error(f"{lever.target} is in no flow, so {service.name} would have no effect")
        if key == "lowers":
            continue
        read = levered.depends_on(as_levered(levered, service.volume))
        for other in spending.services:
            same_people = key == "starts" and {item.target for item in other.levers.get(key, ())} & {lever.target}
            if other is not service and (same_people or other.factor("scales") in read):
                raise lever.place.error(
                    f"the money of {other.name} would also set the volume of {service.name}; make them one service, "
                    "or give each a rate of its own"
                )


def as_levered(levered: Model, expression: Expression) -> Expression:
    """An expression of the model as written, with each parameter that a lever changes replaced by its new value."""

    def rule(node: Expression) -> Expression | None:
        if isinstance(node, Name) and f"#changed {node.name}" in levered.quantities:
            return replace(node, name=f"#changed {node.name}")
        return None

    return rewritten(expression, rule)


def _is_weighted_sum(model: Model, node: Expression) -> bool:
    """Whether an expression adds up compartments, with weights that do not depend on any."""
    if isinstance(node, Name):
        named = model.quantities.get(node.name)
        return _is_weighted_sum(model, named.value) if isinstance(named, Definition) else model.uses_state(node)
    if isinstance(node, Sum):
        return _is_weighted_sum(model, node.body)
    if not (isinstance(node, Call) and calls(node, "+", "-", "*", "/", "cases", "choose", "where")):
        return False
    parts = [part for part in node.arguments if model.uses_state(part)]
    is_linear = calls(node, "+", "-", "cases") or (
        len(parts) == 1 and (node.function, parts[0]) != ("/", node.arguments[1])
    )
    return bool(parts) and is_linear and all(_is_weighted_sum(model, part) for part in parts)
