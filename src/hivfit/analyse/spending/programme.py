"""Solves a model under a plan's money, beside its baseline."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.stats import qmc

from hivfit.analyse.scenarios.lifetime import ByOutput, Horizon, Lifetime
from hivfit.analyse.spending.equations import (
    CURVES,
    LATER_COST,
    NUMBERS,
    as_rises,
    input_name,
    with_budgets,
    with_later_cost,
)
from hivfit.analyse.spending.shares import WITHIN_PLACES, Geography, Money, Split, limits, share_out
from hivfit.common.config import Settings
from hivfit.model.changes import switch
from hivfit.model.schema import UnitCost
from hivfit.model.sections.policy import BURDENS
from hivfit.model.sections.spending import Plan, Spending
from hivfit.model.structure import Compartment, Model
from hivfit.solve.system import Past, System

DRAWS_AT_ONCE = 20  # each holds every compartment at every quarter
UNLIMITED = 1000.0  # as a multiple of the baseline's money
CLAIM_STEEPNESS = 3.0  # a service claims e^3 times as much spare money for each unit of priority


@dataclass(frozen=True)
class Sample:
    """Draws of all that is uncertain, with what the baseline spends in each."""

    parameters: np.ndarray  # over (draw, parameter)
    prices: np.ndarray  # over (draw, service)
    effects: np.ndarray  # likewise; 0 for a service whose effect is in the equations
    usual: np.ndarray  # yearly money, over (draw, quarter, service)
    geography: Geography | None
    past: Past  # when the budgets begin


@dataclass(frozen=True)
class Outcome:
    """Each total is over draws."""

    served: np.ndarray  # over (draw, year, service)
    during: ByOutput  # added up until the budgets end
    lifetime: ByOutput  # until the horizon, and discounted to the first date

    def burden(self, kind: str) -> np.ndarray:
        """The lifetime infections, deaths or DALYs, with the children's if the model counts them apart."""
        names = BURDENS[kind], BURDENS[f"child_{kind}"]
        return np.asarray(sum(self.lifetime[name] for name in names if name in self.lifetime))


