"""Fitting a transport to draws from near the posterior, and to the density's slopes at them.

A standard normal has the gradient -z at z. Each coordinate, from the last to the first, is fitted by least squares to
come closest to that, and its part is then taken out of the slopes in those before it. Slopes carry no sampling noise,
so a few hundred draws do the work of many thousands.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hivfit.fit.transport import DEGREE, Transport, levelled, unskewed
from hivfit.solve.native import frozen

MOST_LEADERS, LEAST_BEND = 8, 1.5
STRETCHERS = 12  # only so many of the first coordinates may stretch the others
MOST_PRODUCTS, NEW_PRODUCTS = 300, 16  # for one coordinate; and of each degree in a batch
HELD_OUT, WORTHWHILE, PATIENCE = 0.2, 0.99, 2  # of the draws; of their misfit, after a batch; and batches that may fail
# Chains that have not mixed cannot vouch for each other, and a thin ridge keeps them from mixing. So in the sharpest
# coordinates, the first batches of pairs need only cut the fitted misfit.
SHARPEST, TRUSTED_BATCHES, BEYOND_CHANCE = 6, 4, 0.85
LEAST_DRAWS = 12, 40  # a parameter, for pairs and for triples. With fewer they lead the pilot astray
MOST_EXTENDED = 48  # pairs that may gain a third factor
SMALL_MISFIT = 0.01  # such a coordinate needs no more products
LEAST_EVIDENCE = 3.5  # for a product, in standard errors
RIDGE = 100.0  # a coefficient of 1 costs as much as this many draws' misfit
OUTLYING = 10.0  # misfits beyond this many medians count only in proportion
MOST_SKEW = 0.6
LEAST_SPREAD = 0.1  # draws are taken to have reached this share of the true width, at least
MOST_RESCALING, SETTLED = 0.5, 0.03  # in one step, in logs
LAST_STEPS = 4  # at most, on all the draws
FLOAT = np.float32  # twice as fast, and a map need not be exact
ROUNDING = 1e-5  # the normal equations are damped by as much


@dataclass
class _Coordinate:
    """One row of a transport."""

    shift: np.ndarray  # then the weights of the products
    stretch: np.ndarray
    skew: float
    factors: np.ndarray


def straighten(scores: np.ndarray, slopes: np.ndarray, is_noise: np.ndarray) -> Transport:
    """For arrays over (draw, parameter), with the chains end to end. Raises LinAlgError unless they span the space."""
    n = scores.shape[1]
    centre, covariance = scores.mean(axis=0), _covariance(scores, slopes)
    order = _order(covariance, slopes.T @ slopes / len(slopes), is_noise)
    root = np.zeros((n, n))
    root[order] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    v, pulls = (
        part.astype(FLOAT, order="C") for part in (np.linalg.solve(root, (scores - centre).T), root.T @ slopes.T)
    )
    u, with_v = levelled(v), np.vstack([np.ones_like(v[0]), v])
    levelling = np.divide(u[1:], v, out=np.ones_like(v), where=v != 0) ** 5
    shift, stretch = np.zeros((2, n, n + 1))
    rows: list[_Coordinate] = []
    for c in reversed(range(n)):
        row, own = _fit_coordinate(v[c], pulls[c], with_v[: c + 1], u[: c + 1], n)
        rows.insert(0, row)
        shift[c, : c + 1], stretch[c, : len(row.stretch)] = row.shift[: c + 1], row.stretch
        through_u = pulls[c] * _slopes_of_products(u[: c + 1], row.factors, row.shift[c + 1 :])
        through_u[: len(row.stretch)] += np.outer(row.stretch, pulls[c] * own + 1)
        pulls[:c] += np.outer(row.shift[1 : c + 1], pulls[c]) + through_u[1:] * levelling[:c]
    return Transport(
        centre=frozen(centre),
        root=frozen(root),
        shift=frozen(shift),
        stretch=frozen(stretch),
        skew=frozen([row.skew for row in rows]),
        product_ends=frozen(np.cumsum([0, *(len(row.factors) for row in rows)]), np.uint64),
        factors=frozen(np.concatenate([row.factors for row in rows]), np.uint64),
        weights=frozen(np.concatenate([row.shift[c + 1 :] for c, row in enumerate(rows)])),
    )


def _slopes_of_products(u: np.ndarray, factors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of their weighted sum, in each row of `u`."""
    slopes = np.zeros_like(u)
    for (first, second, third), weight in zip(factors, weights, strict=True):
        slopes[first] += weight * u[second] * u[third]
        slopes[second] += weight * u[first] * u[third]
        slopes[third] += weight * u[first] * u[second]
    return slopes


