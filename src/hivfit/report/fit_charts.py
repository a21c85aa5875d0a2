"""The charts of a fit: its curves with their data, its reproduction numbers and its chains."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hivfit.analyse.reproduction.table import has_r0
from hivfit.fit.sample.posterior import with_arviz_names
from hivfit.model.clock import Clock
from hivfit.model.sections.policy import NEW_INFECTIONS
from hivfit.model.structure import EVERYONE, TimeVarying, last_observed
from hivfit.report.charts import (
    DASHED,
    DOTTED,
    SHAPES,
    Chart,
    Look,
    axis,
    hover,
    intervals_spec,
    span_axis,
    xy_chart,
)
from hivfit.report.sentences import interval
from hivfit.report.style import BLACK, BLUE, COLOURS, GREEN, GREY, ORANGE, VERMILION, Scale, describe, titled
from hivfit.results.fit_result import FitResult

INTERVAL = ["median", "lower", "upper"]
DATA_COLOURS = (BLACK, GREEN, "#8a5a00", "#8e3b73", GREY, "#b00020")
LIMITS = {"<": (", below a limit", "triangle-down"), ">": (", above a limit", "triangle-up")}
DATA_END, OWN_DATA_END = "End of the data", "End of the data for this group"
MAX_STRATA_ALONE = 4  # more strata than this share one chart
MAX_POINTS = 100  # more points than this, several to a time, would hide the curve
MAX_BARS = 10
TRACE_POINTS = 250


def time_chart(
    clock: Clock, title: str, parts: Sequence[pd.DataFrame], unit: str, looks: Mapping[str, Look], **scale: Any
) -> Chart:
    """An `xy_chart` of `median` against `time`, with dates if the clock has them. `scale` is that of the y axis."""
    rows = pd.concat(parts, ignore_index=True).dropna(subset="time")
    rows["when"] = rows["time"].map({time: clock.words(time) for time in rows["time"].unique()})
    if scale.get("type") == "log":
        rows[INTERVAL] = rows[INTERVAL].where(rows[INTERVAL] > 0)
    x = span_axis("time", clock.axis, whole=clock.in_calendar_years and np.ptp(rows["time"]) >= 2)
    if clock.origin:
        moments = [clock.moment_at(time) for time in rows["time"]]
        rows["time"] = [f"{moment.isoformat(timespec='minutes')}Z" for moment in moments]
        years = " to ".join(dict.fromkeys([str(min(moments).year), str(max(moments).year)]))
        x |= {"type": "temporal", "title": f"Date, {years}", "scale": {"type": "utc"}, "axis": {"tickCount": 5}}
    tooltip = hover(series_="What", when_="When", median="Value", lower="From", upper="To")
    looks = {**looks, **dict.fromkeys((DATA_END, OWN_DATA_END), Look(GREY, dash=DOTTED))}
    return xy_chart(title, rows, x, axis("median", unit, **scale), looks, tooltip)


def band(curve: pd.DataFrame, factor: float, series: str) -> pd.DataFrame:
    """The rows that draw a median with its interval. `factor` converts the unit, as from a proportion to per cent."""
    return (curve[INTERVAL] * factor).assign(time=curve["time"], kind="curve", series=series)


def last_measured(fit: FitResult, stratum: str) -> float | None:
    """The time of the last fitted row of one stratum, such as a county. None if it has no such row."""
    blocks = [block for block in fit.model.observed if block.fitted]
    pairs = (pair for block in blocks for pair in zip(block.rows, block.strata, strict=True))
    return max((row.times[-1] for row, own in pairs if own == stratum), default=None)


def data_end(fit: FitResult, stratum: str = EVERYONE) -> pd.DataFrame:
    """The row that marks where the data end, if the projections go beyond them.

    A stratum's own data may end long before the model's. A place that has none gets no mark.
    """
    own = None if stratum == EVERYONE else last_measured(fit, stratum)
    end = last_observed(fit.model) if own is None else own
    is_unmeasured = own is None and fit.model.geography is not None and stratum in fit.model.geography.centres
    is_marked = fit.table("projections")["time"].max() > end + 1 and not is_unmeasured
    series = DATA_END if own is None else OWN_DATA_END
    return pd.DataFrame({"time": [end] if is_marked else [], "kind": "rule", "series": series})


def _data(
    fit: FitResult, output: str, strata: Sequence[str], factor: float, bars: str
) -> tuple[pd.DataFrame, dict[str, Look]]:
    """The rows that draw the observations, with each one's stratum as its `choice`, and the look of each series."""
    table = fit.points[(fit.points["output"] == output) & fit.points["stratum"].isin(strata)]
    limits = table.get("censoring", pd.Series("", table.index, dtype=str))
    rows = pd.DataFrame(
        {
            # A censored observation is drawn at its limit.
            "median": factor * pd.to_numeric(limits.str.lstrip("<>="), errors="coerce").fillna(table["observed"]),
            "lower": factor * table[f"{bars}_lower"],
            "upper": factor * table[f"{bars}_upper"],
            "time": table["time"],
            "kind": "point",
            "series": "",
            "choice": table["stratum"],
        }
    ).astype(dict.fromkeys(INTERVAL, float))
    labels = {block.name: block.label for block in fit.model.observed}
    marks = zip(itertools.cycle(DATA_COLOURS), itertools.cycle(SHAPES))
    looks = {}
    for (entry, observed), (colour, shape) in zip(table.groupby("entry", sort=False), marks, strict=False):
        is_fitted = bool(observed["fitted"].iloc[0])
        label = labels[str(entry)]
        if "since" in observed and observed["since"].notna().any():
            # The curve is a total over one window, or since the start. Each count is put in the same terms.
            own = rows.loc[observed.index, INTERVAL]
            if window := max(fit.model.window_of(item.value) for item in fit.model.outputs if item.name == output):
                stretch = (window / (observed["time"] - observed["since"])).fillna(1.0)
                rows.loc[observed.index, INTERVAL] = own.mul(stretch, axis=0)
                label += ", scaled to one window"
            else:
                rows.loc[observed.index, INTERVAL] = own.add(factor * observed["earlier_total"], axis=0)
        for sign, group in observed.groupby(limits.str[:1]):
            limit_words, symbol = LIMITS.get(str(sign), ("", shape))
            series = label + ("" if is_fitted else " (not fitted)") + limit_words
            looks[series] = Look(colour, symbol, hollow=not is_fitted)
            rows.loc[group.index, "series"] = series
        if observed["stratum"].value_counts().max() > MAX_POINTS and observed.duplicated(["stratum", "time"]).any():
            rows.loc[observed.index, "kind"] = "dense"
    has_bar = table["fitted"] & rows["lower"].notna() & (rows["kind"] == "point")
    return pd.concat([rows, rows[has_bar].assign(kind="bar")]), looks


