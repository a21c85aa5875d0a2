"""Bounded least squares on a vector of unit scale, through lmfit."""

from collections.abc import Callable
from contextlib import suppress

import lmfit
import numpy as np

type Residuals = Callable[[np.ndarray], np.ndarray]

STEP = 1e-5
REFRESH = 10


def jacobian(residuals: Residuals, point: np.ndarray, free: np.ndarray, central: bool = False) -> np.ndarray:
    """Differences for the `free` coordinates. The step is absolute, since a coordinate may well be 0."""
    here = residuals(point)
    columns = np.empty((int(free.sum()), len(here)))
    for column, shift in zip(columns, np.eye(len(point))[free] * STEP, strict=True):
        behind = residuals(point - shift) if central else here
        column[:] = (residuals(point + shift) - behind) / (STEP * (1 + central))
    return columns.T


class _Secants:
    """The Jacobian along a search. Differences cost a solve for each parameter, so they are taken only now and then.

    In between it is made to agree with the last step (Broyden 1965), and with the exact gradient.
    """

    def __init__(self, residuals: Residuals, gradient: Residuals, free: np.ndarray) -> None:
        self.residuals, self.gradient, self.free = residuals, gradient, free
        self.calls, self.slopes, self.point, self.here = 0, np.empty(0), np.empty(0), np.empty(0)

    def at(self, point: np.ndarray, here: np.ndarray) -> np.ndarray:
        if self.calls % REFRESH == 0:
            self.slopes = jacobian(self.residuals, point, self.free)
        elif (step := (point - self.point)[self.free]).any() and here.any():
            self.slopes = self.slopes + np.outer(here - self.here - self.slopes @ step, step) / (step @ step)
            self.slopes += np.outer(here, self.gradient(point)[self.free] - here @ self.slopes) / (here @ here)
        self.calls, self.point, self.here = self.calls + 1, point, here
        return self.slopes


def minimise(
    residuals: Residuals,
    point: np.ndarray,
    free: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    iterations: int = 100,
    tolerance: float = 1e-8,
    gradient: Residuals | None = None,
    enough: float = -1.0,
) -> np.ndarray:
    """`point` with its `free` coordinates moved to the nearest minimum of the sum of squares.

    It stops early if the sum falls to `enough`. The `gradient` of half the sum makes each iteration much cheaper.
    """
    if not free.any():
        return point
    parameters = lmfit.Parameters(usersyms={})
    for position in np.flatnonzero(free):
        parameters.add(f"x{position}", point[position], min=bounds[0][position], max=bounds[1][position])
    last, here = point, residuals(point)
    best, least = point, here @ here
    secants = _Secants(residuals, gradient, free) if gradient else None

    def misfit(current: lmfit.Parameters) -> np.ndarray:
        nonlocal last, here, best, least
        moved = point.copy()
        moved[free] = [parameter.value for parameter in current.values()]
        if not np.array_equal(moved, last):
            last, here = moved, residuals(moved)
        if here @ here < least:
            best, least = last, here @ here
        if least <= enough:
            raise StopIteration
        return here

    def slopes(current: lmfit.Parameters) -> np.ndarray:
        misfit(current)
        return secants.at(last, here) if secants else jacobian(residuals, last, free)

    with suppress(StopIteration), np.errstate(divide="ignore", invalid="ignore"):
        _Minimizer(misfit, parameters).least_squares(jac=slopes, max_nfev=iterations, ftol=tolerance)
    # Out of evaluations, lmfit gives its last trial, which may be one that it rejected.
    return best


class _Minimizer(lmfit.Minimizer):
    def _calculate_uncertainties_correlations(self) -> None:
        """Left out: it is slow, and takes the root of a negative variance where a parameter is uninformed."""
