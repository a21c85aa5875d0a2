"""Whether the data or the prior decided each parameter, and R0. docs/methods.md gives the rules."""

import numpy as np
import pandas as pd
from scipy import special, stats

from hivfit.fit.minimise import jacobian
from hivfit.fit.problem import Problem

DATA, PRIOR, COMBINATION = "data", "prior", "combination"
LEAST_CONTRACTION = 0.5
MOST_PRIOR_SHARE = 0.5
LEAST_INFORMATION = 10.0  # with the others fixed, the data would be this many times as precise as the prior
COLLINEAR = 1 - 1e-6
COLUMNS = ("parameter", "informed_by", "other", "contraction", "prior_share", "profile")


def identifiability_table(
    problem: Problem, scores: np.ndarray, estimates: pd.DataFrame, r0: np.ndarray | None, prior_r0: np.ndarray | None
) -> pd.DataFrame:
    """For posterior `scores` over (draw, parameter), and the table of least squares."""
    names, covariance = problem.names, np.atleast_2d(np.cov(scores.T))
    variances = np.diag(covariance)
    correlation = np.abs(covariance) / np.sqrt(np.outer(variances, variances)) - np.eye(len(names))
    centre, every = scores.mean(axis=0), np.ones(len(names), dtype=bool)
    slopes = jacobian(lambda point: problem.residuals(problem.values(point)), centre, every, central=True)
    information = (slopes**2).sum(axis=0) * ~problem.is_noise
    alike = np.abs(slopes.T @ slopes) / np.sqrt(np.outer(information, information) + 1e-300) * (1 - np.eye(len(names)))
    alike *= np.outer(information > 0, information > 0)
    profiles = _profiles(estimates, problem.is_noise)

    rows = []
    for k, name in enumerate(names):
        contraction, share = 1 - variances[k], _prior_share(covariance[k], variances[k])
        if alike[k].max() > COLLINEAR and problem.n_rows > 1:
            verdict = COMBINATION, names[alike[k].argmax()]
        elif contraction >= LEAST_CONTRACTION and share <= MOST_PRIOR_SHARE and profiles[k] != "open":
            verdict = DATA, ""
        elif information[k] >= LEAST_INFORMATION and len(names) > 1:
            verdict = COMBINATION, names[correlation[k].argmax()]
        else:
            verdict = PRIOR, ""
        rows.append((name, *verdict, contraction, share, profiles[k]))
    if r0 is not None and prior_r0 is not None and np.ptp(r0) > 1e-9:
        rows.append(_r0_row(rows, scores, r0, prior_r0))
    return pd.DataFrame(rows, columns=COLUMNS)


def _prior_share(with_scores: np.ndarray, variance: float) -> float:
    """The per-cent fall in a posterior variance when the prior's power rises by 1%, for a normal posterior.

    It and the same figure for the likelihood sum to 1.
    """
    return float(min(with_scores @ with_scores / variance, 1.0))


def _profiles(estimates: pd.DataFrame, is_noise: np.ndarray) -> list[str]:
    ends = estimates[["lower", "upper"]].notna().sum(axis=1)
    asked = bool(ends.any())
    return [
        ("open", "one end", "closed")[count] if asked and not noise else ""
        for count, noise in zip(ends, is_noise, strict=True)
    ]


def _r0_row(rows: list[tuple], scores: np.ndarray, r0: np.ndarray, prior_r0: np.ndarray) -> tuple:
    """R0 is judged on its ranks and on the log scale. If the data did not decide it, its main parameter says why."""
    normal = special.ndtri(stats.rankdata(r0) / (len(r0) + 1))
    with_scores = normal @ (scores - scores.mean(axis=0)) / len(r0)
    share = _prior_share(with_scores, normal.var())
    contraction = 1 - (stats.iqr(np.log(r0)) / stats.iqr(np.log(prior_r0), nan_policy="omit")) ** 2
    main, verdict, other = rows[int(np.abs(with_scores / scores.std(axis=0)).argmax())][:3]
    if contraction >= LEAST_CONTRACTION and share <= MOST_PRIOR_SHARE:
        return "R0", DATA, "", contraction, share, ""
    if verdict == COMBINATION:
        return "R0", COMBINATION, f"{main} with {other}", contraction, share, ""
    return "R0", PRIOR, rows[int(np.abs(with_scores).argmax())][0], contraction, share, ""
