"""Bounded least squares on a vector of unit scale, through lmfit."""

from collections.abc import Callable

import lmfit
import numpy as np

type Residuals = Callable[[np.ndarray], np.ndarray]

STEP = 1e-5


def jacobian(residuals: Residuals, point: np.ndarray, free: np.ndarray, central: bool = False) -> np.ndarray:
    """Differences for the `free` coordinates. The step is absolute, since a coordinate may well be 0."""
    here = residuals(point)
    columns = np.empty((int(free.sum()), len(here)))
    for column, shift in zip(columns, np.eye(len(point))[free] * STEP, strict=True):
        behind = residuals(point - shift) if central else here
        column[:] = (residuals(point + shift) - behind) / (STEP * (1 + central))
    return columns.T


def minimise(
    residuals: Residuals,
    point: np.ndarray,
    free: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    iterations: int = 100,
    tolerance: float = 1e-8,
) -> np.ndarray:
    """`point` with its `free` coordinates moved to the nearest minimum of the sum of squares."""
    if not free.any():
        return point
    parameters = lmfit.Parameters(usersyms={})
    for position in np.flatnonzero(free):
        parameters.add(f"x{position}", point[position], min=bounds[0][position], max=bounds[1][position])

    def placed(current: lmfit.Parameters) -> np.ndarray:
        moved = point.copy()
        moved[free] = [parameter.value for parameter in current.values()]
        return moved

    class Minimizer(lmfit.Minimizer):
        def _calculate_uncertainties_correlations(self) -> None:
            """Left out: it is slow, and takes the root of a negative variance where a parameter is uninformed."""

    minimizer = Minimizer(lambda current: residuals(placed(current)), parameters)
    with np.errstate(divide="ignore", invalid="ignore"):
        result = minimizer.least_squares(
            jac=lambda current: jacobian(residuals, placed(current), free),
            max_nfev=iterations,
            ftol=tolerance,
        )
    return placed(result.params)
