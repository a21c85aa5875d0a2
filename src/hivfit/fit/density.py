"""The compiled log-likelihood, with its gradient and its residuals from the same pass."""

import math
from typing import Any, NamedTuple

import numpy as np

from hivfit.fit.scatter import SMALLEST
from hivfit.solve.differentiate import run_backward, run_forward
from hivfit.solve.native import ARRAY, Sealed, compiled, inner, invoke
from hivfit.solve.runge_kutta import Kernel, Schedule, zeros

FAMILIES = ("normal", "log_normal", "logit_normal", "binomial", "poisson", "negative_binomial")
NORMAL, LOG_NORMAL, LOGIT_NORMAL, BINOMIAL, POISSON, NEGATIVE_BINOMIAL = range(6)
LEAST_DISPERSION = 1e-8  # below it the log-gamma terms cancel, and the Poisson is as good


class Rows(NamedTuple):
    """The fitted rows of all `observe` entries, end to end."""

    entry_ends: np.ndarray
    family: np.ndarray
    noise_slot: np.ndarray
    bias_slot: np.ndarray
    # A row's expected value is the mean of the outputs at `sources[source_ends[row]:source_ends[row + 1]]`.
    source_ends: np.ndarray
    sources: np.ndarray
    observed: np.ndarray
    trials: np.ndarray
    own_variance: np.ndarray
    scaled_variance: np.ndarray
    # A row of the rotation, which is block diagonal: its first column, and its stretch of `rotation`.
    first_column: np.ndarray
    rotation_ends: np.ndarray
    rotation: np.ndarray
    centring_slot: int
    constant: float  # the terms that no parameter changes


class Plan(NamedTuple):
    kernel: Kernel
    schedule: Schedule
    rows: Rows


@inner
def _digamma(x: float) -> float:
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


@inner
def _link(family: int, mean: float) -> tuple[float, float]:
    """The mean on its link scale, and the link's slope."""
    if family == NORMAL or math.isnan(mean):
        return mean, 1.0
    if family == LOGIT_NORMAL or family == BINOMIAL:  # noqa: SIM109
        kept = min(max(mean, SMALLEST), 1 - SMALLEST)
        return math.log(kept / (1 - kept)), (kept == mean) / (kept * (1 - kept))
    kept = max(mean, SMALLEST)
    return math.log(kept), (kept == mean) / kept


@inner
def _count(family: int, y: float, trials: float, linked: float, dispersion: float) -> tuple[float, float, float, float]:
    """The log-density's varying part, the deviance, and the slopes in `linked` and in `dispersion`."""
    y_log_y = y * math.log(y) if y > 0 else 0.0
    if family == BINOMIAL:
        density = trials * (y * linked - math.log1p(math.exp(linked)))
        best = trials * (y_log_y + ((1 - y) * math.log1p(-y) if y < 1 else 0.0))
        return density, 2 * (best - density), trials * (y - 1 / (1 + math.exp(-linked))), 0.0
    mean = math.exp(linked)
    if family == POISSON or 0 <= dispersion < LEAST_DISPERSION:
        return y * linked - mean, 2 * (y_log_y - y - y * linked + mean), y - mean, 0.0
    size, spread = 1 / dispersion, math.log1p(dispersion * mean)
    varying = y * linked - (y + size) * spread
    density = varying + math.lgamma(y + size) - math.lgamma(size) + y * math.log(dispersion)
    best = y_log_y - (y + size) * math.log1p(dispersion * y)
    in_size = _digamma(y + size) - _digamma(size) - spread + (mean - y) / (size + mean) if size > 0 else math.nan
    return density, 2 * (best - varying), (y - mean) / (1 + dispersion * mean), -in_size * size * size


