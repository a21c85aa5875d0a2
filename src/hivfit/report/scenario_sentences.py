"""What scenarios change, in words built from the stored numbers."""

import math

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
    if averted["median"] >= 0:
        text = f"It averts {interval(averted)} infections by {end}."
    else:
        added = {"median": -averted["median"], "lower": -averted["upper"], "upper": -averted["lower"]}
        text = f"It adds {interval(added)} infections by {end}."
    text += f" The chance that it averts any is {chance(averted['probability'])}."
    if (costs := fit.model.written.costs) and (ratio := impact.get("cost_per_infection_averted")):
        text += f" Each one averted costs {interval(ratio)} {costs.currency}"
        text += ": it saves money." if ratio["upper"] < 0 else "."
    return text


def drivers(fit: FitResults, scenario: str, quantity: str, subject: str) -> str:
    table = fit.table("drivers")
    rows = table[(table["scenario"] == scenario) & (table["quantity"] == quantity)]
    named = [
        f"{row.parameter} ({row.share_of_variance:.0%})"
        for row in rows[rows["share_of_variance"] >= LEAST_SHARE].head(3).itertuples()
    ]
    return f"The variance of {subject} goes most with {listed(named)}." if named else ""
