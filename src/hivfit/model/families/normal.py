"""Errors that are normal, or Student's, on the scale of a link.

Such errors can be correlated and can share site effects, so an entry's rows have one joint density. That is written
once for every link, in `fit.likelihood.density`.
"""

from hivfit.model.families.base import Family
from hivfit.model.families.links import IDENTITY, LOG, LOGIT


class NormalFamily(Family):
    keys: tuple[str, ...] = ("sd", "discrepancy", "correlated_over")
    scale: str  # how a `student_t` entry asks for this link
    pymc_name: str  # of PyMC's own distribution


class Normal(NormalFamily):
    name = "normal"
    link = IDENTITY
    scale = "linear"
    pymc_name = "Normal"


class LogNormal(NormalFamily):
    name = "log_normal"
    link = LOG
    scale = "log"
    pymc_name = "LogNormal"

    def value_fault(self, value: float) -> str:
        return "" if value > 0 else "is not above 0, so it has no logarithm; choose another likelihood"


class LogitNormal(NormalFamily):
    name = "logit_normal"
    link = LOGIT
    keys = (*NormalFamily.keys, "design_effect", "assume_sample_size")
    scale = "logit"
    pymc_name = "LogitNormal"

    def value_fault(self, value: float) -> str:
        if value in (0, 1):
            return f"is {value:.0%}, which has no logit; give its sample size, or use the binomial likelihood"
        return ""


class StudentT(Family):
    """Fitted as the normal family of its `scale`, with degrees of freedom."""

    name = "student_t"
    link = IDENTITY  # unless `scale` says otherwise
    keys = ("sd", "discrepancy", "nu", "scale", "design_effect", "assume_sample_size")

    def fitted_as(self, scale: str) -> str:
        return next(family.name for family in (Normal, LogNormal, LogitNormal) if family.scale == scale)
