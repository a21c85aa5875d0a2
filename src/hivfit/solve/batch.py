"""Compiled loops over many parameter vectors."""

import math
from typing import NamedTuple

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


class Sums(NamedTuple):
    """Weighted sums of flows, as the entries of a sparse matrix, and the compartments to differentiate them by."""

    probed: np.ndarray
    n_rows: int
    rows: np.ndarray
    flows: np.ndarray
    weights: np.ndarray
    scaled: np.ndarray  # whether an entry's weight is multiplied by its flow's factor


@compiled
def flow_slopes(
    kernel: Kernel,
    program: int,
    start: float,
    values: np.ndarray,
    times: np.ndarray,
    states: np.ndarray,
    probes: np.ndarray,
    factors: np.ndarray,
    sums: Sums,
    slopes: np.ndarray,
) -> None:
    """Adds to `slopes` (draw, time, probed, row) the differences of the sums, with steps of `probes` (draw, time)."""
    state, base, flows = np.empty(kernel.n_states), np.empty(factors.shape[2]), np.empty(factors.shape[2])
    for draw in range(len(values)):
        memory = set_up(kernel, start, values[draw], pointer(state, 0))
        for point in range(len(times)):
            time, probe, factor = times[point], probes[draw, point], factors[draw, point]
            for i in range(len(state)):
                state[i] = states[draw, point, i]
            invoke(program, (time, time, pointer(state, 0), pointer(memory, 0), pointer(base, 0)))
            for flow in range(len(base)):
                # A share of the infected, such as coverage, is 0/0 without them; a flow that uses it still tends to 0.
                base[flow] = 0.0 if math.isnan(base[flow]) else base[flow]
            for column in range(len(sums.probed)):
                slot, into = sums.probed[column], slopes[draw, point, column]
                state[slot] += probe
                invoke(program, (time, time, pointer(state, 0), pointer(memory, 0), pointer(flows, 0)))
                state[slot] = states[draw, point, slot]
                for entry in range(len(sums.rows)):
                    flow = sums.flows[entry]
                    if flows[flow] != base[flow]:
                        weight = sums.weights[entry] * (factor[flow] if sums.scaled[entry] else 1.0)
                        into[sums.rows[entry]] += weight * (flows[flow] - base[flow]) / probe
        keep_alive((memory, state, base, flows))


@compiled
def memory_of(kernel: Kernel, start: float, values: np.ndarray) -> np.ndarray:
    initial = np.empty(kernel.n_states)
    memory = set_up(kernel, start, values, pointer(initial, 0))
    keep_alive((initial,))
    return memory
