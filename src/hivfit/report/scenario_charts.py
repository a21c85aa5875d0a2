"""The charts of a model's scenarios and alternatives."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from hivfit.model.counted import counted_by
from hivfit.model.load import POOLED
from hivfit.model.sections.policy import BASELINE, NEW_INFECTIONS
from hivfit.report import scenario_sentences
from hivfit.report.changes import AVERTED, Directions
from hivfit.report.charts import DASHES, Chart, Look, Spec, intervals_spec
from hivfit.report.fit_charts import INTERVAL, band, data_end, time_chart
from hivfit.report.sentences import interval, sentence
from hivfit.report.style import BLACK, BLUE, describe, scenario_colour, titled
from hivfit.results.fit_result import FitResult

YEARS_BEFORE = 5  # how long before the data end a chart of policies begins
CHANGED: Directions = (AVERTED[1], AVERTED[0])  # for a rise above the baseline, and for a fall below it
SIZE = (
    "(abs(datum.value) < 1e6 ? format(abs(datum.value), ',~r') : abs(datum.value) < 1e9"
    " ? format(abs(datum.value) / 1e6, '~r') + ' million' : format(abs(datum.value) / 1e9, ',~r') + ' billion')"
)


def directed_axis(encoding: Spec, directions: Directions) -> Spec:
    """Label an axis `200,000 more` and `200,000 fewer`, where it would have a minus sign."""
    above, below = directions
    # A list makes two lines, which keeps the labels narrow.
    labels = f"datum.value == 0 ? '0' : [{SIZE}, datum.value > 0 ? '{above}' : '{below}']"
    return encoding | {"axis": encoding["axis"] | {"labelExpr": labels, "labelOverlap": True, "labelSeparation": 6}}


def _with_directed_axis(chart: Chart, channel: str) -> Chart:
    layers = [
        layer | {"encoding": layer["encoding"] | {channel: directed_axis(layer["encoding"][channel], CHANGED)}}
        if "axis" in layer["encoding"].get(channel, ())
        else layer
        for layer in chart.spec["layer"]
    ]
    return replace(chart, spec=chart.spec | {"layer": layers})


def _added(averted: Mapping[Any, Any]) -> dict[str, Any]:
    """What is averted, as what is added: the signs change, and so the interval's ends change places."""
    return {"median": 0 - averted["median"], "lower": 0 - averted["upper"], "upper": 0 - averted["lower"]}


def scenario_looks(fit: FitResult) -> dict[str, Look]:
    """The look of the baseline and of each scenario, by label."""
    looks = {"Baseline": Look(BLACK)}
    for (name, label), dash in zip(fit.scenarios.items(), itertools.cycle(DASHES)):
        looks[label] = Look(scenario_colour(fit.model, name), dash=dash)
    return looks


def scenario_chart(fit: FitResult, output: str, groups: Sequence[Sequence[str]]) -> Chart:
    """An output under the baseline and under scenarios. The scenarios of each group are drawn together."""
    title, scale = describe(fit.model, output)
    title, unit = f"{title} by scenario", scale.axis
    is_change = output == scenario_sentences.INFECTIONS
    if is_change:
        whom = counted_by(fit.model, NEW_INFECTIONS)
        title, unit = "Change in infections" + (f" ({whom})" if whom else "") + ", cumulative", "people"
    parts = []
    for names in groups:
        labels = {name: fit.scenarios[name] for name in names} | {BASELINE: "Baseline"}
        curves = [band(fit.curve(output, scenario=name), scale.factor, label) for name, label in labels.items()]
        if is_change:
            curves = [curve.assign(**_added(curve.to_dict("series"))) for curve in curves]
        rows = pd.concat([*curves, data_end(fit)])
        rows = rows[rows["time"] >= min(_first_shown(fit, name) for name in names)]
        parts.append(rows.assign(choice=labels[names[0]]) if len(groups) > 1 else rows)
    chart = time_chart(fit.model.clock, titled(fit, title), parts, unit, scenario_looks(fit))
    if is_change:
        chart = _with_directed_axis(chart, "y")
    return replace(chart, menu="Scenario", note="Medians, with 95% intervals.")


def _first_shown(fit: FitResult, scenario: str) -> float:
    if not fit.model.clock.in_calendar_years or fit.is_counterfactual(scenario):
        return fit.model.start
    return min(fit.now - YEARS_BEFORE, fit.model.spec.scenarios[scenario].start or fit.now)


def curve_charts(fit: FitResult) -> list[Chart]:
    """The two main outputs, or else the first observed one. Each chart shows one scenario at a time."""
    main = [name for name in (NEW_INFECTIONS, "aids_deaths", "prevalence") if len(fit.curve(name))]
    outputs = main[:2] or [block.output for block in fit.model.observed[:1] if len(fit.curve(block.output))]
    return [scenario_chart(fit, output, [[name] for name in fit.scenarios]) for output in outputs]


def effects_chart(fit: FitResult, names: Sequence[str]) -> Chart | None:
    """How each named scenario changes deaths, infections and DALYs. None if the model counts none of them."""
    choices = scenario_sentences.headings(fit, scenario_sentences.NOUNS)
    if scenario_sentences.is_lifetime(fit, scenario_sentences.DALYS):
        choices[scenario_sentences.DALYS] += f", counted {scenario_sentences.counting_period(fit.model)} and discounted"
    rows = [
        {
            "choice": choice,
            "label": fit.scenarios[name],
            "order": order,
            **_added(row),
            "colour": scenario_colour(fit.model, name),
            "words": scenario_sentences.figure(fit, name, quantity),
        }
        for quantity, choice in choices.items()
        for order, name in enumerate(names)
        if (row := fit.headline(quantity, name))
    ]
    if not rows:
        return None
    title = titled(fit, f"What each scenario would change {scenario_sentences.period(fit, names)}")
    return _with_directed_axis(Chart(title, pd.DataFrame(rows), intervals_spec("change from the baseline")), "x")


def members_chart(fit: FitResult) -> Chart | None:
    """R0 and each scenario's change in infections: in the model, in each of its alternatives, and pooled."""
    rows = _member_rows(fit.members("R0"), "R0", BLUE)
    for name, label in fit.scenarios.items():
        members = fit.members(scenario_sentences.INFECTIONS, name)
        if members.empty:
            continue
        words = [
            str(scenario_sentences.change(fit, scenario_sentences.INFECTIONS, row))
            for row in members.to_dict("records")
        ]
        # The choices share one axis, so each is turned to make its pooled figure positive.
        is_harm = bool(members["median"].iloc[-1] < 0)
        members = members.assign(words=words, **(_added(members.to_dict("series")) if is_harm else {}))
        choice = f"{sentence(AVERTED[is_harm])} infections: {label}"
        rows += _member_rows(members, choice, scenario_colour(fit.model, name))
    spec = intervals_spec("median and 95% interval")
    return Chart("The model and its alternatives", pd.DataFrame(rows), spec) if rows else None


def _member_rows(members: pd.DataFrame, choice: str, colour: str) -> list[dict[str, Any]]:
    rows = []
    for order, member in enumerate(members.to_dict("records")):
        is_pooled = member["member"] == POOLED
        label = member["label"] if is_pooled else f"{member['label']} (weight {member['weight']:.0%})"
        rows.append(
            {
                "choice": choice,
                "label": label if member["converged"] else f"{label} (NOT CONVERGED)",
                "order": order,
                **{end: member[end] for end in INTERVAL},
                "colour": BLACK if is_pooled else colour,
                "words": member.get("words", interval(member)),
            }
        )
    return rows
