"""Normalised sensitivity indices of R0: its per-cent change for a change of 1% in a parameter."""

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import QUANTILES, evenly_spaced, summarise
from hivfit.analyse.reproduction.next_generation import NextGeneration
from hivfit.analyse.reproduction.table import has_r0
from hivfit.model.structure import Compartment, Event, Flow, Model, Parameter
from hivfit.solve.system import System

STEP = 1e-4
NEGLIGIBLE = 1e-5
TRIAL_DRAWS = 4


def sensitivity_table(model: Model, draws: np.ndarray) -> pd.DataFrame:
    """The index of every parameter that R0 depends on, fixed or free, summarised over `draws` of the free ones.

    An indexed parameter changes as a whole. A date has no index, because a per cent of it means nothing.
    """
    rows = []
    if has_r0(model):
        fixed = [parameter for parameter in model.all(Parameter) if not parameter.prior]
        system = System(model, [parameter.name for parameter in (*model.free_parameters, *fixed)])
        values = np.column_stack([draws, np.tile(system.defaults[draws.shape[1] :], (len(draws), 1))])
        owners = np.array([parameter.name for parameter in system.parameters for _ in parameter.values])
        matrix = NextGeneration(system)
        expressions = [
            *(move.value for move in (*model.all(Flow), *model.all(Event))),
            *(item.initial for item in model.all(Compartment)),
        ]
        used = {name for expression in expressions for name in model.depends_on(expression)}
        for parameter in (item for item in system.parameters if item.name in used and not item.is_date):
            is_own = owners == parameter.name
            # Most of a large model's parameters act only later. A few draws show that, for they leave R0 exactly alone.
            if matrix.is_large and not _indices(matrix, evenly_spaced(values, TRIAL_DRAWS), is_own).any():
                continue
            index = _indices(matrix, values, is_own)
            if np.abs(index).max() > NEGLIGIBLE:
                rows.append({"parameter": parameter.name, **summarise(index)})
    table = pd.DataFrame(rows, columns=["parameter", *QUANTILES]).astype(dict.fromkeys(QUANTILES, float))
    return table.sort_values("median", key=abs, ascending=False)


def _indices(matrix: NextGeneration, values: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """Each draw's index for the `changed` columns of `values`, by central differences."""
    higher, lower = (
        matrix.at_start(values * np.exp(sign * STEP * changed), checked=False).control[:, 0] for sign in (1, -1)
    )
    return np.asarray(np.log(higher / lower) / (2 * STEP))
