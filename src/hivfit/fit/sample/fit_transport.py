"""Fitting a triangular transport map to draws from near the posterior, and to the log density's gradients at them.

A standard normal has the gradient -x at x. Each coordinate, from the last to the first, is fitted by least squares to
come closest to that, and its part is then taken out of the gradients in the earlier ones. Gradients carry no sampling
noise, so a few hundred draws do the work of many thousands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from hivfit.fit.sample.transport import Transport, soft_clip, unskewed
from hivfit.solve.native import frozen

MAX_CONDITIONING = 12
MIN_BEND = 1.5  # a conditioning variable has this many times the variance that the curvature allows
# Each Gauss-Newton step may first add terms to a row: so many drivers, and so many products and half as many again.
NEW_DRIVERS, NEW_PRODUCTS = 4, 16
MAX_STEPS = 10
GOOD_ENOUGH, WORTHWHILE_CUT = 0.01, 0.9  # a row is finished at this mean squared misfit, or if a step cuts it less
MIN_EVIDENCE = 3.0  # for a term, in standard errors
MAX_FALSE = 0.4  # the share of the new terms that chance may account for
RIDGE = 100.0  # a coefficient of 1 costs as much as this many draws' misfit
OUTLYING = 10.0  # misfits beyond this many medians count only in proportion
MAX_SKEW = 0.6
MIN_SPREAD = 0.1  # draws are taken to have reached this share of the true width, at least
MAX_RESCALING = 0.5  # in one step, in logs

type Product = tuple[int, ...]  # the positions of its factors in u, in order


@dataclass(frozen=True)
class _Row:
    """One coordinate of a transport."""

    shift: np.ndarray  # the weights of 1, of each earlier coordinate, and then of the products
    stretch: np.ndarray  # the weights of the drivers
    skew: float = 0.0
    products: list[Product] = field(default_factory=list)
    drivers: list[int] = field(default_factory=lambda: [0])  # positions in u

    @property
    def factors(self) -> np.ndarray:
        return _three_factors(self.products)


def fit_transport(z: np.ndarray, gradients: np.ndarray, is_noise: np.ndarray) -> Transport:
    """Fits a map to `z` and `gradients`, over (draw, parameter), which give one chain after another.

    Raises LinAlgError if z does not span the space.
    """
    n = z.shape[1]
    centre, covariance = z.mean(axis=0), _covariance(z, gradients)
    order = _order(covariance, gradients.T @ gradients / len(gradients), is_noise)
    root = np.zeros((n, n))
    root[order] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    v = np.linalg.solve(root, (z - centre).T)
    d_v = root.T @ gradients.T
    with_one, u = (np.vstack([np.ones(len(z)), part]) for part in (v, soft_clip(v)))
    clip_slope = np.divide(u[1:], v, out=np.ones_like(v), where=v != 0) ** 5
    shift, stretch = np.zeros((2, n, n + 1))
    rows: list[_Row] = []
    for c in reversed(range(n)):
        row, unshifted = _fit_row(v[c], d_v[c], with_one[: c + 1], u[: c + 1])
        rows.insert(0, row)
        shift[c, : c + 1], stretch[c, row.drivers] = row.shift[: c + 1], row.stretch
        d_u = np.outer(stretch[c, : c + 1], d_v[c] * unshifted + 1)
        for weight, (first, second, third) in zip(row.shift[c + 1 :], row.factors, strict=True):
            d_product = weight * d_v[c]
            d_u[first] += d_product * u[second] * u[third]
            d_u[second] += d_product * u[first] * u[third]
            d_u[third] += d_product * u[first] * u[second]
        d_v[:c] += np.outer(row.shift[1 : c + 1], d_v[c]) + d_u[1:] * clip_slope[:c]
    return Transport(
        centre=frozen(centre),
        root=frozen(root),
        shift=frozen(shift),
        stretch=frozen(stretch),
        skew=frozen([row.skew for row in rows]),
        product_ends=frozen(np.cumsum([0, *(len(row.products) for row in rows)]), np.uint64),
        factors=frozen(np.concatenate([row.factors for row in rows]), np.uint64),
        weights=frozen(np.concatenate([row.shift[c + 1 :] for c, row in enumerate(rows)])),
    )


def _covariance(z: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The draws' covariance, widened in each direction where the gradients show that they have not yet spread out.

    There it is the geometric mean of their variance and the inverse of the gradients', which is exact for a normal.
    In units of a spread that is too small, chance alone seems to narrow that direction, and more so at each stage.
    """
    root = np.linalg.cholesky(np.atleast_2d(np.cov(z.T)))
    spreads, directions = np.linalg.eigh(np.atleast_2d(np.cov((gradients @ root).T)))
    axes = root @ directions
    return np.asarray(axes / np.sqrt(np.clip(spreads, MIN_SPREAD**4, 1)) @ axes.T)


