"""Whether a model misses an `observe` entry. It does only if the miss is both real and material.

A miss is real if a posterior predictive check rejects (Gelman, Meng and Stern 1996), of the residuals' size or of a
pattern in them. It is material if it exceeds both the rows' own errors and a tenth of their values.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from hivfit.fit.likelihood.observation_model import link
from hivfit.model.structure import GAUSSIAN, Observed

FALSE_ALARMS = 0.05  # the probability that any check of a true model rejects
MATERIAL_SHARE = 0.1  # of the values
MIN_SITES = 5
CLOSE_CALL = 2.5  # in standard errors of a p-value
SIZE, OVER_TIME, ACROSS_GROUPS = "size", "pattern over time", "pattern across groups"


@dataclass(frozen=True)
class Check:
    name: str
    p_value: float
    is_material: bool


@dataclass(frozen=True)
class Residuals:
    """One entry's rows against the posterior median. Each array is over rows, and `residual` is observed less median.

    `residual`, `own_error` and `spacing` are on the likelihood's scale.
    """

    observed: np.ndarray
    median: np.ndarray
    residual: np.ndarray
    own_error: np.ndarray  # NaN where a row states none
    spacing: np.ndarray  # between the values that a count or a binomial share can take


def level_of(entries: Sequence[Sequence[Check]]) -> float:
    """The checks share `FALSE_ALARMS` (Bonferroni), so a fit with many entries is no likelier to fail by chance."""
    return FALSE_ALARMS / max(sum(map(len, entries)), 1)


def is_close_call(checks: Sequence[Check], level: float, replicates: int) -> bool:
    """Whether as many other replicates could put one of an entry's p-values on the other side of the level."""
    margin = CLOSE_CALL * np.sqrt(level / replicates)
    return any(check.is_material and abs(check.p_value - level) < margin for check in checks)


def reasons_missed(entries: Sequence[Sequence[Check]]) -> list[str]:
    """For each entry, the first check that finds a real and material miss, or "" if none does."""
    level = level_of(entries)
    return [
        next((check.name for check in checks if check.p_value < level and check.is_material), "") for checks in entries
    ]


def checks_of(block: Observed, rows: Residuals, expected: np.ndarray, replicates: np.ndarray) -> list[Check]:
    """The checks of one entry. `expected` and `replicates` are over (draw, row)."""
    solved = ~np.isnan(replicates).any(axis=1)
    if not solved.any() or np.isnan(rows.residual).any():
        return [Check(SIZE, 0.0, True)]
    # The median has already moved towards fitted rows. Other rows may also differ by the uncertainty in the curve.
    z, replicated = _normal_scores(block, rows, expected[solved] if block.fitted else rows.median, replicates[solved])
    in_errors, in_values = _mean_squares(block, rows)

    def is_material(share: float) -> bool:
        """Whether this share of the mean square residual matters."""
        beyond_errors = np.isnan(in_errors) or share * in_errors > 1
        return beyond_errors and share * in_values > MATERIAL_SHARE**2

    min_p_value = 0.0
    independent = replicated
    if block.row_errors and block.noise_correlated_over and not _has_many_sites(block):
        # A discrepancy that lasts is a wrong shape by another name, so its correlation may not explain a pattern.
        independent = np.random.default_rng(0).permuted(replicated, axis=0)
        if block.correlated_over and np.isfinite(in_errors):
            # The rows' own correlated errors still may. At worst they all move as one.
            min_p_value = float(stats.chi2.sf(in_errors, df=1))

    checks = []
    for name, pairs in _neighbours(block).items():
        roughness = float(_roughness(z, pairs))
        p_value = float(np.mean(_roughness(independent, pairs) <= roughness))
        checks.append(Check(name, max(p_value, min_p_value), is_material(1 - roughness)))
        if name == OVER_TIME and (block.correlated_over or block.noise_correlated_over):
            checks.append(Check(name, _p_of_steps(z, replicated, pairs), is_material(1 - roughness)))
    p_value = float(np.mean((replicated**2).sum(axis=1) >= (z**2).sum()))
    beyond_own_errors = 1 - 1 / max(in_errors, 1) if np.isfinite(in_errors) else 1.0
    return [*checks, Check(SIZE, p_value, is_material(beyond_own_errors))]