def _y_scale(fit: FitResult, output: str, scale: Scale) -> dict[str, Any]:
    """A log scale if the data span more than two decades, where a linear one would show only the largest."""
    blocks = [block for block in fit.model.observed if block.output == output and block.likelihood == "log_normal"]
    values = [scale.factor * (row.limit or row.value) for block in blocks for row in block.rows]
    if values and max(values) > 100 * min(values) and not scale.axis.startswith("people"):
        return {"type": "log", "domain": [min(values) / 10, max(values) * 5]}
    return {}


def output_chart(
    fit: FitResult, output: str, strata: Sequence[str], published: FitResult | None = None, predictive: bool = False
) -> Chart:
    """An output's posterior curve under its data, and beside the curve of the model's `published` form if given.

    A bar on a point is the observation's own interval, or with `predictive`, its posterior predictive interval.
    """
    title, scale = describe(fit.model, output, strata[0])
    forms = {"Model, with its 95% interval": (fit, Look(BLUE))}
    if published:
        forms = {
            "Revised": (fit, Look(BLUE)),
            titled(published, "As published"): (published, Look(VERMILION, dash=DASHED)),
        }
    parts = []
    for stratum in strata:
        curves = [band(form.curve(output, stratum), scale.factor, name) for name, (form, _) in forms.items()]
        parts += [rows.assign(choice=stratum) for rows in (*curves, data_end(fit, stratum))]
    data, data_looks = _data(fit, output, strata, scale.factor, "predictive" if predictive else "observed")
    parts.append(data)
    kinds = [item.name for item in fit.model.dimensions.values() if set(strata) <= set(item.labels)]
    kind = kinds[0].replace("_", " ") if kinds else "group"
    if len(strata) > 1:
        title = title.replace(f", {strata[0]}", f", by {kind}", 1)
    else:
        parts = [rows.drop(columns="choice") for rows in parts]
    looks = {name: look for name, (_, look) in forms.items()} | data_looks
    chart = time_chart(fit.model.clock, titled(fit, title), parts, scale.axis, looks, **_y_scale(fit, output, scale))
    return replace(chart, menu=kind.capitalize())


