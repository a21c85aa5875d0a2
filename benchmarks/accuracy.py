"""A method's error against the reference, and its time at the loosest tolerance that meets a bar."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.task import Likelihood, Task, Timing

LADDER = [float(f"{digit}e-{power}") for power in range(3, 12) for digit in (3, 1)]
# A peer may be this many times less accurate than hivfit, and need never beat errors that no sampler would notice.
SLACK, HARMLESS_ERROR, HARMLESS_VALUE_ERROR = 3.0, 1e-5, 1e-3
TIMING_SECONDS = 1.5


@dataclass(frozen=True)
class Bar:
    error: float
    value_error: float

    @classmethod
    def set_by(cls, ours: Timing) -> "Bar":
        return cls(max(SLACK * ours.error, HARMLESS_ERROR), max(SLACK * ours.value_error, HARMLESS_VALUE_ERROR))

    def admits(self, timing: Timing) -> bool:
        return timing.value_error <= self.value_error and (timing.error is None or timing.error <= self.error)


def errors(task: Task, likelihood: Likelihood, points: int | None = None) -> Timing:
    """The worst at the first `points`. Gradients are compared in the sampled coordinates, where units are alike."""
    values, gradients = zip(*map(likelihood, task.values[:points]), strict=True)
    value_error = float(np.abs(np.array(values) - task.log_likelihoods[:points]).max())
    if gradients[0] is None:
        return Timing(value_error=value_error)
    miss, size = (
        np.linalg.norm(np.matvec(task.to_point[:points], vectors), axis=1)
        for vectors in (np.array(gradients) - task.gradients[:points], task.gradients[:points])
    )
    return Timing(error=float((miss / size).max()), value_error=value_error)


def microseconds(task: Task, work: Callable[[np.ndarray], object], failures: tuple[type[Exception], ...] = ()) -> float:
    """The mean over the task's points of the least time that each took. A call that ends in `failures` is not timed."""
    least, began = np.full(len(task.values), np.inf), time.perf_counter()
    while time.perf_counter() - began < TIMING_SECONDS or np.isinf(least).any():
        for position, values in enumerate(task.values):
            before = time.perf_counter()
            try:
                work(values)
            except failures:
                continue
            least[position] = min(least[position], time.perf_counter() - before)
    return 1e6 * float(least.mean())


def measured(task: Task, likelihood: Likelihood, tolerance: float, note: str) -> Timing:
    accuracy = errors(task, likelihood)
    return replace(accuracy, microseconds=microseconds(task, likelihood), tolerance=tolerance, note=note)


def loosest(
    task: Task, bar: Bar, at_tolerance: Callable[[float], Likelihood], note: str, ladder: Sequence[float] = LADDER
) -> Timing:
    """The first rung of the ladder that meets the bar, not yet timed."""
    for tolerance in ladder:
        likelihood = at_tolerance(tolerance)
        # One point rules out most rungs, which spares a slow peer the rest.
        if bar.admits(found := errors(task, likelihood, 1)) and bar.admits(found := errors(task, likelihood)):
            return replace(found, tolerance=tolerance, note=note)
    raise ArithmeticError(f"no tolerance meets the bar; the errors end at {found.error} and {found.value_error}")


def matched(task: Task, bar: Bar, at_tolerance: Callable[[float], Likelihood], note: str) -> Timing:
    timing = loosest(task, bar, at_tolerance, note)
    return replace(timing, microseconds=microseconds(task, at_tolerance(timing.tolerance)))
