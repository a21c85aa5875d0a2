"""Compiled loops over many parameter vectors."""

import numpy as np

from hivfit.solve.native import compiled, invoke, keep_alive, pointer
from hivfit.solve.runge_kutta import Kernel, Schedule, aligned, integrate, row_length, set_up


@compiled
def solve_each(kernel: Kernel, schedule: Schedule, values: np.ndarray, states: np.ndarray, steps: np.ndarray) -> None:
    """Fills `states` (draw, stop, state) and `steps`, which is negative where a solve failed."""
    tape = aligned(row_length(kernel))
    for draw in range(len(values)):
        memory = set_up(kernel, schedule.stops[0], values[draw], pointer(states[draw], 0))
        steps[draw] = integrate(kernel, schedule, memory, states[draw], tape)


@compiled
def evaluate_each(
    kernel: Kernel,
    program: int,
    start: float,
    values: np.ndarray,
    times: np.ndarray,
    sides: np.ndarray,
    states: np.ndarray,
    results: np.ndarray,
) -> None:
    """Runs a program at each of `states` (draw, point, state), into `results` (draw, point, result)."""
    initial = np.empty(kernel.n_states)
    for draw in range(len(values)):
        memory = set_up(kernel, start, values[draw], pointer(initial, 0))
        for point in range(len(times)):
            row = draw * len(times) + point
            state, result = pointer(states, row * states.shape[2]), pointer(results, row * results.shape[2])
            invoke(program, (times[point], sides[point], state, pointer(memory, 0), result))
        keep_alive((memory, initial))


@compiled
def memory_of(kernel: Kernel, start: float, values: np.ndarray) -> np.ndarray:
    initial = np.empty(kernel.n_states)
    memory = set_up(kernel, start, values, pointer(initial, 0))
    keep_alive((initial,))
    return memory
