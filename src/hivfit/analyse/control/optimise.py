"""Finds the optimal controls by L-BFGS-B, and refines the mesh until Pontryagin's conditions hold."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import optimize

from hivfit.analyse.control.pontryagin import Check, check
from hivfit.analyse.control.transcription import Transcription
from hivfit.model.sections.control import objective_of
from hivfit.model.structure import Control, Event, Model
from hivfit.solve.simulate import check_start
from hivfit.solve.system import System

INTERVALS = 200
MAX_KNOTS, MAX_MESHES, SPLIT_INTO = 2000, 5, 4
# The Hamiltonian's gap is added up over time, and given as a share of the objective.
AIMED_GAP, ACCEPTED_GAP = 2e-6, 1e-4
AIMED_DISTANCE = 2e-3  # from the Hamiltonian's minimiser, as a share of a control's range
ROUGH = {"ftol": 1e-5, "gtol": 1e-12, "maxiter": 30}
FINE = {"ftol": 1e-11, "gtol": 1e-12, "maxiter": 3000, "maxfun": 5000}


@dataclass(frozen=True)
class OptimalControl:
    """The solution of an optimal control problem."""

    objective: float
    uncontrolled: float  # the objective with every control at its resting value
    curves: pd.DataFrame = field(repr=False)  # `time`, each control and each compartment
    costates: pd.DataFrame = field(repr=False)  # `time`, and the adjoint variable of each compartment
    cost: float  # of the controls
    averted: float  # infections, or what the objective's `averting` names
    gap: float  # the share of the objective that Pontryagin's conditions say could still be gained; NaN if unchecked

    @property
    def verified(self) -> bool:
        """Whether the controls minimise the Hamiltonian at all times, as they must if they are optimal."""
        return self.gap <= ACCEPTED_GAP

    @property
    def verdict(self) -> str:
        if math.isnan(self.gap):
            return "Pontryagin's conditions were not checked, because the model's events or switches make them jump."
        outcome = "hold" if self.verified else "do NOT hold, so these controls may not be the best"
        return (
            f"Pontryagin's conditions {outcome}: minimising the Hamiltonian exactly would gain about "
            f"{self.gap:.0e} of the objective."
        )


def optimal_control(
    model: Model,
    used: Collection[str] | None = None,
    draws: np.ndarray | None = None,
    guesses: Sequence[OptimalControl] = (),
) -> OptimalControl:
    """The best course of the `used` controls, by default all. The others rest.

    With `draws` of the free parameters, it minimises the mean objective, and every result is a mean over them.
    `guesses` are tried as starting points, besides each bound and the middle.
    """
    objective = objective_of(model)
    check_start(System(model, varied=[]))
    if draws is None:
        draws = np.array([[value for parameter in model.free_parameters for value in parameter.values]])
    problem = Transcription(model, objective, np.linspace(objective.first, objective.last, INTERVALS + 1), draws)
    is_used = np.array([used is None or item.name in used for item in model.all(Control) for _ in item.values])
    bounds = np.where(is_used, problem.lower, problem.resting), np.where(is_used, problem.upper, problem.resting)
    starts = [problem.constant(levels) for levels in (np.mean(bounds, axis=0), *bounds)]
    starts += [np.clip(course_of(guess, problem), *bounds) for guess in guesses]
    found = [_minimise(problem, start, bounds, np.ones(start.shape), ROUGH) for start in starts]
    value, course = min(found, key=lambda pair: pair[0])
    if math.isinf(value):
        raise model.tree.at("objective").error(
            "the equations or the objective cannot be worked out with the controls at either bound or between them"
        )

    curvatures = np.ones(course.shape)
    checked, gap = None, math.nan
    for mesh in range(1, MAX_MESHES + 1):
        value, course = _minimise(problem, course, bounds, curvatures, FINE)
        states = problem.states(course)
        rest = problem.constant(problem.resting)
        own, resting = problem.totals(course, states), problem.totals(rest, problem.states(rest))
        # The check needs adjoint variables that never jump, as they do at an event or a switch.
        if model.all(Event) or model.has_switches:
            break
        checked = check(problem, course, states, bounds[0] < bounds[1])
        scale = np.nanmax(np.abs([value, resting["objective"].mean() - value, 1e-300]))
        gaps = (checked.gaps[:-1:2] + 2 * checked.gaps[1::2] + checked.gaps[2::2]) * np.diff(problem.knots) / 4 / scale
        gap = float(gaps.sum())
        knots = _refined(problem.knots, gaps, checked)
        if len(knots) == len(problem.knots) or len(knots) > MAX_KNOTS or mesh == MAX_MESHES:
            break
        course, curvatures = (_at(knots, problem.knots, array) for array in (course, _floored(checked.curvatures[::2])))
        problem = Transcription(model, objective, knots, draws)

    names = problem.system.compartment_names[: problem.total]
    curves = np.column_stack([problem.knots, course, states.mean(axis=0)[::2, : len(names)]])
    costates = np.column_stack([problem.knots, checked.costates[::2, : len(names)]]) if checked else None
    return OptimalControl(
        objective=value,
        uncontrolled=float(resting["objective"].mean()),
        curves=pd.DataFrame(curves, columns=["time", *problem.names, *names]),
        costates=pd.DataFrame(costates, columns=["time", *names]),
        cost=float(np.mean(own["cost"] - resting["cost"])),
        averted=float(np.mean(resting["burden"] - own["burden"])),
        gap=gap,
    )


def course_of(solution: OptimalControl, problem: Transcription) -> np.ndarray:
    """A solution's controls on the knots of a problem."""
    table = solution.curves.to_numpy()
    return _at(problem.knots, table[:, 0], table[:, 1 : 1 + len(problem.names)])


