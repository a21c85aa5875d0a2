"""Intervals by profile: how far a parameter can go before the best fit of the others is too poor."""

import math
from dataclasses import dataclass

import numpy as np

from hivfit.fit.minimise import minimise
from hivfit.fit.search_space import AT_BOUND, SearchSpace
from hivfit.solve.trouble import STEP_LIMIT, causes

# A rise is the root of the growth in squared error, so that it is nearly linear in the distance.
CRITICAL = 1.959964  # at the end of a 95% interval
CLOSE = 0.01
WELL_INSIDE = 0.5
MOST_TRIES, FRESH_STEPS = 30, 4
LOWER = 0.05  # a squared error this far below the estimate's shows that the search had stopped short


@dataclass(frozen=True)
class End:
    value: float = math.nan  # NaN if the data set none, or if `note` says why it is not known
    note: str = ""
    better: np.ndarray | None = None  # a point that fits better than the estimate


def profile_end(space: SearchSpace, best: np.ndarray, position: int, direction: int, error: float) -> End:
    """Where the squared error, with the others refitted, has risen by 3.84."""
    others, side = space.moving.copy(), "upper" if direction > 0 else "lower"
    others[position] = False
    floor, room = space.squared_error(best), abs(space.bounds[direction > 0][position] - best[position])
    near, near_rise, near_point = 0.0, 0.0, best
    far, far_rise, heading, better = math.inf, math.inf, np.zeros(len(best)), None
    distance, reach = min(CRITICAL * error if math.isfinite(error) else 1.0, room), math.inf
    at_first = space.problem.tally.copy()
    for _ in range(MOST_TRIES if room > AT_BOUND else 0):
        # The path so far, carried on, is often a better start than the last point on it.
        starts = [near_point.copy(), near_point + (distance - near) * heading]
        for start in starts:
            start[position] = best[position] + direction * distance
        before = space.problem.tally.copy()
        point = min((np.clip(start, *space.bounds) for start in starts), key=space.squared_error)
        # Well inside the interval, or inside it at the bound, the exact rise does not matter.
        enough = floor + (CRITICAL - 2 * CLOSE if distance >= room else WELL_INSIDE) ** 2
        point = minimise(space.residuals, point, others, space.bounds, 100, 1e-5, space.gradient, enough)
        if abs(_rise(space, point, floor) - CRITICAL) < CLOSE:
            point = _confirmed(space, best, point, others)
        rise = _rise(space, point, floor)
        if space.squared_error(point) < (floor - LOWER if better is None else space.squared_error(better)):
            better = point
        value, failed = float(space.values(point)[position]), space.problem.tally - before
        broke_off = rise > CRITICAL and distance - near < 1e-3 * distance
        if broke_off or abs(rise - CRITICAL) < CLOSE:
            if failed[STEP_LIMIT] or (broke_off and (failed := space.problem.tally - at_first).any()):
                return End(note=f"its profile stops at {value:.4g}, beyond which {causes(failed)}", better=better)
            return End(value, f"the fit breaks off at its {side} end" if rise > CRITICAL + CLOSE else "", better)
        if rise > CRITICAL:
            far, far_rise, reach = distance, rise, distance - near
        elif distance >= room:
            break
        else:
            heading = (point - near_point) / (distance - near)
            near, near_rise, near_point = distance, rise, point
            far = far if distance < far else math.inf
        if math.isinf(far):
            distance = min(near * CRITICAL / max(rise, CRITICAL / 4) * 1.005, room)
        elif far - near < reach / 4:
            # It was reached by a long jump, which may have lost the ridge. Try it again from close by.
            distance = far
        else:
            # A rise far beyond the end says little of where the end is.
            share = (CRITICAL - near_rise) / (min(far_rise, 3 * CRITICAL) - near_rise)
            distance = near + (far - near) * np.clip(share, 0.1, 0.95)
    else:
        if room > AT_BOUND:
            reached = space.values(near_point)[position]
            return End(note=f"its {side} end was not found, and lies beyond {reached:.4g}", better=better)
    return End(better=better)


def _confirmed(space: SearchSpace, best: np.ndarray, end: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The better of the end and of the same place reached afresh in even steps, both with whole Jacobians.

    Secants can stall on a curved ridge, and a long step can land on the wrong one.
    """
    afresh = best
    for share in np.arange(1, FRESH_STEPS + 1) / FRESH_STEPS:
        afresh = np.where(others, afresh, best + share * (end - best))
        afresh = minimise(space.residuals, afresh, others, space.bounds, 60, 1e-5)
    return minimise(space.residuals, min(end, afresh, key=space.squared_error), others, space.bounds, 100, 1e-5)


def _rise(space: SearchSpace, point: np.ndarray, floor: float) -> float:
    return math.sqrt(max(space.squared_error(point) - floor, 0))
