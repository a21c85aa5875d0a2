"""Optimal control. docs/control.md describes a model's `controls` and `objective`."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from hivfit.analyse.control import optimise, strategies
from hivfit.analyse.control.optimise import OptimalControl
from hivfit.analyse.control.strategies import PosteriorControl
from hivfit.api.arguments import DataLike, warn
from hivfit.api.loading import Subject, at_values, fit_of
from hivfit.model.settings import FITTED


def optimal_control(
    model: Subject,
    values: Mapping[str, float] | None = None,
    *,
    data: DataLike = None,
    values_from: str | None = None,
    results: str | Path = "results",
) -> OptimalControl:
    """Find the course of a model's controls that minimises its objective.

    Args:
        model: A model's name, path or mapping, as for `fit_model`; or a fit.
        values: New values for parameters or initial compartments, such as `{"beta": 2}`.
        data, values_from, results: Which data and values to start from, as for `simulate`.

    Returns:
        The solution. `objective` is the least value, `curves` has `time`, each control and each compartment, and
        `costates` has the adjoint variables. A ModelWarning says if it is not `verified` by Pontryagin's conditions.
    """
    solution = optimise.optimal_control(at_values(model, values, data, values_from, results))
    warn([] if solution.verified else [solution.verdict])
    return solution


def control_strategies(
    model: Subject,
    values: Mapping[str, float] | None = None,
    *,
    data: DataLike = None,
    values_from: str | None = None,
    results: str | Path = "results",
) -> pd.DataFrame:
    """Optimise every combination of a model's controls, and rank them by cost-effectiveness.

    Args:
        model: A model's name, path or mapping, as for `fit_model`; or a fit.
        values: New values for parameters or initial compartments, such as `{"beta": 2}`.
        data, values_from, results: Which data and values to start from, as for `simulate`.

    Returns:
        A row for each `strategy`, from the cheapest to the dearest, with its `objective`, `cost`, number `averted`
        and incremental ratio, `icer`. A ModelWarning names any that is not `verified`.
    """
    found = strategies.strategies_of(at_values(model, values, data, values_from, results))
    warn(f"{name}: {solution.verdict}" for name, solution in found.items() if not solution.verified)
    return strategies.strategy_table(found)


def posterior_control(
    model: Subject,
    values: Mapping[str, float] | None = None,
    *,
    data: DataLike = None,
    results: str | Path = "results",
) -> PosteriorControl:
    """Find the one course of controls that is best on average over a fit's posterior.

    Args:
        model: A fit, or a model that has a stored fit.
        values: New values for parameters that are not fitted, such as the weight of a cost.
        data, results: Which stored fit to take, as for `load_fit`.

    Returns:
        Its `solution` is like that of `optimal_control`, and its `benefit` is a table of what that course achieves,
        with 95% intervals.
    """
    fit = fit_of(model, results, data)
    changed = {} if values is None else dict(values)
    found = strategies.posterior_control(at_values(fit, changed, None, FITTED, results), fit.draws.values, changed)
    warn([] if found.solution.verified else [found.solution.verdict])
    return found
