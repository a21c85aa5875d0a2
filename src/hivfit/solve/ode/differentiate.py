"""From parameters to outputs and back, for compiled callers such as the likelihood."""

from typing import NamedTuple

import numpy as np

from hivfit.solve.native import invoke, keep_alive, merged, pointer
from hivfit.solve.ode.backward import integrate_backward
from hivfit.solve.ode.integrate import FAILED, TAPE_FULL, integrate
from hivfit.solve.ode.kernel import Kernel, Schedule, aligned, row_length, set_up
from hivfit.solve.ode.lanes import count
from hivfit.solve.ode.status import STEP_LIMIT
from hivfit.solve.ode.windows import cut_backward, cut_to_windows, edges_backward, for_this_solve

SHORTEST_TAPE, LONGEST_TAPE = 2**17, 2**26  # floats


class Run(NamedTuple):
    steps: int  # negative if the solve failed
    memory: np.ndarray
    schedule: Schedule  # with the edges of its windows
    tape: np.ndarray
    states: np.ndarray  # at every stop
    seen: np.ndarray  # the state at each reported stop, its running totals cut to their windows
    outputs: np.ndarray


@merged
def run_forward(kernel: Kernel, schedule: Schedule, values: np.ndarray, taped: bool, lent: np.ndarray) -> Run:
    """`lent` is memory for the tape, which may be empty. If it is too short, more is allocated."""
    n, reported = kernel.n_states, len(schedule.reported)
    initial = np.empty(n)
    memory = set_up(kernel, schedule.stops[0], values, pointer(initial, 0))
    schedule = for_this_solve(kernel, schedule, memory)
    states = np.empty((len(schedule.stops), n))
    # A tape of one row records nothing. A full tape costs a second solve, and rows that go unused cost nothing.
    capacity = 1 if not taped else max(2 * len(schedule.stops) + 250, SHORTEST_TAPE // row_length(kernel))
    capacity = max(capacity, len(lent) // row_length(kernel)) if taped else capacity
    while True:
        for i in range(n):
            states[0, i] = initial[i]
        length = capacity * row_length(kernel)
        tape = lent[:length] if length <= len(lent) else aligned(length)
        steps = integrate(kernel, schedule, memory, states, tape, np.int64(0))
        if steps != TAPE_FULL:
            break
        capacity *= 2
        if capacity * row_length(kernel) > LONGEST_TAPE:
            count(schedule.status_counts, STEP_LIMIT, 1)
            steps = FAILED
            break
    seen, outputs = np.empty((reported, n)), np.empty((reported, kernel.n_outputs))
    cut_to_windows(kernel, schedule, states, seen)
    for row in range(reported if steps >= 0 else 0):
        time, into = schedule.stops[schedule.reported[row]], pointer(outputs, row * kernel.n_outputs)
        invoke(kernel.outputs, (time, time, pointer(seen, row * n), pointer(memory, 0), into))
    return Run(steps, memory, schedule, tape, states, seen, outputs)


@merged
def run_backward(kernel: Kernel, run: Run, d_outputs: np.ndarray, d_memory: np.ndarray, gradient: np.ndarray) -> None:
    """Writes to `gradient` what the cotangents of the outputs and of the constants imply for the parameters."""
    n, schedule = kernel.n_states, run.schedule
    both = np.zeros((len(schedule.stops) + len(run.seen), n))
    d_states, d_seen = both[: len(schedule.stops)], both[len(schedule.stops) :]
    constants, d_constants = pointer(run.memory, 0), pointer(d_memory, 0)
    for row in range(len(schedule.reported)):
        stop = schedule.reported[row]
        time, d_result = schedule.stops[stop], pointer(d_outputs, row * kernel.n_outputs)
        state, d_state = pointer(run.seen, row * n), pointer(d_seen, row * n)
        invoke(kernel.outputs_backward, (time, time, state, constants, d_result, d_state, d_constants))
    cut_backward(kernel, schedule, d_seen, d_states)
    if kernel.windows_move:
        edges_backward(kernel, schedule, run.memory, run.states, d_seen, d_memory)
    integrate_backward(kernel, run.memory, run.tape, run.steps, d_states, d_memory)
    start, unused = schedule.stops[0], pointer(d_seen, 0)
    invoke(kernel.setup_backward, (start, start, unused, constants, pointer(d_states, 0), unused, d_constants))
    for position in range(len(gradient)):
        gradient[position] = d_memory[kernel.varied[position]]
    keep_alive((run, d_outputs, d_states, d_seen))
