"""Least squares on the data alone, with intervals by profile. The priors give only the bounds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from hivfit.fit.minimise import jacobian, minimise
from hivfit.fit.problem import Problem

BOUND_SCORE = 5.0  # a prior without an end is cut where a standard normal is this far out
CRITICAL = 1.959964  # the root of the rise in squared error at the end of a 95% interval
AT_BOUND = 1e-3
LEAST_SINGULAR_VALUE = 1e-3  # below it, a direction's slope is within the noise of the differences
PROFILE_TRIES = 8
WELL_INSIDE = 0.5  # on the scale of CRITICAL


@dataclass(frozen=True)
class Estimate:
    """What is not known is NaN."""

    parameter: str
    estimate: float
    stderr: float
    lower: float
    upper: float
    note: str


@dataclass(frozen=True)
class LeastSquares:
    estimates: tuple[Estimate, ...]
    squared_error: float

    @property
    def values(self) -> np.ndarray:
        return np.array([estimate.estimate for estimate in self.estimates])


class _Coordinates:
    """Each parameter, or its logarithm, in units of its prior's spread."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.logged = np.array([prior.multiplicative for prior in problem.priors])
        marks = np.array([-BOUND_SCORE, -1.0, 1.0, BOUND_SCORE])
        quantiles = self._logs(np.array([prior.quantile(marks) for prior in problem.priors]).T)
        self.scale = (quantiles[2] - quantiles[1]) / 2
        self.bounds = quantiles[0] / self.scale, quantiles[3] / self.scale

    def _logs(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.copy(), where=self.logged)

    def point(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(self._logs(values) / self.scale, *self.bounds))

    def values(self, point: np.ndarray) -> np.ndarray:
        return np.exp(point * self.scale, out=point * self.scale, where=self.logged)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        return self.scale * np.where(self.logged, self.values(point), 1)

    def residuals(self, point: np.ndarray) -> np.ndarray:
        return self.problem.residuals(self.values(point))

    def squared_error(self, point: np.ndarray) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def gradient(self, point: np.ndarray) -> np.ndarray:
        """Of half the squared error, in all but the noise."""
        return -self.likelihood(point)[1]

    def likelihood(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        density, gradient = self.problem.gradient(self.values(point))
        return max(density, -1e300), gradient * self.slopes(point)


def least_squares(problem: Problem, start: np.ndarray, profile: bool = True) -> LeastSquares:
    """From the values `start`. Errors and intervals hold the noise at its estimate."""
    space, mean = _Coordinates(problem), ~problem.is_noise
    point = space.point(start)
    for _ in range(3 if problem.is_noise.any() else 0):
        point = _fit_noise(
            space, minimise(space.residuals, point, mean, space.bounds, tolerance=1e-6, gradient=space.gradient)
        )
    point = minimise(space.residuals, point, mean, space.bounds, iterations=1000)

    lower, upper = space.bounds
    inside = (point - lower > AT_BOUND) & (upper - point > AT_BOUND)
    errors = _standard_errors(space, point, inside)
    matters = jacobian(space.residuals, point, np.ones_like(mean)).any(axis=0)
    estimates = []
    for position, name in enumerate(problem.names):
        error = errors[position] if errors[position] < upper[position] - lower[position] else math.nan
        if not matters[position]:
            note = "the data do not inform it"
        elif not inside[position]:
            note = f"at its {'lower' if point[position] - lower[position] <= AT_BOUND else 'upper'} bound"
        else:
            note = "" if math.isfinite(error) else _why_unknown(space, point, position)
        ends = [math.nan, math.nan]
        if profile and mean[position]:
            ends = [_profile_end(space, point, position, direction, error) for direction in (-1, 1)]
        value, slope = space.values(point)[position], space.slopes(point)[position]
        estimates.append(Estimate(name, value, error * slope, ends[0], ends[1], note))
    return LeastSquares(tuple(estimates), space.squared_error(point))


def _why_unknown(space: _Coordinates, point: np.ndarray, position: int) -> str:
    alone = np.linalg.norm(jacobian(space.residuals, point, np.arange(len(point)) == position))
    return "the data inform it only together with others" if alone > 1 else "the data hardly inform it"


def _fit_noise(space: _Coordinates, point: np.ndarray) -> np.ndarray:
    noise, moved = space.problem.is_noise, point.copy()

    def objective(part: np.ndarray) -> tuple[float, np.ndarray]:
        moved[noise] = part
        density, gradient = space.likelihood(moved)
        return -density, -gradient[noise]

    bounds = np.column_stack(space.bounds)[noise]
    moved[noise] = optimize.minimize(objective, point[noise], jac=True, bounds=bounds, method="L-BFGS-B").x
    return moved


def _standard_errors(space: _Coordinates, point: np.ndarray, inside: np.ndarray) -> np.ndarray:
    errors = np.full(len(point), math.nan)
    mean, noise = inside & ~space.problem.is_noise, inside & space.problem.is_noise
    if mean.any():
        slopes = jacobian(space.residuals, point, mean, central=True)
        # Padded, so that a direction is found for every parameter even when there are fewer rows.
        _, sizes, directions = np.linalg.svd(np.vstack([slopes, np.zeros((mean.sum(),) * 2)]), full_matrices=False)
        errors[mean] = np.linalg.norm(directions.T / np.maximum(sizes, LEAST_SINGULAR_VALUE), axis=1)
    curvature = -np.diag(jacobian(lambda moved: space.likelihood(moved)[1][noise], point, noise, central=True))
    errors[noise] = np.where(curvature > 0, curvature, math.nan) ** -0.5
    return errors


def _profile_end(space: _Coordinates, best: np.ndarray, position: int, direction: int, error: float) -> float:
    """Where the squared error, with the others refitted, has risen by 3.84. NaN if that is not found in bounds."""
    others = ~space.problem.is_noise
    others[position] = False
    floor = space.squared_error(best)
    room = abs(space.bounds[direction > 0][position] - best[position])
    near, near_rise, near_point = 0.0, 0.0, best
    far, far_rise, heading = math.inf, math.inf, np.zeros(len(best))
    distance = min(CRITICAL * error if math.isfinite(error) else 1.0, room)
    for _ in range(PROFILE_TRIES if room > AT_BOUND else 0):
        # The path so far, carried on, is often a better start than the last point on it.
        starts = [near_point.copy(), near_point + (distance - near) * heading]
        for start in starts:
            start[position] = best[position] + direction * distance
        point = min((np.clip(start, *space.bounds) for start in starts), key=space.squared_error)
        # Well inside the interval, or inside it at the bound, the exact rise does not matter.
        enough = floor + (CRITICAL - 0.03 if distance >= room else WELL_INSIDE) ** 2
        point = minimise(space.residuals, point, others, space.bounds, 100, 1e-5, space.gradient, enough)
        rise = math.sqrt(max(space.squared_error(point) - floor, 0))
        if abs(rise - CRITICAL) < 0.02:
            return float(space.values(point)[position])
        if rise > CRITICAL:
            far, far_rise = distance, rise
        elif distance >= room:
            break
        else:
            heading = (point - near_point) / (distance - near)
            near, near_rise, near_point = distance, rise, point
        if math.isinf(far):
            distance = min(near * CRITICAL / max(rise, CRITICAL / 4) * 1.005, room)
        else:
            distance = near + (far - near) * np.clip((CRITICAL - near_rise) / (far_rise - near_rise), 0.1, 0.95)
    if math.isinf(far):
        return math.nan
    point = best.copy()
    point[position] += direction * distance
    return float(space.values(point)[position])
