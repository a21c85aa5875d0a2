"""Solves scenarios in two parts, so that all those which begin after the data can share the years before."""

from dataclasses import dataclass

import numpy as np

from hivfit.analyse.scenarios.projections import with_prevalence
from hivfit.solve.audit import warnings_of
from hivfit.solve.parallel import in_parts
from hivfit.solve.system import Past, Solution, System

DRAWS_AT_ONCE = 50  # a large model's two parts take much memory


@dataclass(frozen=True)
class Course:
    """A scenario's outputs over (draw, time, key), at every time. Its `solution` may leave out the shared years."""

    keys: list[tuple[str, str]]
    outputs: np.ndarray
    solution: Solution
    warnings: list[str]


class Courses:
    """Solves `system` at `times`. A scenario that begins at `fork` or later takes what comes before from `baseline`.

    Every solve stops and starts again at the same time, so that a change of no size gives exactly the baseline.
    """

    def __init__(self, system: System, times: np.ndarray, fork: float, baseline: np.ndarray, tolerance: float) -> None:
        self.system, self.times, self.fork, self.tolerance = system, times, fork, tolerance
        self._restart = system.time_before(fork)
        self._count = int(times.searchsorted(fork))  # of the times before the fork
        early = self._early(baseline)
        self._past = self._past_in(early)
        self._outputs = with_prevalence(system, early)[1][:, np.isin(early.times, times[: self._count])]
        # The warnings judge each compartment against its greatest size, which may lie in the shared years.
        self._peaks = early.states.max(axis=1)
        self._can_share = self._restart > system.model.start and not warnings_of(system, early)

    def solve(self, values: np.ndarray, first_date: float) -> Course:
        if self._can_share and first_date >= self.fork:
            times = np.union1d([self.system.model.start, self._restart], self.times[self.times > self._restart])
            solution = self.system.solve(times, values, self.tolerance, past=self._past)
            solution.states[:, 0] = self._peaks
            keys, later = with_prevalence(self.system, solution)
            outputs = np.concatenate([self._outputs, later[:, times.searchsorted(self.fork) :]], axis=1)
        else:
            solution = self._whole(values)
            keys, outputs = with_prevalence(self.system, solution)
        return Course(keys, outputs, solution, warnings_of(self.system, solution))

    def _early(self, values: np.ndarray) -> Solution:
        return self.system.solve(np.union1d(self.times[: self._count], self._restart), values, self.tolerance)

    def _past_in(self, early: Solution) -> Past:
        return Past(self._restart, early.states[:, early.times.searchsorted(self._restart)].copy())

    def _whole(self, values: np.ndarray) -> Solution:
        if not self._can_share:
            return self.system.solve(self.times, values, self.tolerance)
        shape = len(values), len(self.times)
        states, outputs = np.empty((*shape, self._peaks.shape[1])), np.empty((*shape, len(self.system.output_keys)))

        def solve_part(part: slice) -> np.ndarray:
            early = self._early(values[part])
            later = self.system.solve(self.times, values[part], self.tolerance, past=self._past_in(early))
            rows = early.times.searchsorted(self.times[: self._count])
            states[part] = np.concatenate([early.states[:, rows], later.states[:, self._count :]], axis=1)
            outputs[part] = np.concatenate([early.outputs[:, rows], later.outputs[:, self._count :]], axis=1)
            return np.asarray(early.status_counts + later.status_counts)

        counts = np.sum(in_parts(solve_part, len(values), DRAWS_AT_ONCE), axis=0)
        return Solution(self.times, states, outputs, counts)
