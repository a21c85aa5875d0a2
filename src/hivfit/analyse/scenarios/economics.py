"""What a scenario costs and averts over a lifetime, with the uncertainty in its prices."""

import zlib
from collections.abc import Collection, Mapping

import numpy as np
from scipy import special

from hivfit.analyse.scenarios.lifetime import ByOutput, Differences
from hivfit.model.schema import Costs
from hivfit.model.sections.policy import BURDENS, NEW_INFECTIONS, Policy

MIN_CHANCE_FOR_A_RATIO = 0.975
# For each burden, the names of its discounted total and of its cost ratio.
RATIOS = {
    NEW_INFECTIONS: ("discounted_infections_averted", "cost_per_infection_averted"),
    "dalys": ("dalys_averted", "cost_per_daly_averted"),
}
BUDGET_IMPACT = "budget_impact_5_years"


class Prices:
    """A draw of each unit cost for each draw of the posterior. Every scenario has the same ones."""

    def __init__(self, costs: Costs | None, policy: Policy, count: int, seed: int) -> None:
        self.items = costs.items if costs else {}
        self.central = policy.unit_costs
        # Even quantiles, shuffled by the item's name, so that adding one item leaves the others' draws as they were.
        z = special.ndtri((np.arange(count) + 0.5) / count)
        self.draws = {
            name: self.central[name]
            * np.exp(item.sigma * np.random.default_rng([seed, zlib.crc32(name.encode())]).permutation(z))
            for name, item in self.items.items()
        }
        self._zeros = np.zeros(count)

    @property
    def by_output(self) -> dict[str, float]:
        """The central price of a unit of each output, which several items may share."""
        outputs = {item.output for item in self.items.values()}
        return {
            output: sum(self.central[name] for name, item in self.items.items() if item.output == output)
            for output in outputs
        }

    @property
    def uncertain(self) -> Mapping[str, np.ndarray]:
        return {f"price of {name}": draws for name, draws in self.draws.items() if self.items[name].sigma}

    def cost_of(self, amounts: ByOutput, leaving_out: Collection[str] = ()) -> np.ndarray:
        """The cost of these amounts of the outputs, over draws, without the items named in `leaving_out`."""
        items = {name: item for name, item in self.items.items() if name not in leaving_out}
        return sum((self.draws[name] * amounts[item.output] for name, item in items.items()), self._zeros)


def averted_at_all_ages(extra: ByOutput, burden: str) -> np.ndarray:
    """The fall in the lifetime total of a burden's output. Costs are everybody's, so children's gains count too."""
    of_children = {NEW_INFECTIONS: BURDENS["child_infections"], BURDENS["deaths"]: BURDENS["child_deaths"]}
    return np.asarray(0 - extra[burden] - extra.get(of_children.get(burden, ""), 0))


def value_for_money(extra: Differences, prices: Prices, worth_of_a_daly: float | None) -> dict[str, np.ndarray]:
    """The lifetime totals of a costed scenario and their ratios, each over draws."""
    cost = prices.cost_of(extra.lifetime)
    totals = {"extra_cost": cost, BUDGET_IMPACT: prices.cost_of(extra.first_years)}
    for burden, (total, ratio) in RATIOS.items():
        if burden in extra.lifetime:
            totals[total] = gain = averted_at_all_ages(extra.lifetime, burden)
            # A draw that meets a goal anyway buys nothing, and has no ratio.
            acts = (cost != 0) | (gain != 0)
            paid = cost[acts]
            bought = gain[acts]
            # A ratio means nothing if its denominator may be 0 or a harm.
            if acts.any() and np.mean(bought > 0) >= MIN_CHANCE_FOR_A_RATIO:
                totals[ratio] = np.divide(paid, bought, out=np.full_like(paid, np.inf), where=bought > 0)
    if worth_of_a_daly and "dalys" in extra.lifetime:
        totals["net_benefit"] = worth_of_a_daly * totals["dalys_averted"] - cost
    return totals
