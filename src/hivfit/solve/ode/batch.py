"""Compiled loops over many parameter vectors."""

from typing import NamedTuple

import numpy as np

from hivfit.solve.native import compiled, invoke, keep_alive, pointer
from hivfit.solve.ode.differentiate import run_forward
from hivfit.solve.ode.integrate import integrate
from hivfit.solve.ode.kernel import ROW_SIDE, ROW_TIME, Kernel, Schedule, row_length, set_up, zeros
from hivfit.solve.ode.windows import cut_to_windows, for_this_solve


@compiled
def solve_each(
    kernel: Kernel,
    schedule: Schedule,
    values: np.ndarray,
    known_at: float,
    known: np.ndarray,
    states: np.ndarray,
    seen: np.ndarray,
    steps: np.ndarray,
) -> None:
    """Fills `states` and `seen` (draw, reported, state), and `steps`, which is negative where a solve failed.

    In `states` the totals run from the start, and in `seen` they cover their windows.
    If the stop `known_at` is after the start, the solves go on from `known` (draw, state), and are NaN before it.
    """
    tape, initial = zeros(row_length(kernel)), np.empty(kernel.n_states)
    for draw in range(len(values)):
        memory = set_up(kernel, schedule.stops[0], values[draw], pointer(initial, 0))
        own = for_this_solve(kernel, schedule, memory)
        at_stops = np.empty((len(own.stops), kernel.n_states))
        for i in range(kernel.n_states):
            at_stops[0, i] = initial[i]
        first = np.int64(0)
        while own.stops[first] < known_at:
            first += 1
        for i in range(kernel.n_states if first else 0):
            at_stops[first, i] = known[draw, i]
        steps[draw] = integrate(kernel, own, memory, at_stops, tape, first)
        for stop in range(first):
            for i in range(kernel.n_states):
                at_stops[stop, i] = np.nan
        cut_to_windows(kernel, own, at_stops, seen[draw])
        for row in range(len(own.reported)):
            for i in range(kernel.n_states):
                states[draw, row, i] = at_stops[own.reported[row], i]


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


class Sums(NamedTuple):
    """Weighted sums of flows, as the rows of a sparse matrix, and the compartments to differentiate them by."""

    probed: np.ndarray
    row_ends: np.ndarray
    flows: np.ndarray
    weights: np.ndarray


@compiled
def flow_slopes(
    kernel: Kernel,
    backward: int,
    start: float,
    values: np.ndarray,
    times: np.ndarray,
    states: np.ndarray,
    n_flows: int,
    sums: Sums,
    slopes: np.ndarray,
) -> None:
    """Fills `slopes` (draw, time, row, probed) with the exact derivatives of the sums."""
    d_flows, d_state, unwanted = zeros(n_flows), zeros(kernel.n_states), zeros(len(kernel.memory))
    for draw in range(len(values)):
        memory = set_up(kernel, start, values[draw], pointer(d_state, 0))
        for point in range(len(times)):
            time, state = times[point], pointer(states, (draw * len(times) + point) * states.shape[2])
            for row in range(len(sums.row_ends) - 1):
                for entry in range(sums.row_ends[row], sums.row_ends[row + 1]):
                    d_flows[sums.flows[entry]] = sums.weights[entry]
                cotangents = pointer(d_flows, 0), pointer(d_state, 0), pointer(unwanted, 0)
                invoke(backward, (time, time, state, pointer(memory, 0), *cotangents))
                for entry in range(sums.row_ends[row], sums.row_ends[row + 1]):
                    d_flows[sums.flows[entry]] = 0.0
                for column in range(len(sums.probed)):
                    slopes[draw, point, row, column] = d_state[sums.probed[column]]
        keep_alive((memory, d_flows, d_state, unwanted))


@compiled
def memory_of(kernel: Kernel, start: float, values: np.ndarray) -> np.ndarray:
    """The model's memory, filled for these parameter values."""
    initial = np.empty(kernel.n_states)
    memory = set_up(kernel, start, values, pointer(initial, 0))
    keep_alive((initial,))
    return memory


@compiled
def mesh_of(kernel: Kernel, schedule: Schedule, values: np.ndarray) -> np.ndarray:
    """The time at which each of the solver's steps begins; none if it fails."""
    run = run_forward(kernel, schedule, values, np.bool_(True), np.empty(0))
    rows = run.tape[: max(run.steps, 0) * row_length(kernel)].reshape((-1, row_length(kernel)))
    return rows[:, ROW_TIME][rows[:, ROW_SIDE] >= schedule.stops[0]]  # without the run-in
