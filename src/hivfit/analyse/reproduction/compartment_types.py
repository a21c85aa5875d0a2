"""Classifies compartments as susceptible, infected, recovered or dead. docs/reproduction.md gives the rules."""

import re
from functools import cached_property, partial, reduce
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hivfit.analyse.reproduction.dependence import Dependence
from hivfit.analyse.reproduction.network import EQUAL_WITHIN, OUTSIDE, Network, reachable, rows_of
from hivfit.model.language.expression import Expression, Label, Name, Number, Sum, call
from hivfit.model.structure import Compartment
from hivfit.solve.system import System

# If nobody leaves a compartment and no rate uses it, only its name can tell the dead from the recovered.
DEATH = r"dead|deaths?|die[ds]?|dying|deceased|corpses?|funerals?|buried|mortality|fatal\w*"
RECOVERY = r"recover\w*|immun\w*|cure\w*|removed"
ILLNESS = r"aids|hiv"


class CompartmentTypes:
    """Each type is a boolean mask over the compartments."""

    def __init__(self, system: System) -> None:
        # The network gets a copy of the system, because a reference would keep it alive in `_known` for ever.
        self.network = Network(system.varying([parameter.name for parameter in system.parameters]), for_r0=True)
        self.dependence = Dependence(self.network)
        self.stated = system.model.spec.reproduction
        self.listed = self.network.named(self.stated.infected or [])
        self.susceptible = self.dependence.susceptible & ~self.listed
        #: The infected subsystem: whatever follows from infection and leads to more of it.
        self.infected = self.dependence.leads_to_infection | self.network.is_newly_infected | self.listed

    @cached_property
    def people(self) -> np.ndarray:
        """The compartments that hold people, living or dead, and not virus, water or a running total."""
        joined = self.dependence.moves + self.dependence.infections
        hosts = reachable(joined + joined.T, self.dependence.susceptible | self.network.is_newly_infected)
        running_totals = ~self.dependence.has_exit & (self.dependence.feeds.sum(axis=0) > 0)
        return np.asarray(hosts | ~(self.dependence.downstream | running_totals | self.network.is_tally))

    @cached_property
    def _terminal(self) -> np.ndarray:
        return np.asarray(self.people & ~self.dependence.has_exit & ~self.infected & ~self.susceptible)

    @cached_property
    def _called_dead(self) -> np.ndarray:
        by_letter = self._lettered("D") & ~self.dependence.is_used
        return np.asarray(self._terminal & (self._called(DEATH) | by_letter) | self.people & self._named(DEATH))

    @cached_property
    def _called_recovered(self) -> np.ndarray:
        return np.asarray(self._called(RECOVERY) | self._lettered("R"))

    @cached_property
    def _called_ill(self) -> np.ndarray:
        return np.asarray(self._named(ILLNESS) | self._lettered("A"))

    @cached_property
    def ambiguous(self) -> np.ndarray:
        """The compartments that could hold either the dead or the recovered, as far as the file says."""
        unnamed = ~(self._called_dead | self._called_recovered | self._called_ill)
        unstated = ~self.network.named(self.stated.recovered or []) & (self.stated.dead is None)
        return np.asarray(self._terminal & self.dependence.downstream & ~self.dependence.is_used & unnamed & unstated)

    @cached_property
    def dead(self) -> np.ndarray:
        if self.stated.dead is not None:
            return self.network.named(self.stated.dead)
        recovered = self.network.named(self.stated.recovered or [])
        others_recover = (self._called_recovered & self.dependence.downstream | recovered).any()
        return np.asarray((self._called_dead | self.ambiguous & others_recover) & ~self.susceptible & ~recovered)

    @cached_property
    def living(self) -> np.ndarray:
        return np.asarray(self.people & ~self.dead)

    @cached_property
    def reinfectable(self) -> np.ndarray:
        """The susceptible compartments that hold people who have recovered, and who can be infected again."""
        network = self.network
        if self.stated.recovered is not None:
            return np.asarray(self.susceptible & network.named(self.stated.recovered))
        chosen = np.flatnonzero(self.susceptible)
        again = np.zeros(network.size, dtype=bool)
        later = rows_of(self.dependence.moves, ~self.susceptible)
        if len(chosen) < 2 or not later[:, chosen].nnz:
            return again
        # Over (from, to), among the susceptible: whether people can move there without being infected.
        linked = np.isfinite(
            csgraph.dijkstra(rows_of(self.dependence.moves, ~self.dependence.downstream), indices=chosen)[:, chosen]
        )
        born = np.array(list(map(self.dependence.has_entrants, chosen.tolist())))
        for first, entered in zip(*self.dependence.infections[chosen].nonzero(), strict=True):
            ends_in = reachable(later, np.arange(network.size) == entered)[chosen]
            # Recovery ends in a class of its own if it never leads back to the first source, or if it leads to
            # a second source that wanes into the first or that nobody is born into.
            second = (self.dependence.infections[chosen][:, [entered]].toarray()[:, 0] > 0) & ~linked[first]
            one_way = ~ends_in[first] | second & (linked[:, first] | born[first] & ~born)
            again[chosen] |= ends_in & one_way & (np.arange(len(chosen)) != first)
        return again if not again[chosen].all() else np.zeros_like(again)

    @cached_property
    def after_infection(self) -> np.ndarray:
        """The compartments that people or particles reach through infection, and the tallies, which start again."""
        return np.asarray(self.dependence.downstream | self.infected | self.reinfectable | self.network.is_tally)

    @cached_property
    def came_from(self) -> sparse.csr_array:
        """Over (compartment, susceptible compartment): where the living who have been infected came from.

        These are the susceptible compartments that are the fewest moves back.
        """
        back = rows_of((self.dependence.moves + self.dependence.infections).T, self.after_infection)
        infected_from = rows_of(self.dependence.infections.T, self.after_infection)
        came_from = sparse.csr_array(infected_from @ sparse.diags_array(1.0 * ~self.after_infection))
        known = sparse.diags_array(1.0 * ~self.after_infection)
        while True:
            grown = came_from + rows_of(back @ (came_from + known), came_from.sum(axis=1) == 0)
            if grown.count_nonzero() <= came_from.count_nonzero():
                break
            came_from = grown
        return rows_of((came_from > 0).astype(float), self.living)

    @cached_property
    def living_infected(self) -> np.ndarray:
        """The living who are infected, whether or not they transmit. Their share is the default prevalence."""
        network = self.network
        if self.listed.any():
            return np.asarray((self.listed | self.network.is_newly_infected) & self.living)
        others = self.dependence.downstream & self.living & ~self.infected & ~network.named(self.stated.recovered or [])
        origins, ends = rows_of(self.dependence.moves, others).nonzero()
        on_the_way = origins[others[ends] & (network.base_names[origins] != network.base_names[ends])]
        ill = (
            self._die_sooner | self._called_ill | np.isin(np.arange(network.size), on_the_way) & ~self._called_recovered
        )
        return np.asarray(
            self.infected & self.living | reachable(rows_of(self.dependence.moves, others).T, ill & others)
        )

    @cached_property
    def _die_sooner(self) -> np.ndarray:
        """The compartments with a higher death rate than the susceptible ones that their people came from."""
        network = self.network
        ends = network.destinations
        exits = network.incidence(network.origins, (ends == OUTSIDE) | self.dead[ends])
        deaths = exits @ sparse.diags_array(1.0 * _matches(DEATH, network.flow_names))
        growth = network.net(~network.is_infection).T @ self.living.astype(float)
        came_from = self.came_from.tocoo()
        sooner = np.zeros(network.size, dtype=bool)

        def higher(rates: np.ndarray) -> np.ndarray:
            usual = np.full(network.size, -np.inf)
            np.maximum.at(usual, came_from.row, rates[came_from.col])
            return np.asarray(np.isfinite(usual) & (rates > usual + EQUAL_WITHIN * np.abs(rates).max()))

        for jacobian in self.dependence.jacobians:
            # An exit may be half of a move, and then the population loses nothing by it.
            leaving = np.maximum((exits @ jacobian).diagonal(), -(network.entries_and_exits @ jacobian).diagonal())
            sooner |= higher((deaths @ jacobian).diagonal()) | (higher(leaving) & higher(-growth @ jacobian))
        return sooner

    @cached_property
    def entered_uninfected(self) -> np.ndarray:
        """The recovered classes that the uninfected also enter, as the vaccinated may."""
        eligible = self.after_infection & ~(self.infected | self.living_infected | self.dead)
        eligible &= self.people | self.dependence.is_used
        fed = self.network.is_growing(self.network.generic_state * ~self.after_infection)
        return np.asarray(reachable(rows_of(self.dependence.feeds, eligible), fed & eligible) & eligible)

    def prevalence(self, states: np.ndarray) -> np.ndarray:
        """The share of the living who are infected, for `states` over (..., compartment)."""
        people = states[..., : self.network.size]
        with np.errstate(invalid="ignore"):
            return np.asarray(people[..., self.living_infected].sum(axis=-1) / people[..., self.living].sum(axis=-1))

    def prevalence_formula(self) -> Expression:
        """`prevalence` as an expression in the model language."""
        model = self.network.model
        elements = [
            (Name(item.name, item.indices), Name(item.name, tuple(map(Label, member))))
            for item in model.all(Compartment)
            for member in model.members(item.indices)
        ]

        def total(chosen: np.ndarray) -> Expression:
            terms: list[Expression] = [Number(0.0)]
            for name in dict.fromkeys(self.network.base_names[chosen]):
                own = np.flatnonzero(self.network.base_names == name)
                if chosen[own].all():
                    whole = elements[own[0]][0]
                    terms.append(
                        reduce(lambda body, index: Sum(str(index), body), whole.indices, cast(Expression, whole))
                    )
                else:
                    terms += [elements[slot][1] for slot in own[chosen[own]]]
            return reduce(partial(call, "+"), terms)

        return call("/", total(self.living_infected), total(self.living))

    def _named(self, words: str) -> np.ndarray:
        return _matches(words, np.array(self.network.system.compartment_names))

    def _lettered(self, letter: str) -> np.ndarray:
        return np.array([bool(re.fullmatch(rf"{letter}(_\w+|\d*|[a-z])", name)) for name in self.network.base_names])

    def _called(self, words: str) -> np.ndarray:
        """The compartments with one of these words in their name, their description or the name of an inflow."""
        network = self.network
        items = network.model.all(Compartment)
        described = _matches(words, np.array([item.description for item in items]))
        entered = np.isin(np.arange(network.size), network.destinations[_matches(words, network.flow_names)])
        return np.asarray(
            self._named(words) | entered | network.named(np.array([item.name for item in items])[described])
        )


def _matches(words: str, texts: np.ndarray) -> np.ndarray:
    pattern = re.compile(rf"(?<![a-z])({words})(?![a-z])")
    found = [text for text in set(texts) if pattern.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())]
    return np.isin(texts, found)


_known: WeakKeyDictionary[System, CompartmentTypes] = WeakKeyDictionary()


def compartment_types(system: System) -> CompartmentTypes:
    """The types of a system's compartments, which are worked out once for each system."""
    if system not in _known:
        _known[system] = CompartmentTypes(system)
    return _known[system]
