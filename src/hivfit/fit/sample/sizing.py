"""How long the chains must be, and their steps may be, judged from how well the pilot's map fits."""

import math

import numpy as np
from scipy.special import chdtri

from hivfit.common.config import SamplingSettings
from hivfit.fit.sample.convergence import MAX_RHAT
from hivfit.fit.sample.target import Target, evaluate

PROBES = 100
RISK = 0.005  # that chance alone puts the R-hat of some parameter above the threshold
# Effective draws of a parameter's distance from its median, for each draw of NUTS on a standard normal.
# R-hat is the worse of two, and this one decides it.
EFFECTIVE_SHARE = 0.45
MAX_LENGTHENING = 2.0  # for a map that fits badly
# A map fits closely if its misfit is below this share of the number of parameters, kept within these limits.
CLOSE_SHARE, CLOSE_LIMITS = 0.08, (1.5, 8.0)
# On a standard normal NUTS doubles its path until that is half an orbit long: 15 steps of any size from 0.21 to 0.44.
# So a step near the top of that range saves nothing, and diverges more often where a ridge bends.
MAX_STEP = 0.25
# On a map that fits closely, seven longer steps nearly forget where they began. The low target keeps them that long.
# nutpie's `target_integration_time` would do the same, but in 0.16 it makes a small model's intervals too narrow.
SHORT_PATHS, MAX_STEP_IF_CLOSE = {"max_depth": 3, "target_accept": 0.9}, 0.36


def misfit_of(target: Target, generator: np.random.Generator) -> float:
    """The typical squared distance of the gradient from a standard normal's. It is 0 for a perfect map."""
    points = generator.standard_normal((PROBES, len(target.transport.centre)))
    with np.errstate(all="ignore"):
        squares = np.sum((evaluate(target, points).gradient + points) ** 2, axis=1)
    return float(np.median(np.nan_to_num(squares, nan=np.inf)))


def first_try(settings: SamplingSettings, parameters: int, misfit: float) -> tuple[SamplingSettings, float]:
    """The settings of a first run, and its longest step. Limits that the user has changed stand."""
    is_close = misfit < np.clip(CLOSE_SHARE * parameters, *CLOSE_LIMITS)
    if is_close and all(getattr(settings, name) == getattr(SamplingSettings(), name) for name in SHORT_PATHS):
        return settings.model_copy(update=SHORT_PATHS), MAX_STEP_IF_CLOSE
    return settings, MAX_STEP


def draws_needed(parameters: int, chains: int, misfit: float) -> int:
    """The draws in each chain with which sound chains nearly always pass the test of R-hat. ESS is then ample.

    With m half-chains of n draws, R-hat squared is about 1 + (X / ((m - 1) * share) - 1) / n, where X is chi-squared
    with m - 1 degrees of freedom and `share` is the effective share of the draws.
    """
    degrees = 2 * chains - 1
    greatest = chdtri(degrees, RISK / parameters) / degrees
    share = EFFECTIVE_SHARE / min(1 + misfit / parameters / 2, MAX_LENGTHENING)
    return 50 * math.ceil(2 * (greatest / share - 1) / (MAX_RHAT**2 - 1) / 50)
