"""Whether the data or the prior decided each parameter, and R0. docs/checks.md gives the rules."""

import numpy as np
import pandas as pd
from scipy import special, stats

from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.minimise import jacobian

DATA, PRIOR, COMBINATION = "data", "prior", "combination"
MIN_CONTRACTION = 0.5
MAX_PRIOR_SHARE = 0.5
MIN_INFORMATION = 10.0  # with the others fixed, the data would be this many times as precise as the prior
BATCHES = 20  # for estimating a Monte Carlo error
MIN_STANDARD_ERRORS = 2.5  # for a difference to count as real
COLLINEAR = 1 - 1e-6
COLUMNS = ("parameter", "informed_by", "other", "contraction", "prior_share", "profile")


def identifiability_table(
    problem: Problem, z: np.ndarray, estimates: pd.DataFrame, r0: np.ndarray | None, prior_r0: np.ndarray | None
) -> pd.DataFrame:
    """A row for each parameter and for R0.

    `z` is the posterior as standard normal latents, over (draw, parameter). `estimates` is the table of least squares.
    """
    names = problem.names
    covariance = np.atleast_2d(np.cov(z.T))
    variances = np.diag(covariance)
    correlation = np.abs(covariance) / np.sqrt(np.outer(variances, variances)) - np.eye(len(names))
    centre = z.mean(axis=0)
    every = np.ones(len(names), dtype=bool)
    derivatives = jacobian(lambda point: problem.residuals(problem.values(point)), centre, every, central=True)
    information = (derivatives**2).sum(axis=0) * ~problem.is_noise
    collinearity = (
        np.abs(derivatives.T @ derivatives)
        / np.sqrt(np.outer(information, information) + 1e-300)
        * (1 - np.eye(len(names)))
    )
    collinearity *= np.outer(information > 0, information > 0)
    profiles = _profiles(estimates, problem.is_noise | problem.is_effect | problem.is_spread)

    scaling = _PowerScaling(problem, z)
    rows = []
    for k, name in enumerate(names):
        contraction = 1 - variances[k]
        share = scaling.share(scaling.scaled[:, k])
        if collinearity[k].max() > COLLINEAR and problem.n_rows > 1:
            verdict = COMBINATION, names[collinearity[k].argmax()]
        elif contraction >= MIN_CONTRACTION and share <= MAX_PRIOR_SHARE and profiles[k] != "open":
            verdict = DATA, ""
        elif information[k] >= MIN_INFORMATION and len(names) > 1:
            verdict = COMBINATION, names[correlation[k].argmax()]
        else:
            verdict = PRIOR, ""
        rows.append((name, *verdict, contraction, share, profiles[k]))
    if r0 is not None and prior_r0 is not None and r0.min() > 0 and np.ptp(r0) > 1e-9:
        rows.append(_r0_row(rows, scaling, z, r0, prior_r0))
    return pd.DataFrame(rows, columns=COLUMNS)


class _PowerScaling:
    """Raising the priors to a power reweighs the draws (Kallioinen and others 2024), as ArviZ's `psense` does."""

    def __init__(self, problem: Problem, z: np.ndarray) -> None:
        pairs = list(zip(problem.priors, problem.values(z).T, strict=True))
        self.scaled = _standardised(np.column_stack([prior.rescaled(values) for prior, values in pairs]))
        densities = np.column_stack([prior.log_density(values) for prior, values in pairs])
        self.densities = densities - densities.mean(axis=0)
        squares = self.scaled**2 - 1
        self.curvatures = (squares * self.densities).mean(axis=0) / 2

    def share(self, draws: np.ndarray) -> float:
        """The per-cent fall in the draws' variance when the priors' power rises by 1%, held between 0 and 1."""
        draws = _standardised(draws)
        terms = -(draws**2 - 1)[:, None] * self.densities
        batches = np.array([batch.mean(axis=0) for batch in np.array_split(terms, min(BATCHES, len(terms)))])
        direct = terms.mean(axis=0)
        error = batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
        # Many priors' Monte Carlo errors would swamp the sum, so a term is a normal posterior's unless clearly not.
        if_normal = -2 * self.curvatures * (draws @ self.scaled / len(draws)) ** 2
        return float(
            np.clip(np.where(np.abs(direct - if_normal) > MIN_STANDARD_ERRORS * error, direct, if_normal).sum(), 0, 1)
        )


def _standardised(draws: np.ndarray) -> np.ndarray:
    return np.asarray((draws - draws.mean(axis=0)) / draws.std(axis=0))


def _profiles(estimates: pd.DataFrame, is_noise: np.ndarray) -> list[str]:
    ends = estimates[["lower", "upper"]].notna().sum(axis=1)
    asked = bool(ends.any())
    return [
        ("open", "one end", "closed")[count] if asked and not noise else ""
        for count, noise in zip(ends, is_noise, strict=True)
    ]


def _r0_row(rows: list[tuple], scaling: _PowerScaling, z: np.ndarray, r0: np.ndarray, prior_r0: np.ndarray) -> tuple:
    """R0 is judged on its ranks and on the log scale. If the data did not decide it, its main parameter says why."""
    normal = special.ndtri(stats.rankdata(r0) / (len(r0) + 1))
    covariances = normal @ (z - z.mean(axis=0)) / len(r0)
    share = scaling.share(normal)
    contraction = 1 - (stats.iqr(np.log(r0)) / stats.iqr(np.log(prior_r0), nan_policy="omit")) ** 2
    main, verdict, other = rows[int(np.abs(covariances / z.std(axis=0)).argmax())][:3]
    if contraction >= MIN_CONTRACTION and share <= MAX_PRIOR_SHARE:
        return "R0", DATA, "", contraction, share, ""
    if verdict == COMBINATION:
        return "R0", COMBINATION, f"{main} with {other}", contraction, share, ""
    return "R0", PRIOR, rows[int(np.abs(covariances).argmax())][0], contraction, share, ""
