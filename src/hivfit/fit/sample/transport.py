"""A triangular transport map: a smooth, invertible map from a nearly standard normal `point` to the latents z.

Each coordinate is shifted by a cubic in the earlier ones, stretched by their exponential, and skewed. So the map
can straighten a curved ridge and open a funnel. Its Jacobian is exact, so a poor map costs time but not accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from hivfit.solve.native import compiled, frozen, inlined, inner

CLIP = 7.0  # a coordinate moves the later ones only this far out, which keeps the map tame where it saw no draws


class Transport(NamedTuple):
    """The map gives z = centre + root @ v. With u = (1, soft_clip(v)), each coordinate c of v is in turn

    v[c] = shift[c] @ (1, v) + weights @ u[factors].prod(axis=1) + exp(stretch[c] @ u) * skewed(point[c]),

    where skewed(x) = x + skew[c] * (sqrt(x^2 + 4) - 2).
    """

    centre: np.ndarray
    root: np.ndarray
    shift: np.ndarray
    stretch: np.ndarray
    skew: np.ndarray
    product_ends: np.ndarray  # coordinate c has the products from product_ends[c] to product_ends[c + 1]
    factors: np.ndarray  # three positions in u for each product
    weights: np.ndarray


def linear(centre: np.ndarray, root: np.ndarray) -> Transport:
    """The map z = centre + root @ point."""
    size = len(centre)
    return Transport(
        centre=frozen(centre),
        root=frozen(root),
        shift=frozen(np.zeros((size, size + 1))),
        stretch=frozen(np.zeros((size, size + 1))),
        skew=frozen(np.zeros(size)),
        product_ends=frozen(np.zeros(size + 1), np.uint64),
        factors=frozen(np.empty((0, 3)), np.uint64),
        weights=frozen([]),
    )


def to_z(transport: Transport, points: np.ndarray) -> np.ndarray:
    """Applies the map along the last axis."""
    rows = np.array(points, order="C").reshape(-1, points.shape[-1])
    return _apply_to_rows(transport, rows).reshape(points.shape)


def to_points(transport: Transport, z: np.ndarray) -> np.ndarray:
    """Inverts the map, over (draw, coordinate)."""
    return _invert_rows(transport, whitening_of(transport), np.array(z, order="C"))[0]


def implied_log_density(transport: Transport, z: np.ndarray) -> np.ndarray:
    """The log density of each row of `z` if the point is standard normal, less a constant that all maps share."""
    return _invert_rows(transport, whitening_of(transport), np.array(z, order="C"))[1] - log_volume(transport)


def whitening_of(transport: Transport) -> np.ndarray:
    return frozen(np.linalg.inv(transport.root))


def log_volume(transport: Transport) -> float:
    """The constant part of the map's log Jacobian, which the compiled functions leave out."""
    return float(np.linalg.slogdet(transport.root)[1])


def soft_clip(values: np.ndarray) -> np.ndarray:
    """Close to `values` near 0, and never beyond `CLIP`. Its derivative is (soft_clip(v) / v)^5."""
    return values / np.sqrt(np.sqrt(1 + np.square(np.square(values / CLIP))))


def unskewed(values: np.ndarray, skew: float) -> np.ndarray:
    """The inverse of x + skew * (sqrt(x^2 + 4) - 2)."""
    lifted = values + 2 * skew
    room = 1 - skew**2
    return (lifted - skew * np.sqrt(lifted**2 + 4 * room)) / room


_soft_clip = inlined(soft_clip)
_unskewed = inlined(unskewed)


@inlined
def _shift_and_stretch(transport: Transport, c: int, v: np.ndarray, u: np.ndarray) -> tuple[float, float]:
    shift = transport.shift[c, 0]
    stretch = transport.stretch[c, 0]
    for a in range(c):
        shift += transport.shift[c, a + 1] * v[a]
        stretch += transport.stretch[c, a + 1] * u[a + 1]
    for k in range(transport.product_ends[c], transport.product_ends[c + 1]):
        first, second, third = transport.factors[k, 0], transport.factors[k, 1], transport.factors[k, 2]
        shift += transport.weights[k] * u[first] * u[second] * u[third]
    return shift, stretch


@inlined
def _pull_back_shift_and_stretch(
    transport: Transport, c: int, d_shift: float, d_stretch: float, u: np.ndarray, d_v: np.ndarray, d_u: np.ndarray
) -> None:
    """Adds the vector-Jacobian product of `_shift_and_stretch` to `d_v` and `d_u`."""
    for a in range(c):
        d_v[a] += d_shift * transport.shift[c, a + 1]
        d_u[a + 1] += d_stretch * transport.stretch[c, a + 1]
    for k in range(transport.product_ends[c], transport.product_ends[c + 1]):
        first, second, third = transport.factors[k, 0], transport.factors[k, 1], transport.factors[k, 2]
        d_product = d_shift * transport.weights[k]
        d_u[first] += d_product * u[second] * u[third]
        d_u[second] += d_product * u[first] * u[third]
        d_u[third] += d_product * u[first] * u[second]


