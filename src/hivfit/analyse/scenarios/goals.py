"""For each draw, the factors on some rates that bring outputs to their levels by their dates."""

from collections.abc import Sequence

import numpy as np

from hivfit.model.changes import Goal
from hivfit.model.structure import EVERYONE
from hivfit.solve.system import System

GOAL_TOLERANCE = 1e-3  # as a share of the level
MAX_FACTOR = 30.0
MAX_ITERATIONS = 12
# Both are on the log scale.
DIFFERENCE_STEP = 0.05
MAX_NEWTON_STEP = 1.0


def factors_for(
    system: System,
    values: np.ndarray,
    columns: Sequence[int],
    goals: Sequence[Goal],
    yearly: Sequence[bool],
    first: float,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays over (draw, goal): the factors for these `columns` of `values`, and whether each goal is then met.

    A goal that is met without its own change keeps the factor 1. The rest are solved together, by Newton's method.
    Where a goal is `yearly`, its level is for the output's rise in the unit of time before its date.
    No factor acts before the time `first`.
    """
    dates = np.array([goal.time for goal in goals])
    year_before = np.maximum(dates - np.array(yearly), system.model.start)
    times, (at_date, before) = np.unique([dates, year_before], return_inverse=True)
    outputs = [system.output_keys.index((goal.output, EVERYONE)) for goal in goals]
    levels = np.array([goal.level for goal in goals])
    signs = np.array([1.0 if goal.rises else -1.0 for goal in goals])
    past = system.past_before(min(first, times[0]), values, tolerance)

    def surplus(draws: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """By what share each goal is exceeded, at these log factors. Negative if it is not met."""
        tried = values[draws]
        tried[:, columns] = np.exp(logs)
        curves = system.solve(times, tried, tolerance, past=past.of(draws)).outputs
        reached = curves[:, at_date, outputs] - np.where(yearly, curves[:, before, outputs], 0)
        return np.asarray(signs * (reached - levels) / np.where(levels, np.abs(levels), 1))

    logs = np.zeros((len(values), len(goals)))
    identity = np.eye(len(goals))
    gaps = surplus(np.arange(len(values)), logs)
    active = np.zeros(logs.shape, dtype=bool)
    for _ in range(MAX_ITERATIONS):
        active |= gaps < -GOAL_TOLERANCE
        stuck = (np.abs(logs) >= np.log(MAX_FACTOR)) & (gaps < 0)
        moving = active & ~stuck
        left = np.flatnonzero((moving & (np.abs(gaps) > GOAL_TOLERANCE)).any(axis=1))
        if not len(left):
            break
        jacobian = np.stack(
            [(surplus(left, logs[left] + DIFFERENCE_STEP * row) - gaps[left]) / DIFFERENCE_STEP for row in identity],
            axis=-1,
        )
        jacobian = np.where(moving[left, :, None] & moving[left, None, :], np.nan_to_num(jacobian), identity)
        steps = (np.linalg.pinv(jacobian) @ np.where(moving[left], -gaps[left], 0)[..., None])[..., 0]
        logs[left] = np.clip(
            logs[left] + np.clip(steps, -MAX_NEWTON_STEP, MAX_NEWTON_STEP), *np.log([1 / MAX_FACTOR, MAX_FACTOR])
        )
        gaps[left] = surplus(left, logs[left])
    return np.exp(logs), gaps >= -GOAL_TOLERANCE
