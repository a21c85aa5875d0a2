"""The log density that chains move on: the posterior, or one mode's part of it, in a transport map's coordinates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivfit.fit.likelihood.density import log_likelihood
from hivfit.fit.likelihood.latent import LatentMap, values_at
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.sample.transport import Transport, apply, invert, log_volume, pull_back, whitening_of
from hivfit.solve.native import compiled, frozen, inner


class Partition(NamedTuple):
    """Divides the posterior smoothly among several modes, and names the part that is wanted.

    Each mode has an approximate density, which is its transport map's times its mass. Its part is the posterior times
    its *responsibility*: its own approximate density over the sum of them all. The parts add up to the posterior
    exactly, however poor the approximations are. With fewer than two modes, the part is the whole.
    """

    transports: Transport  # each array has a first axis over the modes
    whitenings: np.ndarray
    log_weights: np.ndarray
    part: int


class Target(NamedTuple):
    likelihood: tuple[int, int]
    priors: LatentMap
    transport: Transport
    partition: Partition
    power: float  # of the likelihood; only the control of simulation-based calibration changes it from 1


class Evaluation(NamedTuple):
    """A target at some points. Each array's first axis is over those."""

    log_density: np.ndarray
    gradient: np.ndarray  # in the point
    z: np.ndarray
    z_gradient: np.ndarray  # of the log density of z


def target_of(problem: Problem, transport: Transport, power: float = 1.0) -> Target:
    """The whole posterior. It points into `problem`, which the caller must keep alive."""
    whole = partition_of([transport], [0.0], part=0)
    return Target(problem.likelihood, problem.latent_map, transport, whole, float(power))


def partition_of(transports: Sequence[Transport], log_masses: Sequence[float], part: int) -> Partition:
    return Partition(
        transports=Transport(*map(_stacked, zip(*transports, strict=True))),
        whitenings=_stacked([whitening_of(transport) for transport in transports]),
        log_weights=frozen(np.subtract(log_masses, [log_volume(transport) for transport in transports])),
        part=part,
    )


def evaluate(target: Target, points: np.ndarray) -> Evaluation:
    """The target at `points`, over (point, coordinate)."""
    found = Evaluation(np.empty(len(points)), np.empty(points.shape), np.empty(points.shape), np.empty(points.shape))
    _fill(target, np.array(points, order="C"), *found)
    return found


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Pads with zeros, because maps differ in their numbers of products."""
    stack = np.zeros((len(arrays), *max(array.shape for array in arrays)), arrays[0].dtype)
    for row, array in zip(stack, arrays, strict=True):
        row[: len(array)] = array
    return frozen(stack, stack.dtype)


@inner
def _log_responsibility(partition: Partition, z: np.ndarray, d_z: np.ndarray) -> float:
    """Also adds its gradient to `d_z`."""
    count = len(partition.log_weights)
    log_densities = np.empty(count)
    gradients = np.empty((count, len(z)))
    point = np.empty(len(z))
    maps = partition.transports
    highest = -math.inf
    for k in range(count):
        transport = Transport(
            maps.centre[k],
            maps.root[k],
            maps.shift[k],
            maps.stretch[k],
            maps.skew[k],
            maps.product_ends[k],
            maps.factors[k],
            maps.weights[k],
        )
        log_densities[k] = partition.log_weights[k] + invert(transport, partition.whitenings[k], z, point, gradients[k])
        highest = max(highest, log_densities[k])
    total = 0.0
    for k in range(count):
        total += math.exp(log_densities[k] - highest)
    for k in range(count):
        factor = (k == partition.part) - math.exp(log_densities[k] - highest) / total
        if factor:  # a far mode's gradient may have overflowed
            for i in range(len(z)):
                d_z[i] += factor * gradients[k, i]
    return log_densities[partition.part] - highest - math.log(total)


@inner
def log_density(target: Target, point: np.ndarray, gradient: np.ndarray, z: np.ndarray, d_z: np.ndarray) -> float:
    """The log density of one point, up to a constant. Fills in the other arrays, which are those of `Evaluation`."""
    tape = np.empty((4, len(point) + 1))
    total = apply(target.transport, point, z, tape)
    values, derivatives = values_at(target.priors, z)
    total += target.power * log_likelihood(*target.likelihood, values, d_z[:0], d_z)
    for i in range(len(point)):
        total -= 0.5 * z[i] ** 2
        d_z[i] = (target.power * d_z[i] * derivatives[i] if d_z[i] else 0.0) - z[i]
    if len(target.partition.log_weights) > 1:
        total += _log_responsibility(target.partition, z, d_z)
    pull_back(target.transport, point, tape, d_z, gradient)
    return total if math.isfinite(total) else -math.inf


@compiled
def _fill(
    target: Target, points: np.ndarray, densities: np.ndarray, gradients: np.ndarray, z: np.ndarray, d_z: np.ndarray
) -> None:
    for row in range(len(points)):
        densities[row] = log_density(target, points[row], gradients[row], z[row], d_z[row])
