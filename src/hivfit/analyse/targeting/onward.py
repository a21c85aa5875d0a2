"""What follows, over a lifetime, from one infection that is prevented in each sex and band of ages."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hivfit.analyse.scenarios.economics import Prices, averted_at_all_ages
from hivfit.analyse.scenarios.lifetime import Lifetime
from hivfit.analyse.targeting.groups import ratio
from hivfit.common.config import Settings
from hivfit.model.changes import switch
from hivfit.model.sections.policy import BURDENS, NEW_INFECTIONS, Policy
from hivfit.model.sections.risk_groups import FORCE_CUT, Grouping
from hivfit.model.structure import Model, last_time

USUAL_FOLLOW_UP = 100  # years; at 3% a year, discounting leaves a twentieth of what comes after


@dataclass(frozen=True)
class Consequences:
    """For each infection prevented, over (draw, sex and band). Each is discounted to the middle of that year."""

    onward_infections: np.ndarray  # with children's, and less the later infections of those who were protected
    dalys: np.ndarray
    costs: np.ndarray


def consequences(
    model: Model,
    policy: Policy,
    grouping: Grouping,
    draws: np.ndarray,
    settings: Settings,
    year: int,
    infections: np.ndarray,
) -> Consequences:
    """Cut each band's force of infection for the twelve months up to `year`, and follow the national model on.

    `infections` are the nation's in those months, over (draw, sex and band).
    """
    first = year - 1.0
    cuts = [replace(cut, start=first, end=float(year)) for cut in grouping.cuts]
    varied = [*(parameter.name for parameter in model.free_parameters), *map(switch, range(len(cuts)))]
    last = max(last_time(model, settings.analysis.last_year), year)
    lifetime = Lifetime(model, cuts, varied, last, settings.tolerance)
    prices = Prices(model.spec.costs, policy, len(draws), settings.seed)

    def values(switches: np.ndarray) -> np.ndarray:
        return np.column_stack([draws, np.tile(switches, (len(draws), 1))])

    baseline = values(np.zeros(len(cuts)))
    until = year + USUAL_FOLLOW_UP if lifetime.follow_up is None else last + lifetime.follow_up
    extras = [lifetime.differences(values(only), baseline, first, until).lifetime for only in np.eye(len(cuts))]
    prevented = FORCE_CUT * infections * math.exp(-lifetime.rate / 2)

    def for_each(totals: list[np.ndarray]) -> np.ndarray:
        return ratio(0 - np.column_stack(totals), prevented)

    return Consequences(
        onward_infections=for_each([-averted_at_all_ages(extra, NEW_INFECTIONS) for extra in extras]) - 1,
        dalys=for_each([extra[BURDENS["dalys"]] for extra in extras]),
        costs=for_each([prices.cost_of(extra) for extra in extras]),
    )
