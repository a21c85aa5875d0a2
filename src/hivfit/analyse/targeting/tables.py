"""The tables `risk_groups`, `targeting` and `targeting_grid`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import QUANTILES, evenly_spaced, summarise
from hivfit.analyse.places.draws import place_draws
from hivfit.analyse.scenarios.economics import MIN_CHANCE_FOR_A_RATIO
from hivfit.analyse.targeting.disclosure import Shown, shown
from hivfit.analyse.targeting.groups import COUNTS, People, group_draws
from hivfit.analyse.targeting.offers import Offers, Outcome
from hivfit.analyse.targeting.onward import Consequences, consequences
from hivfit.common.config import Settings
from hivfit.model.keys.risk_groups import MAX_COURSES
from hivfit.model.sections.places import SEXES
from hivfit.model.sections.policy import Policy
from hivfit.model.sections.risk_groups import UNGROUPED, Grouping
from hivfit.model.structure import EVERYONE, Model

WHO = ["place", "sex", "age", "group"]
TOTALS = ("direct_infections_averted", "onward_infections_averted", "dalys_averted", "costs_saved")
QUANTITIES = (
    *TOTALS,
    "number_needed",
    "threshold_price",
    "cost_per_daly_averted",
    "infections_averted",
    "cost",
    "net_cost",
)
FIGURES = ("courses", *(name + ending for name in QUANTITIES for ending in ("", "_lower", "_upper")))
TARGETING_COLUMNS = ("product", "time", "available", "price", "plan", "rank", *WHO, *FIGURES)
GRID_COLUMNS = ("product", "time", "available", "price", *FIGURES)
PRICE_MULTIPLES = (0, 0.25, 0.5, 0.75, 1.5, 2, 3, 5)  # of the file's price, at which the report's slider stops
TARGETED, UNTARGETED = "targeted", "untargeted"


@dataclass(frozen=True)
class Request:
    product: str
    courses: int
    price: float | None = None  # by default, the file's
    places: Collection[str] = ()  # by default, all


class Targeter:
    """The risk groups of one year, and what products would do in them. Any number of requests share its solves."""

    def __init__(
        self, model: Model, policy: Policy, grouping: Grouping, draws: np.ndarray, settings: Settings, year: int
    ) -> None:
        self.model = model
        self.policy = policy
        self.grouping = grouping
        self.settings = settings
        self.year = year
        # Each draw is followed for a lifetime once for every sex and band, so these are fewer than a curve has.
        self.draws = evenly_spaced(draws, settings.analysis.curve_draws // 2)
        usual = self._shown(grouping.spec.year)
        self.shown = usual if year == grouping.spec.year else self._shown(year, usual)

    def _shown(self, year: int, usual: Shown | None = None) -> Shown:
        places = place_draws(self.model, self.draws, [year], self.settings, self.grouping.country)
        return shown(self.grouping, group_draws(self.grouping, places, self.settings.seed), usual)

    @cached_property
    def consequences(self) -> Consequences:
        by_place = [not segment.part_of for segment in self.shown.segments]
        infections = self.shown.infections_by_band[:, by_place].sum(axis=1)
        return consequences(self.model, self.policy, self.grouping, self.draws, self.settings, self.year, infections)

    def offers(self, product: str, places: Collection[str] = ()) -> Offers:
        entry = self.grouping.products[product]
        chosen = places or self.grouping.country.places
        return Offers(product, entry, self.shown, self.consequences, chosen, self.settings.seed)

    def risk_groups(self) -> pd.DataFrame:
        """A row for each output and segment, and for their sums over places and ages."""
        segments = self.shown.segments
        labels = [(item.place, item.sex, item.age, item.group, item.part_of) for item in segments]
        labels += [(place, sex, EVERYONE, UNGROUPED, "") for place in self.grouping.country.places for sex in SEXES]
        members: dict[tuple[str, ...], list[int]] = {}
        for position, (place, sex, age, group, part_of) in enumerate(labels):
            for wider_place in dict.fromkeys([place, EVERYONE]):
                for wider_age in dict.fromkeys([age, EVERYONE]):
                    members.setdefault((wider_place, sex, wider_age, group, part_of), []).append(position)

        def summed(name: str) -> np.ndarray:
            grouped, ungrouped = (getattr(people, name) for people in (self.shown.people, self.shown.ungrouped))
            parts = np.hstack([grouped, ungrouped.reshape(len(grouped), -1)])
            return np.column_stack([parts[:, positions].sum(axis=1) for positions in members.values()])

        people = People(*map(summed, COUNTS))
        keys = pd.DataFrame(list(members), columns=[*WHO, "part_of"]).assign(time=self.year)
        outputs = {name: getattr(people, name) for name in (*COUNTS, "incidence")}
        tables = [keys.assign(output=name, mean=own.mean(axis=0), **summarise(own)) for name, own in outputs.items()]
        return pd.concat(tables, ignore_index=True)[["output", *keys.columns, "mean", *QUANTILES]]

    def targeting(self, request: Request) -> pd.DataFrame:
        """The totals with targeting and without, and then each segment that gets courses, best first."""
        offers = self.offers(request.product, request.places)
        price = float(self.grouping.products[request.product].price if request.price is None else request.price)
        allocation = offers.targeted(request.courses, self.grouping.spec.smallest_count)
        outcome = offers.outcome(allocation)
        served = offers.ranking[allocation[offers.ranking] > 0]
        everyone = pd.DataFrame([[EVERYONE] * len(WHO)], columns=WHO)
        ranked = pd.DataFrame([[getattr(offers.segments[k], name) for name in WHO] for k in served], columns=WHO)
        parts = [
            (everyone.assign(plan=TARGETED), outcome.total()),
            (everyone.assign(plan=UNTARGETED), offers.outcome(offers.untargeted(allocation.sum())).total()),
            (ranked.assign(plan=TARGETED, rank=np.arange(1, len(served) + 1)), outcome.of(served)),
        ]
        tables = [keys.assign(**self._columns(own, price)) for keys, own in parts if len(keys)]
        table = pd.concat(tables, ignore_index=True)
        table = table.assign(product=request.product, time=self.year, available=request.courses, price=price)
        return table.reindex(columns=TARGETING_COLUMNS)

    def grid_rows(self, name: str) -> Iterator[dict[str, object]]:
        """The targeted total of a product, for each number of courses and each price on the report's sliders."""
        product = self.grouping.products[name]
        offers = self.offers(name)
        smallest = self.grouping.spec.smallest_count
        own_price = float(product.price)
        prices = product.prices or [round(own_price * multiple, 2) for multiple in PRICE_MULTIPLES]
        for courses in sorted({0, *product.courses, *round_numbers(offers.targeted(MAX_COURSES, smallest).sum())}):
            total = offers.outcome(offers.targeted(courses, smallest)).total()
            for price in sorted({own_price, *prices}):
                figures = {column: values.item() for column, values in self._columns(total, price).items()}
                yield {"product": name, "time": self.year, "available": courses, "price": price, **figures}

    def _columns(self, outcome: Outcome, price: float) -> dict[str, np.ndarray]:
        """Means, and ratios of means, since those are what a choice should rest on. Intervals are of the draws."""
        costs = self.model.spec.costs
        assert costs is not None and costs.worth_of_a_daly is not None
        means, draws = (_quantities(own, price, costs.worth_of_a_daly) for own in (outcome.mean(), outcome))
        columns = {"courses": outcome.courses[0].round().astype(int)}
        for name in QUANTITIES:
            interval = summarise(draws[name])
            columns |= {name: means[name][0], f"{name}_lower": interval["lower"], f"{name}_upper": interval["upper"]}
        return columns


