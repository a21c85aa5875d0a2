"""What the explorer lets one move."""

from dataclasses import dataclass

from hivfit.common.errors import InputError
from hivfit.common.yamlfile import as_tree
from hivfit.model import schema
from hivfit.model.sections.policy import read_scenarios
from hivfit.model.structure import Flow, Model, Parameter, TimeVarying, last_observed

MAX_UNNAMED = 6


@dataclass(frozen=True)
class Lever:
    name: str
    entry: schema.Lever
    label: str
    resting: float  # the position at which it changes nothing
    strata: tuple[str, ...]


def label_of(model: Model, name: str) -> str:
    """A quantity's description, up to the end of its first sentence; or else its name."""
    quantity = model.quantities.get(name.split("[")[0])
    text = quantity.description.split(". ")[0].removesuffix(", as a standard score") if quantity else ""
    stem, bracket, labels = name.partition("[")
    text = text if text and not text.startswith(("The same", "Its ", "Their ")) else stem.replace("_", " ")
    return text + (f" ({labels[:-1]})" if bracket else "")


def levers_of(model: Model) -> list[Lever]:
    """The file's levers, checked at both ends of their range.

    If it has none, they are the parameters that its scenarios change, or else its fitted rates.
    """
    if listed := model.spec.levers:
        return [_lever(model, entry, name) for name, entry in listed.items()]
    changes = [change for item in model.spec.scenarios.values() for change in item.changes]
    used = {name for flow in model.all(Flow) for name in model.depends_on(flow.value)}
    names = [change.parameter for change in changes] or [
        item.name for item in model.free_parameters if item.name in used and not item.is_date and min(item.values) > 0
    ]
    starts = {f"{item.name}_start": item.name for item in model.all(TimeVarying)}
    names = names if changes else [starts.get(name, name) for name in names]
    found = []
    for name in dict.fromkeys(names):
        levels = [change.set for change in changes if change.parameter == name and change.set]
        is_zero = isinstance(target := model.quantities[name], Parameter) and not any(target.values)
        tried = [schema.Lever(parameter=name), schema.Lever(parameter=name, range=(0, 1))]
        for entry in (
            [schema.Lever(parameter=name, change="set", range=(0, max(levels)))] if is_zero and levels else tried
        ):
            try:
                found.append(_lever(model, entry, name))
                break
            except InputError:
                continue
    return found[:MAX_UNNAMED]


def _lever(model: Model, entry: schema.Lever, name: str) -> Lever:
    place = model.tree.at("levers", name)
    for amount in entry.range:
        trial = {"from": last_observed(model), "changes": [{"parameter": entry.parameter, entry.change: amount}]}
        read_scenarios(
            model, {"lever": schema.Scenario.model_validate(trial)}, as_tree({"scenarios": {"lever": trial}}, place)
        )
    target, resting = model.quantities[entry.parameter], float(entry.change == "scale")
    if entry.change == "set":
        if not isinstance(target, Parameter) or target.prior or len(set(target.values)) > 1:
            raise place.error("a lever can 'set' only a fixed parameter with one value; use 'scale' or 'add'")
        resting = target.values[0]
    if not entry.range[0] <= resting <= entry.range[1] or entry.range[0] == entry.range[1]:
        raise place.error(f"the lever's range must hold {resting:g}, where it changes nothing, and more")
    strata = tuple(dict.fromkeys(label for index in target.indices for label in model.dimensions[index].labels))
    described = label_of(model, entry.parameter)
    # A symbol, such as beta, keeps its case.
    usual = described[0].upper() + described[1:] if " " in described else described
    return Lever(name, entry, entry.label or usual, resting, strata)
