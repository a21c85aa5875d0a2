"""Yearly curves from the model's start into the future."""

import numpy as np

from hivfit.analyse.reproduction import has_r0
from hivfit.analyse.roles import roles_of
from hivfit.model.structure import EVERYONE, Model, last_time
from hivfit.solve.system import Solution, System


def projection_times(model: Model, last_year: int) -> np.ndarray:
    return np.union1d([model.start], np.arange(np.ceil(model.start), last_time(model, last_year) + 1))


def with_prevalence(system: System, curves: Solution) -> tuple[list[tuple[str, str]], np.ndarray]:
    """The outputs and their keys. Where the file has no prevalence, it is the share of the living who are infected."""
    if ("prevalence", EVERYONE) in system.output_keys or not has_r0(system.model):
        return system.output_keys, curves.outputs
    share = roles_of(system).prevalence(curves.states)
    return [("prevalence", EVERYONE), *system.output_keys], np.concatenate([share[..., None], curves.outputs], axis=-1)
