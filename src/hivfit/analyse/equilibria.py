"""Equilibria and their stability, for a model whose rates are held at one time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hivfit.analyse.disease_free import settled
from hivfit.analyse.next_generation import NextGeneration
from hivfit.analyse.reproduction import has_r0
from hivfit.model.structure import Event, Model
from hivfit.model.transform import frozen_at
from hivfit.solve.system import System

LONG_RUN = 3000.0
NEUTRAL = 1e-6  # a conserved total gives an eigenvalue of 0, which says nothing of stability
NEGLIGIBLE = 1e-9  # as a share of the population
MOST_COMPARTMENTS = 400


@dataclass(frozen=True)
class Equilibrium:
    kind: str
    state: np.ndarray
    eigenvalues: np.ndarray
    prevalence: float

    @property
    def leading(self) -> float:
        """The largest real part among the eigenvalues that are not 0."""
        return float(self.eigenvalues[np.abs(self.eigenvalues) > NEUTRAL].real.max(initial=-np.inf))

    @property
    def stable(self) -> bool:
        return self.leading < 0


class Equilibria:
    """Finds the disease-free equilibrium, and the endemic one that the initial state settles into."""

    def __init__(self, model: Model, time: float, varied: list[str]) -> None:
        self.system = System(replace(frozen_at(model, time), outputs=(), formulas=()), varied)
        self.matrix = NextGeneration(self.system)
        self.size = self.matrix.network.size

    def find(self, values: list[float]) -> list[Equilibrium]:
        draws, start = self.system.draws(values), np.array([self.system.model.start])
        initial = self.system.initial_states(draws)
        nobody_infected = self.matrix.disease_free(draws, start, initial[:, None])
        free = settled(self.system, self.matrix.roles, draws, start, nobody_infected)[0, 0]
        found = []
        if np.isfinite(free).all() and self._at_rest(draws, free):
            found.append(self._described("disease_free", draws, free))
        late = self.system.solve(start + LONG_RUN, draws, tolerance=1e-6).states[0, 0]
        endemic = self._polished(draws, late)
        # Against the initial size too, for a population that dies out has no equilibrium with infection.
        scale = max(endemic.sum(), initial.sum())
        infected = endemic[self.matrix.network.newly_infected].sum() > NEGLIGIBLE * scale
        if infected and self._at_rest(draws, endemic) and endemic.min() > -NEGLIGIBLE * scale:
            found.append(self._described("endemic", draws, endemic))
        return found

    def _rates(self, draws: np.ndarray, states: np.ndarray) -> np.ndarray:
        points = np.atleast_2d(states)
        return self.system.evaluate("rates", draws, np.full(len(points), self.system.model.start), points)[0]

    def _at_rest(self, draws: np.ndarray, state: np.ndarray) -> bool:
        return bool(np.abs(self._rates(draws, state)).max() < 1e-11 * np.abs(state).sum())

    def _jacobian(self, draws: np.ndarray, state: np.ndarray) -> np.ndarray:
        step = 1e-6 * np.abs(state).sum() / self.size + 1e-300
        shifts = step * np.eye(self.size)
        return np.asarray((self._rates(draws, state + shifts) - self._rates(draws, state - shifts)).T / (2 * step))

    def _polished(self, draws: np.ndarray, state: np.ndarray) -> np.ndarray:
        for _ in range(30):
            slopes = self._jacobian(draws, state)
            if self._at_rest(draws, state) or not np.isfinite(slopes).all():
                break
            state = state - np.linalg.lstsq(slopes, self._rates(draws, state)[0], rcond=1e-9)[0]
        return state

    def _described(self, kind: str, draws: np.ndarray, state: np.ndarray) -> Equilibrium:
        eigenvalues = np.linalg.eigvals(self._jacobian(draws, state))
        return Equilibrium(kind, state, eigenvalues, float(self.matrix.roles.prevalence(state)))


def held_time(model: Model) -> float:
    return model.start + model.written.analyses.years


def equilibria_table(model: Model) -> pd.DataFrame:
    """A row for each compartment of each equilibrium that exists. An event that repeats allows none."""
    rows, restless = [], any(event.repeats for event in model.all(Event))
    if has_r0(model) and not restless and (finder := Equilibria(model, held_time(model), [])).size <= MOST_COMPARTMENTS:
        for item in finder.find([]):
            values = zip(finder.system.compartment_names, item.state, strict=True)
            rows += [(item.kind, item.stable, item.leading, item.prevalence, name, value) for name, value in values]
    return pd.DataFrame(rows, columns=["kind", "stable", "leading_eigenvalue", "prevalence", "compartment", "value"])


def bifurcation_table(model: Model) -> pd.DataFrame:
    rows = []
    if sweep := model.written.analyses.bifurcation:
        finder = Equilibria(model, held_time(model), [sweep.parameter])
        for value in sweep.values:
            r0 = finder.matrix.at_start([value]).control[0, 0]
            rows += [
                (sweep.parameter, value, r0, item.kind, item.stable, item.prevalence) for item in finder.find([value])
            ]
    return pd.DataFrame(rows, columns=["parameter", "value", "r0", "kind", "stable", "prevalence"])
