"""Findings in words, each built from the stored numbers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hivfit.analyse.reproduction.seasons import waves_of
from hivfit.analyse.scenarios.basis import ESTIMATES, kind_of_data
from hivfit.model.counted import counted_by
from hivfit.model.load import POOLED
from hivfit.model.sections.levers import label_of
from hivfit.model.settings import FILE, FITTED, PAPER
from hivfit.report.style import Scale, describe, number
from hivfit.results.fit_result import FitResult
from hivfit.solve.ode.status import FAILURES

MAX_NAMED = 3
BASES = {"data": "R0 from data", "prior": "R0 from priors", "combination": "R0 partly from priors", "": ""}
VERDICTS = {"good": "Follows its data", "partial": "Follows most of its data", "poor": "Misses its data"}
VALUES = {FITTED: "the fitted values", FILE: "the file's own values", PAPER: "the paper's values"}
OPTIONAL_STEPS = {
    "explore": "the equilibria and other analyses",
    "algebra": "the algebra",
    "stability": "the stability of the equilibria across the posterior",
    "figures": "the figures for papers",
    "notebook": "the diagnostics notebook",
}


def interval(row: Any, scale: Scale | None = None) -> str:
    """Write `3.8 (3.4 to 4.3)`, from anything that has a median, a lower and an upper."""
    if not math.isfinite(row["median"]):
        return "undefined"
    median, lower, upper = ((scale.figure if scale else number)(row[name]) for name in ("median", "lower", "upper"))
    return f"{median}{scale.suffix if scale else ''} ({lower} to {upper})"


def listed(words: Sequence[str]) -> str:
    """Write `a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def sentence(text: str) -> str:
    """Give a text a capital first letter, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


def when(fit: FitResult, time: float) -> str:
    """Write `in 2024` or `at day 14`."""
    return f"{'in' if fit.model.clock.in_calendar_years else 'at'} {fit.model.clock.words(time)}"


def quoted(fit: FitResult, parameters: Sequence[str]) -> str:
    """List parameters by their descriptions, in quotation marks."""
    return listed([f"“{label_of(fit.model, name)}”" for name in parameters])


def error_in_units(fit: FitResult, entry: str, error: float) -> str:
    output = next(block.output for block in fit.model.observed if block.name == entry)
    scale = describe(fit.model, output)[1]
    return number(error * scale.factor, 2) + (" points" if scale.suffix == "%" else scale.suffix)


def trust(fit: FitResult) -> str:
    """Say whether the model follows its data, which series it misses, and how it compares with unfitted rows."""
    return f"{agreement(fit)} {comparisons(fit)}".strip()


def agreement(fit: FitResult) -> str:
    """Say whether the model follows the data that it was fitted to, and which series it misses."""
    text = _followed(fit, fit.table("goodness").query("fitted").to_dict("records"))
    if kind_of_data(fit.model) == ESTIMATES:
        text += " Most of those data are another model's estimates, so this model largely repeats that one."
    return text


def comparisons(fit: FitResult) -> str:
    """How the model compares with the entries that it was not fitted to. Empty if there are none."""
    table, labels = fit.table("goodness").query("not fitted"), {block.name: block.label for block in fit.model.observed}
    if table.empty:
        return ""
    differing = [labels[entry] for entry in table["entry"][~table["follows"]]]
    found = f"differs from {listed(differing)}" if differing else "agrees with " + ("them" if len(table) > 1 else "it")
    if 0 < len(differing) < len(table):
        found = f"agrees with {len(table) - len(differing)}, and {found}"
    return f"The model was also compared with {len(table)} series that it was not fitted to. It {found}."


def structure(fit: FitResult) -> str:
    """For a modeller: what the intervals allow for, and how to fit any alternatives that are still to be fitted."""
    if len(fit.ensemble) or not (count := len(fit.model.spec.alternatives)):
        return allowance(fit)
    command = f"hivfit fit --alternatives {fit.model.name}"
    return f"{allowance(fit)} To fit and pool its {_counted(count, 'other structure')}, run: {command}"


def allowance(fit: FitResult) -> str:
    """Say whether the intervals allow for other model structures, by pooling the model's alternatives."""
    if len(fit.ensemble):
        members = fit.ensemble[fit.ensemble["member"] != POOLED].drop_duplicates("member")
        text = (
            f"The model was also fitted with {_counted(len(members) - 1, 'other structure')}. The intervals of R0, of "
            f"the scenarios' effects and of the main figures for {fit.model.clock.words(fit.now)} pool them all. "
            "Charts of curves and all other figures come from the main structure alone."
        )
        unsettled = members["label"][~members["converged"].astype(bool)].tolist()
        return text + (f" Take care, because these fits did not converge: {listed(unsettled)}." if unsettled else "")
    return "The intervals assume that the model is built correctly, so the true uncertainty is greater."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def is_reliable(fit: FitResult) -> bool:
    """Whether a reader may be given the fit's answers: it converged, and the model does not miss its data."""
    return fit.converged and fit.verdict != "poor"


def left_out(fit: FitResult) -> str:
    """One sentence that names the optional steps that failed, with their causes. Empty if none did."""
    steps = [
        f"{OPTIONAL_STEPS.get(step, step)} ({' '.join(cause.split()).rstrip('.')})"
        for step, cause in fit.left_out.items()
    ]
    return f"The fit is complete, but these results leave out {listed(steps)}." if steps else ""


def verdict(fit: FitResult) -> str:
    estimates = kind_of_data(fit.model) == ESTIMATES
    return VERDICTS[fit.verdict].replace("its data", ESTIMATES if estimates else "its data")


def followed(row: Mapping[str, Any]) -> str:
    """`yes`, or `no` with the check that failed, for a row of `goodness.csv`. Earlier releases stored no reason."""
    if row["follows"]:
        return "yes"
    return f"no ({row['missed_because']})" if "missed_because" in row else "no"


def r0_source(fit: FitResult) -> str:
    """A few words on whether R0 comes from the data or the priors."""
    return BASES[fit.r0_basis["informed_by"]].replace("data", kind_of_data(fit.model))


def _followed(fit: FitResult, rows: Sequence[Mapping[Any, Any]]) -> str:
    blocks = {block.name: block for block in fit.model.observed}

    def miss(row: Mapping[Any, Any]) -> str:
        scaled = {"log_normal": "typically", "logit_normal": "the odds are typically"}.get(
            blocks[row["entry"]].likelihood
        )
        if scaled and "scaled_rmse" in row:
            return f"{scaled} out by a factor of {number(math.exp(min(row['scaled_rmse'], 700)), 2)}"
        error = error_in_units(fit, row["entry"], row["rmse"])
        return f"typically out by {error}, which is {row['relative_rmse']:.0%} of the mean"

    misses = [f"{blocks[row['entry']].label} ({miss(row)})" for row in rows if not row["follows"]]
    if len(misses) > MAX_NAMED + 1:
        misses[MAX_NAMED:] = [f"{len(misses) - MAX_NAMED} other series"]
    if not misses:
        return "The model follows all the data that it was fitted to."
    if fit.verdict == "partial":
        return f"The model follows most of its data, but misses {listed(misses)}."
    return (
        f"The model misses {listed(misses)}. Do not base plans on its figures. "
        "Its intervals assume that the model is right, so they can be narrow and still be wrong."
    )


def r0_finding(fit: FitResult) -> str:
    text = f"R0 is {interval(fit.headline('R0'))}."
    text += f" Without the model's alternatives it is {interval(fit.r0)}." if fit.pooled("R0") else ""
    return text + (" That is below 1, so in this model no epidemic could have started." if fit.r0["upper"] < 1 else "")


def r0_basis(fit: FitResult) -> str:
    """A sentence on whether the data or the priors decide R0."""
    basis = fit.r0_basis
    named = quoted(fit, str(basis["other"]).split(" with "))
    return {
        "data": f"Within this model, {kind_of_data(fit.model)} decide R0 more than the priors do.",
        "prior": f"The priors decide R0 more than the data do. The prior that matters most is that of {named}.",
        "combination": f"The data cannot separate {named}, so the priors decide much of R0.",
        "": "",
    }[basis["informed_by"]]


def data_behind(fit: FitResult) -> str:
    """Count the fitted rows and their sources, and give their first and last dates."""
    rows = [row for block in fit.model.observed if block.fitted for row in block.rows]
    first, last = min(row.times[0] for row in rows), max(row.times[-1] for row in rows)
    sources, words = len({row.source_id for row in rows}), fit.model.clock.words
    span = f"{words(first)} to {words(last)}" if last > first else words(first)
    return f"{_counted(len(rows), 'figure')} from {_counted(sources, 'source')}, covering {span}"


def search(fit: FitResult) -> str:
    """Say how the least-squares searches ended, with the AIC and BIC."""
    found = fit.diagnostics
    if found.get("max_log_likelihood") is None:
        return ""
    failed = sum(count for step in found["failed_solves"].values() for kind, count in step.items() if kind in FAILURES)
    text = (
        f"Of the searches from different starting values, {found['searches_at_best']} of {found['searches']} reached "
        f"the best fit. The greatest log-likelihood is {found['max_log_likelihood']:.2f} "
        f"(AIC {found['aic']:.1f}, BIC {found['bic']:.1f})."
    )
    if found.get("aic_caution"):
        text += f" Do not use AIC or BIC to choose a model here: {found['aic_caution']}."
    if failed:
        text += f" The model could not be solved at {failed:,} of the parameter values that were tried."
    return text


def score(comparison: Mapping[str, float]) -> str:
    """Say which of a revised model and its published form predicts better, by leave-one-out."""
    if comparison["rows"] < 2:
        return ""
    gain, error = comparison["elpd_difference"], comparison["difference_se"]
    winner = (
        "neither form is clearly" if abs(gain) < 2 * error else f"the {'revised' if gain > 0 else 'published'} form is"
    )
    text = (
        f"Each of the {comparison['rows']} observations that both forms use was left out in turn, and predicted from "
        f"the rest. By that test, {winner} better: the revised form's log score is {abs(gain):.1f} "
        f"{'higher' if gain > 0 else 'lower'} (standard error {error:.1f})."
    )
    if unreliable := comparison["unreliable_rows"]:
        text += f" The score is unreliable for {unreliable:.0f} of the observations (Pareto k above 0.7)."
    return text


def made_at(fit: FitResult, record: "Mapping[str, Any] | pd.Series", holds_rates: bool = True) -> str:
    """Write `the fitted values, with the rates as at 2025`, from a row of an analysis or from the algebra's record."""
    source = record.get("values_from", FILE)
    time = record.get("time")
    if time is None or pd.isna(time):
        return VALUES[source]
    # The model as written may have another clock than the one that was fitted.
    held = fit.model.clock.words(time) if source == FITTED else f"time {time:g}"
    return f"{VALUES[source]}, {'with the rates as' if holds_rates else 'and'} at {held}"


def fitted_values(fit: FitResult) -> str:
    """Say what the fitted values are, with their R0. Empty if no analysis is at them."""
    table = fit.optional("own_r0")
    if FITTED not in set(table.get("values_from", ())):
        return ""
    own = table.iloc[0]
    text = "The fitted values are one typical set of parameters from the posterior, listed in fitted_values.csv."
    if own["time"] > fit.model.start + 1e-7 * abs(fit.model.start):
        held = fit.model.clock.words(own["time"])
        text += f" With the rates held at their values of {held}, they give an R0 of {number(own['r0'])}."
        return f"{text} At the start of the epidemic, the whole posterior gives {interval(fit.r0)}."
    return f"{text} They give an R0 of {number(own['r0'])}, and the whole posterior gives {interval(fit.r0)}."


def published_r0(fit: FitResult) -> str:
    """R0 at the paper's values. Empty unless the model is a published form."""
    rows = fit.optional("own_r0").to_dict("records") if fit.model.spec.as_published else []
    return "".join(number(row["r0"]) for row in rows if row.get("values_from") != FITTED)


def equilibria(fit: FitResult) -> str:
    """Describe the disease-free and endemic equilibria. Empty if they were not computed."""
    if "kind" not in (table := fit.optional("equilibria")):
        return ""
    if table.empty:
        return (
            "The rates are seasonal, so the model has no equilibria."
            if waves_of(fit.model)
            else "No equilibrium was found."
        )
    found = table.drop_duplicates("kind").set_index("kind").to_dict("index")
    parts = []
    for kind in ("disease_free", "endemic"):
        name = f"{kind.replace('_', '-')} equilibrium"
        if row := found.get(kind):
            level = f", with {row['prevalence']:.1%} in infected compartments," if kind == "endemic" else ""
            stability = "stable" if row["stable"] else "unstable"
            parts.append(
                f"the {name}{level} is {stability} (leading eigenvalue {number(row['leading_eigenvalue'], 2)})"
            )
        else:
            parts.append(f"no {name} was found")
    return f"At {made_at(fit, table.iloc[0])}, {parts[0]}, and {parts[1]}."


def posterior_stability(fit: FitResult) -> str:
    """Say in how many posterior draws each equilibrium exists and is stable."""
    if (table := fit.optional("stability")).empty or not table["found"].any():
        return ""
    kinds = {"disease_free": "a disease-free", "endemic": "an endemic"}
    parts = [
        f"{kinds[row['kind']]} equilibrium was found in {row['found'] or 'none'}"
        + (f", and is locally stable in {row['stable'] or 'none'}" if row["found"] else "")
        for row in table.to_dict("records")
    ]
    held = fit.model.clock.words(table["time"].iloc[0])
    return f"Of {table['draws'].iloc[0]} posterior draws, with the rates held as at {held}, {'; '.join(parts)}."


def bifurcation(fit: FitResult) -> str:
    if "point" not in (table := fit.optional("bifurcation")) or not len(marked := table[table["point"] != ""]):
        return ""
    direction = marked["direction"].iloc[0]
    text = f"The bifurcation at the threshold is {direction}. " if direction else ""
    places = [
        f"a {row['point']} at {number(row['value'], 4)} (R0 {number(row['r0'], 4)})"
        for row in marked.to_dict("records")
    ]
    first = marked.iloc[0]
    return f"{text}Starting from {made_at(fit, first)}, varying {first['parameter']} gives {listed(places)}."


def outlook(fit: FitResult) -> str:
    """Give prevalence and the effective reproduction number where the data end, and the projected prevalence."""
    curve = fit.curve("prevalence").set_index("time")
    effective = fit.reproduction("R_effective").set_index("time")
    if curve.empty or effective.empty:
        return ""
    scale = describe(fit.model, "prevalence")[1]
    among = f" among {whom}" if (whom := counted_by(fit.model, "prevalence")) else ""
    now, end, clock = fit.now, curve.index[-1], fit.model.clock
    text = (
        f"{sentence(when(fit, now))}, where the data end, "
        f"prevalence{among} is {interval(curve.loc[now], scale)} "
        f"and each case leads to {interval(effective.loc[now])} new infections (the effective reproduction number)."
    )
    if end > now:
        text += f" The model projects a prevalence of {interval(curve.loc[end], scale)} by {clock.words(end)}."
    return text