def _order(covariance: np.ndarray, information: np.ndarray, is_noise: np.ndarray) -> list[int]:
    """The order of the map's coordinates.

    First come the conditioning variables, which range much further than the curvature allows, so that a ridge must
    bend along them. Then comes the noise, which sets the widths, and last those that the data pin down best.
    """
    allowed, left = np.linalg.inv(information), list(range(len(is_noise)))
    conditioning: list[int] = []
    while left and len(conditioning) < MAX_CONDITIONING:
        c = max(left, key=lambda other: covariance[other, other] / allowed[other, other])
        if covariance[c, c] < MIN_BEND * allowed[c, c]:
            break
        conditioning.append(left.pop(left.index(c)))
        covariance, allowed = _given(covariance, c), _given(allowed, c)
    others: list[int] = []
    while left:
        c = max(left, key=lambda other: (not is_noise[other], information[other, other]))
        others.insert(0, left.pop(left.index(c)))
        information = _given(information, c)
    return conditioning + others


def _given(matrix: np.ndarray, c: int) -> np.ndarray:
    """One step of Gaussian elimination."""
    return np.asarray(matrix - np.outer(matrix[c], matrix[c]) / matrix[c, c])


def _misfit(standard: np.ndarray, scaled_gradient: np.ndarray, skew: float) -> tuple[np.ndarray, np.ndarray]:
    """The point plus the gradient at it, which is 0 for a standard normal, and the derivative of the skewing."""
    point = unskewed(standard, skew)
    radius = np.sqrt(point**2 + 4)
    slope = 1 + skew * point / radius
    return point + slope * scaled_gradient + 4 * skew / (radius**3 * slope), slope


def _fit_row(value: np.ndarray, gradient: np.ndarray, terms: np.ndarray, u: np.ndarray) -> tuple[_Row, np.ndarray]:
    """Fits one row by Gauss-Newton, and returns it with what is left of `value` after the shift.

    `terms` and `u` are over (term, draw).
    """
    row, left = _Row(np.zeros(len(terms)), -0.25 * np.log(np.mean(gradient**2, keepdims=True))), np.inf
    for steps in range(MAX_STEPS):
        scale = np.exp(row.stretch @ u[row.drivers])
        standard = (value - row.shift @ terms) / scale
        misfit, slope = _misfit(standard, scale * gradient, row.skew)
        weight = (1 + (misfit / (OUTLYING * np.median(np.abs(misfit)) + 1e-3)) ** 2) ** -0.25
        residual = weight * misfit
        before, left = left, np.mean(residual**2)
        if steps > 1 and not GOOD_ENOUGH < left < WORTHWHILE_CUT * before:
            break
        by_shift, by_stretch = -weight / (scale * slope), weight * (slope * scale * gradient - standard / slope)
        by_skew = weight * (_misfit(standard, scale * gradient, row.skew + 1e-4)[0] - misfit) / 1e-4
        if steps:
            row = _grown(row, u, residual * by_shift, residual * by_stretch)
            terms = np.vstack([terms, _products(u, row.products[len(terms) - len(u) :])])
        row = _stepped(row, np.vstack([terms * by_shift, u[row.drivers] * by_stretch, by_skew]), residual, u)
    return row, value - row.shift @ terms


