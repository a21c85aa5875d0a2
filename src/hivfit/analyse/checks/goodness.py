"""Goodness of fit for each row and each observation target, and the verdict on the whole fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from hivfit.analyse.checks.misses import Check, Residuals, checks_of, is_close_call, level_of, reasons_missed
from hivfit.analyse.checks.scores import crps, leave_one_out
from hivfit.analyse.intervals import summarise
from hivfit.analyse.labels import stored_label
from hivfit.analyse.posterior import parameter_draws
from hivfit.analyse.predictive import Prediction, predict
from hivfit.analyse.scenarios.projections import with_dates
from hivfit.fit.likelihood.observation_model import link, standard_error, standard_error_of_value
from hivfit.fit.likelihood.problem import Problem
from hivfit.model.families import CountFamily
from hivfit.model.sections.observed import has_own_error
from hivfit.model.structure import Model, Observed, last_observed

LATELY = 0.1  # the last part of the span of the data that counts as its latest
MAX_LATEST_MISS = 0.15  # as a share of the latest values
MORE_SETS = 20  # of replicates for a close call, each with one for every draw


def comparison_table(model: Model, posterior: xr.DataTree) -> pd.DataFrame:
    """Each observation beside the posterior median of what the model expects, its predictive interval and scores."""

    def pooled(group: str, block: Observed) -> np.ndarray:
        return np.concatenate(np.asarray(posterior[group][stored_label(block.name)]))

    expected = {block.name: pooled("expected", block) for block in model.observed}
    replicates = {block.name: pooled("posterior_predictive", block) for block in model.observed}
    problem = Problem(model, float(posterior.attrs["tolerance"]))

    @cache
    def predictions() -> dict[str, Prediction]:
        return {item.block.name: item for item in predict(problem, np.concatenate(parameter_draws(model, posterior)))}

    table = checked_rows(problem, expected, replicates, predictions).assign(
        crps=np.nan, elpd_loo=np.nan, pareto_k=np.nan
    )
    for block in model.observed:
        own = table["entry"] == block.name
        table.loc[own, "crps"] = crps(replicates[block.name], table["observed"][own].to_numpy())
        if block.fitted:
            table.loc[own, ["elpd_loo", "pareto_k"]] = np.transpose(leave_one_out(pooled("log_likelihood", block)))
    return with_dates(model, table)


def checked_rows(
    problem: Problem,
    expected: Mapping[str, np.ndarray],
    replicates: Mapping[str, np.ndarray],
    predictions: Callable[[], Mapping[str, Prediction]] | None = None,
) -> pd.DataFrame:
    """A row for each observation. `missed_because` names the check that its entry fails, and is blank if none.

    `expected` and `replicates` hold each entry's draws, over (draw, row). For a close call, more replicates are drawn
    from `predictions`, so that the verdict seldom turns on the seed.
    """
    blocks = problem.model.observed
    tables = []
    checks, residuals = {}, {}
    for block in blocks:
        rows = residuals[block.name] = _residuals(problem, block, np.median(expected[block.name], axis=0))
        checks[block.name] = checks_of(block, rows, expected[block.name], replicates[block.name])
        predicted = summarise(replicates[block.name])
        columns = {
            "entry": block.name,
            "fitted": block.fitted,
            "output": block.output,
            "stratum": block.strata,
            "area": [row.area for row in block.rows],
            "source_id": [row.source_id for row in block.rows],
            "time": [row.time for row in block.rows],
            "since": np.array([row.since for row in block.rows], dtype=float),
            "earlier_total": [row.earlier_total for row in block.rows],
            "observed": [row.value for row in block.rows],
            "observed_lower": np.array([row.lower for row in block.rows], dtype=float),
            "observed_upper": np.array([row.upper for row in block.rows], dtype=float),
            "observed_error": [standard_error_of_value(block, row) for row in block.rows],
            "median": rows.median,
            "predictive_lower": predicted["lower"],
            "predictive_upper": predicted["upper"],
            "likelihood": block.likelihood,
            "censoring": [row.censoring for row in block.rows],
            "residual": rows.residual,
            "stated_error": rows.own_error,
            # A binomial's mass divided by this is a density. A censored row's probability needs no such change.
            "spacing": np.where(problem.errors[block.name].side == 0, rows.spacing, 1.0),
        }
        tables.append(pd.DataFrame(columns))
    reasons: dict[str, str] = {}
    # Comparisons are checked apart, so that adding one cannot change the verdict.
    for fitted in (True, False):
        names = [block.name for block in blocks if block.fitted == fitted]
        level = level_of([checks[name] for name in names])
        for name in names:
            if predictions and is_close_call(checks[name], level, len(replicates[name])):
                checks[name] = _checked_closely(predictions()[name], residuals[name])
        reasons.update(zip(names, reasons_missed([checks[name] for name in names]), strict=True))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(missed_because=table["entry"].map(reasons))


def _checked_closely(prediction: Prediction, rows: Residuals) -> list[Check]:
    """An entry's checks, with each p-value averaged over many sets of replicates."""
    generator, expected = np.random.default_rng(0), prediction.expected
    sets = [checks_of(prediction.block, rows, expected, prediction.replicate(generator)) for _ in range(MORE_SETS)]
    return [replace(own[0], p_value=float(np.mean([one.p_value for one in own]))) for own in zip(*sets, strict=True)]