@inner
def apply(transport: Transport, point: np.ndarray, z: np.ndarray, tape: np.ndarray) -> float:
    """Fills `z`, and for `pull_back` a `tape` of four rows as long as u. Returns the log Jacobian less `log_volume`."""
    v, u, unshifted, scale = tape[0], tape[1], tape[2], tape[3]
    u[0], log_jacobian = 1.0, 0.0
    for c in range(len(point)):
        shift, stretch = _shift_and_stretch(transport, c, v, u)
        radius = math.sqrt(point[c] ** 2 + 4)
        scale[c] = math.exp(stretch)
        unshifted[c] = scale[c] * (point[c] + transport.skew[c] * (radius - 2))
        v[c] = shift + unshifted[c]
        u[c + 1] = _soft_clip(v[c])
        log_jacobian += stretch + math.log(1 + transport.skew[c] * point[c] / radius)
    for row in range(len(point)):
        total = transport.centre[row]
        for c in range(len(point)):
            total += transport.root[row, c] * v[c]
        z[row] = total
    return log_jacobian


@inner
def pull_back(transport: Transport, point: np.ndarray, tape: np.ndarray, d_z: np.ndarray, d_point: np.ndarray) -> None:
    """Turns a log density's gradient in z into its gradient in the point, with that of the log Jacobian added."""
    v, u, unshifted, scale = tape[0], tape[1], tape[2], tape[3]
    d_v = np.zeros(len(point))
    d_u = np.zeros(len(u))
    for row in range(len(point)):
        for c in range(len(point)):
            d_v[c] += d_z[row] * transport.root[row, c]
    for c in range(len(point) - 1, -1, -1):
        d_shift = d_v[c] + d_u[c + 1] * (u[c + 1] / v[c] if v[c] else 1.0) ** 5
        radius = math.sqrt(point[c] ** 2 + 4)
        skew_slope = 1 + transport.skew[c] * point[c] / radius
        d_point[c] = d_shift * scale[c] * skew_slope + 4 * transport.skew[c] / (radius**3 * skew_slope)
        _pull_back_shift_and_stretch(transport, c, d_shift, d_shift * unshifted[c] + 1, u, d_v, d_u)


@inner
def invert(transport: Transport, whitening: np.ndarray, z: np.ndarray, point: np.ndarray, d_z: np.ndarray) -> float:
    """Fills `point`. Returns the implied log density plus `log_volume`, and fills `d_z` with its gradient."""
    v = np.zeros(len(z))
    u = np.zeros(len(z) + 1)
    d_v = np.zeros(len(z))
    d_u = np.zeros(len(u))
    u[0], log_density = 1.0, 0.0
    for c in range(len(z)):
        for row in range(len(z)):
            v[c] += whitening[c, row] * (z[row] - transport.centre[row])
        u[c + 1] = _soft_clip(v[c])
        shift, stretch = _shift_and_stretch(transport, c, v, u)
        scale = math.exp(stretch)
        skewed = (v[c] - shift) / scale
        point[c] = _unskewed(skewed, transport.skew[c])
        radius = math.sqrt(point[c] ** 2 + 4)
        skew_slope = 1 + transport.skew[c] * point[c] / radius
        log_density -= point[c] ** 2 / 2 + stretch + math.log(skew_slope)
        d_skewed = -(point[c] + 4 * transport.skew[c] / (radius**3 * skew_slope)) / skew_slope
        d_v[c] = d_skewed / scale
        _pull_back_shift_and_stretch(transport, c, -d_v[c], -d_skewed * skewed - 1, u, d_v, d_u)
    d_z[:] = 0.0
    for c in range(len(z)):
        total = d_v[c] + d_u[c + 1] * (u[c + 1] / v[c] if v[c] else 1.0) ** 5
        for row in range(len(z)):
            d_z[row] += total * whitening[c, row]
    return log_density if math.isfinite(log_density) else -math.inf


@compiled
def _apply_to_rows(transport: Transport, points: np.ndarray) -> np.ndarray:
    z = np.empty(points.shape)
    tape = np.empty((4, points.shape[1] + 1))
    for draw in range(len(points)):
        apply(transport, points[draw], z[draw], tape)
    return z


@compiled
def _invert_rows(transport: Transport, whitening: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points = np.empty(z.shape)
    log_densities = np.empty(len(z))
    d_z = np.empty(z.shape[1])
    for draw in range(len(z)):
        log_densities[draw] = invert(transport, whitening, z[draw], points[draw], d_z)
    return points, log_densities
