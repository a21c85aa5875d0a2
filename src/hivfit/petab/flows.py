"""Reactions and rate rules as flows, or as equations if any reaction does more than move from one species to another.

A kinetic law is an amount per unit of time, so a concentration's is divided by its volume.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from hivfit.model.language.expression import Expression, Name, Number, call
from hivfit.petab.algebra import LONGEST_CHAIN, ONE, ZERO, chained, names_in, negated, product, quotient, without
from hivfit.petab.run_in import RunIn
from hivfit.petab.symbols import Symbols


@dataclass(frozen=True)
class Flow:
    name: str
    origin: str | None
    destination: str | None
    rate: Expression


def dynamics_of(symbols: Symbols, also_used: set[str]) -> tuple[list[Flow], dict[str, Expression]]:
    """Returns flows, or else equations. `also_used` are the names in outputs, events, noise and initial values."""
    network = symbols.network
    if not (any(network.stoichiometry.values()) or network.rate_rules):
        raise network.sbml.place(network.sbml.model).error(
            "the model has no reaction or rate rule, so it has no differential equations"
        )
    run_in = RunIn(symbols, _rates(symbols))
    for name, rule in network.rules.items():
        symbols.definitions[name] = (_without_unit_volumes(symbols, run_in.dated(rule)),)
    if network.rate_rules or not all(_is_one_flow(symbols, counts) for counts in network.stoichiometry.values()):
        rules = {name: run_in.dated(rate) for name, rate in network.rate_rules.items()}
        rates = {state: rules.get(state) or _net_rate(symbols, state) for state in network.states}
        return [], {state: rate if rate == ZERO else run_in.rate(rate) for state, rate in rates.items()}
    used = {*also_used, *names_in(*(value for each in symbols.definitions.values() for value in each))}
    return [replace(flow, rate=run_in.rate(flow.rate)) for flow in _flows(symbols, used)], {}


def _rates(symbols: Symbols) -> dict[str, Expression]:
    network = symbols.network
    reactions = {name: product(Name(name), *counts.values()) for name, counts in network.stoichiometry.items()}
    return reactions | network.rate_rules


def _is_unit(symbols: Symbols, compartment: str) -> bool:
    return symbols.definitions.get(compartment) == (ONE,)


def _without_unit_volumes(symbols: Symbols, law: Expression) -> Expression:
    for compartment in dict.fromkeys(symbols.network.volumes.values()):
        law = (_is_unit(symbols, compartment) and without(law, Name(compartment))) or law
    return law


def _volume(symbols: Symbols, species: str) -> Expression:
    compartment = symbols.network.volumes.get(species)
    return Name(compartment) if compartment and not _is_unit(symbols, compartment) else ONE


def _size_and_side(count: Expression) -> tuple[Expression, bool]:
    """How many a reaction takes or gives, and whether it gives."""
    return (Number(abs(count.value)), count.value > 0) if isinstance(count, Number) else (count, True)


def _is_one_flow(symbols: Symbols, counts: dict[str, Expression]) -> bool:
    if len(counts) != 2:
        return len(counts) < 2
    (size, gives), (other_size, other_gives) = map(_size_and_side, counts.values())
    return size == other_size and gives != other_gives and len({_volume(symbols, species) for species in counts}) == 1


def _flows(symbols: Symbols, used: set[str]) -> Iterator[Flow]:
    """A flow takes its reaction's name and law, unless a formula uses that name for the amount."""
    for name, counts in symbols.network.stoichiometry.items():
        if counts:
            ends = {_size_and_side(count)[1]: species for species, count in counts.items()}
            species, count = next(iter(counts.items()))
            law = Name(name) if name in used else symbols.definitions.pop(name)[0]
            rate = product(_size_and_side(count)[0], quotient(law, _volume(symbols, species)))
            yield Flow(f"{name}.flow" if name in used else name, ends.get(False), ends.get(True), rate)


def _net_rate(symbols: Symbols, species: str) -> Expression:
    """Gains less losses. Each term is divided separately, so the loader can pair one's loss with another's gain."""
    gains: list[Expression] = []
    losses: list[Expression] = []
    for name, counts in symbols.network.stoichiometry.items():
        if species in counts:
            size, gives = _size_and_side(counts[species])
            (gains if gives else losses).append(product(size, Name(name)))
    if (volume := _volume(symbols, species)) != ONE:
        for side in filter(None, (gains, losses)):
            side[:] = [call("/", chained("+", side), volume)]
    if not gains and losses:
        gains.append(negated(losses.pop(0)))
    if len(losses) >= LONGEST_CHAIN:
        losses = [chained("+", losses)]
    return chained("-", [chained("+", gains), *losses]) if gains else ZERO
