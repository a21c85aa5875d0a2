"""One run of a model at its own values, with a clear error where it cannot be done."""

import math
import warnings

import numpy as np

from hivfit.common.errors import InputError, ModelWarning
from hivfit.model.structure import Compartment, Flow, Model
from hivfit.solve.audit import CAREFUL_STEPS, careful_step, warnings_of
from hivfit.solve.ode.status import causes
from hivfit.solve.system import System

MAX_YEARS = 10_000
MAX_ROWS = 100_000


def simulate(model: Model, years: float, every: float | None = None) -> tuple[list[str], np.ndarray]:
    """Column names and rows: the time since the start, at `every` step and at `years`, then the compartments."""
    if not 0 <= years <= MAX_YEARS:
        raise InputError(f"--years must lie between 0 and {MAX_YEARS:,}, not {years:g}")
    every = model.spec.output_every if every is None else every
    if not (every > 0 and years / every <= MAX_ROWS):
        raise InputError(f"the time between rows must be above 0, and give at most {MAX_ROWS:,} rows")
    system = System(model, varied=[])
    check_start(system)
    elapsed = np.union1d((np.arange(math.floor(years / every - 1e-9) + 1) * every).round(12), [years])
    # Between the rows too, for a compartment may dip below 0 and come back.
    watched = np.union1d(elapsed, np.linspace(0, years, int(np.clip(2e6 // system.lowered.n_states, 2, 2001))))
    step = careful_step(system, years)
    solution = system.solve(model.start + watched, tolerance=1e-10, longest_step=step, most_steps=CAREFUL_STEPS)
    states = solution.states[0, np.isin(watched, elapsed), : len(system.compartment_names)]
    if not (solved := np.isfinite(states).all(axis=1)).all():
        hint = ". A switch may be flipping back and forth: write it as a steep logistic()"
        raise model.place.error(
            f"the equations cannot be solved up to time {elapsed[~solved][0]:g}: {causes(solution.status_counts)}"
            + hint * model.has_switches
        )
    for text in warnings_of(system, solution):
        warnings.warn(text, ModelWarning, stacklevel=3)
    return ["time", *system.compartment_names], np.column_stack([elapsed, states])


def check_start(system: System) -> None:
    """Names the compartment or flow that is impossible at the start, at the model's own values."""
    model = system.model
    initial = system.initial_values()[0]
    state = system.initial_states()[0]
    flows = system.evaluate("flows", None, model.start, state if np.isfinite(state).all() else initial)[0, 0]
    for items, values, lowest in (
        (model.all(Compartment), initial, 0.0),
        (model.all(Flow), flows, -math.inf),
    ):
        elements = [(item, name) for item in items for name in model.element_names(item)]
        for (item, name), value in zip(elements, values, strict=False):
            if not (math.isfinite(value) and value >= lowest):
                hint = "it must be 0 or more" if value < lowest else "is something divided by 0?"
                raise item.place.error(f"{name} is {value:g} at the start; {hint}")