def _at(times: np.ndarray, knots: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(times, knots, column) for column in columns.T])


def _minimise(
    problem: Transcription,
    start: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    curvatures: np.ndarray,
    options: dict[str, float],
) -> tuple[float, np.ndarray]:
    """The objective and the course at a local minimum. The objective is infinite if `start` cannot be solved."""
    lower, upper = bounds
    first, _ = problem.objective_and_gradient(start)
    if not math.isfinite(first) or (lower == upper).all():
        return first if math.isfinite(first) else math.inf, start
    # In these units the Hessian is nearly a multiple of the identity, however uneven the mesh is.
    sizes = np.sqrt(curvatures / curvatures.mean() * problem.weights[:, None] / problem.weights.sum())
    units = np.where(lower < upper, upper - lower, 1) / sizes
    scale = abs(first) or 1.0

    def scaled(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = problem.objective_and_gradient(lower + units * point.reshape(start.shape))
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            # Worse than the start, so that the line search steps back.
            return first / scale + 1, np.zeros(point.shape)
        return value / scale, (gradient * units).ravel() / scale

    limits = optimize.Bounds(0, ((upper - lower) / units).ravel())
    found = optimize.minimize(scaled, ((start - lower) / units).ravel(), jac=True, bounds=limits, options=options)
    return found.fun * scale, np.clip(lower + units * found.x.reshape(start.shape), lower, upper)


def _floored(curvatures: np.ndarray) -> np.ndarray:
    """For scaling. A control whose Hamiltonian is not mostly convex is scaled evenly in time."""
    is_convex = (curvatures > 0).mean(axis=0) > 0.5
    largest = curvatures.max() or 1.0
    return np.where(is_convex, np.maximum(curvatures, 1e-8 * largest), largest)


def _refined(knots: np.ndarray, gaps: np.ndarray, checked: Check) -> np.ndarray:
    """Splits the intervals that have most of the gap, and those beside a knot where a control is off."""
    is_off = (checked.distances[::2] > AIMED_DISTANCE).any(axis=1)
    is_split = is_off[:-1] | is_off[1:]
    if gaps.sum() > AIMED_GAP:
        order = np.argsort(gaps)
        is_split[order[gaps[order].cumsum() > 0.05 * gaps.sum()]] = True
    positions = np.flatnonzero(is_split)[:, None] + np.arange(1, SPLIT_INTO) / SPLIT_INTO
    return np.union1d(knots, np.interp(positions, np.arange(len(knots)), knots))
