"""The split of a yearly budget that averts the most infections, deaths or DALYs, on average over the posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from hivfit.analyse.intervals import evenly_spaced, summarise
from hivfit.analyse.projections import whole_times
from hivfit.config import Settings
from hivfit.model.changes import switch, with_changes
from hivfit.model.policy import BURDENS, Policy
from hivfit.model.structure import EVERYONE, Model
from hivfit.solve.system import System

SEARCH_DRAWS = 100
COLUMNS = ("budget", "option", "share", "spend", "median", "lower", "upper", "even_median", "probability_beats_even")


class Allocator:
    def __init__(self, model: Model, policy: Policy, settings: Settings) -> None:
        assert model.written.budget is not None
        self.options, self.tolerance = list(policy.options), settings.tolerance
        times = whole_times(model, settings.analysis.last_year)
        self.times = times[times > model.written.budget.start]
        burden = BURDENS[model.written.budget.averting]
        counted = tuple(item for item in model.outputs if item.name == burden and EVERYONE in item.strata)
        funded = with_changes(replace(model, outputs=counted, formulas=()), list(policy.options.values()))
        varied = [*(parameter.name for parameter in model.free_parameters), *map(switch, range(len(self.options)))]
        self.system = System(funded, varied)

    def infections(self, draws: np.ndarray, spend: np.ndarray) -> np.ndarray:
        values = np.column_stack([draws, np.tile(spend, (len(draws), 1))])
        return np.asarray(self.system.solve(self.times, values, self.tolerance).outputs[:, :, 0].sum(axis=1))

    def best_shares(self, draws: np.ndarray, budget: float) -> np.ndarray:
        """Searched from the even split and from the best single option. The shares are at least 0 and sum to 1."""
        count = len(self.options)
        even = np.full(count, 1 / count)
        unfunded = self.infections(draws, 0 * even).mean()
        gain_of_even = abs(unfunded - self.infections(draws, budget * even).mean()) or 1.0

        def loss(shares: np.ndarray) -> float:
            return float(self.infections(draws, budget * _feasible(shares)).mean() - unfunded) / gain_of_even

        ends = [
            optimize.minimize(
                loss,
                start,
                method="SLSQP",
                bounds=[(0, 1)] * count,
                constraints=optimize.LinearConstraint(np.ones(count), 1, 1),
                options={"eps": 1e-4, "ftol": 1e-5, "maxiter": 30},
            ).x
            for start in (even, min(np.eye(count), key=loss))
        ]
        return _feasible(min([even, *ends], key=loss))


def _feasible(shares: np.ndarray) -> np.ndarray:
    kept = np.maximum(shares, 0)
    return np.asarray(kept / kept.sum())


def allocation_table(model: Model, policy: Policy, draws: np.ndarray, settings: Settings) -> pd.DataFrame:
    """A row for each budget and option. The interval is of the infections that the whole split averts."""
    rows = []
    if budget := model.written.budget:
        allocator, judged = Allocator(model, policy, settings), evenly_spaced(draws, settings.analysis.curve_draws)
        count = len(allocator.options)
        unfunded = allocator.infections(judged, np.zeros(count))
        for amount in budget.amounts:
            shares = allocator.best_shares(evenly_spaced(draws, SEARCH_DRAWS), amount)
            best, even = (
                unfunded - allocator.infections(judged, amount * split) for split in (shares, np.ones(count) / count)
            )
            outcome = (*map(float, summarise(best).values()), np.median(even), np.mean(best > even))
            # Rounded down, so that the printed amounts never add up to more than the budget.
            rows += [
                (amount, option, round(share, 10), np.floor(share * amount * 100) / 100, *outcome)
                for option, share in zip(allocator.options, shares, strict=True)
            ]
    return pd.DataFrame(rows, columns=COLUMNS)
