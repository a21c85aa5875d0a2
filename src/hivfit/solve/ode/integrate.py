"""Step-size control, and the choice between the explicit and the implicit method.

Steps end on every requested time, jump, event and landmark. A run-in to equilibrium comes first, on a clock of its own.
"""

import math
from typing import Any

import numpy as np

from hivfit.solve.codegen.program import VECTOR
from hivfit.solve.native import after, inner, invoke, keep_alive, keep_branch, pointer
from hivfit.solve.ode.events import blur, fire, next_event, turns_before
from hivfit.solve.ode.kernel import (
    HEADER,
    ROW_KIND,
    ROW_SIDE,
    ROW_STEP,
    ROW_STOP,
    ROW_TIME,
    Kernel,
    Schedule,
    copy,
    row_length,
    whole_vectors,
    work_in,
    zeros,
)
from hivfit.solve.ode.lanes import count, greater, lesser, load, magnitude, multiply_add, store, total
from hivfit.solve.ode.runge_kutta import explicit_step, fastest_rate
from hivfit.solve.ode.status import (
    IMPOSSIBLE_EVENT,
    IMPOSSIBLE_START,
    LOST_TROUGH,
    NO_EQUILIBRIUM,
    STEP_LIMIT,
    UNDEFINED_RATE,
)
from hivfit.solve.ode.stiff import implicit_step

FAILED, TAPE_FULL = -1, -2
BETWEEN_CHECKS = 16  # steps, for stiffness
STIFF = 1.5  # the step times the fastest rate; the explicit method is unstable beyond 3.3
GENTLE = 4.0  # a curve that changes by fewer e-folds in a stretch cannot hide between the stages of a step
FIFTH_ROOT_BITS = int(1.2 * 2**52 * (1023 - 0.045))

# Below the seed of an epidemic, a compartment's relative error may be this many times the tolerance, and no more:
# what regrows from a trough keeps the relative error that it had there.
SLACK = 10.0
# As shares of that seed: where relative control begins for what rises from 0, and where it ends for what has fallen.
FAINT, VANISHED = 1e-12, 1e-140
# The run-in is over when ten times as long changes nothing, but not before it is this many times as long as the run.
SHORTEST_RUN_IN, LONGEST_RUN_IN = 100.0, 1e14


@inner
def _smallest_group(state: Any, n: int) -> float:
    """The smallest occupied compartment, which is taken as the seed of the epidemic. NaN for an impossible state."""
    smallest, total = math.inf, 0.0
    for i in range(n):
        if not 0 <= state[i] < math.inf:
            return math.nan
        if state[i] > 0:
            smallest = min(smallest, state[i])
        total += state[i]
    return max(smallest, 1e-14 * total) if total > 0 else 1e-6


@inner
def _error_norm(scales: Any, state: Any, proposal: Any, errors: Any, seed: float, least: Any, n: int) -> float:
    """Returns the sum of the squared relative errors, and fills `scales` with what each error is relative to."""
    squares = 0.0
    for i in range(0, n, VECTOR):
        size = 0.5 * (magnitude(load(state, i)) + magnitude(load(proposal, i)))
        scale = size + lesser(multiply_add(SLACK, size, load(least, i)), seed)
        store(scales, i, scale)
        relative = load(errors, i) / scale
        squares += total(relative * relative)
    return squares


@inner
def _is_steady(state: Any, earlier: Any, seed: float, tolerance: float, m: int) -> bool:
    """Whether the state still equals the earlier one, within the tolerance. It then overwrites the earlier one."""
    is_steady = True
    for i in range(m):
        is_steady = is_steady and abs(state[i] - earlier[i]) <= max(tolerance, 1e-9) * (abs(state[i]) + 1e-6 * seed)
        earlier[i] = state[i]
    return is_steady


@inner
def _step_count(length: float, longest: float, guess: float) -> float:
    """How many equal steps cover `length`. Testing a guess first lets the processor run ahead of the division."""
    if (guess - 1) * longest < length <= guess * longest:
        return guess
    keep_branch()
    return float(np.ceil(length / longest))


