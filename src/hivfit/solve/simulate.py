"""One run of a model at its own values, with a clear error where it cannot be done."""

import math

import numpy as np

from hivfit.errors import InputError
from hivfit.model.structure import Compartment, Flow, Model
from hivfit.solve.system import System

MOST_YEARS = 10_000


def simulate(model: Model, years: float) -> tuple[list[str], np.ndarray]:
    """Column names and rows: the time since the model's start, yearly and at `years`, then the compartments."""
    if not 0 <= years <= MOST_YEARS:
        raise InputError(f"--years must lie between 0 and {MOST_YEARS:,}, not {years:g}")
    system = System(model, varied=[])
    check_start(system)
    elapsed = np.union1d(np.arange(math.floor(years) + 1), [years])
    states = system.solve(model.start + elapsed, tolerance=1e-10).states[0, :, : len(system.compartment_names)]
    if not (solved := np.isfinite(states).all(axis=1)).all():
        raise model.place.error(
            f"the equations cannot be solved up to time {elapsed[~solved][0]:g}: "
            "a rate grows without limit or is undefined"
        )
    return ["time", *system.compartment_names], np.column_stack([elapsed, states])


def check_start(system: System) -> None:
    """Names the compartment or flow that is impossible at the start, at the model's own values."""
    model = system.model
    initial = system.initial_states()[0]
    flows = system.evaluate("flows", None, model.start, initial)[0, 0]
    for items, values, lowest in (
        (model.all(Compartment), initial, 0.0),
        (model.all(Flow), flows, -math.inf),
    ):
        elements = [(item, name) for item in items for name in model.element_names(item)]
        for (item, name), value in zip(elements, values, strict=False):
            if not (math.isfinite(value) and value >= lowest):
                hint = "it must be 0 or more" if value < lowest else "is something divided by 0?"
                raise item.place.error(f"{name} is {value:g} at the start; {hint}")
