"""The Dormand-Prince 5(4) pair with step-size control, and its discrete adjoint.

Dormand and Prince, "A family of embedded Runge-Kutta formulae", 1980. Steps end on every requested
time and on every jump. The adjoint is the exact derivative of the steps that were taken.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hivfit.solve.native import inner, invoke, keep_alive, pointer

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
# Row 6 holds the weights of the solution, and row 7 those of the error estimate.
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525],
    ]
)
LAST_ERROR_WEIGHT = -1 / 40
TRANSPOSED = np.ascontiguousarray(WEIGHTS[:6].T)
ONES = np.ones(6)

FAILED, TAPE_FULL = -1, -2
# A row of the tape: a step's time, length and side, the stop that it ends on, then its stages' states.
HEADER = 4


class Kernel(NamedTuple):
    """A model's compiled programs, by address, and the memory that they work in."""

    setup: int
    rates: int
    outputs: int
    setup_backward: int
    rates_backward: int
    outputs_backward: int
    n_compartments: int
    n_states: int  # the compartments, then running totals
    n_outputs: int
    memory: np.ndarray
    varied: np.ndarray  # the slots of memory that a vector of parameters fills
    jumps: np.ndarray  # the slots that hold the times of jumps


class Schedule(NamedTuple):
    stops: np.ndarray  # from the model's start, increasing
    reported: np.ndarray  # the stops at which outputs are wanted
    year_before: np.ndarray  # for each of those, the stop a year earlier, or else the first
    tolerance: float
    most_steps: int


@inner
def set_up(kernel: Kernel, start: float, values: np.ndarray, state: Any) -> np.ndarray:
    """Memory with the parameters and all that follows from them. The initial state goes to `state`."""
    memory = kernel.memory.copy()
    for position in range(len(values)):
        memory[kernel.varied[position]] = values[position]
    invoke(kernel.setup, (start, start, state, pointer(memory, 0), state))
    return memory


@inner
def _combine(result: Any, scale: float, base: Any, step: float, weights: Any, vectors: Any, n: int) -> None:
    a, b, c, d, e, f = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    for i in range(n):
        total = a * vectors[i] + b * vectors[n + i] + c * vectors[2 * n + i]
        total += d * vectors[3 * n + i] + e * vectors[4 * n + i] + f * vectors[5 * n + i]
        result[i] = scale * base[i] + step * total


