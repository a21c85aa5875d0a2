"""A compiled model, ready to solve for many vectors of parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hivfit.model.structure import LONGEST_STEP, Compartment, Model, Parameter, Table
from hivfit.solve.codegen.adjoint import backward_routine
from hivfit.solve.codegen.generate import assembly
from hivfit.solve.codegen.lower import FIRING, Lowered
from hivfit.solve.codegen.machine import kernel_address
from hivfit.solve.codegen.routine import forward_routine
from hivfit.solve.native import frozen
from hivfit.solve.ode.batch import evaluate_each, memory_of, solve_each
from hivfit.solve.ode.kernel import Kernel, Schedule
from hivfit.solve.ode.status import new_status_counts
from hivfit.solve.ode.windows import place_edges
from hivfit.solve.parallel import in_parts
from hivfit.solve.whole_step import backward_step, forward_step, is_small

TOLERANCE = 1e-8
MAX_STEPS = 400_000  # counted as explicit ones
NUMBERS_AT_ONCE = 500_000
MAX_IMPLICIT_STATES = 3_000  # the Newton matrix is dense


@dataclass(frozen=True)
class Solution:
    """Arrays over (draw, time, column). A draw is NaN from where it could not be solved."""

    times: np.ndarray
    states: np.ndarray  # the compartments, then running totals since the start
    outputs: np.ndarray
    status_counts: np.ndarray  # of each kind of status


@dataclass(frozen=True)
class Past:
    """The state of each draw at a time. Scenarios that are alike until then can all be solved on from it."""

    time: float
    states: np.ndarray  # over (draw, state)

    def of(self, draws: slice | np.ndarray) -> "Past":
        return Past(self.time, self.states[draws])


class System:
    """`varied` names the parameters that a vector of values fills: by default, those with priors."""

    def __init__(self, model: Model, varied: Sequence[str] | None = None) -> None:
        self.model = model
        self.lowered = Lowered(model)
        self.compartment_names = [name for item in model.all(Compartment) for name in model.element_names(item)]
        self.output_keys = [(output.name, stratum) for output in model.outputs for stratum in output.strata]
        self._addresses: dict[str, int] = {}
        self._vary(varied)

    def _vary(self, varied: Sequence[str] | None) -> None:
        by_name = {parameter.name: parameter for parameter in self.model.all(Parameter)}
        self.parameters = self.model.free_parameters if varied is None else [by_name[name] for name in varied]
        self.parameter_names = [name for item in self.parameters for name in self.model.element_names(item)]
        self.defaults = np.array([value for item in self.parameters for value in item.values], dtype=float)

    def varying(self, varied: Sequence[str]) -> "System":
        """The same compiled code, for other parameters."""
        other = System.__new__(System)
        other.__dict__.update({name: value for name, value in self.__dict__.items() if "kernel" not in name})
        other._vary(varied)
        return other

    def __reduce__(self) -> tuple[object, ...]:
        # Addresses mean nothing in another process, which compiles or loads the code again.
        return System, (self.model, [parameter.name for parameter in self.parameters])

    def address(self, program: str) -> int:
        if program not in self._addresses:
            self._addresses[program] = kernel_address(assembly(self.lowered, forward_routine(self.lowered, program)))
        return self._addresses[program]

    def backward_address(self, program: str, parameters: bool = True) -> int:
        """Of the derivative by the state, and by the varied parameters unless that is not wanted."""
        lowered, names = self.lowered, [parameter.name for parameter in self.parameters if parameters]
        if (key := f"{program} by {names}") not in self._addresses:
            routine = backward_routine(lowered, program, lowered.active(names))
            self._addresses[key] = kernel_address(assembly(lowered, routine))
        return self._addresses[key]

    @cached_property
    def kernel(self) -> Kernel:
        """For solving only: nothing is compiled that this does not need."""
        lowered = self.lowered
        varied = [slot for item in self.parameters for slot in lowered.variables[item.name].slots]
        return Kernel(
            setup=self.address("setup"),
            rates=self.address("rates"),
            outputs=0,
            setup_backward=0,
            rates_backward=0,
            outputs_backward=0,
            events=self.address("events") if lowered.timetable else 0,
            events_backward=0,
            switches=0,
            switches_backward=0,
            n_compartments=lowered.n_compartments,
            n_states=lowered.n_states,
            n_outputs=lowered.programs["outputs"].size,
            first_saved=lowered.saved_slots.start,
            n_saved=len(lowered.saved_slots),
            memory=frozen(lowered.memory),
            varied=frozen(varied, np.int64),
            jumps=frozen(lowered.jumps, np.int64),
            landmarks=frozen(np.reshape(lowered.landmarks, (-1, 2)), np.int64),
            timetable=frozen(np.reshape(lowered.timetable, (-1, 3)), np.int64),
            firing=lowered.variables[FIRING].offset,
            flips=frozen(lowered.flips, np.int64),
            windows=frozen(np.reshape(list(lowered.windows), (-1, 2)), np.int64),
            window_of=frozen(lowered.window_of, np.int64),
            windows_move=int(lowered.windows_move),
            runs_in=int(lowered.runs_in),
        )

    @cached_property
    def differentiable_kernel(self) -> Kernel:
        addresses: dict[str, Any] = {}
        for name in ("setup", "rates", "outputs", "events", "switches"):
            if name not in ("events", "switches") or self.lowered.programs[name].results:
                addresses |= {name: self.address(name), f"{name}_backward": self.backward_address(name)}
        if is_small(lowered := self.lowered):
            active = lowered.active([parameter.name for parameter in self.parameters])
            forward, backward = forward_routine(lowered, "rates"), backward_routine(lowered, "rates", active)
            addresses["whole_step"] = kernel_address(forward_step(lowered, forward))
            addresses["whole_step_backward"] = kernel_address(backward_step(lowered, backward))
        return self.kernel._replace(**addresses)

    def schedule(
        self,
        times: ArrayLike,
        tolerance: float = TOLERANCE,
        most_steps: int | None = None,
        since: ArrayLike = math.nan,
        also_stop_at: float | None = None,
    ) -> Schedule:
        """`since` gives, for each of the times, where its totals begin. With NaN they keep their own windows."""
        start, wanted = self.model.start, np.atleast_1d(np.asarray(times, dtype=float))
        if not (np.isfinite(wanted).all() and wanted.min() >= start):
            raise self.model.place.error(f"the model runs from {start:g}, and cannot give the time {wanted.min():g}")
        knots = [knot for knot in self.lowered.knots if start < knot < wanted.max()]
        stops = np.unique(np.concatenate([[start, start if also_stop_at is None else also_stop_at], wanted, knots]))
        limit = self.model.quantities.get(LONGEST_STEP)
        schedule = Schedule(
            stops=frozen(stops),
            reported=frozen(np.searchsorted(stops, wanted), np.int64),
            since=frozen(np.broadcast_to(since, wanted.shape)),
            edges=frozen(np.empty((0, 0, 2)), np.int64),
            is_knot=frozen(np.isin(stops, knots), np.uint8),
            tolerance=float(tolerance),
            most_steps=(most_steps or MAX_STEPS) + 2 * len(stops) * (1 + 2 * len(self.lowered.windows)),
            longest_step=limit.values[0] if isinstance(limit, Table) else math.inf,
            most_implicit_states=MAX_IMPLICIT_STATES,
            status_counts=new_status_counts(),
        )
        if self.lowered.windows_move:
            return schedule
        placed = place_edges(self.kernel, schedule, self.memory())
        stops, reported, edges, is_knot = (frozen(array, array.dtype) for array in placed)
        return schedule._replace(stops=stops, reported=reported, edges=edges, is_knot=is_knot)

    def draws(self, values: ArrayLike | None) -> np.ndarray:
        """`values` as an array over (draw, parameter); the model's own values by default."""
        draws = np.array(self.defaults if values is None else values, dtype=float, ndmin=2, order="C")
        if draws.shape[1:] != self.defaults.shape:
            raise ValueError(f"expected {len(self.defaults)} values a draw, but got the shape {draws.shape}")
        return draws

    def memory(self, values: ArrayLike | None = None) -> np.ndarray:
        return memory_of(self.kernel, float(self.model.start), self.draws(values)[0])

    def evaluate(
        self,
        program: str,
        values: ArrayLike | None,
        times: ArrayLike,
        states: ArrayLike,
        sides: ArrayLike | None = None,
    ) -> np.ndarray:
        """The `rates`, `flows` or `outputs` at `states` (draw, time, state)."""
        draws, times = self.draws(values), np.array(times, dtype=float, ndmin=1)
        sides = times if sides is None else np.array(sides, dtype=float, ndmin=1)
        shape = (len(draws), len(times))
        points = np.require(np.broadcast_to(states, (*shape, self.lowered.n_states)), float, ["C", "W"])
        results = np.empty((*shape, self.lowered.programs[program].size))
        start = float(self.model.start)
        evaluate_each(self.kernel, self.address(program), start, draws, times, sides, points, results)
        return results

    def initial_states(self, values: ArrayLike | None = None) -> np.ndarray:
        """After any run-in to equilibrium, and any event at the start."""
        if self.lowered.runs_in or self.lowered.timetable:
            return self.solve(self.model.start, values).states[:, 0]
        return self.initial_values(values)

    def initial_values(self, values: ArrayLike | None = None) -> np.ndarray:
        return self.evaluate("setup", values, self.model.start, 0.0)[:, 0]

    def solve(
        self,
        times: ArrayLike,
        values: ArrayLike | None = None,
        tolerance: float = TOLERANCE,
        stiff: bool = True,
        longest_step: float = math.inf,
        most_steps: int | None = None,
        since: ArrayLike = math.nan,
        past: Past | None = None,
    ) -> Solution:
        """With `stiff`, the solver turns to its implicit method wherever that pays.

        With a `past`, the solves go on from it. Whatever needs an earlier state is then NaN.
        """
        draws = self.draws(values)
        past = past or Past(self.model.start, np.empty((len(draws), 0)))
        schedule = self.schedule(times, tolerance, most_steps, since, past.time)
        longest_step = min(float(longest_step), schedule.longest_step)
        schedule = schedule._replace(most_implicit_states=MAX_IMPLICIT_STATES * stiff, longest_step=longest_step)
        wanted = schedule.stops[schedule.reported]
        shape, kernel = (len(draws), len(wanted)), self.kernel
        reported, outputs = np.empty((*shape, kernel.n_states)), np.empty((*shape, len(self.output_keys)))

        def solve_part(part: slice) -> None:
            some = draws[part]
            seen = np.empty_like(reported[part])
            steps = np.empty(len(some), dtype=np.int64)
            solve_each(kernel, schedule, some, float(past.time), past.states[part].copy(), reported[part], seen, steps)
            if self.output_keys:
                outputs[part] = self.evaluate("outputs", some, wanted, seen)[:, :, : len(self.output_keys)]

        in_parts(solve_part, len(draws), 1 + NUMBERS_AT_ONCE // (len(schedule.stops) * kernel.n_states))
        if self.output_keys:
            outputs[:, self.too_early(wanted) & np.isnan(schedule.since)[:, None]] = np.nan
        return Solution(wanted, reported, outputs, schedule.status_counts)

    def time_before(self, time: float) -> float:
        """Where the longest window that ends at `time` begins, and at least one unit of time before it."""
        reach = math.inf
        if not self.lowered.windows_move:
            reach = max([1.0, *self.memory()[self.kernel.windows].sum(axis=1)])
        return float(max(time - reach, self.model.start))

    def past_before(self, time: float, values: np.ndarray, tolerance: float) -> Past:
        """The states from which the solves can go on, and give every output from `time` onwards."""
        earlier = self.time_before(time)
        return Past(earlier, self.solve(earlier, values, tolerance).states[:, 0])

    def too_early(self, times: np.ndarray) -> np.ndarray:
        """Over (time, output): whether a total's window would begin before the start."""
        return np.asarray(times[:, None] < self.model.start + self._window_lengths - 1e-9)

    @cached_property
    def _window_lengths(self) -> np.ndarray:
        outputs = self.model.outputs
        return np.repeat([self.model.window_of(item.value) for item in outputs], [len(item.strata) for item in outputs])
