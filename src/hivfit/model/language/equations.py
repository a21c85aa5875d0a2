"""Differential equations as papers print them, cut into flows: a term that one loses and another gains is one flow."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from hivfit.common.errors import Location, suggest
from hivfit.model.language.expression import Call, Expression, Name, Number, call, calls, free_indices, parse, walk
from hivfit.model.structure import Flow

MARK = "infection"
KEY = re.compile(r"d(?P<name>.+?)\s*/\s*dt|(?P<primed>.+?)\s*['\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}]")
MAX_TERMS = 200


@dataclass(frozen=True)
class _Term:
    compartment: Name
    gains: bool
    value: Expression
    infection: bool
    place: Location

    @property
    def factors(self) -> tuple[object, ...]:
        """A key that is the same for equal terms, such as `beta * S * I / N` and `S * beta * (I / N)`."""
        return frozenset(Counter(factors(self.value, 1)).items()), frozenset(free_indices(self.compartment))

    def is_part_of(self, other: "_Term") -> bool:
        return Counter(factors(self.value, 1)) < Counter(factors(other.value, 1))


def equation_flows(
    equations: Mapping[str, str], compartments: Mapping[str, Location], place_of: Callable[[str], Location]
) -> Iterator[Flow]:
    """The flows that the equations imply, named `term_1`, `term_2` and so on."""
    terms: list[_Term] = []
    given: dict[str, Name] = {}
    for key, text in equations.items():
        place = place_of(key)
        target = parse(parts["name"] or parts["primed"], place) if (parts := KEY.fullmatch(key.strip())) else None
        if not isinstance(target, Name) or free_indices(target) != target.indices:
            raise place.error(f"'{key}' should be a derivative, such as dS/dt or dS[a]/dt")
        if target.name not in compartments:
            raise place.error(f"'{target.name}' is not a compartment" + suggest(target.name, compartments))
        if given.setdefault(target.name, target) is not target:
            raise place.error(f"{target.name} has two equations")
        for gains, value, infection in _terms(parse(text, place), True, False, place):
            if value != Number(0.0):
                terms.append(_Term(target, gains, value, infection, place))
    for name in (name for name in compartments if name not in given):
        raise compartments[name].error(f"{name} has no equation; if it is constant, write d{name}/dt: 0")

    losses, number = [term for term in terms if not term.gains], 0
    infections = [term for term in terms if term.gains and term.infection]
    # Infections choose first, for a running count of cases may repeat the same term.
    for gain in sorted((term for term in terms if term.gains), key=lambda term: not term.infection):
        matches = (term for term in losses if term.factors == gain.factors and term.compartment != gain.compartment)
        if (loss := next(matches, None)) and not gain.infection and any(loss.is_part_of(term) for term in infections):
            loss = None  # the infection is split, and this gain only counts it
        if loss:
            losses.remove(loss)
        yield _flow(number := number + 1, gain, loss, gain)
    for loss in losses:
        if loss.infection:
            raise loss.place.error(
                f"{MARK}() is around a term that no equation gains. "
                "Put it in the equation of the compartment that new cases enter"
            )
        yield _flow(number := number + 1, loss, loss, None)


def _flow(number: int, term: _Term, loss: _Term | None, gain: _Term | None) -> Flow:
    return Flow(
        name=f"term_{number}",
        indices=free_indices(term.compartment),
        value=term.value,
        origin=loss.compartment if loss else None,
        destination=gain.compartment if gain else None,
        infection=any(end.infection for end in (loss, gain) if end),
        place=term.place,
    )


def _terms(node: Expression, gains: bool, marked: bool, place: Location) -> Iterator[tuple[bool, Expression, bool]]:
    """The terms of a sum: for each, whether it is a gain, its value, and whether infection() marks it."""
    match node:
        case Call("+" | "-" as sign, (left, right)):
            yield from _terms(left, gains, marked, place)
            yield from _terms(right, gains == (sign == "+"), marked, place)
        case Call("negate", (value,)):
            yield from _terms(value, not gains, marked, place)
        case Call("infection", (value,)):
            # A difference, as in I * (1 - I / N), is one infection and not an infection and a loss.
            yield gains, _unmarked(value, place), True
        case Call("*" | "/" as operator, (left, right)):
            parts = [list(_parts(left, marked, place)), list(_parts(right, marked, place))]
            if operator == "/" or len(parts[0]) * len(parts[1]) > MAX_TERMS:
                parts[1] = [(True, _unmarked(right, place), False)]
            for first_gains, first, first_marked in parts[0]:
                for second_gains, second, second_marked in parts[1]:
                    is_gain = gains == (first_gains == second_gains)
                    yield is_gain, call(operator, first, second), marked or first_marked or second_marked
        case _:
            yield gains, _unmarked(node, place), marked


def _parts(factor: Expression, marked: bool, place: Location) -> Iterator[tuple[bool, Expression, bool]]:
    """A sum such as (gamma + mu) is multiplied out. A difference stays whole, so that no flow is negative."""
    parts = list(_terms(factor, True, marked, place))
    if len({gains for gains, _, _ in parts}) == 1 or any(infection for _, _, infection in parts):
        yield from parts
    else:
        yield True, factor, marked


def _unmarked(node: Expression, place: Location) -> Expression:
    if any(calls(part, MARK) for part in walk(node)):
        raise place.error(f"{MARK}() goes around a term of the equation, or a factor of one")
    return node


def factors(node: Expression, power: int) -> Iterator[tuple[Expression, int]]:
    """The factors of a product, each with its power: 1, or -1 for a divisor."""
    if isinstance(node, Call) and node.function in ("*", "/"):
        yield from factors(node.arguments[0], power)
        yield from factors(node.arguments[1], power if node.function == "*" else -power)
    else:
        yield node, power
