"""Whether a fit follows its data. A discrepancy term can cover any miss, so coverage alone does not decide."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hivfit.analyse.intervals import summarise
from hivfit.analyse.labels import stored_label
from hivfit.analyse.projections import with_dates
from hivfit.analyse.scores import crps, leave_one_out
from hivfit.fit.problem import Problem
from hivfit.fit.scatter import link, standard_error, standard_error_of_value
from hivfit.model.observed import GAUSSIAN, has_own_error
from hivfit.model.structure import Model, Observed, last_observed

LEAST_COVERAGE = 0.8
MOST_RELATIVE_ERROR = 0.15  # of the mean observed value; on a log or logit scale, of the data's spread if that is more
MOST_STANDARD_ERRORS = 2.0
LATELY = 0.1  # of the span of the data


def comparison_table(model: Model, posterior: xr.DataTree) -> pd.DataFrame:
    """Each observation beside the posterior median of what the model expects, and its predictive interval."""

    def pooled(group: str, entry: str) -> np.ndarray:
        return np.concatenate(np.asarray(posterior[group][stored_label(entry)]))

    tables, problem = [], Problem(model)
    for block in model.observed:
        expected = summarise(pooled("expected", block.name))
        predicted = summarise(replicates := pooled("posterior_predictive", block.name))
        columns = {
            "entry": block.name,
            "fitted": block.fitted,
            "output": block.output,
            "stratum": block.strata,
            "area": [row.area for row in block.rows],
            "source_id": [row.source_id for row in block.rows],
            "time": [row.time for row in block.rows],
            "observed": [row.value for row in block.rows],
            "observed_lower": np.array([row.lower for row in block.rows], dtype=float),
            "observed_upper": np.array([row.upper for row in block.rows], dtype=float),
            "observed_error": [standard_error_of_value(block, row) for row in block.rows],
            "median": expected["median"],
            "predictive_lower": predicted["lower"],
            "predictive_upper": predicted["upper"],
        }
        elpd, shapes = leave_one_out(pooled("log_likelihood", block.name)) if block.fitted else (np.nan, np.nan)
        scores = {"crps": crps(replicates, np.array(columns["observed"])), "elpd_loo": elpd, "pareto_k": shapes}
        tables.append(pd.DataFrame(columns | scores | _on_its_scale(problem, block, expected["median"])))
        tables[-1][["model_output", "judged"]] = block.model_output, block.judged
    return with_dates(model, pd.concat(tables, ignore_index=True))


def _on_its_scale(problem: Problem, block: Observed, median: np.ndarray) -> dict[str, object]:
    """Each row's miss on the likelihood's scale, and the error that is known there before any fit."""
    family, errors, model = block.likelihood, problem.errors[block.name], problem.model
    free = {parameter.name for parameter in model.free_parameters}
    is_stated = block.noise is not None and not model.depends_on(block.noise) & free
    noise = problem.system.memory()[problem.slots(block)[0]] if is_stated else 0.0
    nearest = _nearest_allowed([row.value for row in block.rows], [row.censoring for row in block.rows], median)
    if family in GAUSSIAN:
        residuals = link(family, nearest) - link(family, median)
        own = [standard_error(block, row) if has_own_error(block, row) else np.nan for row in block.rows]
        stated = np.array(own) if block.row_errors or not is_stated else np.full(len(own), noise)
    else:
        residuals = nearest - median
        if family == "binomial":
            stated = np.sqrt(median * (1 - median) / errors.trials * (1 + noise * errors.trials) / (1 + noise))
        else:
            stated = np.sqrt(median + noise * median**2)
    return {
        "likelihood": family,
        "censoring": [row.censoring for row in block.rows],
        "residual": residuals,
        "stated_error": stated,
        # A binomial gives the mass of a value, which stands for a stretch this wide.
        "spacing": np.where(errors.side == 0, 1 / errors.trials, 1.0) if family == "binomial" else 1.0,
    }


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


def _is_close(rows: pd.DataFrame, observed: np.ndarray, relative: float) -> bool:
    family, residuals, stated = rows["likelihood"].iloc[0], rows["residual"], rows["stated_error"]
    if _root_mean_square(residuals) <= MOST_STANDARD_ERRORS * _root_mean_square(stated) and family == "normal":
        return True
    if family != "normal" and _root_mean_square(residuals / stated) <= MOST_STANDARD_ERRORS:
        return True
    if family not in ("log_normal", "logit_normal") and relative <= MOST_RELATIVE_ERROR:
        return True
    if family == "negative_binomial":
        scaled, residuals = np.log1p(observed), np.log1p(observed) - np.log1p(rows["median"])
    elif family in ("log_normal", "logit_normal"):
        scaled = link(family, observed)
    else:
        return False
    # A relative error in a proportion p is larger by 1 / (1 - p) on the logit scale.
    unit = 1 / (1 - observed.mean()) if family == "logit_normal" else 1.0
    return _root_mean_square(residuals) <= MOST_RELATIVE_ERROR * max(unit, float(scaled.std()))


def _scores(rows: pd.DataFrame) -> Mapping[str, object]:
    if "likelihood" not in rows:  # a table that was stored without these columns
        residuals = rows["observed"] - rows["median"]
        rows = rows.assign(likelihood="normal", censoring="", residual=residuals, stated_error=rows["observed_error"])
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
        "follows": _is_close(rows, observed, relative) and coverage >= LEAST_COVERAGE,
        "scaled_rmse": _root_mean_square(rows["residual"]),
        "model_output": "model_output" in rows and bool(rows["model_output"].iloc[0]),
        "judged": "judged" not in rows or bool(rows["judged"].iloc[0]),
    }


def is_judged(goodness: pd.DataFrame) -> pd.Series:
    """To differ from another model is no fault in a fit to primary data, or where it only stands in for them."""
    if "model_output" not in goodness:  # a table that was stored without this column
        return pd.Series(True, goodness.index)
    fitted = goodness["rows"] * goodness["fitted"]
    echoes = 2 * (fitted * goodness["model_output"]).sum() > fitted.sum()
    judged = (goodness["fitted"] | ~goodness["model_output"] | echoes) & goodness.get("judged", True)
    return judged if judged.any() else goodness["fitted"]


def fit_verdict(goodness: pd.DataFrame) -> str:
    """`good` if the model follows every entry, fitted or not; `partial` if those hold most rows; or `poor`."""
    goodness = goodness[is_judged(goodness)]
    share = goodness["rows"][goodness["follows"]].sum() / goodness["rows"].sum()
    return "good" if share == 1 else "partial" if share > 0.5 else "poor"


def missed_lately(model: Model, expected: Mapping[str, np.ndarray]) -> list[str]:
    """The entries whose latest rows the medians miss, by over 15% and by more than their own error.

    `expected` has each entry's draws, over (chain, draw, row).
    """
    blocks = [block for block in model.observed if block.fitted and stored_label(block.name) in expected]
    first, missed = min((row.time for block in blocks for row in block.rows), default=0.0), []
    for block in blocks:
        times, end = np.array([row.time for row in block.rows]), last_observed(model)
        if block.judged and times.max() >= end - LATELY * (end - first):
            rows = [row for row in block.rows if row.time == times.max()]
            medians = np.median(np.asarray(expected[stored_label(block.name)]), axis=(0, 1))[times == times.max()]
            values = _nearest_allowed([row.value for row in rows], [row.censoring for row in rows], medians)
            errors = np.nan_to_num([standard_error_of_value(block, row) for row in rows])
            if block.likelihood in ("poisson", "negative_binomial"):
                errors = np.sqrt(medians)
            allowed = max(MOST_RELATIVE_ERROR * abs(values.sum()), float(np.linalg.norm(errors)))
            missed += [block.label] * bool(abs(medians.sum() - values.sum()) > allowed)
    return missed
