"""The Dormand-Prince 5(4) pair with step-size control, and its discrete adjoint.

Dormand and Prince, "A family of embedded Runge-Kutta formulae", 1980. Steps end on every requested
time and on every jump. The adjoint is the exact derivative of the steps that were taken.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hivfit.solve.lanes import load, magnitude, store, total
from hivfit.solve.lower import VECTOR, padded
from hivfit.solve.native import after, inner, invoke, keep_alive, pointer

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
# A row of the tape starts with a step's time, length and side, and the stop that it ends on.
# For each stage there follow its state, and what its rates saved. Each part is padded to whole vectors.
HEADER = VECTOR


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
    first_saved: int  # the slots of memory that the rates fill for the way back
    n_saved: int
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
def aligned(size: int) -> np.ndarray:
    """Unfilled, and starting on a line of the cache: a vector that straddles two is read at half the speed."""
    spare = np.empty(size + VECTOR)
    first = -(np.int64(spare.ctypes.data) // 8) % VECTOR
    return spare[first : first + size]


@inner
def zeros(size: int) -> np.ndarray:
    array = aligned(size)
    for i in range(size):
        array[i] = 0.0
    return array


_padded = inner(padded)


@inner
def row_length(kernel: Kernel) -> int:
    return HEADER + 6 * (_padded(kernel.n_states) + kernel.n_saved)


@inner
def set_up(kernel: Kernel, start: float, values: np.ndarray, state: Any) -> np.ndarray:
    """Memory with the parameters and all that follows from them. The initial state goes to `state`."""
    memory = aligned(len(kernel.memory))
    _copy(pointer(memory, 0), pointer(kernel.memory, 0), len(memory))
    for position in range(len(values)):
        memory[kernel.varied[position]] = values[position]
    invoke(kernel.setup, (start, start, state, pointer(memory, 0), state))
    return memory


@inner
def _combine(result: Any, scale: float, base: Any, step: float, weights: Any, vectors: Any, terms: int, n: int) -> None:
    for i in range(0, n, VECTOR):
        value = scale * load(base, i)
        for term in range(terms):
            value = value + (step * weights[term]) * load(vectors, term * n + i)
        store(result, i, value)


@inner
def _copy(target: Any, source: Any, n: int) -> None:
    for i in range(0, n, VECTOR):
        store(target, i, load(source, i))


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
    n, width, n_saved = _padded(kernel.n_states), row_length(kernel), kernel.n_saved
    floor = _smallest_group(pointer(states, 0), kernel.n_states)
    if math.isnan(floor):
        return FAILED
    # The state and the proposal are each followed by what their rates saved, as on the tape.
    span, rows = n + n_saved, len(tape) // width
    work = zeros(8 * n + 2 * span)
    slopes, last_slope, errors = pointer(work, 0), pointer(work, 6 * n), pointer(work, 7 * n)
    state, proposal = pointer(work, 8 * n), pointer(work, 8 * n + span)
    constants, saved = pointer(memory, 0), pointer(memory, kernel.first_saved)
    for i in range(kernel.n_states):
        state[i] = states[0, i]
    time, wished, steps, attempts = schedule.stops[0], 1.0, 0, 0
    stop, end, side = 1, time, time
    while stop < len(schedule.stops):
        if time == end:
            end = schedule.stops[stop]
            for jump in range(len(kernel.jumps)):
                if time < memory[kernel.jumps[jump]] < end:
                    end = memory[kernel.jumps[jump]]
            side = 0.5 * (time + end)
            invoke(kernel.rates, (time, side, state, constants, slopes))
            _copy(after(state, n), saved, n_saved)
        attempts += 1
        if attempts > schedule.most_steps or wished < 1e-13:
            return FAILED
        if steps >= rows > 1:
            return TAPE_FULL
        row = pointer(tape, steps * width if rows > 1 else 0)
        # Equal steps keep the mesh, and so the solution's error, steady as the parameters move.
        pieces = np.ceil((end - time) / wished)
        step = (end - time) / pieces
        for stage in range(1, 7):
            into = after(row, HEADER + stage * span) if stage < 6 else proposal
            _combine(into, 1.0, state, step, pointer(WEIGHTS, 6 * stage), slopes, stage, n)
            invoke(kernel.rates, (time + NODES[stage] * step, side, into, constants, after(slopes, stage * n)))
            _copy(after(into, n), saved, n_saved)
        _combine(errors, step * LAST_ERROR_WEIGHT, last_slope, step, pointer(WEIGHTS, 42), slopes, 6, n)
        squares = 0.0
        for i in range(0, n, VECTOR):
            relative = load(errors, i) / (floor + 0.5 * (magnitude(load(state, i)) + magnitude(load(proposal, i))))
            squares += total(relative * relative)
        error = math.sqrt(squares / kernel.n_states) / schedule.tolerance
        if not error < math.inf:
            wished = 0.2 * step
            continue
        growth = min(5.0, max(0.2, 0.9 * error**-0.2))
        wished = max(wished, step * growth) if growth >= 1 else step * growth
        if error <= 1:
            row[0], row[1], row[2], row[3] = time, step, side, -1.0
            _copy(after(row, HEADER), state, span)
            state, proposal = proposal, state
            _copy(slopes, last_slope, n)
            time = end if pieces == 1 else time + step
            steps += 1
            if time == schedule.stops[stop]:
                for i in range(kernel.n_states):
                    states[stop, i] = state[i]
                row[3] = stop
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
    n, width = _padded(kernel.n_states), row_length(kernel)
    work = zeros(9 * n)
    d_stages, adjoint = pointer(work, 0), pointer(work, 6 * n)
    first, second = pointer(work, 7 * n), pointer(work, 8 * n)
    constants, d_constants, saved = pointer(memory, 0), pointer(d_memory, 0), pointer(memory, kernel.first_saved)
    for number in range(steps - 1, -1, -1):
        row = pointer(tape, number * width)
        time, step, side, stop = row[0], row[1], row[2], int(row[3])
        for i in range(kernel.n_states if stop >= 0 else 0):
            adjoint[i] += d_states[stop, i]
        for stage in range(5, -1, -1):
            weights, later = pointer(TRANSPOSED, 7 * stage + 1), after(d_stages, (stage + 1) * n)
            _combine(first, step * WEIGHTS[6, stage], adjoint, step, weights, later, 5 - stage, n)
            state, at = after(row, HEADER + stage * (n + kernel.n_saved)), time + NODES[stage] * step
            _copy(saved, after(state, n), kernel.n_saved)
            invoke(kernel.rates_backward, (at, side, state, constants, first, after(d_stages, stage * n), d_constants))
        _combine(adjoint, 1.0, adjoint, 1.0, pointer(ONES, 0), d_stages, 6, n)
        for jump in range(len(kernel.jumps)):
            slot = kernel.jumps[jump]
            if number > 0 and memory[slot] == time:
                # A later jump leaves the rates from before it in force for longer.
                invoke(kernel.rates, (time, side, after(row, HEADER), constants, second))
                memory[slot] = math.inf
                invoke(kernel.rates, (time, side, after(row, HEADER), constants, first))
                memory[slot] = time
                for i in range(kernel.n_states):
                    d_memory[slot] += adjoint[i] * (first[i] - second[i])
    for i in range(kernel.n_states):
        d_states[0, i] += adjoint[i]
    keep_alive((work, memory, tape, d_memory))
