"""Solves on from states that are known already, so that runs which share a past solve it only once."""

import numpy as np
from numpy.typing import ArrayLike

from hivfit.solve.native import compiled, frozen, pointer
from hivfit.solve.ode.events import ROUNDING
from hivfit.solve.ode.integrate import integrate
from hivfit.solve.ode.kernel import Kernel, Schedule, row_length, set_up, zeros
from hivfit.solve.parallel import in_parts
from hivfit.solve.system import System


def resume(
    system: System, start: float, states: np.ndarray, times: ArrayLike, values: np.ndarray, tolerance: float
) -> np.ndarray:
    """The states over (draw, time, state) at `times`, from the `states` over (draw, state) at `start`.

    No time may be before `start`. A draw is NaN from where it could not be solved.
    """
    schedule = system.schedule(np.append(start, times), tolerance)
    first = schedule.reported[0]
    stops = schedule.stops[first:].copy()
    # An event at `start` is in the states already, and must not happen again.
    stops[0] += 3 * ROUNDING * max(abs(start), 1e-3) * bool(system.lowered.timetable)
    schedule = schedule._replace(
        stops=frozen(stops),
        reported=frozen(schedule.reported[1:] - first, np.int64),
        is_knot=frozen(schedule.is_knot[first:], np.uint8),
    )
    kernel = system.kernel._replace(runs_in=0)
    draws = system.draws(values)
    # The solver refuses to start below 0, where only a running total or a rounding error can be. That part is carried.
    below = np.minimum(states, 0)
    initial = np.ascontiguousarray(states - below)
    found = np.empty((len(draws), len(schedule.reported), kernel.n_states))
    origin = float(system.model.start)
    in_parts(lambda part: _resume_each(kernel, schedule, origin, draws[part], initial[part], found[part]), len(draws))
    return np.asarray(found + below[:, None])


@compiled
def _resume_each(
    kernel: Kernel, schedule: Schedule, origin: float, values: np.ndarray, initial: np.ndarray, found: np.ndarray
) -> None:
    tape = zeros(row_length(kernel))
    at_stops = np.empty((len(schedule.stops), kernel.n_states))
    for draw in range(len(values)):
        memory = set_up(kernel, origin, values[draw], pointer(at_stops, 0))
        for i in range(kernel.n_states):
            at_stops[0, i] = initial[draw, i]
        integrate(kernel, schedule, memory, at_stops, tape)
        for row in range(len(schedule.reported)):
            for i in range(kernel.n_states):
                found[draw, row, i] = at_stops[schedule.reported[row], i]
