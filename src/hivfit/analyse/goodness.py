"""Whether a fit follows its data. A discrepancy term can cover any miss, so coverage alone does not decide."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hivfit.analyse.intervals import summarise
from hivfit.analyse.posterior import stored_label
from hivfit.analyse.scores import crps, leave_one_out
from hivfit.fit.scatter import standard_error_of_value
from hivfit.model.structure import Model

LEAST_COVERAGE = 0.8
MOST_RELATIVE_ERROR = 0.15  # of the mean observed value
MOST_STANDARD_ERRORS = 2.0


def comparison_table(model: Model, posterior: xr.DataTree) -> pd.DataFrame:
    """Each observation beside the posterior median of what the model expects, and its predictive interval."""

    def pooled(group: str, entry: str) -> np.ndarray:
        return np.concatenate(np.asarray(posterior[group][stored_label(entry)]))

    tables = []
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
        tables.append(pd.DataFrame(columns | scores))
    return pd.concat(tables, ignore_index=True)


def goodness_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """A row for each `observe` entry."""
    return pd.DataFrame([{"entry": entry, **_scores(rows)} for entry, rows in comparison.groupby("entry", sort=False)])


def _scores(rows: pd.DataFrame) -> Mapping[str, object]:
    rmse = float(np.sqrt(np.mean((rows["median"] - rows["observed"]).to_numpy() ** 2)))
    coverage = float(rows["observed"].between(rows["predictive_lower"], rows["predictive_upper"]).mean())
    relative = rmse / max(float(rows["observed"].abs().mean()), 1e-300)
    own_error = float(np.sqrt((rows["observed_error"] ** 2).mean()))
    close = relative <= MOST_RELATIVE_ERROR or rmse <= MOST_STANDARD_ERRORS * own_error
    return {
        "fitted": bool(rows["fitted"].iloc[0]),
        "rows": len(rows),
        "rmse": rmse,
        "mae": float((rows["median"] - rows["observed"]).abs().mean()),
        "relative_rmse": relative,
        "coverage": coverage,
        "mean_width": float((rows["predictive_upper"] - rows["predictive_lower"]).mean()),
        "follows": close and coverage >= LEAST_COVERAGE,
    }


def fit_verdict(goodness: pd.DataFrame) -> str:
    """`good` if the model follows every entry, fitted or not; `partial` if those hold most rows; or `poor`."""
    share = goodness["rows"][goodness["follows"]].sum() / goodness["rows"].sum()
    return "good" if share == 1 else "partial" if share > 0.5 else "poor"