@inner
def _copy(target: Any, source: Any, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@inner
def _smallest_group(state: Any, n: int) -> float:
    """The scale below which errors are absolute: the seed of an epidemic. NaN for an impossible state."""
    smallest, total = math.inf, 0.0
    for i in range(n):
        if not 0 <= state[i] < math.inf:
            return math.nan
        if state[i] > 0:
            smallest = min(smallest, state[i])
        total += state[i]
    return max(smallest, 1e-14 * total) if total > 0 else 1e-6


@inner
def integrate(kernel: Kernel, schedule: Schedule, memory: np.ndarray, states: np.ndarray, tape: np.ndarray) -> int:
    """Fills `states`, whose first row is given, and returns the number of steps, FAILED or TAPE_FULL.

    A tape of one row is reused for each step, and records nothing.
    """
    n, width = kernel.n_states, tape.shape[1]
    floor = _smallest_group(pointer(states, 0), n)
    if math.isnan(floor):
        return FAILED
    work = np.zeros(10 * n)
    slopes, last_slope = pointer(work, 0), pointer(work, 6 * n)
    state, proposal, errors = pointer(work, 7 * n), pointer(work, 8 * n), pointer(work, 9 * n)
    constants = pointer(memory, 0)
    _copy(state, pointer(states, 0), n)
    time, wished, steps, attempts = schedule.stops[0], 1.0, 0, 0
    stop, end, side = 1, time, time
    while stop < len(schedule.stops):
        if time == end:
            end = schedule.stops[stop]
            for slot in kernel.jumps:
                if time < memory[slot] < end:
                    end = memory[slot]
            side = 0.5 * (time + end)
            invoke(kernel.rates, (time, side, state, constants, slopes))
        attempts += 1
        if attempts > schedule.most_steps or wished < 1e-13:
            return FAILED
        if steps >= len(tape) > 1:
            return TAPE_FULL
        row = steps if len(tape) > 1 else 0
        # Equal steps keep the mesh, and so the solution's error, steady as the parameters move.
        pieces = np.ceil((end - time) / wished)
        step = (end - time) / pieces
        for stage in range(1, 7):
            into = pointer(tape, row * width + HEADER + stage * n) if stage < 6 else proposal
            _combine(into, 1.0, state, step, pointer(WEIGHTS, 6 * stage), slopes, n)
            invoke(kernel.rates, (time + NODES[stage] * step, side, into, constants, pointer(work, stage * n)))
        _combine(errors, step * LAST_ERROR_WEIGHT, last_slope, step, pointer(WEIGHTS, 42), slopes, n)
        squares = 0.0
        for i in range(n):
            squares += (errors[i] / (floor + 0.5 * (abs(state[i]) + abs(proposal[i])))) ** 2
        error = math.sqrt(squares / n) / schedule.tolerance
        if not error < math.inf:
            # A stale NaN would spoil the next try, even with a weight of zero.
            for i in range(n, 7 * n):
                work[i] = 0.0
            wished = 0.2 * step
            continue
        growth = min(5.0, max(0.2, 0.9 * error**-0.2))
        wished = max(wished, step * growth) if growth >= 1 else step * growth
        if error <= 1:
            tape[row, 0], tape[row, 1], tape[row, 2], tape[row, 3] = time, step, side, -1.0
            _copy(pointer(tape, row * width + HEADER), state, n)
            _copy(state, proposal, n)
            _copy(slopes, last_slope, n)
            time = end if pieces == 1 else time + step
            steps += 1
            if time == schedule.stops[stop]:
                _copy(pointer(states, stop * n), state, n)
                tape[row, 3] = stop
                stop += 1
    keep_alive((work, memory, states, tape))
    return steps


@inner
def integrate_backward(
    kernel: Kernel,
    memory: np.ndarray,
    tape: np.ndarray,
    steps: int,
    d_states: np.ndarray,
    d_memory: np.ndarray,
) -> None:
    """Carries the cotangents of the states at the stops back to `d_states[0]` and to `d_memory`."""
    n, width = kernel.n_states, tape.shape[1]
    work = np.zeros(9 * n)
    d_stages, adjoint = pointer(work, 0), pointer(work, 6 * n)
    first, second = pointer(work, 7 * n), pointer(work, 8 * n)
    constants, d_constants = pointer(memory, 0), pointer(d_memory, 0)
    for row in range(steps - 1, -1, -1):
        time, step, side, stop = tape[row, 0], tape[row, 1], tape[row, 2], int(tape[row, 3])
        if stop >= 0:
            for i in range(n):
                adjoint[i] += d_states[stop, i]
        for i in range(6 * n):
            d_stages[i] = 0.0
        for stage in range(5, -1, -1):
            _combine(first, step * WEIGHTS[6, stage], adjoint, step, pointer(TRANSPOSED, 6 * stage), d_stages, n)
            state, d_state = pointer(tape, row * width + HEADER + stage * n), pointer(work, stage * n)
            at = time + NODES[stage] * step
            invoke(kernel.rates_backward, (at, side, state, constants, first, d_state, d_constants))
        _combine(second, 1.0, adjoint, 1.0, pointer(ONES, 0), d_stages, n)
        _copy(adjoint, second, n)
        for slot in kernel.jumps:
            if row > 0 and memory[slot] == time:
                # A later jump leaves the rates from before it in force for longer.
                state = pointer(tape, row * width + HEADER)
                invoke(kernel.rates, (time, side, state, constants, second))
                memory[slot] = math.inf
                invoke(kernel.rates, (time, side, state, constants, first))
                memory[slot] = time
                for i in range(n):
                    d_memory[slot] += adjoint[i] * (first[i] - second[i])
    for i in range(n):
        d_states[0, i] += adjoint[i]
    keep_alive((work, memory, tape, d_memory))
