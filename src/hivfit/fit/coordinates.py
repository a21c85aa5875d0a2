"""The coordinates that NUTS moves in: near a standard normal, so that warm-up is short.

A partly pooled parameter marked `centred` is sampled as its value, not its score. That suits groups which the data
pin down, whose scores would all have to shrink together whenever the spread between groups grew.
"""

from dataclasses import replace

import numpy as np

from hivfit.fit.minimise import jacobian
from hivfit.fit.mode import Mode, log_posterior
from hivfit.fit.problem import Problem
from hivfit.model.structure import CENTRING, Pooled, Table

NEWTON_STEPS = 12


class Coordinates:
    """A sampled point x stands for the scores `centre + root @ x` of `problem`."""

    def __init__(self, problem: Problem, mode: Mode) -> None:
        self.problem, self.centre, covariance = problem, mode.scores, mode.covariance
        self._centred = [pooled for pooled in problem.model.all(Pooled) if pooled.centred]
        if self._centred:
            quantities = {**problem.model.quantities, CENTRING: Table(name=CENTRING, values=(1.0,))}
            self.problem = Problem(replace(problem.model, quantities=quantities), problem.tolerance)
            self.problem.errors = problem.errors
            self.centre, covariance = _climb(self.problem, self._swapped(problem, mode.scores, "normal"))
        self.root = np.linalg.cholesky(covariance)

    def scores(self, points: np.ndarray) -> np.ndarray:
        """The original problem's scores, over any leading axes."""
        moved = self.centre + points @ self.root.T
        if not self._centred:
            return moved
        return np.apply_along_axis(lambda point: self._swapped(self.problem, point, "score"), -1, moved)

    def _swapped(self, problem: Problem, scores: np.ndarray, form: str) -> np.ndarray:
        system, swapped = problem.system, scores.copy()
        memory = system.memory(problem.values(scores))
        for pooled in self._centred:
            own = np.isin(system.kernel.varied, system.lowered.variables[pooled.score.name].slots)
            swapped[own] = memory[system.lowered.variables[f"#{form} {pooled.name}"].slots]
        return swapped


def _climb(problem: Problem, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Damped Newton steps to the nearby mode, and the covariance that its curvature implies."""
    every = np.ones(len(point), dtype=bool)
    for _ in range(NEWTON_STEPS):
        height, gradient = log_posterior(problem, point)
        slopes = jacobian(lambda moved: log_posterior(problem, moved)[1], point, every)
        sizes, directions = np.linalg.eigh(-(slopes + slopes.T) / 2)
        covariance = directions / np.maximum(np.abs(sizes), 1) @ directions.T
        tries = (point + 0.5**halvings * covariance @ gradient for halvings in range(10))
        better = next((moved for moved in tries if log_posterior(problem, moved)[0] > height + 0.01), None)
        if better is None:
            break
        point = better
    return point, covariance
