"""Gives a product's courses to the segments where they avert most, and finds what any allocation achieves."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import special

from hivfit.analyse.targeting.disclosure import Shown
from hivfit.analyse.targeting.groups import ratio, standard_normal
from hivfit.analyse.targeting.onward import Consequences
from hivfit.model.keys.risk_groups import Product


@dataclass(frozen=True)
class Outcome:
    """What courses achieve and cost, over (draw, segment)."""

    courses: np.ndarray
    direct_infections_averted: np.ndarray
    onward_infections_averted: np.ndarray
    dalys_averted: np.ndarray
    costs_saved: np.ndarray
    delivery_cost: np.ndarray

    @property
    def arrays(self) -> list[np.ndarray]:
        return [getattr(self, item.name) for item in fields(self)]

    def total(self) -> "Outcome":
        return Outcome(*(array.sum(axis=1, keepdims=True) for array in self.arrays))

    def mean(self) -> "Outcome":
        return Outcome(*(array.mean(axis=0, keepdims=True) for array in self.arrays))

    def of(self, segments: np.ndarray) -> "Outcome":
        return Outcome(*(array[:, segments] for array in self.arrays))

    def threshold_price(self, worth_of_a_daly: float) -> np.ndarray:
        """The price of a course, before delivery, at which its benefits equal its costs. Below 0, none is so low."""
        with np.errstate(invalid="ignore"):
            return np.asarray(
                (worth_of_a_daly * self.dalys_averted + self.costs_saved - self.delivery_cost) / self.courses
            )


class Offers:
    """A product on offer in some places. An allocation is a number of courses for each of the shown segments.

    A key population is reached in two ways: as part of its group, like any member, and by an offer of its own, which
    reaches others of them. That offer is made only if all the places of its pool are chosen.
    """

    def __init__(
        self, name: str, product: Product, shown: Shown, after: Consequences, places: Collection[str], seed: int
    ) -> None:
        self.segments = shown.segments
        self.uninfected = shown.people.uninfected
        self.is_key = np.array([bool(segment.part_of) for segment in self.segments])
        self.is_chosen = np.array([segment.places <= set(places) for segment in self.segments])
        uptake = np.array([product.uptake.get(segment.group, 0) for segment in self.segments])
        self.capacity = np.floor(self.is_chosen * uptake * self.uninfected.mean(axis=0))

        def error(kind: str) -> np.ndarray:
            return standard_normal(seed, f"{kind} of {name}", len(self.uninfected), 1)

        risk = product.relative_risk
        protection = 1 - special.expit(special.logit(float(risk.value)) + risk.sigma * error("risk"))
        self.delivery = float(product.delivery.value) * np.exp(product.delivery.sigma * error("delivery"))
        # Over (draw, segment, sex and band), for one course.
        prevented = protection[..., None] * ratio(shown.infections_by_band, self.uninfected[..., None])
        each = np.ones_like(after.dalys), after.onward_infections, after.dalys, after.costs
        self._for_one_course = [np.einsum("dsb,db->ds", prevented, amounts) for amounts in each]

    @cached_property
    def ranking(self) -> np.ndarray:
        """The segments by the infections that a course averts on average, for nobody knows which draw is true."""
        direct, onward, *_ = self._for_one_course
        averted = (direct + onward).mean(axis=0)
        order = np.argsort(-averted, kind="stable")
        return np.asarray(order[averted[order] > 0])

    def targeted(self, courses: int, smallest_count: float) -> np.ndarray:
        """Fill each segment to its uptake, best first. A key population gets `smallest_count` or more, or none."""
        allocation = np.zeros(len(self.segments))
        left = float(courses)
        for segment in self.ranking:
            given = min(left, self.capacity[segment])
            if given >= smallest_count or not self.is_key[segment]:
                allocation[segment] = given
                left -= given
        return allocation

    def untargeted(self, courses: float) -> np.ndarray:
        """The same chance of a course for everyone without HIV, in the chosen places and the grouped ages."""
        people = (self.is_chosen & ~self.is_key) * self.uninfected.mean(axis=0)
        return np.asarray(courses * people / people.sum())

    def outcome(self, allocation: np.ndarray) -> Outcome:
        """In a draw where a segment has fewer people than courses, the rest are paid for and wasted."""
        taken = np.minimum(allocation, self.uninfected)
        direct, onward, dalys, costs = (taken * amounts for amounts in self._for_one_course)
        return Outcome(
            np.broadcast_to(allocation, taken.shape), direct, onward, dalys, costs, allocation * self.delivery
        )
