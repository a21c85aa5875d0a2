"""What scenarios change, in words built from the stored numbers."""

import math
from collections.abc import Mapping

from hivfit.model.counted import counted_by
from hivfit.model.policy import NEW_INFECTIONS
from hivfit.report.results import FitResults
from hivfit.report.sentences import interval, listed

LEAST_SHARE = 0.05


def chance(probability: float) -> str:
    """Draws cannot show that something is certain."""
    if math.isnan(probability):
        return "unknown"
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def finding(fit: FitResults, scenario: str) -> str:
    cautions = {text for text in fit.curves_of(scenario).get("caution", ()) if text}
    return " ".join([_effect(fit, scenario), *(f"Take care: {text}" for text in cautions)])


def _effect(fit: FitResults, scenario: str) -> str:
    impact = fit.impact(scenario)
    if not (averted := impact.get("infections_averted")):
        curve = fit.curve("prevalence", scenario=scenario)
        return f"Prevalence ends at {interval(curve.iloc[-1])}." if len(curve) else ""
    end = fit.model.clock.words(fit.curve("infections_averted", scenario=scenario)["time"].iloc[-1])
    if averted["lower"] == averted["upper"] == 0:
        return "It changes nothing."
    among = f" among {whom}" if (whom := counted_by(fit.model, NEW_INFECTIONS)) else ""
    verb, sign = ("averts", 1) if averted["median"] >= 0 else ("adds", -1)
    nouns = {"infections_averted": "infections", "deaths_averted": "deaths", "dalys_averted": "DALYs"}
    effects = [f"{interval(_signed(impact[name], sign))} {noun}" for name, noun in nouns.items() if name in impact]
    text = f"It {verb} {listed(effects)}{among} by {end}."
    text += f" The chance that it averts any infections is {chance(averted['probability'])}."
    if costs := fit.model.written.costs:
        for noun, name in (("infection", "cost_per_infection_averted"), ("DALY", "cost_per_daly_averted")):
            if ratio := impact.get(name):
                text += f" Each {noun} averted costs {interval(ratio)} {costs.currency}"
                text += ": it saves money." if ratio["upper"] < 0 else "."
        if sign < 0 and (cost := impact.get("extra_cost")) and cost["upper"] < 0:
            # A saving that is bought with deaths is not put to a threshold.
            text += f" It cuts spending by {interval(_signed(cost, -1))} {costs.currency}."
        elif benefit := impact.get("net_benefit"):
            text += f" At {costs.worth_of_a_daly:,g} {costs.currency} a DALY, the chance that it is cost-effective is "
            text += f"{chance(benefit['probability'])}."
    return text


def _signed(row: Mapping[str, float], sign: int) -> dict[str, float]:
    lower, upper = sorted((sign * row["lower"], sign * row["upper"]))
    return {"median": sign * row["median"], "lower": lower, "upper": upper}


def averted_by_budget(fit: FitResults) -> str:
    burden = fit.model.written.budget.averting if fit.model.written.budget else "infections"
    return f"{'DALYs' if burden == 'dalys' else burden.capitalize()} averted"


def drivers(fit: FitResults, scenario: str, quantity: str, subject: str) -> str:
    table = fit.table("drivers")
    rows = table[(table["scenario"] == scenario) & (table["quantity"] == quantity)]
    named = [
        f"{row.parameter} ({row.share_of_variance:.0%})"
        for row in rows[rows["share_of_variance"] >= LEAST_SHARE].head(3).itertuples()
    ]
    return f"The variance of {subject} goes most with {listed(named)}." if named else ""