def observed_curves(fit: FitResult) -> list[tuple[str, str]]:
    """Each output and stratum that has data."""
    pairs = ((fit.model.drawn_with(block), stratum) for block in fit.model.observed for stratum in block.strata)
    return list(dict.fromkeys(pairs))


def time_varying_curves(fit: FitResult) -> dict[str, Sequence[str]]:
    """The strata of each time-varying parameter."""
    outputs = fit.model.outputs
    return {item.name: item.strata for item in outputs if isinstance(fit.model.quantities.get(item.name), TimeVarying)}


def shown_outputs(fit: FitResult) -> list[tuple[str, list[str]]]:
    """The output and strata of each curve chart on a model's page, with prevalence first.

    They are the observed outputs, prevalence, new infections, and the time-varying parameters.
    """
    strata: dict[str, set[str]] = {}
    varying = [(name, stratum) for name, own in time_varying_curves(fit).items() for stratum in own]
    for output, stratum in [*observed_curves(fit), ("prevalence", EVERYONE), (NEW_INFECTIONS, EVERYONE), *varying]:
        if len(fit.curve(output, stratum)):
            strata.setdefault(output, set()).add(stratum)
    charts = []
    for output in sorted(strata, key=lambda name: name != "prevalence"):
        if EVERYONE in strata[output]:
            charts.append((output, [EVERYONE]))
        groups = sorted(strata[output] - {EVERYONE})
        charts += [(output, groups)] if len(groups) > MAX_STRATA_ALONE else [(output, [group]) for group in groups]
    return charts


def lead_chart(fit: FitResult) -> Chart:
    """The first curve that has data."""
    shown, observed = shown_outputs(fit), observed_curves(fit)
    with_data = [(output, strata) for output, strata in shown if (output, strata[0]) in observed]
    return output_chart(fit, *(with_data or shown)[0])


def forms_charts(fit: FitResult, published: FitResult) -> list[Chart]:
    """Up to four curves that both the revised model and its published form have."""
    observed = {output for output, _ in observed_curves(published)}
    shared = [
        (output, strata)
        for output, strata in shown_outputs(fit)
        if output in observed and all(len(published.curve(output, stratum)) for stratum in strata)
    ]
    return [output_chart(fit, output, strata, published) for output, strata in shared[:4]]


def shows_r0(fit: FitResult) -> bool:
    return has_r0(fit.model) and bool(np.isfinite(fit.r0["median"]))


def reproduction_chart(fit: FitResult) -> Chart:
    looks = {"Control": Look(VERMILION, dash=DASHED), "Effective": Look(BLUE), "Threshold of 1": Look(GREY)}
    curves = [band(fit.reproduction(f"R_{name.lower()}"), 1, name) for name in ("Control", "Effective")]
    ends = [curves[0]["time"].min(), curves[0]["time"].max()]
    threshold = pd.DataFrame({"time": ends, "median": 1.0, "kind": "line", "series": "Threshold of 1"})
    title = titled(fit, f"Reproduction numbers by {fit.model.clock.unit or 'time'}")
    chart = time_chart(fit.model.clock, title, [threshold, *curves, data_end(fit)], "infections per case", looks)
    return replace(chart, guides=("Threshold of 1",))