def _covariance(scores: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The draws' own, widened in each direction where the slopes show that they have not yet spread out.

    There it is the geometric mean of their variance and the inverse of the slopes', which is exact for a normal.
    In units of a spread that is too small, chance alone seems to narrow that direction, and more so at each stage.
    """
    root = np.linalg.cholesky(np.atleast_2d(np.cov(scores.T)))
    spreads, directions = np.linalg.eigh(np.atleast_2d(np.cov((slopes @ root).T)))
    axes = root @ directions
    return np.asarray(axes / np.sqrt(np.clip(spreads, LEAST_SPREAD**4, 1)) @ axes.T)


def _order(covariance: np.ndarray, information: np.ndarray, is_noise: np.ndarray) -> list[int]:
    """First the leaders, which range much further than the curvature allows, so that a ridge must bend along them.

    Then the noise, which sets the widths; then the rest, with those that the data pin down last.
    """
    allowed, left = np.linalg.inv(information), list(range(len(is_noise)))
    leaders: list[int] = []
    while left and len(leaders) < MOST_LEADERS:
        c = max(left, key=lambda other: covariance[other, other] / allowed[other, other])
        if covariance[c, c] < LEAST_BEND * allowed[c, c]:
            break
        leaders.append(left.pop(left.index(c)))
        covariance, allowed = _given(covariance, c), _given(allowed, c)
    followers: list[int] = []
    while left:
        c = max(left, key=lambda other: (not is_noise[other], information[other, other]))
        followers.insert(0, left.pop(left.index(c)))
        information = _given(information, c)
    return leaders + followers


def _given(matrix: np.ndarray, c: int) -> np.ndarray:
    """One step of Gaussian elimination."""
    return np.asarray(matrix - np.outer(matrix[c], matrix[c]) / matrix[c, c])


def _misfit(standard: np.ndarray, scaled_pull: np.ndarray, skew: float) -> tuple[np.ndarray, np.ndarray]:
    """The point plus the gradient at it, and the slope of the skewing."""
    point = unskewed(standard, skew)
    radius = np.sqrt(point**2 + 4)
    slope = 1 + skew * point / radius
    return point + slope * scaled_pull + 4 * skew / (radius**3 * slope), slope


class _Misfit:
    """That of one coordinate at each draw, weighted so that outliers count less."""

    def __init__(self, row: _Coordinate, value: np.ndarray, pull: np.ndarray, terms: np.ndarray, u: np.ndarray) -> None:
        self.row, self.terms, self.drivers = row, terms, u[: len(row.stretch)]
        self.own, scale = value - row.shift @ terms, np.exp(row.stretch @ self.drivers)
        self.standard, self.pull = self.own / scale, scale * pull
        self.plain, self.slope = _misfit(self.standard, self.pull, row.skew)
        self.weight = (1 + (self.plain / (OUTLYING * np.median(np.abs(self.plain)) + 1e-3)) ** 2) ** -0.25
        self.by_shift, self.residual = -self.weight / (scale * self.slope), self.weight * self.plain

    def squares(self, draws: slice) -> float:
        return float(self.residual[draws] @ self.residual[draws]) + 1e-30

    def improved(self, count: int, u: np.ndarray, new: np.ndarray) -> tuple[_Coordinate, np.ndarray]:
        """The row and its terms, with the `new` products, after a Gauss-Newton step on the first `count` draws."""
        row, terms = self.row, np.vstack([self.terms, u[new].prod(axis=1)]) if len(new) else self.terms
        shift, split = np.append(row.shift, np.zeros(len(new), FLOAT)), len(terms)
        jacobian = np.empty((split + len(self.drivers) + 1, len(self.own)), FLOAT)
        np.multiply(terms, self.by_shift, out=jacobian[:split])
        by_stretch = self.weight * (self.slope * self.pull - self.standard / self.slope)
        np.multiply(self.drivers, by_stretch, out=jacobian[split:-1])
        jacobian[-1] = self.weight * (_misfit(self.standard, self.pull, row.skew + 0.01)[0] - self.plain) / 0.01
        jacobian, residual = jacobian[:, :count], self.residual[:count]
        ridge = np.full(len(jacobian), RIDGE * np.mean(residual**2) + 1e-6)
        ridge[[0, split]] = 1e-6
        downhill = -(jacobian @ residual) - ridge * np.concatenate([shift, row.stretch, [row.skew]])
        normal = (jacobian @ jacobian.T).astype(float)
        factor = linalg.cho_factor(normal + np.diag(ridge + ROUNDING * normal.diagonal()), check_finite=False)
        step = linalg.cho_solve(factor, downhill, check_finite=False).astype(FLOAT)
        step /= max(1, np.sqrt(np.mean((step[split:-1] @ self.drivers) ** 2)) / MOST_RESCALING)
        skew = min(max(row.skew + float(step[-1]), -MOST_SKEW), MOST_SKEW)
        factors = np.vstack([row.factors, new])
        return _Coordinate(shift + step[:split], row.stretch + step[split:-1], skew, factors), terms


def _fit_coordinate(
    value: np.ndarray, pull: np.ndarray, terms: np.ndarray, u: np.ndarray, size: int
) -> tuple[_Coordinate, np.ndarray]:
    """`terms` and `u` are over (term, draw). Gives also what is left of `value` after the shift.

    A chain's draws are alike, so a product's evidence is overstated. The last chains are held out to check it.
    """
    none, count = np.zeros((0, DEGREE), dtype=int), round((1 - HELD_OUT) * len(value))
    fitted, held_out = slice(count), slice(count, None)
    pairs, triples = (len(value) >= least * size for least in LEAST_DRAWS)
    row = _Coordinate(np.zeros(len(terms), FLOAT), np.zeros(min(len(u), STRETCHERS * pairs + 1), FLOAT), 0.0, none)
    row.stretch[0] = -0.25 * np.log(np.mean(pull**2))

    def stepped(misfit: _Misfit, count: int, new: np.ndarray) -> _Misfit:
        moved, its_terms = misfit.improved(count, u, new)
        return _Misfit(moved, value, pull, its_terms, u)

    best = last = stepped(_Misfit(row, value, pull, terms, u), count, none)
    trusted = TRUSTED_BATCHES if size - len(u) < SHARPEST else 0
    patience = most_patience = pairs * (PATIENCE if trusted or triples else 1)
    while patience and last.squares(slice(None)) > SMALL_MISFIT * len(value) and len(last.row.factors) < MOST_PRODUCTS:
        new = _best_products(u[:, :count], (last.residual * last.by_shift)[:count], last.row, triples and not trusted)
        if not (len(new) or trusted):
            break
        before, last = last, stepped(last, count, new)
        is_clear = trusted and last.squares(fitted) < BEYOND_CHANCE * before.squares(fitted)
        if is_clear or last.squares(held_out) < WORTHWHILE * best.squares(held_out):
            best, patience = last, most_patience
        else:
            patience -= 1
        trusted = trusted - 1 if is_clear else 0
    for _ in range(LAST_STEPS):
        before, best = best, stepped(best, len(value), none)
        if np.abs(best.row.stretch - before.row.stretch).max() < SETTLED:
            break
    return best.row, best.own


def _best_products(u: np.ndarray, residual: np.ndarray, row: _Coordinate, triples: bool) -> np.ndarray:
    """The factors of those not yet in `row` that most clearly follow the residual.

    A triple extends a chosen pair, or a leader's square.
    """
    residual = residual / np.abs(residual).max()
    squares, known, found = u[1:] ** 2, set(map(tuple, row.factors.tolist())), []
    singles = np.column_stack([np.zeros((len(u) - 1, DEGREE - 1), dtype=int), np.arange(1, len(u))])
    by_weight = row.factors[np.argsort(-np.abs(row.shift[len(u) :]), kind="stable")]
    pairs = np.vstack([singles[:MOST_LEADERS, [0, 2, 2]], by_weight[by_weight[:, 0] == 0]])[: MOST_EXTENDED * triples]
    products = u[pairs].prod(axis=1)
    for stems, values in (singles, u[1:]), (pairs, products - products.mean(axis=1, keepdims=True)):
        weighted = values * residual
        evidence = np.abs(weighted @ u[1:].T) / np.sqrt(weighted**2 @ squares.T + 1e-30)
        # Chance lifts the best of a few candidates less far.
        stem, factor = np.nonzero(evidence > min(LEAST_EVIDENCE, np.sqrt(2 * np.log(2 + evidence.size))))
        grown = np.sort(np.column_stack([stems[stem, 1:], factor + 1]))[np.argsort(-evidence[stem, factor])]
        found += [item for item in dict.fromkeys(map(tuple, grown.tolist())) if item not in known][:NEW_PRODUCTS]
    return np.reshape(found, (-1, DEGREE)).astype(int)
