"""The tables that set several fits side by side."""

from collections.abc import Sequence

import pandas as pd

from hivfit.analyse.intervals import QUANTILES
from hivfit.analyse.scenarios.basis import kind_of_data
from hivfit.fit.sample.modes import MATTERS
from hivfit.results.fit_result import FitResult
from hivfit.results.ranking import compare_forms


def summary_table(fits: Sequence[FitResult]) -> pd.DataFrame:
    return pd.DataFrame(map(_summary_row, fits))


def printed_table(fits: Sequence[FitResult]) -> pd.DataFrame:
    return pd.concat([fit.optional("printed") for fit in fits], ignore_index=True)


def comparison_table(fits: Sequence[FitResult]) -> pd.DataFrame:
    """Each revised form against its published one, where both were fitted."""
    by_name = {fit.model.name: fit for fit in fits}
    pairs = [(fit, by_name[fit.model.spec.revises]) for fit in fits if fit.model.spec.revises in by_name]
    rows = [
        {
            "revised": revised.model.name,
            "published": published.model.name,
            **compare_forms(revised, published),
            "converged": revised.converged and published.converged,
        }
        for revised, published in pairs
    ]
    return pd.DataFrame(rows, columns=None if rows else ["revised", "published"])


def _summary_row(fit: FitResult) -> dict[str, object]:
    goodness = fit.table("goodness").query("fitted")
    return {
        "model": fit.model.name,
        **{f"r0_{name}": value for name, value in fit.r0.items()},
        "converged": fit.converged,
        "fit": fit.verdict,
        "r0_informed_by": fit.r0_basis["informed_by"],
        "r0_depends_on": fit.r0_basis["other"],
        "observations": goodness["rows"].sum(),
        "coverage": (goodness["coverage"] * goodness["rows"]).sum() / goodness["rows"].sum(),
        **{name: fit.diagnostics[name] for name in ("max_rhat", "min_ess_bulk", "min_ess_tail", "divergences", "seed")},
        **{name: fit.diagnostics.get(name) for name in ("max_log_likelihood", "aic", "bic", "aic_caution")},
        "peaks": sum(share > MATTERS for share in fit.diagnostics.get("peak_shares", [1])),
        "warnings": " ".join(fit.warnings),
        "fitted_to": kind_of_data(fit.model),
        **{f"r0_pooled_{name}": fit.pooled("R0").get(name) for name in QUANTILES},
    }
