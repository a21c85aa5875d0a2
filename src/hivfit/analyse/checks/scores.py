"""Predictive scores, and the comparison of two fits to the same data."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import logsumexp

SAME_ROW = ["output", "area", "source_id", "time", "observed"]
MAX_PARETO_K = 0.7


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of `draws` over (draw, row), in the data's unit. Lower is better."""
    count = len(draws)
    weights = (2 * np.arange(1, count + 1) - count - 1) / count**2
    return np.asarray(np.abs(draws - observed).mean(axis=0) - weights @ np.sort(draws, axis=0))


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's expected log density by Pareto-smoothed importance sampling, and its k. Takes (draw, row)."""
    from arviz_stats.base import array_stats

    elpd, shapes = np.full((2, log_likelihood.shape[1]), np.nan)
    for row, densities in enumerate(log_likelihood.T):
        try:
            with warnings.catch_warnings():
                # A large k is reported with the result.
                warnings.simplefilter("ignore")
                log_weights, shapes[row] = array_stats.psislw(densities)
        except ValueError:  # too few draws, or a density that no parameter changes
            log_weights = -densities
        elpd[row] = logsumexp(log_weights + densities) - logsumexp(log_weights)
    return elpd, shapes


def _as_densities(table: pd.DataFrame) -> pd.DataFrame:
    """Turn masses into densities, so that the scores of different likelihood families can be compared."""
    return table.assign(elpd_loo=table["elpd_loo"] - np.log(table.get("spacing", 1.0)))


def compare(first: pd.DataFrame, second: pd.DataFrame) -> dict[str, float]:
    """Compare the `fit.csv` tables of two fits to the same data. A positive difference favours the first."""
    tables = (_as_densities(table.query("fitted")).sort_values(SAME_ROW, kind="stable") for table in (first, second))
    elpd, pareto_k = np.transpose([table[["elpd_loo", "pareto_k"]] for table in tables], (2, 0, 1))  # (fit, row)
    gains = pd.Series(elpd[0] - elpd[1])
    return {
        "rows": len(gains),
        "elpd_difference": gains.sum(),
        "difference_se": float(gains.std() * np.sqrt(len(gains))),
        "unreliable_rows": int((pareto_k > MAX_PARETO_K).any(axis=0).sum()),
    }
