"""What a likelihood family must say of itself."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hivfit.model.families.links import IDENTITY, LOG, LOGIT, SMALLEST, Link
from hivfit.observations.rows import Observation

MIN_DISPERSION = 1e-8  # below it the log-gamma terms cancel, and the family without dispersion is as good

type Density = tuple[float, float, float, float]


class Family:
    """What the loader needs: a name, a link, the keys that apply, and the checks on rows."""

    name: str
    link: Link
    keys: tuple[str, ...] = ()  # the optional keys of an `observe` entry that apply, such as `sd` or `dispersion`
    dispersion_rate = 0.0  # of the exponential prior on the dispersion, if it has one and the entry names none

    @property
    def of_proportions(self) -> bool:
        return self.link is LOGIT

    @property
    def of_whole_numbers(self) -> bool:
        return isinstance(self, CountFamily) and not self.of_proportions

    def fitted_as(self, scale: str) -> str:
        """The family that does the fitting, which differs only for a variant of another. `scale` is the entry's."""
        return self.name

    def row_fault(self, row: Observation) -> str:
        """Why a row cannot be used, in words that follow "the row at ...". Empty if it can."""
        if self.of_proportions and row.unit != "proportion":
            return f"is in {row.unit}, and a {self.name} likelihood needs a proportion"
        if row.limit is None:
            return self.value_fault(row.value)
        inside = self.link is IDENTITY or 0 < row.limit < (1 if self.of_proportions else math.inf)
        # A count can be exactly 0, so "at most 0" and "above 0" both have a chance.
        at_zero = isinstance(self, CountFamily) and row.censoring.rstrip(".0") in ("<=", ">")
        return "" if inside or at_zero else f"is {row.censoring}, which a {self.name} likelihood cannot use"

    def value_fault(self, value: float) -> str:
        """Like `row_fault`, for the value of a row that is not censored."""
        return ""


class Dispersion(NamedTuple):
    """An entry's dispersion, with what each of its rows would otherwise compute from it. The size is its inverse."""

    value: float
    log: float
    log_gamma_of_size: float
    digamma_of_size: float


class CountFamily(Family, ABC):
    """Independent counts. With the logit link, a row's value is a count divided by its number of `trials`.

    Numba compiles `log_density`, `log_constant`, and the other functions of their module that they call.
    """

    link = LOG

    def value_fault(self, value: float) -> str:
        return "" if value >= 0 and value.is_integer() else "is not a count, which is a whole number of 0 or more"

    @staticmethod
    @abstractmethod
    def log_density(y: float, trials: float, linked: float, dispersion: Dispersion, with_deviance: bool) -> Density:
        """For the value `y`, and the mean on the link scale.

        Returns the log density without its constant; the deviance, which matters only `with_deviance`; and the
        derivatives of the log density with respect to `linked` and to the dispersion.
        """

    @staticmethod
    def log_constant(y: float, trials: float) -> float:
        """The part of the log density that no parameter changes."""
        return -math.lgamma(y + 1)

    @abstractmethod
    def draw(self, generator: np.random.Generator, mean: np.ndarray, dispersion: Any, trials: np.ndarray) -> np.ndarray:
        """Random values, over (draw, row) like `mean`. `dispersion` is None if the entry has none."""

    def sampling_variance(self, mean: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """The variance of a value without any dispersion, against which the size of a miss is judged."""
        return np.asarray(np.maximum(mean, SMALLEST))

    @abstractmethod
    def pymc_draw(self, linked: Any, dispersion: Any, trials: np.ndarray) -> Any:
        """An unnamed PyMC distribution of the values. `dispersion` is None if the entry has none."""

    def pymc_log_density(self, counts: Any, linked: Any, dispersion: Any, trials: Any) -> Any:
        import pymc as pm

        return pm.logp(self.pymc_draw(linked, dispersion, trials), counts)


def dispersion_of(value: float) -> Dispersion:
    if 0 <= value < MIN_DISPERSION:
        return Dispersion(value, 0.0, 0.0, 0.0)
    return Dispersion(value, math.log(value), math.lgamma(1 / value), digamma(1 / value))


def digamma(x: float) -> float:
    """The derivative of `math.lgamma`, for a positive `x`."""
    if not x > 0:  # no density has such a shape, and the recurrence from there could be endless
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