class Programme:
    """Compiles the model once, for any plan and any split.

    The years before the budgets are solved once for each draw. Those years, and the ones after the budgets, are solved
    without the budgets' equations, which would double the cost of a step.
    """

    def __init__(self, model: Model, spending: Spending, settings: Settings) -> None:
        assert model.spec.costs is not None
        self.spending = spending
        self.settings = settings
        self.quarters = np.array(spending.quarters)
        self.year_ends = np.unique([*self.quarters[::4], self.quarters[-1]])
        # A lifetime total is kept of the burdens, and of whatever is priced.
        counted = {LATER_COST: UnitCost(output=LATER_COST)}
        spec = model.spec.model_copy(update={"costs": model.spec.costs.model_copy(update={"items": counted})})
        free = [parameter.name for parameter in model.free_parameters]
        varied = [
            *free,
            *map(switch, range(len(spending.levers))),
            *(input_name(kind, service) for kind in (*NUMBERS, *CURVES) for service in spending.services),
        ]
        priced = replace(with_later_cost(model, spending), spec=spec)
        self.lifetime = Lifetime(with_budgets(priced, spending), [], varied, self.quarters[-1], settings.tolerance)
        self.totals = [*self.lifetime.burdens, LATER_COST]
        self._driven = self.lifetime.system
        self._served = _slots(self._driven, [input_name("served", service) for service in spending.services])
        prices = [input_name("price", service) for service in spending.services]
        self._plain = Lifetime(priced, [], [*free, *prices], self.quarters[-1], settings.tolerance).system
        self._shared = _slots(self._driven, [item.name for item in self._plain.model.all(Compartment)])

    def sample(self, draws: np.ndarray, geography: Geography | None) -> Sample:
        """The posterior `draws`, each with a draw of every price and effect."""
        services = self.spending.services
        cube = qmc.LatinHypercube(2 * len(services), scramble=False, rng=self.settings.seed).random(len(draws))
        price_z, effect_z = np.hsplit(special.ndtri(cube), 2)
        prices = [item.price.value for item in services] * np.exp([item.price.sigma for item in services] * price_z)
        effects = np.zeros_like(prices)
        for position, service in enumerate(services):
            if effect := service.entry.lowers:
                effects[:, position] = special.expit(special.logit(effect.by) + effect.sigma * effect_z[:, position])
        return self.with_baseline(draws, prices, effects, geography)

    def with_baseline(
        self, draws: np.ndarray, prices: np.ndarray, effects: np.ndarray, geography: Geography | None
    ) -> Sample:
        states = np.zeros((len(draws), self._driven.lowered.n_states))
        past = self._plain.solve(self.quarters[0], self._dated(draws, prices), self.settings.tolerance)
        states[:, self._shared] = past.states[:, 0]
        nothing = np.zeros((len(draws), len(self.quarters), prices.shape[1]))
        sample = Sample(draws, prices, effects, nothing, geography, Past(self.quarters[0], states))
        return replace(sample, usual=self._cost_of_services(sample, self.baseline_values(sample)))

    def baseline_values(self, sample: Sample) -> np.ndarray:
        nothing = np.zeros_like(sample.usual)
        ones = np.ones(len(self.spending.services))
        return self.values(sample, Money(nothing, nothing), ones, ones, is_on=False)

    def plan_values(self, sample: Sample, plan: Plan, split: Split) -> np.ndarray:
        money = share_out(self.spending, plan, split, sample.usual, sample.geography)
        if split.kind == WITHIN_PLACES:
            money = self._without_empty_places(sample, money)
        claims = np.exp(CLAIM_STEEPNESS * np.maximum(split.priorities - split.priorities.max(), -10))
        # With the baseline's own money, the rates are left alone. Following it would add the error of interpolation.
        is_on = set(plan.funding) != {1} or (plan.reallocates and bool(np.ptp(split.priorities) or split.targeting))
        return self.values(sample, money, limits(self.spending, plan)[1], claims, is_on)

    def values(
        self, sample: Sample, money: Money, ceilings: np.ndarray, claims: np.ndarray, is_on: bool = True
    ) -> np.ndarray:
        """The model's inputs, over (draw, input). `ceilings` and `claims` decide who gets money that is left over."""
        count = len(sample.parameters)
        numbers = {"price": sample.prices, "effect": sample.effects, "ceiling": ceilings, "claim": claims}
        curves = {"planned": money.planned, "usual": sample.usual, "bonus": money.bonus * is_on}
        return np.column_stack(
            [
                sample.parameters,
                np.full((count, len(self.spending.levers)), float(is_on)),
                *(np.broadcast_to(numbers[kind], sample.prices.shape) for kind in NUMBERS),
                *(as_rises(curves[kind].transpose(0, 2, 1)).reshape(count, -1) for kind in CURVES),
            ]
        )

    def horizon(self, sample: Sample, values: np.ndarray) -> Horizon:
        return self.lifetime.horizon(values, self.baseline_values(sample), self.quarters[0], {})

    def solve(self, sample: Sample, values: np.ndarray, until: float) -> Outcome:
        tolerance = self.settings.tolerance
        states = self._driven.solve(self.year_ends, self._dated(values), tolerance, past=sample.past).states
        end = Past(self.quarters[-1], states[:, -1, self._shared])
        inputs = self._dated(sample.parameters, sample.prices)
        at_horizon = self._plain.solve(until, inputs, tolerance, past=end).states[:, 0]

        def totals(kind: str, found: np.ndarray) -> ByOutput:
            return {name: found[:, _slots(self._plain, [f"#{kind} {name}"])[0]] for name in self.totals}

        served = np.diff(states[..., self._served], axis=1)
        return Outcome(served, totals("plain", end.states), totals("discounted", at_horizon))

    def by_year(self, yearly: np.ndarray) -> np.ndarray:
        """Amounts at a yearly pace over (draw, quarter, ...), added up over each year of the budgets."""
        quarterly = np.einsum("dq...,q->dq...", (yearly[:, 1:] + yearly[:, :-1]) / 2, np.diff(self.quarters))
        return np.add.reduceat(quarterly, np.arange(0, len(self.quarters) - 1, 4), axis=1)

    def _without_empty_places(self, sample: Sample, money: Money) -> Money:
        """Take out the care that a place pays for and has no patients for, which the model would give to others.

        How many patients would come is found by solving with no limit on continuing care.
        """
        assert money.by_place is not None and sample.geography is not None
        in_care = np.array([service.is_continuing for service in self.spending.services])
        unlimited = replace(money, planned=np.where(in_care, UNLIMITED * sample.usual, money.planned))
        values = self.values(sample, unlimited, np.full(len(in_care), UNLIMITED), np.zeros(len(in_care)))
        needed = self._cost_of_services(sample, values)[:, :, None] * sample.geography.spread
        empty = np.maximum(money.by_place - needed, 0).sum(axis=2)
        return replace(money, bonus=np.where(in_care, -empty, money.bonus))

    def _cost_of_services(self, sample: Sample, values: np.ndarray) -> np.ndarray:
        """At a yearly pace, over (draw, quarter, service)."""
        inputs = self._dated(values)
        volumes = []
        for first in range(0, len(inputs), DRAWS_AT_ONCE):
            part = np.s_[first : first + DRAWS_AT_ONCE]
            past = sample.past.of(part)
            states = self._driven.solve(self.quarters, inputs[part], self.settings.tolerance, past=past).states
            volumes.append(self._driven.evaluate("rates", inputs[part], self.quarters, states)[..., self._served])
        return np.asarray(np.concatenate(volumes) * sample.prices[:, None])

    def _dated(self, *values: np.ndarray) -> np.ndarray:
        """The inputs, followed by the date from which totals are counted."""
        return np.column_stack([*values, np.full(len(values[0]), self.quarters[0])])


def _slots(system: System, compartments: list[str]) -> np.ndarray:
    """The positions of these compartments' elements among a system's states."""
    return np.concatenate([system.lowered.variables[name].slots for name in compartments])
