"""The priorities that lose least from a cut, or gain most from an addition, judged by solving the model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hivfit.analyse.spending.programme import Programme, Sample
from hivfit.analyse.spending.shares import BEST, EVEN, Money, Split, limits
from hivfit.model.sections.spending import Plan, Spending

SEARCH_DRAWS = 4
PROBE = 0.7  # the level to which each service is cut, alone, to learn what its money is worth
NEGLIGIBLE = 1e-3  # as a share of what is at stake in a plan
FINEST_STEP = 1 / 128  # as a share of the first
MAX_ROUNDS = 3


class Search:
    """Searches on the few draws of a `sample` that stand for its `stakes`, and counts effects `until` a time.

    A few draws with a large epidemic may hold most of the mean harm, and a search on typical ones would neglect
    prevention. So draws are chosen in proportion to what is at stake in them, and weighted back (importance sampling).
    """

    def __init__(self, programme: Programme, sample: Sample, stakes: np.ndarray, until: float) -> None:
        self.programme = programme
        self.until = until
        chosen, self.weights = representatives(stakes)
        geography = sample.geography
        if geography:
            # The search knows no more of the places than a planner would.
            geography = replace(geography, worth=geography.worth.mean(axis=0, keepdims=True))
        # So few draws of the prices and effects would be mostly noise, so each has its mean.
        prices, effects = (np.tile(draws.mean(axis=0), (len(chosen), 1)) for draws in (sample.prices, sample.effects))
        self.sample = programme.with_baseline(sample.parameters[chosen], prices, effects, geography)
        self.baseline = self._burden(programme.baseline_values(self.sample))

    def splits(self, plan: Plan, starts: list[Split]) -> list[Split]:
        """The best split that is found from each of the `starts`. The first of them is not by place."""
        width = strict_gap(self.programme.spending, plan)
        even = Split(EVEN, np.zeros_like(starts[0].priorities))
        negligible = NEGLIGIBLE * max(abs(self._loss(plan, split)) for split in (even, starts[0]))
        return [self._refined(plan, start, width, negligible) for start in starts]

    def ranking(self) -> np.ndarray:
        """Priorities from what a dollar of each service averts today. A step of 1 is for twice as much, or more."""
        usual = self.sample.usual
        worth = []
        for levels in 1 - (1 - PROBE) * np.eye(usual.shape[-1]):
            planned = usual * levels
            planned[:, 0] = usual[:, 0]
            values = self.programme.values(self.sample, Money(planned, 0 * planned), levels, np.ones_like(levels))
            saved = (usual - planned).sum()
            worth.append((self._burden(values) - self.baseline) / saved if saved > 0 else 0)
        logs = np.log2(np.fmax(worth, 1e-30))
        order = np.argsort(logs)
        priorities = np.zeros(len(logs))
        priorities[order[1:]] = np.minimum(np.diff(logs[order]), 1).cumsum()
        return priorities

    def _refined(self, plan: Plan, start: Split, step: float, negligible: float) -> Split:
        def split_at(point: np.ndarray) -> Split:
            count = len(start.priorities)
            return Split(start.kind, point[:count], *point[count:])

        point = start.priorities if start.kind == BEST else np.append(start.priorities, start.targeting)
        return split_at(compass_search(lambda point: self._loss(plan, split_at(point)), point, step, negligible))

    def _loss(self, plan: Plan, split: Split) -> float:
        return self._burden(self.programme.plan_values(self.sample, plan, split)) - self.baseline

    def _burden(self, values: np.ndarray) -> float:
        outcome = self.programme.solve(self.sample, values, self.until)
        return float(outcome.burden(self.programme.spending.averting) @ self.weights)


def strict_gap(spending: Spending, plan: Plan) -> float:
    """Services whose priorities differ by this much are funded strictly one before the other."""
    low, high = limits(spending, plan)
    return max(float((high - low).max()), 1.0)


def representatives(stakes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of at most `SEARCH_DRAWS` draws, and the weights with which they estimate a mean over all."""
    count = len(stakes)
    if count <= SEARCH_DRAWS:
        return np.arange(count), np.full(count, 1 / count)
    sizes = np.abs(np.nan_to_num(stakes))
    # The addition keeps a draw with next to nothing at stake from having a vast weight.
    chances = sizes + (0.1 * sizes.mean() or 1)
    chances /= chances.sum()
    order = np.argsort(chances)
    middles = (np.arange(SEARCH_DRAWS) + 0.5) / SEARCH_DRAWS
    chosen, repeats = np.unique(order[np.searchsorted(chances[order].cumsum(), middles)], return_counts=True)
    return chosen, repeats / (SEARCH_DRAWS * count * chances[chosen])


def compass_search(
    loss: Callable[[np.ndarray], float], point: np.ndarray, step: float, negligible: float
) -> np.ndarray:
    """Minimise by steps up and down each axis, halving those that gain nothing.

    Floors and ceilings give the loss bends and level stretches, on which a gradient says nothing. A direction is
    given up once a step in it changes the loss by a `negligible` amount, and all are tried again after any real gain.
    """
    least = loss(point)
    for _ in range(MAX_ROUNDS):
        before = least
        moves = [sign * step * axis for axis in np.eye(len(point)) for sign in (1, -1)]
        while moves:
            move = moves.pop(0)
            rise = loss(point + move) - least
            if rise < -negligible / 10:
                point = point + move
                least += rise
                moves.append(move)
            elif rise > negligible and np.abs(move).max() > FINEST_STEP * step:
                moves.append(move / 2)
        if not before - least > 30 * negligible:
            break
    return point
