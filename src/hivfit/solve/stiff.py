"""SciPy's implicit solver, for runs that the explicit one cannot finish."""

import itertools
from collections.abc import Callable

import numpy as np

MOST_EVALUATIONS = 200_000


class _GaveUp(Exception):
    pass


def solve_stiff(
    rates: Callable[[float, float, np.ndarray], np.ndarray],
    initial: np.ndarray,
    stops: np.ndarray,
    jumps: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """The state at each stop by Radau IIA, restarted at every jump; NaN from where it fails."""
    from scipy.integrate import solve_ivp

    evaluations = itertools.count()

    def checked(time: float, state: np.ndarray, side: float) -> np.ndarray:
        slope = rates(time, side, state)
        if next(evaluations) > MOST_EVALUATIONS or not np.isfinite(slope).all():
            raise _GaveUp
        return slope

    times = np.union1d(stops, jumps[(stops[0] < jumps) & (jumps < stops[-1])])
    states = np.full((len(times), len(initial)), np.nan)
    states[0] = initial
    floor = initial[initial > 0].min(initial=1.0)
    for row, (first, last) in enumerate(itertools.pairwise(times)):
        try:
            side = ((first + last) / 2,)
            solution = solve_ivp(
                checked,
                (first, last),
                states[row],
                "Radau",
                args=side,
                rtol=tolerance,
                atol=tolerance * floor,
            )
        except _GaveUp:
            break
        if not solution.success:
            break
        states[row + 1] = solution.y[:, -1]
    return states[np.isin(times, stops)]