def _stepped(row: _Row, jacobian: np.ndarray, residual: np.ndarray, u: np.ndarray) -> _Row:
    split = len(row.shift)
    ridge = np.full(len(jacobian), RIDGE * np.mean(residual**2) + 1e-6)
    ridge[[0, split]] = 1e-6
    downhill = -jacobian @ residual - ridge * np.concatenate([row.shift, row.stretch, [row.skew]])
    factor = linalg.cho_factor(jacobian @ jacobian.T + np.diag(ridge), check_finite=False)
    step = linalg.cho_solve(factor, downhill, check_finite=False)
    step /= max(1, np.sqrt(np.mean((step[split:-1] @ u[row.drivers]) ** 2)) / MAX_RESCALING)
    skew = float(np.clip(row.skew + step[-1], -MAX_SKEW, MAX_SKEW))
    return replace(row, shift=row.shift + step[:split], stretch=row.stretch + step[split:-1], skew=skew)


def _grown(row: _Row, u: np.ndarray, in_shift: np.ndarray, in_stretch: np.ndarray) -> _Row:
    """The row with the products and the drivers that most clearly follow each residual, at weights of 0.

    A product of three is tried only if the row has two of its factors as a product already.
    """
    pairs, most = [product for product in row.products if len(product) == 2], NEW_PRODUCTS + len(row.products) // 2
    parents = [*((k,) for k in range(1, len(u))), *pairs]
    found = _clearest(np.vstack([u[1:], _products(u, pairs)]) * in_shift, u)
    candidates, known = dict.fromkeys(tuple(sorted((*parents[parent], k))) for parent, k in found), set(row.products)
    products = [product for product in candidates if product not in known][:most]
    drivers = [k for _, k in _clearest(in_stretch[None], u) if k not in row.drivers][:NEW_DRIVERS]
    shift, stretch = np.pad(row.shift, (0, len(products))), np.pad(row.stretch, (0, len(drivers)))
    return _Row(shift, stretch, row.skew, row.products + products, row.drivers + drivers)


def _clearest(weighted: np.ndarray, u: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of a row of `weighted` and a row of `u` whose product clearly has a mean other than 0, best first.

    A chain's draws are much alike, so some products follow its path by chance. Such terms narrow the map, and the next
    chains then see even less. What chance gives is measured by pairing `u` with other chains' residuals.
    """
    left, right = weighted.astype(np.float32), u[1:].astype(np.float32)  # twice as quick, and exact enough to choose
    evidence, by_chance = (
        np.abs(rows @ right.T) / np.sqrt(rows**2 @ (right**2).T + 1e-30)
        for rows in (left, np.roll(left, u.shape[1] // 2, axis=1))
    )
    found = np.argwhere(evidence > MIN_EVIDENCE)
    found = found[np.argsort(-evidence[tuple(found.T)])]
    rivals = np.sort(by_chance[by_chance > MIN_EVIDENCE])
    outdone_by = len(rivals) - rivals.searchsorted(evidence[tuple(found.T)])
    count = (ranks := 1 + np.arange(len(found)))[outdone_by <= MAX_FALSE * ranks].max(initial=0)
    return [(row, k + 1) for row, k in found[:count].tolist()]


def _three_factors(products: Sequence[Product]) -> np.ndarray:
    """A product of two has the constant as its third factor."""
    return np.array([(*product, 0)[:3] for product in products], dtype=int).reshape(-1, 3)


def _products(u: np.ndarray, products: Sequence[Product]) -> np.ndarray:
    first, second, third = _three_factors(products).T
    return np.asarray(u[first] * u[second] * u[third])
