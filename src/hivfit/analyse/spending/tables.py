"""What each plan spends and averts, under an even split and under the best ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import QUANTILES, evenly_spaced, summarise
from hivfit.analyse.places.draws import place_draws
from hivfit.analyse.scenarios.lifetime import Horizon
from hivfit.analyse.scenarios.projector import AVERTED
from hivfit.analyse.spending.equations import LATER_COST
from hivfit.analyse.spending.geography import geography_of
from hivfit.analyse.spending.programme import Outcome, Programme
from hivfit.analyse.spending.search import Search, strict_gap
from hivfit.analyse.spending.shares import ACROSS_PLACES, BEST, EVEN, WITHIN_PLACES, Split, share_out
from hivfit.common.config import Settings
from hivfit.model.sections.places import Country
from hivfit.model.sections.policy import BASELINE, CHILD_DALYS
from hivfit.model.sections.spending import TOTAL, Plan, Spending
from hivfit.model.structure import Model

LATER = "later_cost"
MISMATCH = 0.01  # the share of a year's budget by which spending may differ from it without a caution
# The splits that each kind could have copied, and so must be no worse than. Its gain is over the first.
RIVALS = {EVEN: (), BEST: (EVEN,), WITHIN_PLACES: (EVEN,), ACROSS_PLACES: (WITHIN_PLACES, BEST)}
COLUMNS = {
    "spending": (
        *("plan", "split", "service", "time", "budget", "spent", "spent_lower", "spent_upper"),
        *("served", "served_lower", "served_upper", "share_of_baseline", "most_overspent", "most_unspent"),
    ),
    "spending_impact": (
        *("plan", "split", "compared_with", "quantity", "mean", *QUANTILES, "probability", "counted_until", "caution"),
    ),
    "spending_places": ("plan", "split", "place", "yearly_budget", "share_of_baseline"),
}
YEARLY = "yearly_spending"
GRID_COLUMNS = ("cut", "from", "until", "split", "quantity", "service", "mean", *QUANTILES, "counted_until", "caution")

type Row = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """A split of a plan, solved on all the draws."""

    split: Split
    outcome: Outcome


def spending_tables(
    model: Model,
    spending: Spending,
    draws: np.ndarray,
    settings: Settings,
    country: Country | None = None,
    with_grid: bool = False,
) -> dict[str, pd.DataFrame]:
    """The tables of `COLUMNS`, for the plans of `spending` and the posterior `draws` over (draw, parameter).

    `country` is the model's `places` section, if it has been read already. A model with no places has no rows for them.
    `with_grid` adds the table `spending_grid`, which has the cuts of the report's slider.
    """
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    comparison = Comparison(model, spending, evenly_spaced(draws, spending.draws), settings, country)
    rows["spending"] += comparison.money_rows(BASELINE, BASELINE, comparison.baseline, 1.0)
    solved = {}
    for plan in spending.plans:
        trials = solved[_terms(plan)] = comparison.trials(plan)
        for kind, trial in trials.items():
            rows["spending"] += comparison.money_rows(plan.name, kind, trial.outcome, np.array(plan.funding))
            rows["spending_impact"] += comparison.impact_rows(plan, kind, trials)
            rows["spending_places"] += comparison.place_rows(plan, kind, trial.split)
    tables = {name: pd.DataFrame(rows[name], columns=columns) for name, columns in COLUMNS.items()}
    if with_grid:
        tables["spending_grid"] = pd.DataFrame(_grid_rows(comparison, solved), columns=GRID_COLUMNS)
    return tables


def _terms(plan: Plan) -> Plan:
    """All of a plan on which its even and best splits depend."""
    return replace(plan, name="", label="", by_place=False)


def _grid_rows(comparison: "Comparison", solved: Mapping[Plan, dict[str, Trial]]) -> Iterator[Row]:
    """The effects of each cut and its money for each service. A cut that is among the `solved` plans is reused."""
    spending = comparison.spending
    first, *_, last = spending.quarters
    unchanged = dict.fromkeys((EVEN, BEST), Trial(comparison.even, comparison.baseline))
    for cut, plan in spending.cuts.items():
        trials = (solved.get(_terms(plan)) or comparison.trials(plan)) if cut else unchanged
        for kind in (EVEN, BEST):
            key = {"cut": cut, "from": first, "until": last, "split": kind}
            impact = comparison.impact_rows(plan, kind, trials)
            yield from (row | key for row in impact if row["compared_with"] == BASELINE)
            money = trials[kind].outcome.served.sum(axis=1) * comparison.sample.prices / (last - first)
            names = [*(service.name for service in spending.services), TOTAL]
            for name, draws in zip(names, [*money.T, money.sum(axis=1)], strict=True):
                yield key | {"quantity": YEARLY, "service": name, "mean": draws.mean(), **summarise(draws)}


def aim_of(spending: Spending) -> str:
    """The quantity of `spending_impact` that the best splits make greatest, on average."""
    return "dalys_averted" if spending.averting == "dalys" else f"discounted_{spending.averting}_averted"


class Comparison:
    """Solves splits on the same draws as the baseline, so that every difference is paired."""

    def __init__(
        self, model: Model, spending: Spending, draws: np.ndarray, settings: Settings, country: Country | None = None
    ) -> None:
        self.model = model
        self.spending = spending
        self.programme = Programme(model, spending, settings)
        geography = None
        if (country or model.spec.places) and any(plan.by_place for plan in spending.plans):
            geography = geography_of(spending, place_draws(model, draws, spending.quarters[0], settings, country))
        self.sample = self.programme.sample(draws, geography)
        self.even = Split(EVEN, np.zeros(len(spending.services)))
        self.horizon = self._horizon()
        self.baseline = self.programme.solve(
            self.sample, self.programme.baseline_values(self.sample), self.horizon.time
        )
        burden = self.baseline.burden(spending.averting)
        self.ranking = Search(self.programme, self.sample, burden, self.horizon.time).ranking()

    def trial(self, plan: Plan, split: Split) -> Trial:
        values = self.programme.plan_values(self.sample, plan, split)
        return Trial(split, self.programme.solve(self.sample, values, self.horizon.time))

    def trials(self, plan: Plan) -> dict[str, Trial]:
        """The best split of each kind, on average over all the draws.

        The search sees few draws, and may gain only on those. So its result must beat its own start, and its rivals.
        """
        averting = self.spending.averting
        width = strict_gap(self.spending, plan)
        starts = [Split(BEST, width * self.ranking)]
        if self.sample.geography and plan.by_place:
            starts += [Split(kind, width * self.ranking, width / np.log(2)) for kind in (WITHIN_PLACES, ACROSS_PLACES)]
        ranked = [self.trial(plan, start) for start in starts]
        stakes = ranked[0].outcome.burden(averting) - self.baseline.burden(averting)
        found = {EVEN: self.trial(plan, self.even)}
        splits = Search(self.programme, self.sample, stakes, self.horizon.time).splits(plan, starts)
        for start, split in zip(ranked, splits, strict=True):
            candidates = [*(found[rival] for rival in RIVALS[split.kind]), start]
            if (split.priorities != start.split.priorities).any() or split.targeting != start.split.targeting:
                candidates.append(self.trial(plan, split))
            found[split.kind] = min(candidates, key=lambda item: item.outcome.burden(averting).mean())
        return found

    def money_rows(self, plan: str, kind: str, outcome: Outcome, funding: np.ndarray | float) -> Iterator[Row]:
        """The volumes are the model's own, and the money is what they cost."""
        money, usual = (item.served * self.sample.prices[:, None] for item in (outcome, self.baseline))
        budget = self._budget(funding)
        excess = self._excess(outcome, funding)
        names = [service.name for service in self.spending.services]
        for year, time in enumerate(self.programme.year_ends[1:]):
            key = {"plan": plan, "split": kind, "time": time}
            for position, name in enumerate(names):
                own = np.s_[:, year, position]
                share = _ratio(money[own].mean(), usual[own].mean())
                amounts = _spread("spent", money[own]) | _spread("served", outcome.served[own])
                yield key | amounts | {"service": name, "share_of_baseline": share}
            spent = money[:, year].sum(axis=-1)
            yield {
                **key,
                **_spread("spent", spent),
                "service": TOTAL,
                "budget": budget[:, year].mean(),
                "share_of_baseline": _ratio(spent.mean(), usual[:, year].sum(axis=-1).mean()),
                "most_overspent": max(excess[:, year].max(), 0),
                "most_unspent": max(-excess[:, year].min(), 0),
            }

    def impact_rows(self, plan: Plan, kind: str, trials: dict[str, Trial]) -> Iterator[Row]:
        outcome = trials[kind].outcome
        key = {"plan": plan.name, "split": kind, "caution": " ".join(self._cautions(plan, outcome))}
        for name in (BASELINE, *RIVALS[kind][:1]):
            other = self.baseline if name == BASELINE else trials[name].outcome
            for quantity, (draws, until) in self._gains(outcome, other).items():
                numbers = {"mean": draws.mean(), **summarise(draws), "counted_until": until}
                chance = np.mean(draws > 0) if quantity != LATER and np.isfinite(draws).all() else np.nan
                yield key | numbers | {"compared_with": name, "quantity": quantity, "probability": chance}

    def place_rows(self, plan: Plan, kind: str, split: Split) -> Iterator[Row]:
        """Only whole budgets, for a place's money for a key population would tell how many it has."""
        geography = self.sample.geography
        if geography is None or not plan.by_place:
            return
        money = share_out(self.spending, plan, split, self.sample.usual, geography)
        by_place = money.planned @ geography.spread.T if money.by_place is None else money.by_place.sum(axis=-1)
        years = self.spending.quarters[-1] - self.spending.quarters[0]
        given, usual = (
            self.programme.by_year(amounts).sum(axis=1).mean(axis=0) / years
            for amounts in (by_place, self.sample.usual @ geography.spread.T)
        )
        for place, own, before in zip(geography.places, given, usual, strict=True):
            amounts = {"yearly_budget": own, "share_of_baseline": _ratio(own, before)}
            yield {"plan": plan.name, "split": kind, "place": place, **amounts}

    def _gains(self, outcome: Outcome, other: Outcome) -> dict[str, tuple[np.ndarray, float]]:
        """Each quantity's draws, and the time up to which it is counted."""
        gains = {}
        for output, quantity in AVERTED.items():
            if output == "dalys" and output in outcome.lifetime:
                gains[quantity] = (other.burden("dalys") - outcome.burden("dalys"), self.horizon.time)
            elif output in outcome.during and output != CHILD_DALYS:
                gains[quantity] = (other.during[output] - outcome.during[output], self.spending.quarters[-1])
        averting = self.spending.averting
        gains[aim_of(self.spending)] = (other.burden(averting) - outcome.burden(averting), self.horizon.time)
        if any(service.is_continuing for service in self.spending.services):
            gains[LATER] = (outcome.lifetime[LATER_COST] - other.lifetime[LATER_COST], self.horizon.time)
        return gains

    def _cautions(self, plan: Plan, outcome: Outcome) -> Iterator[str]:
        funding = np.array(plan.funding)
        excess = self._excess(outcome, funding)
        usual = self.sample.usual
        floors_fail = usual @ np.array(plan.floors) > (funding + 1e-9) * usual.sum(axis=-1)
        for draws, text in (
            (np.isnan(outcome.burden(self.spending.averting)), "the model cannot be solved"),
            (
                floors_fail.any(axis=1),
                "the budget cannot pay for the floors and protected services, so they are cut too",
            ),
            ((excess > MISMATCH).any(axis=1), f"a year's spending is over its budget, by up to {excess.max():.0%}"),
            ((excess < -MISMATCH).any(axis=1), f"up to {-excess.min():.0%} of a year's budget finds nobody to serve"),
        ):
            if draws.any():
                yield f"In {draws.sum():,} of {len(draws):,} draws {text}."
        if not self.horizon.is_settled:
            yield f"Effects are still changing at {self.model.clock.words(self.horizon.time)}, where the count stops."

    def _budget(self, funding: np.ndarray | float) -> np.ndarray:
        """Over (draw, year)."""
        return self.programme.by_year(self.sample.usual.sum(axis=-1) * funding)

    def _excess(self, outcome: Outcome, funding: np.ndarray | float) -> np.ndarray:
        """Spending less the budget, as a share of it, over (draw, year). A budget of nearly nothing counts as 10%."""
        budget = self._budget(funding)
        spent = (outcome.served * self.sample.prices[:, None]).sum(axis=-1)
        return np.asarray((spent - budget) / np.maximum(np.maximum(budget, 0.1 * self._budget(1.0)), 1e-300))

    def _horizon(self) -> Horizon:
        """It is the same for every plan and split, and is judged on a cut of a quarter."""
        count = len(self.spending.services)
        funding = (1.0, *[0.75] * (len(self.spending.quarters) - 1))
        cut = Plan("", "", funding, (0.0,) * count, reallocates=False, by_place=False)
        return self.programme.horizon(self.sample, self.programme.plan_values(self.sample, cut, self.even))


def _spread(name: str, draws: np.ndarray) -> Row:
    """Means, unlike medians, add up over the services."""
    interval = summarise(draws)
    return {name: draws.mean(), f"{name}_lower": interval["lower"], f"{name}_upper": interval["upper"]}


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan
