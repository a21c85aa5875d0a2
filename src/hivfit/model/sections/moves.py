"""The sections that move people: `flows` and `equations` at a rate, and `events` at a time."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from hivfit.common.errors import Location
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.language.equations import equation_flows
from hivfit.model.language.expression import Call, Expression, Name, Number, call, free_indices, parse
from hivfit.model.language.indices import Indices, reference
from hivfit.model.structure import Definition, Event, Flow, Quantity, Table


class _Move(NamedTuple):
    name: str
    indices: tuple[str, ...]
    value: Expression
    origin: Name | None
    destination: Name | None
    place: Location


def read_flows(spec: schema.ModelFile, tree: Node, axes: Indices) -> Iterator[Quantity]:
    if not (spec.flows or spec.equations):
        raise tree.at("flows").error("the file needs 'flows' or 'equations'")
    if spec.equations:
        places = {key.split("[")[0].strip(): tree.at("compartments", key) for key in spec.compartments}
        for flow in equation_flows(spec.equations, places, partial(tree.at, "equations")):
            axes.known(flow.indices, flow.place)
            yield flow
    for key, entry in spec.flows.items():
        for part in _moves("flow", key, entry, ("rate", "per_head"), tree.value["flows"].value[key], axes):
            yield Flow(**part._asdict(), infection=entry.infection) if isinstance(part, _Move) else part


def read_events(spec: schema.ModelFile, tree: Node, axes: Indices) -> Iterator[Quantity]:
    for key, entry in spec.events.items():
        node = tree.value["events"].value[key]
        if entry.until and not entry.every:
            raise node.at("until").error("'until' ends an event that repeats, so it needs 'every'")
        _check_numbers(key, entry, spec.clock.start, node)
        first, gap, last = (Name(f"#{part} of {key}") for part in ("at", "every", "until"))
        for name, part in ((first, "at"), (gap, "every"), (last, "until")):
            value = parse(text, node.at(part)) if (text := getattr(entry, part)) else Number(math.inf)
            yield Definition(name=name.name, value=value, place=node.at(part))
        # The prefix lets an event share its name with a flow, and keeps it out of expressions.
        for item in _moves("event", key, entry, ("amount", "share"), node, axes, mark="#event "):
            timing = {"timetable": (first, gap, last), "repeats": bool(entry.every)}
            yield Event(**item._asdict(), **timing) if isinstance(item, _Move) else item  # type: ignore[arg-type]


def _check_numbers(key: str, entry: schema.Event, start: float, node: Node) -> None:
    """What is written as a plain number can be refused at its line. Formulas are checked as the model runs."""

    def number(part: str) -> float:
        match parse(text, node.at(part)) if (text := getattr(entry, part)) else None:
            case Number(value):
                return value
            case Call("negate", (Number(value),)):
                return -value
        return math.nan

    at, until, share = map(number, ("at", "until", "share"))
    for part, is_wrong, cause in (
        ("every", number("every") <= 0, "needs an 'every' above 0"),
        ("share", share < 0 or share > 1, "needs a 'share' from 0 to 1"),
        ("until", until < at, "never happens, because 'until' is before 'at'"),
        ("at", (until if entry.every else at) < start, "never happens, because it is before the model's 'start'"),
    ):
        if is_wrong:
            raise node.at(part).error(f"event {key} {cause}")


def _moves(
    kind: str,
    key: str,
    entry: schema.Flow | schema.Event,
    sizes: tuple[str, str],
    node: Node,
    axes: Indices,
    mark: str = "",
) -> Iterator[_Move | Table]:
    """A move for each origin of the entry. `sizes` names its keys for the number who move, and for that per head."""
    whole, per_head = (getattr(entry, size) for size in sizes)
    if (whole is None) == (per_head is None):
        raise node.place.error(f"{kind} {key} needs either '{sizes[0]}' or '{sizes[1]}'")
    if len(entry.origins) > 1 if per_head is None else not entry.origins:
        raise node.place.error(f"{kind} {key}: '{sizes[1]}' needs 'from', and a list in 'from' needs '{sizes[1]}'")
    size = parse(whole or per_head or "", place := node.at(sizes[whole is None]))
    destination = reference(entry.to, node.at("to")) if entry.to else None
    origins: list[Name | None] = [reference(text, node.at("from")) for text in entry.origins]
    for origin in origins or [None]:
        ends = [end for end in (origin, destination) if end]
        name, indices = key, axes.known(tuple(dict.fromkeys(i for end in ends for i in free_indices(end))), node.place)
        if "[" in key and "->" not in key:
            name, indices = axes.declared(key, node.place)
        name = mark + (f"{name}_{origin.name}" if origin and len(origins) > 1 else name)
        value = call("*", size, origin) if origin and per_head else size
        for number, shift in enumerate(shift for end in ends for shift in end.shifts.values()):
            # Nobody moves beyond the last label, or comes from before the first.
            count, inside = axes.size([shift.index]), f"#inside{number} {name}"
            marks = tuple(float(0 <= position + shift.by < count) for position in range(count))
            yield Table(name=inside, indices=(shift.index,), values=marks)
            value = call("where", Name(inside, (shift.index,)), value)
        yield _Move(name, indices, value, origin, destination, place)