@inner
def _compare(
    rows: Rows,
    outputs: np.ndarray,
    memory: np.ndarray,
    residuals: np.ndarray,
    d_outputs: np.ndarray,
    d_memory: np.ndarray,
) -> float:
    count = len(rows.observed)
    linked, link_slope, d_linked = np.empty(count), np.empty(count), np.zeros(count)
    total = rows.constant + memory[rows.centring_slot]
    d_memory[rows.centring_slot] += 1
    for entry in range(len(rows.family)):
        family, first, last = rows.family[entry], rows.entry_ends[entry], rows.entry_ends[entry + 1]
        noise, d_noise = memory[rows.noise_slot[entry]], 0.0
        for row in range(first, last):
            mean, share = 0.0, 1 / (rows.source_ends[row + 1] - rows.source_ends[row])
            for source in range(rows.source_ends[row], rows.source_ends[row + 1]):
                mean += share * outputs[rows.sources[source]]
            value, slope = _link(family, mean)
            linked[row], link_slope[row] = value + memory[rows.bias_slot[entry]], slope * share
        for row in range(first, last):
            if family >= BINOMIAL:
                density, deviance, slope, in_noise = _count(
                    family, rows.observed[row], rows.trials[row], linked[row], noise
                )
                residuals[row] = math.copysign(math.sqrt(abs(deviance)), slope)
                d_linked[row] = slope
            else:
                start, end, rotated = rows.rotation_ends[row], rows.rotation_ends[row + 1], 0.0
                columns = np.uint64(rows.first_column[row])
                # Unsigned indices spare the check for negative ones, so these loops vectorise.
                for k in range(np.uint64(end - start)):
                    rotated += rows.rotation[np.uint64(start) + k] * (rows.observed[columns + k] - linked[columns + k])
                variance = rows.own_variance[row] + noise * noise * rows.scaled_variance[row]
                pull = rotated / variance
                for k in range(np.uint64(end - start)):
                    d_linked[columns + k] += pull * rows.rotation[np.uint64(start) + k]
                residuals[row] = rotated / math.sqrt(variance)
                density = -0.5 * (rotated * pull + math.log(variance))
                in_noise = (pull * pull - 1 / variance) * noise * rows.scaled_variance[row]
            total += density
            d_noise += in_noise
        d_memory[rows.noise_slot[entry]] += d_noise
        for row in range(first, last):
            d_memory[rows.bias_slot[entry]] += d_linked[row]
            for source in range(rows.source_ends[row], rows.source_ends[row + 1]):
                d_outputs[rows.sources[source]] += d_linked[row] * link_slope[row]
    return total


@inner
def _log_likelihood(plan: Plan, values: np.ndarray, residuals: np.ndarray, gradient: np.ndarray) -> float:
    run = run_forward(plan.kernel, plan.schedule, values)
    total = -math.inf
    if run.steps >= 0:
        d_outputs, d_memory = np.zeros(run.outputs.size), zeros(len(run.memory))
        total = _compare(plan.rows, run.outputs.reshape(run.outputs.size), run.memory, residuals, d_outputs, d_memory)
        if len(gradient) and math.isfinite(total):
            run_backward(plan.kernel, plan.schedule, run, d_outputs, d_memory, gradient)
    sound = math.isfinite(total)
    for slope in gradient:
        sound = sound and math.isfinite(slope)
    if not sound:
        for position in range(len(gradient)):
            gradient[position] = 0.0
    return total if sound else -math.inf


def _by_address(plan: Any, values: np.ndarray, residuals: np.ndarray, gradient: np.ndarray, result: np.ndarray) -> None:
    result[0] = _log_likelihood(plan[0], values, residuals, gradient)


def sealed(plan: Plan) -> Sealed:
    return Sealed(plan, _by_address, *[ARRAY] * 4)


@compiled
def log_likelihood(
    addresses: tuple[int, int], values: np.ndarray, residuals: np.ndarray, gradient: np.ndarray
) -> float:
    """Of a sealed plan. Fills `residuals`, and `gradient` unless it is empty.

    Gives -inf and a zero gradient if the solve fails.
    """
    result = np.empty(1)
    invoke(addresses[0], (addresses[1], values, residuals, gradient, result))
    return result[0]
