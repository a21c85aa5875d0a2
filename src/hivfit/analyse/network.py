"""The flows as a graph between compartments, with every stratum spelt out."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hivfit.model.structure import EVERYONE, Compartment, Flow
from hivfit.solve.system import System

OUTSIDE = -1


class Network:
    def __init__(self, system: System) -> None:
        self.model, lowered = system.model, system.lowered
        self.size = lowered.n_compartments
        self._variables = lowered.variables
        ends: list[list[np.ndarray]] = [[], [], []]
        for flow in self.model.all(Flow):
            count = len(self.model.members(flow.indices))
            for found, end in zip(ends, (flow.origin, flow.destination), strict=False):
                found.append(lowered.slots_of(end, flow.indices) if end else np.full(count, OUTSIDE))
            ends[2].append(np.full(count, flow.infection))
        self.origins, self.destinations, self.is_infection = map(np.concatenate, ends)

    def incidence(self, ends: np.ndarray, chosen: np.ndarray) -> sparse.csr_array:
        """Over (compartment, flow): 1 where a chosen flow has its end."""
        flows = np.flatnonzero(chosen & (ends != OUTSIDE))
        return sparse.csr_array((np.ones(len(flows)), (ends[flows], flows)), shape=(self.size, len(ends)))

    @cached_property
    def susceptible(self) -> np.ndarray:
        return np.setdiff1d(self.origins[self.is_infection], [OUTSIDE, *self.newly_infected])

    @cached_property
    def newly_infected(self) -> np.ndarray:
        return np.unique(self.destinations[self.is_infection])

    @cached_property
    def progression(self) -> sparse.csr_array:
        """Over (from, to): the moves that an infected person can make without becoming susceptible again."""
        moves = (
            ~self.is_infection & (self.origins != OUTSIDE) & ~np.isin(self.destinations, [OUTSIDE, *self.susceptible])
        )
        edges = (self.origins[moves], self.destinations[moves])
        return sparse.csr_array((np.ones(moves.sum()), edges), shape=(self.size, self.size))

    @cached_property
    def infected(self) -> np.ndarray:
        """Those that the model file lists, or else all that follow an infection."""
        if listed := self.model.written.reproduction.infected:
            return np.union1d([slot for name in listed for slot in self._variables[name].slots], self.newly_infected)
        return reachable(self.progression, self.newly_infected)

    @cached_property
    def homes(self) -> sparse.csr_array:
        """Over (infected, compartment): 1 for the susceptible compartments that are the fewest moves back."""
        infections = (
            self.incidence(self.destinations, self.is_infection) @ self.incidence(self.origins, self.is_infection).T
        )
        homes = (infections > 0).astype(float)
        while (
            grown := homes + sparse.diags_array(1.0 * (homes.sum(axis=1) == 0)) @ self.progression.T @ homes
        ).nnz > homes.nnz:
            homes = (grown > 0).astype(float)
        return sparse.csr_array(homes)[self.infected]

    @cached_property
    def group_names(self) -> list[str]:
        """A name for each compartment that people are newly infected into."""
        named, names, bare = self.model.written.reproduction.groups, [], []
        for compartment in self.model.all(Compartment):
            names += [
                named.get(compartment.name, name) if not compartment.indices else name
                for name in self.model.element_names(compartment)
            ]
            bare += [",".join(member) for member in self.model.members(compartment.indices)]
        labels = [bare[slot] for slot in self.newly_infected]
        distinct = len({*labels, "", EVERYONE}) == len(labels) + 2
        return labels if distinct else [names[slot] for slot in self.newly_infected]


def reachable(graph: sparse.sparray, sources: np.ndarray) -> np.ndarray:
    if not len(sources):
        return sources
    return np.flatnonzero(np.isfinite(csgraph.dijkstra(graph, indices=sources, min_only=True)))
