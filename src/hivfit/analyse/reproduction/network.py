"""A model's flows as a network between its compartments, with one node or flow for each stratum."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hivfit.model.language.expression import Name
from hivfit.model.structure import EVERYONE, Compartment, Event, Flow
from hivfit.model.tallies import tallies
from hivfit.solve.system import NUMBERS_AT_ONCE, System

OUTSIDE = -1
MAX_TIMES = 8
MAX_COMPARTMENTS = 20_000
MAX_JACOBIAN_SIZE = 5_000_000_000
EQUAL_WITHIN = 1e-5  # two derivatives are taken as equal within this relative difference


class Network:
    """`origins`, `destinations`, `is_infection` and `is_transfer` are over flows. A transfer has both its ends.

    The Jacobians of the flows, at a few test states, show which compartments each flow depends on.
    A tally is joined to nothing, because nobody moves into it.
    """

    def __init__(self, system: System, for_r0: bool = False) -> None:
        self.system = system
        self.model = system.model
        self.size = system.lowered.n_compartments
        flow_count = sum(math.prod(self.model.shape(flow.indices)) for flow in self.model.all(Flow))
        if for_r0 and (self.size > MAX_COMPARTMENTS or self.size * flow_count > MAX_JACOBIAN_SIZE):
            raise self.model.place.error(
                f"R0 is for at most {MAX_COMPARTMENTS:,} compartments, "
                f"and {MAX_JACOBIAN_SIZE:,} compartments times flows"
            )
        flows = self.model.all(Flow)
        self.origins = np.concatenate([self._slots(flow, flow.origin) for flow in flows])
        self.is_tally = self.named(tallies(self.model))
        self.filled = np.concatenate([self._slots(flow, flow.destination) for flow in flows])  # tallies too
        self.destinations = np.where(self.is_tally[self.filled], OUTSIDE, self.filled)
        self.is_infection = np.array([flow.infection for flow in flows for _ in self.model.members(flow.indices)])
        self.is_transfer = (self.origins != OUTSIDE) & (self.destinations != OUTSIDE)

    def _slots(self, move: Flow | Event, end: Name | None) -> np.ndarray:
        """The compartment at one end of each of a move's strata."""
        if end is None:
            return np.full(len(self.model.members(move.indices)), OUTSIDE)
        return self.system.lowered.slots_of(end, move.indices)

    def incidence(self, ends: np.ndarray, chosen: np.ndarray) -> sparse.csr_array:
        """Over (compartment, flow): 1 where a `chosen` flow has its end. `ends` are the origins or destinations."""
        flows = np.flatnonzero(chosen & (ends != OUTSIDE))
        return sparse.csr_array((np.ones(len(flows)), (ends[flows], flows)), shape=(self.size, len(ends)))

    def net(self, chosen: np.ndarray) -> sparse.csr_array:
        """Over (compartment, flow): +1 where a `chosen` flow enters, and -1 where it leaves."""
        return self.incidence(self.destinations, chosen) - self.incidence(self.origins, chosen)

    def transfers(self, chosen: np.ndarray) -> sparse.csr_array:
        """Over (from, to): the number of `chosen` flows between two compartments."""
        return sparse.csr_array(self.incidence(self.origins, chosen) @ self.incidence(self.destinations, chosen).T)

    @cached_property
    def event_transfers(self) -> sparse.csr_array:
        """Over (from, to): 1 where an event moves people."""
        transfers = sparse.lil_array((self.size, self.size))
        for event in self.model.all(Event):
            if event.origin and event.destination:
                transfers[self._slots(event, event.origin), self._slots(event, event.destination)] = 1
        return sparse.csr_array(transfers)

    def named(self, names: Iterable[str]) -> np.ndarray:
        """Which compartments have one of these names, such as `X` or `X[dead]`."""
        listed = list(names)
        return np.asarray(np.isin(self.base_names, listed) | np.isin(self.system.compartment_names, listed))

    @cached_property
    def base_names(self) -> np.ndarray:
        """Each compartment's name, without its strata."""
        return np.array([item.name for item in self.model.all(Compartment) for _ in self.model.members(item.indices)])

    @cached_property
    def flow_names(self) -> np.ndarray:
        return np.array([flow.name for flow in self.model.all(Flow) for _ in self.model.members(flow.indices)])

    @cached_property
    def newly_infected(self) -> np.ndarray:
        return np.unique(self.destinations[self.is_infection])

    @cached_property
    def is_newly_infected(self) -> np.ndarray:
        return np.isin(np.arange(self.size), self.newly_infected)

    @cached_property
    def entries_and_exits(self) -> sparse.csr_array:
        """Over (compartment, flow): +1 and -1 for the flows that have only one end, other than new infections."""
        return self.net(~self.is_transfer & ~self.is_infection)

    @cached_property
    def group_names(self) -> list[str]:
        """A name for each compartment that people are newly infected into."""
        named = self.model.spec.reproduction.groups
        names = []
        strata = []
        for compartment in self.model.all(Compartment):
            names += [
                named.get(compartment.name, name) if not compartment.indices else name
                for name in self.model.element_names(compartment)
            ]
            strata += [",".join(member) for member in self.model.members(compartment.indices)]
        labels = [strata[slot] for slot in self.newly_infected]
        distinct = len({*labels, "", EVERYONE}) == len(labels) + 2
        return labels if distinct else [names[slot] for slot in self.newly_infected]

    @cached_property
    def values(self) -> np.ndarray:
        """The file's values, with each 0 or 1 moved slightly so that it cannot hide a dependence."""
        own = self.system.defaults
        return np.asarray(np.where(own == 0, 1e-3, np.where(own == 1, 1 - 1e-3, own)))

    @cached_property
    def times(self) -> np.ndarray:
        """The start, and a time in each later period between abrupt changes in the rates."""
        system = self.system
        start = self.model.start
        changes = system.memory(self.values)[[*system.kernel.jumps, *system.kernel.landmarks[:, 0]]]
        edges = np.unique([start, *changes[np.isfinite(changes) & (changes > start)]])
        times = np.unique([start, *(edges[1:] + edges[:-1]) / 2, edges[-1] + 1])
        return times[np.unique(np.linspace(0, len(times) - 1, MAX_TIMES).round().astype(int))]

    @cached_property
    def initial(self) -> np.ndarray:
        return np.asarray(np.nan_to_num(self.system.initial_states(self.values)[0, : self.size]))

    @cached_property
    def generic_state(self) -> np.ndarray:
        """A state with people in every compartment. The numbers are unequal, so that no two terms cancel by chance."""
        return (np.abs(self.initial[~self.is_tally]).sum() / self.size or 1.0) * np.random.default_rng(0).uniform(
            0.5, 1.5, self.size
        )

    @property
    def tiny_state(self) -> np.ndarray:
        """A state with so few people that mass-action terms vanish, but in which no share is 0/0."""
        return 1e-20 * self.generic_state

    @cached_property
    def generic_jacobians(self) -> list[sparse.csr_array]:
        return [self.flow_jacobian(self.generic_state, time) for time in self.times]

    def is_growing(self, state: np.ndarray, least: float = 0.0) -> np.ndarray:
        """Which compartments grow faster than `least` at `state`, at any of `times`, not counting new infections."""
        net = self.net(~self.is_infection)
        return np.asarray(np.any([net @ self.flows_at(state, time) > least for time in self.times], axis=0))

    def flows_at(self, state: np.ndarray, time: float) -> np.ndarray:
        """NaN becomes 0: coverage is 0/0 with nobody infected, but a flow that uses it tends to 0."""
        return np.nan_to_num(self.system.evaluate("flows", self.values, time, self._padded(state))[0, 0], nan=0.0)

    def flow_jacobian(self, state: np.ndarray, time: float, system: System | None = None) -> sparse.csr_array:
        """The Jacobian over (flow, compartment), by forward differences, which suffice for signs and comparisons.

        If another `system` is given, its own values are used.
        """
        system, values = (self.system, self.values) if system is None else (system, None)
        step = 1e-6 * self.generic_state.max()
        parts = []
        base = np.nan_to_num(system.evaluate("flows", values, time, self._padded(state))[0, 0], nan=0.0)
        for columns in np.array_split(np.arange(self.size), 1 + self.size * len(base) // NUMBERS_AT_ONCE):
            shifted = np.tile(self._padded(state), (len(columns), 1))
            shifted[np.arange(len(columns)), columns] += step
            with np.errstate(invalid="ignore"):
                change = system.evaluate("flows", values, np.full(len(columns), time), shifted)[0] - base
                parts.append(sparse.csr_array(np.where(np.abs(change) > 1e-13 * np.abs(base), change / step, 0.0)))
        return sparse.csr_array(sparse.vstack(parts).T)

    def _padded(self, state: np.ndarray) -> np.ndarray:
        return np.pad(state, (0, self.system.lowered.n_states - self.size))


def reachable(graph: sparse.sparray, sources: np.ndarray) -> np.ndarray:
    """Which nodes can be reached from those marked in `sources`, along the entries of a graph over (from, to)."""
    if not sources.any():
        return sources.copy()
    edges = sparse.csr_array(graph != 0, dtype=float)
    return np.asarray(np.isfinite(csgraph.dijkstra(edges, indices=np.flatnonzero(sources), min_only=True)))


def rows_of(graph: sparse.sparray, kept: np.ndarray) -> sparse.csr_array:
    """A copy of the matrix in which the rows that are not `kept` are 0."""
    return sparse.csr_array(sparse.diags_array(kept.astype(float)) @ graph)


def among(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of `values` are nearly equal to one of `others`."""
    # This runs for each flow, and np.isclose takes several times as long.
    margins = EQUAL_WITHIN * np.abs(np.where(np.isfinite(others), others, 0))
    return np.asarray(((values[:, None] >= others - margins) & (values[:, None] <= others + margins)).any(axis=1))