def _residuals(problem: Problem, block: Observed, median: np.ndarray) -> Residuals:
    family = block.likelihood
    spacing = np.ones(len(median))
    observed = _nearest_allowed([row.value for row in block.rows], [row.censoring for row in block.rows], median)
    if not isinstance(block.family, CountFamily):
        own = [standard_error(block, row) if has_own_error(block, row) else np.nan for row in block.rows]
        return Residuals(observed, median, link(family, observed) - link(family, median), np.array(own), spacing)
    trials = problem.errors[block.name].trials
    if block.family.of_proportions:
        spacing = 1 / trials
    variance = block.family.sampling_variance(median, trials)
    return Residuals(observed, median, observed - median, np.sqrt(variance), spacing)


def _nearest_allowed(observed: Iterable[float], censoring: Iterable[str], predicted: Iterable[float]) -> np.ndarray:
    """The observed value; or for a censored row, whatever within its range is nearest to the prediction."""
    return np.array(
        [
            (min if limit[0] == "<" else max)(guess, float(limit.lstrip("<>="))) if limit else value
            for value, limit, guess in zip(observed, censoring, predicted, strict=True)
        ]
    )


def goodness_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """A row for each `observe` entry."""
    return pd.DataFrame([{"entry": entry, **_scores(rows)} for entry, rows in comparison.groupby("entry", sort=False)])


def _root_mean_square(values: Iterable[float]) -> float:
    return float(np.sqrt((pd.Series(values, dtype=float) ** 2).mean()))


def _scores(rows: pd.DataFrame) -> Mapping[str, object]:
    observed = _nearest_allowed(rows["observed"], rows["censoring"], rows["median"])
    # A censored row is covered if any of its range is.
    reaching = _nearest_allowed(rows["observed"], rows["censoring"], rows["predictive_lower"])
    coverage = float(((rows["predictive_lower"] <= reaching) & (reaching <= rows["predictive_upper"])).mean())
    misses = (rows["median"] - observed).to_numpy()
    rmse = float(np.sqrt(np.mean(misses**2)))
    relative = rmse / max(float(np.abs(observed).mean()), 1e-300)
    return {
        "fitted": bool(rows["fitted"].iloc[0]),
        "rows": len(rows),
        "rmse": rmse,
        "mae": float(np.abs(misses).mean()),
        "relative_rmse": relative,
        "coverage": coverage,
        "mean_width": float((rows["predictive_upper"] - rows["predictive_lower"]).mean()),
        "follows": not rows["missed_because"].iloc[0],
        "scaled_rmse": _root_mean_square(rows["residual"]),
        "missed_because": rows["missed_because"].iloc[0],
    }


def fit_verdict(goodness: pd.DataFrame) -> str:
    """`good` if the model follows every fitted entry; `partial` if those that it follows hold most rows; or `poor`."""
    fitted = goodness[goodness["fitted"]]
    share = fitted["rows"][fitted["follows"]].sum() / fitted["rows"].sum()
    return "good" if share == 1 else "partial" if share > 0.5 else "poor"


def missed_lately(model: Model, expected: Mapping[str, np.ndarray]) -> list[str]:
    """The entries whose latest rows the medians miss, by over 15% and by more than their own error.

    `expected` has each entry's draws, over (chain, draw, row).
    """
    blocks = [block for block in model.observed if block.fitted and stored_label(block.name) in expected]
    first = min((row.time for block in blocks for row in block.rows), default=0.0)
    missed = []
    for block in blocks:
        times = np.array([row.time for row in block.rows])
        end = last_observed(model)
        if times.max() >= end - LATELY * (end - first):
            rows = [row for row in block.rows if row.time == times.max()]
            medians = np.median(np.asarray(expected[stored_label(block.name)]), axis=(0, 1))[times == times.max()]
            values = _nearest_allowed([row.value for row in rows], [row.censoring for row in rows], medians)
            errors = np.nan_to_num([standard_error_of_value(block, row) for row in rows])
            if block.family.of_whole_numbers:
                errors = np.sqrt(medians)
            allowed = max(MAX_LATEST_MISS * abs(values.sum()), float(np.linalg.norm(errors)))
            if abs(medians.sum() - values.sum()) > allowed:
                missed.append(block.label)
    return missed