def r0_density_chart(fit: FitResult) -> Chart:
    """Histograms of R0's prior and posterior. The axis covers the posterior and the middle 90% of the prior."""
    tree = fit.posterior("posterior", "prior")
    posterior, prior = np.ravel(tree["posterior"]["R0"]), np.ravel(tree["prior"]["R0"])
    low, high = np.nanquantile(prior, [0.05, 0.95])
    edges = np.linspace(0.99 * min(low, np.nanmin(posterior)), 1.01 * max(high, np.nanmax(posterior)) + 1e-9, 89)
    parts = []
    for series, kind, draws, bins in (("Prior", "line", prior, edges[::4]), ("Posterior", "curve", posterior, edges)):
        density = np.histogram(draws, bins)[0] / len(draws) / np.diff(bins)
        steps = pd.DataFrame({"R0": np.repeat(bins, 2)[1:-1], "density": np.repeat(density, 2)})
        parts.append(steps.assign(lower=0.0, upper=steps["density"], kind=kind, series=series))
    chart = xy_chart(
        titled(fit, "R0, before and after the data"),
        pd.concat(parts),
        span_axis("R0", "R0, infections per case"),
        axis("density", "density"),
        {"Prior": Look(GREY, dash=DASHED), "Posterior": Look(BLUE)},
        hover(series_="What", R0="R0", density="Density"),
    )
    return replace(chart, headings={"series": "distribution", "R0": "R0 at the edge of a bin", "density": "density"})


def sensitivity_chart(fit: FitResult) -> Chart:
    """The parameters with the largest elasticities of R0, each with its posterior interval."""
    rows = fit.table("sensitivity").head(MAX_BARS)[["parameter", *INTERVAL]]
    x = axis("median", "% change in R0 for a 1% rise")
    shared = {
        "y": {"field": "parameter", "type": "nominal", "title": None, "sort": None},
        "tooltip": hover(parameter_="Parameter", median="Median", lower="From", upper="To"),
    }
    layers = [
        {"mark": {"type": "bar", "color": BLUE, "opacity": 0.6}, "encoding": {"x": x}},
        {"mark": {"type": "rule", "color": BLACK}, "encoding": {"x": x | {"field": "lower"}, "x2": {"field": "upper"}}},
    ]
    note = "Bars are posterior medians, and lines 95% intervals."
    spec = {"height": 24 * max(len(rows), 3), "encoding": shared, "layer": layers}
    return Chart(titled(fit, "Sensitivity of R0"), rows, spec, note=note)


def trace_chart(fit: FitResult) -> Chart:
    """Each chain's draws of R0, or of the log density if the model has no R0."""
    tree = fit.posterior("posterior", "sample_stats")
    name = "R0" if "R0" in tree["posterior"] else "log density"
    statistics = with_arviz_names(tree["sample_stats"].to_dataset())
    chains = np.asarray(tree["posterior"]["R0"] if name == "R0" else statistics["lp"])
    draws = np.arange(0, chains.shape[1], max(1, chains.shape[1] // TRACE_POINTS))
    rows = pd.concat(
        pd.DataFrame({"draw": draws, "value": values[draws], "kind": "trace", "series": f"Chain {chain}"})
        for chain, values in enumerate(chains, start=1)
    )
    looks = dict(zip(rows["series"].unique(), map(Look, itertools.cycle(COLOURS)), strict=False))
    x, y = span_axis("draw", "Draw"), axis("value", name, zero=False)
    return xy_chart(titled(fit, f"Chains of {name}"), rows, x, y, looks, [])


def r0_chart(fits: Sequence[FitResult]) -> Chart:
    """Every fit's R0 in one picture, coloured by whether the model is a paper's own or a revision of it."""
    cautions = {"good": "", "partial": " (misses some data)", "poor": " (misses its data)"}
    rows = [
        {
            "label": titled(fit, fit.title + (", pooled" if fit.pooled("R0") else "") + cautions[fit.verdict]),
            "order": order,
            **fit.headline("R0"),
            "colour": ORANGE if fit.model.spec.as_published else BLUE if fit.model.spec.revises else GREY,
            "words": interval(fit.headline("R0")),
        }
        for order, fit in enumerate(fits)
    ]
    spec = intervals_spec("infections per case (log scale)", mark_at=1, logarithmic=True)
    note = "Orange is a model as its paper gives it, blue is its revised form, and grey has no published form."
    has_published = any(fit.model.spec.as_published for fit in fits)
    return Chart("R0, with 95% intervals", pd.DataFrame(rows), spec, note=note if has_published else "")
