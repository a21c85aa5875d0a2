"""Yearly curves from the model's start into the future."""

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import tabulate
from hivfit.analyse.network import Network
from hivfit.analyse.reproduction import has_r0
from hivfit.model.structure import EVERYONE, Model
from hivfit.solve.system import Solution, System

BASELINE = "baseline"
FIRST_CALENDAR_YEAR = 1800


def last_observed(model: Model) -> float:
    return max(row.times[-1] for block in model.observed if block.fitted for row in block.rows)


def projection_times(model: Model, last_year: int) -> np.ndarray:
    """Whole years. A model that counts time from 0, not by the calendar, stops with its data."""
    end = max(last_observed(model), last_year if model.start >= FIRST_CALENDAR_YEAR else 0)
    return np.union1d([model.start], np.arange(np.ceil(model.start), np.ceil(end) + 1))


def with_prevalence(system: System, curves: Solution) -> tuple[list[tuple[str, str]], np.ndarray]:
    """The outputs and their keys. Where the file has no prevalence, it is the infected compartments' share."""
    if ("prevalence", EVERYONE) in system.output_keys or not has_r0(system.model):
        return system.output_keys, curves.outputs
    network = Network(system)
    share = curves.states[..., network.infected].sum(axis=-1) / curves.states[..., : network.size].sum(axis=-1)
    return [("prevalence", EVERYONE), *system.output_keys], np.concatenate([share[..., None], curves.outputs], axis=-1)


def projection_table(system: System, curves: Solution, scenario: str = BASELINE) -> pd.DataFrame:
    keys, outputs = with_prevalence(system, curves)
    table = tabulate(outputs, curves.times, [(scenario, *key) for key in keys], ("scenario", "output", "stratum"))
    # A yearly total has no value until a year has passed, and a ratio none while it is 0/0.
    return table[~np.isnan(outputs).all(axis=0).T.ravel()]
