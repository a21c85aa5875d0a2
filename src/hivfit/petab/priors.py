"""A row of PEtab's table of parameters, as a value and a prior. The bounds always cut the prior."""

import math
import warnings
from dataclasses import dataclass

from hivfit.common.errors import ModelWarning
from hivfit.petab.tsv import Row

# The natural logarithm of each scale's base.
SCALES = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}
PRIORS = ("parameterScaleUniform", "uniform", "parameterScaleNormal", "normal", "logNormal")
FAR = 6.0  # standard deviations; a bound beyond them cuts off under 1e-9 of a normal
ROUNDING = 1e-9

type Prior = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Parameter:
    value: float
    description: str
    prior: Prior | None = None
    logged: bool = False  # the prior is that of its natural logarithm, which is then what is fitted


def read_parameter(row: Row) -> Parameter:
    name, scale = row.identifier("parameterId"), row.choice("parameterScale", list(SCALES))
    description = "" if row.text("parameterName") == name else row.text("parameterName")
    if row.choice("estimate", ("0", "1", "0.0", "1.0")).startswith("0"):
        return Parameter(row.number("nominalValue"), description)
    lower, upper = (row.number(column, infinite=True) for column in ("lowerBound", "upperBound"))
    if lower > upper or (SCALES[scale] and lower < 0):
        raise row.place.error(f"the bounds of {name} must be in order, and on a log scale not below 0")
    if lower == upper:
        return Parameter(row.number("lowerBound"), description)
    if "laplace" in (kind := row.text("objectivePriorType")).lower():
        raise row.place.error(
            f"the {kind} prior of {name} cannot be imported, because hivfit has no Laplace prior; "
            "choose another, or none"
        )
    kind = row.choice("objectivePriorType", PRIORS, PRIORS[0])
    base = SCALES[scale] if kind.startswith("parameterScale") else float(kind == "logNormal")
    given = [row.number_in(part, "objectivePriorParameters") for part in row.parts("objectivePriorParameters")]
    if len(given) != 2 and (given or kind != PRIORS[0]):
        raise row.place.error(f"the {kind} prior of {name} needs two objectivePriorParameters, such as 0;1")
    if kind.lower().endswith("uniform"):
        if given:
            first, last = (_exp(end * base) if base else end for end in given)
            lower, upper = max(lower, first), min(upper, last)
        if not (math.isfinite(upper - lower) and lower < upper and (lower > 0 or not base)):
            raise row.place.error(f"{name} needs a range for its uniform prior that is finite on its scale")
        centre = math.sqrt(lower) * math.sqrt(upper) if base else (lower + upper) / 2
        prior = {"LogUniform" if base else "Uniform": {"lower": lower, "upper": upper}}
        return Parameter(_value(row, lower, upper, centre), description, prior)
    mu, sigma = (number * (base or 1) for number in given)
    if sigma <= 0 or (base and upper <= 0):
        raise row.place.error(
            f"the {kind} prior of {name} needs a standard deviation above 0, and some probability between its bounds"
        )
    value = _value(row, lower, upper, _exp(mu) if base else mu)
    if base and not 0 < value < math.inf:
        raise row.place.error(f"{name} is {value:g}, which its {kind} prior rules out")
    return Parameter(value, description, *_normal(mu, sigma, lower, upper, bool(base)))


def _normal(mu: float, sigma: float, lower: float, upper: float, of_log: bool) -> tuple[Prior, bool]:
    if of_log:
        lower, upper = math.log(lower) if lower > 0 else -math.inf, math.log(upper)
        if lower < mu - FAR * sigma and upper > mu + FAR * sigma:
            return {"LogNormal": {"mu": mu, "sigma": sigma}}, False
    ends = {key: end for key, end in (("lower", lower), ("upper", upper)) if math.isfinite(end)}
    return {"TruncatedNormal" if ends else "Normal": {"mu": mu, "sigma": sigma, **ends}}, of_log


def _exp(power: float) -> float:
    return math.exp(power) if power < 700 else math.inf


def _value(row: Row, lower: float, upper: float, centre: float) -> float:
    name, given = row.text("parameterId"), row.text("nominalValue")
    wanted = row.number("nominalValue") if given else centre
    value = min(max(wanted, lower), upper)
    if not given or not math.isclose(value, wanted, rel_tol=ROUNDING):
        cause = f"the nominal value {given} of {name} is outside its range" if given else f"{name} has no nominal value"
        warnings.warn(f"{row.place}: {cause}, so the model file has {value:g}", ModelWarning, stacklevel=2)
    return value