def _has_many_sites(block: Observed) -> bool:
    """Whether many series measure one curve. A wrong shape is then a miss that they share, and not one of their own."""
    return (
        min(Counter(stratum for _, stratum in set(zip(block.series, block.strata, strict=True))).values()) >= MIN_SITES
    )


def _normal_scores(
    block: Observed, rows: Residuals, centre: np.ndarray, replicates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals over rows, and the replicates' errors over (draw, row), as normal scores of their ranks.

    Ranks put every row and every likelihood on one scale, whatever its skew or its tails.
    """
    if block.likelihood in GAUSSIAN:
        errors = np.vstack([rows.residual, link(block.likelihood, replicates) - link(block.likelihood, centre)])
    else:
        # Rounded, so that a count of 0 where almost none is expected ties with its replicates.
        errors = np.round(np.vstack([rows.residual, replicates - centre]) / rows.spacing)
    scores = special.ndtri(stats.rankdata(errors, axis=0) / (len(errors) + 1))
    return scores[0], scores[1:]


def _mean_squares(block: Observed, rows: Residuals) -> tuple[float, float]:
    """The mean square residual in units of the rows' own errors (NaN if they have none), and of their values."""
    stated = rows.own_error > 0
    in_errors = np.mean((rows.residual[stated] / rows.own_error[stated]) ** 2) if stated.any() else np.nan
    # Only a normal likelihood weighs a miss alike at small and large values.
    sizes = np.abs(rows.observed).mean() if block.likelihood == "normal" else (rows.observed + rows.median) / 2
    in_values = np.mean(((rows.observed - rows.median) / np.maximum(sizes, 1e-100)) ** 2)
    return float(in_errors), float(in_values)


def _neighbours(block: Observed) -> dict[str, np.ndarray]:
    """The rows that a wrong shape would miss alike, as positions over (pair, 2). A censored row has no residual."""
    rows = block.rows
    series = block.series

    def by_time_and_age(position: int) -> tuple[object, ...]:
        row = rows[position]
        youngest = re.match(r"\d+", row.age)
        return row.time, row.site, int(youngest[0]) if youngest else -1

    ordered = sorted((k for k, row in enumerate(rows) if not row.censoring), key=by_time_and_age)
    in_series = itertools.pairwise(sorted(ordered, key=series.__getitem__))
    pairs = {OVER_TIME: [(first, second) for first, second in in_series if series[first] == series[second]]}
    if len(set(series)) > 1:
        pairs[ACROSS_GROUPS] = list(itertools.pairwise(ordered))
    return {name: np.array(found) for name, found in pairs.items() if found}


def _p_of_steps(z: np.ndarray, replicated: np.ndarray, pairs: np.ndarray) -> float:
    """Correlated errors drift too, but in independent steps. A wrong shape keeps stepping the same way."""
    first, second = pairs.T
    continued = np.flatnonzero(second[:-1] == first[1:])
    if not len(continued):
        return 1.0
    successive = np.column_stack([continued, continued + 1])
    own, others = (_roughness(item[..., second] - item[..., first], successive) for item in (z, replicated))
    return float(np.mean(others <= own))


def _roughness(z: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Half of von Neumann's ratio along the last axis: about 1 for independent errors, and 0 for a smooth miss."""
    first, second = pairs.T
    steps = ((z[..., first] - z[..., second]) ** 2).mean(axis=-1)
    squares = (z[..., np.unique(pairs)] ** 2).mean(axis=-1)
    return np.asarray(np.divide(steps, 2 * squares, out=np.ones_like(steps), where=squares > 0))
