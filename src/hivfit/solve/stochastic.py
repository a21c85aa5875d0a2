"""A model's flows as random moves of whole people: one at a time (Gillespie), or in leaps."""

import math
from typing import Any

import numpy as np

from hivfit.solve.native import compiled, inner, invoke, keep_alive, pointer
from hivfit.solve.runge_kutta import Kernel, set_up

LONGEST_HOLD = 0.02  # rates that vary in time are taken as constant for no longer than this
LEAP = 0.05  # the most of any compartment that one leap should move, on average
SHORTEST_LEAP = 1e-5


@inner
def _move(people: np.ndarray, origin: int, destination: int, count: float) -> None:
    """A negative count runs the flow backwards. Nobody leaves an empty compartment."""
    if count < 0:
        origin, destination, count = destination, origin, -count
    if origin >= 0:
        count = min(count, people[origin])
        people[origin] -= count
    if destination >= 0:
        people[destination] += count


@compiled
def simulate_runs(
    kernel: Kernel,
    program: int,
    ends: np.ndarray,
    times: np.ndarray,
    scale: float,
    exact: bool,
    generator: Any,
    runs: np.ndarray,
) -> None:
    """Fills `runs` (run, time, compartment), in people. `ends` holds each flow's origin and destination, or -1."""
    n, flows = kernel.n_compartments, len(ends)
    initial, state, rates = np.empty(kernel.n_states), np.zeros(kernel.n_states), np.empty(flows)
    memory = set_up(kernel, times[0], np.empty(0), pointer(initial, 0))
    people = np.empty(n)
    for run in range(len(runs)):
        for i in range(n):
            # Rounded at random, so that the mean is the model's own initial state.
            people[i] = np.floor(initial[i] * scale + generator.random())
        time = times[0]
        for row in range(len(times)):
            while time < times[row]:
                end = min(times[row], time + LONGEST_HOLD)
                for slot in kernel.jumps:
                    end = memory[slot] if time < memory[slot] < end else end
                for i in range(n):
                    state[i] = people[i] / scale
                arguments = (
                    0.5 * (time + end),
                    0.5 * (time + end),
                    pointer(state, 0),
                    pointer(memory, 0),
                    pointer(rates, 0),
                )
                invoke(program, arguments)
                total, fastest = 0.0, 0.0
                for flow in range(flows):
                    # In an empty population a rate is 0/0, and nobody moves.
                    rates[flow] = rates[flow] if math.isfinite(rates[flow]) else 0.0
                    total += abs(rates[flow]) * scale
                    if ends[flow, 0] >= 0 and state[ends[flow, 0]] > 0:
                        fastest = max(fastest, rates[flow] / state[ends[flow, 0]])
                if exact:
                    time = min(end, time + generator.standard_exponential() / total) if total > 0 else end
                    left = generator.random() * total
                    for flow in range(flows if time < end else 0):
                        left -= abs(rates[flow]) * scale
                        if left < 0:
                            _move(people, ends[flow, 0], ends[flow, 1], math.copysign(1.0, rates[flow]))
                            break
                    continue
                end = min(end, time + max(LEAP / fastest, SHORTEST_LEAP))
                # Rates at the leap's expected midpoint leave an error of second order in the mean.
                for flow in range(flows):
                    _move(state, ends[flow, 0], ends[flow, 1], 0.5 * (end - time) * rates[flow])
                invoke(program, arguments)
                for flow in range(flows):
                    mean = rates[flow] * scale * (end - time)
                    if math.isfinite(mean):
                        _move(people, ends[flow, 0], ends[flow, 1], math.copysign(generator.poisson(abs(mean)), mean))
                time = end
            for i in range(n):
                runs[run, row, i] = people[i]
    keep_alive((initial, state, rates, memory))