def round_numbers(most: float) -> list[int]:
    """Ten of 1, 2, 5, 10, 20 and so on, or as many as there are, up to the first that is at least `most`."""
    series = [digit * 10**power for power in range(len(str(MAX_COURSES))) for digit in (1, 2, 5)]
    return series[: np.searchsorted(series, most) + 1][-10:]


def _quantities(outcome: Outcome, price: float, worth_of_a_daly: float) -> dict[str, np.ndarray]:
    cost = price * outcome.courses + outcome.delivery_cost
    net_cost = cost - outcome.costs_saved
    return {name: getattr(outcome, name) for name in TOTALS} | {
        "number_needed": _for_each(outcome.courses, outcome.direct_infections_averted),
        "threshold_price": outcome.threshold_price(worth_of_a_daly),
        "cost_per_daly_averted": _for_each(net_cost, outcome.dalys_averted),
        "infections_averted": outcome.direct_infections_averted + outcome.onward_infections_averted,
        "cost": cost,
        "net_cost": net_cost,
    }


def _for_each(amount: np.ndarray, averted: np.ndarray) -> np.ndarray:
    """A ratio means nothing if what is averted may be 0 or a harm."""
    quotient = np.divide(amount, averted, out=np.full_like(averted, np.inf), where=averted > 0)
    return np.where((averted > 0).mean(axis=0) >= MIN_CHANCE_FOR_A_RATIO, quotient, np.nan)


def targeting_tables(
    model: Model, policy: Policy, grouping: Grouping, draws: np.ndarray, settings: Settings
) -> dict[str, pd.DataFrame]:
    """The three tables, for the file's year and its numbers of courses. `draws` are over (draw, parameter)."""
    targeter = Targeter(model, policy, grouping, draws, settings, grouping.spec.year)
    requests = [Request(name, courses) for name, product in grouping.products.items() for courses in product.courses]
    tables = list(map(targeter.targeting, requests))
    targeting = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=TARGETING_COLUMNS)
    grid = pd.DataFrame([row for name in grouping.products for row in targeter.grid_rows(name)], columns=GRID_COLUMNS)
    return {"risk_groups": targeter.risk_groups(), "targeting": targeting, "targeting_grid": grid}