@inner
def _inverse_fifth_root(x: float) -> float:
    """x ** -0.2, to within 0.5%, which is enough for choosing a step's length.

    A float's bits are nearly its logarithm, which gives a first guess. One step of Newton's method refines it.
    """
    rough = np.int64(FIFTH_ROOT_BITS - np.float64(x).view(np.int64) // 5).view(np.float64)
    square = rough * rough
    return float(1.2 * rough - (0.2 * x * square) * (square * square))


@inner
def integrate(
    kernel: Kernel, schedule: Schedule, memory: np.ndarray, states: np.ndarray, tape: np.ndarray, first: int
) -> int:
    """Fills `states`, whose first row holds the initial values, and returns the number of steps, FAILED or TAPE_FULL.

    With `first` above 0, the state at that stop is known too, and the solve goes on from there.
    A tape of one row is reused for each step, and records nothing.
    """
    m, n, width, stops = kernel.n_states, whole_vectors(kernel.n_states), row_length(kernel), schedule.stops
    # The state and the proposal are each followed by what their rates saved, as on the tape.
    span, rows = n + kernel.n_saved, len(tape) // width
    space = matrix = zeros(13 * n + 2 * span + len(kernel.timetable))
    work, scales, least = work_in(kernel, memory, space), pointer(space, 11 * n), pointer(space, 12 * n)
    state, proposal = pointer(space, 13 * n), pointer(space, 13 * n + span)
    turns = pointer(space, 13 * n + 2 * span)
    seed = _smallest_group(pointer(states, 0), m)
    status, vanished = IMPOSSIBLE_START if math.isnan(seed) else -1, VANISHED * seed
    running_in = kernel.runs_in > 0 and first == 0
    time = 0.0 if running_in else stops[first]
    vanished = FAINT * seed if running_in else vanished
    for i in range(m):
        state[i] = states[first, i]
        status = UNDEFINED_RATE if status < 0 and math.isnan(state[i]) else status
    for i in range(n):
        least[i] = vanished if state[i] else FAINT * seed
    for jump in range(len(kernel.jumps)):
        status = UNDEFINED_RATE if math.isnan(memory[kernel.jumps[jump]]) else status
    # A known state comes after the events at its time.
    pending_from = stops[first] + 3 * blur(stops[first]) if first else stops[0]
    status = status if turns_before(kernel, memory, pending_from, turns) else IMPOSSIBLE_EVENT
    error_weight = 1 / (m * schedule.tolerance**2)
    may_be_implicit = m <= schedule.most_implicit_states
    implicit_cost = 4 + m * m // 60  # in explicit steps, roughly
    next_step, longest, steps, effort = 1.0, math.inf if running_in else schedule.longest_step, 0, 0
    stop, end, side = first, time, stops[first] - 1e3 * blur(stops[0]) * running_in
    implicit, calm_steps, has_slope, stalled = running_in and may_be_implicit, 0, False, False
    row, began, steps_left, first_count = pointer(tape, 0), time, 1.0, 1.0
    while status < 0:
        # A stretch of the run-in has ended: is this the steady state?
        if time == end and running_in:
            long_enough = time >= SHORTEST_RUN_IN * max(stops[-1] - stops[0], 100.0)
            running_in = not (_is_steady(state, pointer(states, 0), seed, schedule.tolerance, m) and long_enough)
            end, has_slope = max(10 * time, 10.0), False
            if time > LONGEST_RUN_IN:
                status = NO_EQUILIBRIUM
                break
            if not running_in:
                time = end = stops[0]
                next_step, longest, implicit, vanished = 1.0, schedule.longest_step, False, VANISHED * seed
                for i in range(m):
                    state[i] = state[i] if abs(state[i]) > FAINT * seed else 0.0
                    least[i] = vanished if state[i] else FAINT * seed
        # A stretch has ended: fire the events that are due, record the state, and choose the next stretch.
        if time == end:
            event, due = next_event(kernel, memory, turns)
            if due <= time + blur(time):
                if steps >= rows > 1:
                    return TAPE_FULL
                row = pointer(tape, steps * width if rows > 1 else 0)
                sound = fire(kernel, work, event, turns, time, side, state, row, seed)
                steps, effort, has_slope = steps + 1, effort + 1, False
                status = IMPOSSIBLE_EVENT if not sound else STEP_LIMIT if effort > schedule.most_steps else -1
                for i in range(m):
                    least[i] = least[i] if state[i] else FAINT * seed
                continue
            if time == stops[stop]:
                for i in range(m):
                    states[stop, i] = state[i]
                row[ROW_STOP] = stop
                has_slope = has_slope and not schedule.is_knot[stop]
                stop += 1
                if stop == len(stops):
                    break
            # The last step's final slope still holds, unless the rates break here.
            end, has_slope = due if due + blur(due) < stops[stop] else stops[stop], has_slope and not implicit
            for jump in range(len(kernel.jumps)):
                has_slope = has_slope and memory[kernel.jumps[jump]] != time
                if time < memory[kernel.jumps[jump]] < end:
                    end = memory[kernel.jumps[jump]]
            for mark in range(len(kernel.landmarks)):
                at, steepness = memory[kernel.landmarks[mark, 0]], memory[kernel.landmarks[mark, 1]]
                if time < at < end and abs(steepness) * (end - time) > GENTLE:
                    end = at
            side, began = 0.5 * (time + end), time
        # Try one step, and choose the length of the next from its error.
        if not has_slope:
            invoke(work.rates, (time, side, state, work.constants, work.slopes))
            copy(after(state, n), work.saved, work.n_saved)
            has_slope = True
        if steps >= rows > 1:
            return TAPE_FULL
        effort += min(implicit_cost, 100) if implicit else 1
        stuck, over_half_limit = next_step < 1e-15 * max(abs(time), 1e-20), 2 * effort > schedule.most_steps
        if stuck and may_be_implicit and not stalled:
            implicit, stalled, next_step = True, True, end - time
        elif (stuck or over_half_limit) and vanished < FAINT * seed:
            # Rounding in a rate can make an all but empty compartment impossible to follow.
            vanished, next_step, lost = FAINT * seed, end - time if stuck else next_step, False
            for i in range(n):
                least[i], lost = vanished, lost or 0 < abs(state[i]) < vanished
            count(schedule.status_counts, LOST_TROUGH, lost)
        elif stuck or effort > schedule.most_steps:
            status = UNDEFINED_RATE if stuck else STEP_LIMIT
            break
        row = pointer(tape, steps * width if rows > 1 else 0)
        # Equal steps keep the mesh, and so the solution's error, steady as the parameters move.
        steps_left = _step_count(end - time, min(next_step, longest), steps_left - 1 if steps_left > 1 else first_count)
        first_count = steps_left if time == began else first_count
        step, fastest = (end - time) / steps_left, 0.0
        if implicit:
            matrix = np.empty(m * m + m) if matrix is space else matrix
            _error_norm(scales, state, state, work.spare, seed, least, n)
            fastest = implicit_step(
                work, time, step, side, state, row, proposal, scales, schedule.tolerance, pointer(matrix, 0)
            )
        else:
            explicit_step(work, time, step, side, state, row, proposal)
        error = math.sqrt(_error_norm(scales, state, proposal, work.spare, seed, least, n) * error_weight)
        if not error < math.inf or math.isnan(fastest):
            next_step = 0.2 * step
            continue
        root = 1 / math.sqrt(math.sqrt(error)) if implicit else _inverse_fifth_root(error)
        growth = 5.0 if error < 1e-4 else min(5.0, max(0.2, 0.9 * root))
        next_step = max(next_step, step * growth) if growth >= 1 else step * growth
        if error > 1:
            continue
        # The step is accepted: put it on the tape, and see whether the other method would be quicker.
        row[ROW_TIME], row[ROW_STEP], row[ROW_SIDE] = time, step, side
        row[ROW_STOP], row[ROW_KIND] = -1.0, implicit
        copy(after(row, HEADER), state, span)
        state, proposal = proposal, state
        time = end if steps_left == 1 else time + step
        steps += 1
        if implicit:
            calm_steps = calm_steps + 1 if step * fastest < 0.5 * STIFF else 0
            if calm_steps >= BETWEEN_CHECKS:
                implicit, calm_steps, has_slope, stalled = False, 0, False, False
        elif may_be_implicit and steps % BETWEEN_CHECKS == 0:
            # A few short steps at a bend look like stiffness, so the steps so far must have cost an implicit one.
            is_long = stops[-1] - time > step * implicit_cost * (len(stops) - stop + 50) and effort >= implicit_cost
            pays = over_half_limit or running_in or is_long
            implicit = pays and step * fastest_rate(work, row, state, scales) > STIFF
        for i in range(0, n, VECTOR):
            store(work.slopes, i, load(work.slopes, 6 * n + i))
            store(least, i, greater(load(least, i) + -1.0 * magnitude(load(state, i)), vanished))
    keep_alive((space, matrix, memory, states, tape))
    if status < 0:
        return steps
    count(schedule.status_counts, NO_EQUILIBRIUM if running_in and steps else status, True)
    for later in range(stop if steps else first + 1, len(stops)):
        for i in range(m):
            states[later, i] = math.nan
    return FAILED
