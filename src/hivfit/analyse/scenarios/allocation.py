"""The split of a yearly budget that averts the most infections, deaths or DALYs, on average over the posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize

from hivfit.analyse.intervals import evenly_spaced, summarise
from hivfit.analyse.scenarios.economics import Prices, averted_at_all_ages
from hivfit.analyse.scenarios.lifetime import ByOutput, Lifetime
from hivfit.common.config import Settings
from hivfit.model.changes import switch
from hivfit.model.sections.policy import BURDENS, Policy
from hivfit.model.structure import Model, last_time

SEARCH_DRAWS = 24
# Money is wasted if it averts less than this share of what the rest of the budget averts for the same amount.
MIN_RETURN = 0.01
COLUMNS = (
    *("budget", "option", "share", "spend", "median", "lower", "upper", "even_median", "probability_beats_even"),
    *("averting", "unspent", "mean_averted", "discounted_spend", "net_cost", "cost_per_averted", "counted_until"),
)


@dataclass(frozen=True)
class Outcome:
    """What a split achieves, discounted to the budget's first date. Arrays are over draws."""

    averted: ByOutput
    discounted_spend: float
    net_cost: float  # the spend, plus the mean change in the cost items that the budget does not pay for
    cost_per_averted: float  # of the burden that the budget aims at; NaN if none is averted
    counted_until: float


class Allocator:
    """Splits a budget between the policy's options. An `amount` is the money for each unit of time.

    The search uses `SEARCH_DRAWS` of the posterior `draws`, and the outcome uses all of them.
    """

    def __init__(self, model: Model, policy: Policy, draws: np.ndarray, settings: Settings) -> None:
        budget = model.spec.budget
        assert budget is not None
        self.policy = policy
        self.draws = draws
        self.start = budget.start
        self.burden = BURDENS[budget.averting]
        self.prices = Prices(model.spec.costs, policy, len(draws), settings.seed)
        count = len(policy.options)
        self.even_shares = np.full(count, 1 / count)
        varied = [*(parameter.name for parameter in model.free_parameters), *map(switch, range(count))]
        end = last_time(model, settings.analysis.last_year)
        self.lifetime = Lifetime(model, list(policy.options.values()), varied, end, settings.tolerance)
        self._horizons: dict[float, float] = {}

    def outcome(self, amount: float, shares: np.ndarray) -> Outcome:
        """What `amount` achieves when each option gets its share of it."""
        extra = self._differences(self.draws, amount, shares)
        spend = amount * shares.sum() * self.lifetime.annuity(self.start)
        averted = {name: averted_at_all_ages(extra, name) for name in self.lifetime.burdens}
        cost = spend + self.prices.cost_of(extra, leaving_out=self.policy.budgeted).mean()
        gain = averted[self.burden].mean()
        return Outcome(averted, spend, cost, cost / gain if gain > 0 else np.nan, self._horizon(amount))

    def best_shares(self, amount: float) -> np.ndarray:
        """Search by SLSQP from the even split and from the best single option. The shares sum to at most 1."""
        draws = evenly_spaced(self.draws, SEARCH_DRAWS)
        count = len(self.even_shares)

        @cache
        def mean_averted(shares: tuple[float, ...]) -> float:
            extra = self._differences(draws, amount, _feasible(np.array(shares)))
            return float(averted_at_all_ages(extra, self.burden).mean())

        def gain(shares: np.ndarray) -> float:
            return mean_averted(tuple(shares))

        starts = [self.even_shares, max(np.eye(count), key=gain)]
        scale = max(map(gain, starts))
        if not scale > 0:
            return np.zeros(count)
        optima = [
            optimize.minimize(
                lambda shares: -gain(shares) / scale,
                start,
                method="SLSQP",
                bounds=[(0, 1)] * count,
                constraints=optimize.LinearConstraint(np.ones(count), 0, 1),
                options={"eps": 1e-4, "ftol": 1e-5, "maxiter": 30},
            ).x
            for start in starts
        ]
        return _without_waste(_feasible(max([*starts, *optima], key=gain)), gain)

    def _horizon(self, amount: float) -> float:
        """The time up to which effects are counted. It is the same for every split, so that splits can be compared."""
        if amount not in self._horizons:
            funded, unfunded = _with_and_without(self.draws, amount * self.even_shares)
            self._horizons[amount] = self.lifetime.horizon(funded, unfunded, self.start, {}).time
        return self._horizons[amount]

    def _differences(self, draws: np.ndarray, amount: float, shares: np.ndarray) -> ByOutput:
        funded, unfunded = _with_and_without(draws, amount * shares)
        return self.lifetime.differences(funded, unfunded, self.start, self._horizon(amount)).lifetime


def _with_and_without(draws: np.ndarray, spend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values over (draw, parameter) with each option's `spend`, and with no money."""
    money = np.tile(spend, (len(draws), 1))
    return np.column_stack([draws, money]), np.column_stack([draws, 0 * money])


def _feasible(shares: np.ndarray) -> np.ndarray:
    kept = np.maximum(shares, 0)
    return np.asarray(kept / max(kept.sum(), 1))


def _without_waste(shares: np.ndarray, gain: Callable[[np.ndarray], float]) -> np.ndarray:
    """Take away all or half of an option's money, repeatedly, for as long as that money is wasted."""
    for option_only in np.diag(shares)[shares > 0]:
        for cut in (option_only, option_only / 2):
            share_lost = 1 - gain(shares - cut) / gain(shares)
            if share_lost < MIN_RETURN * cut.sum() / shares.sum():
                return _without_waste(shares - cut, gain)
    return shares


def allocation_table(model: Model, policy: Policy, draws: np.ndarray, settings: Settings) -> pd.DataFrame:
    """A row for each budget and option. Every column but `share` and `spend` describes the whole split."""
    budget = model.spec.budget
    if budget is None:
        return pd.DataFrame(columns=COLUMNS)
    count = min(settings.analysis.curve_draws, budget.draws or len(draws))
    allocator = Allocator(model, policy, evenly_spaced(draws, count), settings)
    rows = []
    for amount in budget.amounts:
        shares = allocator.best_shares(amount)
        outcome = allocator.outcome(amount, shares)
        best = outcome.averted[allocator.burden]
        even = allocator.outcome(amount, allocator.even_shares).averted[allocator.burden]
        # Rounded down, so that the printed amounts never add up to more than the budget.
        spends = np.floor(shares * amount * 100) / 100
        whole = {
            **{name: float(value) for name, value in summarise(best).items()},
            "even_median": np.median(even),
            "probability_beats_even": np.mean(best > even),
            "averting": budget.averting,
            "unspent": round(amount * (1 - shares.sum()), 2) + 0,
            "mean_averted": best.mean(),
            "discounted_spend": outcome.discounted_spend,
            "net_cost": outcome.net_cost,
            "cost_per_averted": outcome.cost_per_averted,
            "counted_until": outcome.counted_until,
        }
        rows += [
            {"budget": amount, "option": option, "share": round(share, 12), "spend": spend, **whole}
            for option, share, spend in zip(policy.options, shares, spends, strict=True)
        ]
    return pd.DataFrame(rows, columns=COLUMNS)
