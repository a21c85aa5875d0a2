"""The charts that modelling papers draw: sweeps, bifurcation, contours, global sensitivity and stochastic runs."""

import itertools
from dataclasses import replace

import pandas as pd

from hivfit.model.sections.analyses import R0
from hivfit.model.sections.levers import label_of
from hivfit.model.settings import FITTED
from hivfit.report.charts import DASHED, DASHES, Chart, Look, axis, hover, number_field, span_axis, xy_chart
from hivfit.report.fit_charts import MAX_BARS, band
from hivfit.report.sentences import made_at
from hivfit.report.state_charts import bifurcation_chart
from hivfit.report.style import BLUE, COLOURS, VERMILION
from hivfit.results.fit_result import FitResult

MAX_AXIS_TITLE = 30


def analysis_charts(fit: FitResult) -> list[Chart]:
    """A chart for each analysis that has a table."""
    return [
        *(_noted(fit, rows, _sweep(rows, _time_unit(fit))) for rows in _groups(fit, "sweeps", "sweep")),
        *(_noted(fit, rows, bifurcation_chart(rows)) for rows in _groups(fit, "bifurcation", "parameter")),
        *(_noted(fit, rows, _contour(rows)) for rows in _groups(fit, "contours", "sweep")),
        *(_noted(fit, rows, _sensitivity(fit, rows)) for rows in _groups(fit, "global_sensitivity", "of", "at")),
    ]


def run_charts(fit: FitResult) -> list[Chart]:
    """The periodogram, and the stochastic runs of the last compartment, if the model asks for them."""
    return [
        *(_noted(fit, rows, _periodogram(rows, _time_unit(fit))) for rows in _groups(fit, "periodogram", "output")),
        *(
            _noted(fit, rows, _stochastic(rows, _time_unit(fit)))
            for rows in _groups(fit, "stochastic", "compartment")[-1:]
        ),
    ]


def _noted(fit: FitResult, rows: pd.DataFrame, chart: Chart) -> Chart:
    """The chart, with a note of the values that its rows were made at, and of their time if they have only one."""
    first = rows.iloc[0]
    record = first if "time" in rows and rows["time"].nunique() == 1 else first.drop("time", errors="ignore")
    holds_rates = first.get("output", first.get("of", R0)) == R0
    return replace(chart, note=f"At {made_at(fit, record, holds_rates)}. {chart.note}".strip())


def _groups(fit: FitResult, name: str, *columns: str) -> list[pd.DataFrame]:
    table = fit.optional(name)
    return [] if table.empty else [rows for _, rows in table.groupby(list(columns), sort=False)]


def _time_unit(fit: FitResult) -> str:
    return fit.model.spec.time_unit or "year"


def _sweep(table: pd.DataFrame, unit: str) -> Chart:
    """A result against a parameter, or a curve over time for each of the parameter's values."""
    title, parameter, output = table.iloc[0][["sweep", "parameter", "output"]]
    rows = table[["value", "time", "result"]].assign(kind="line", series=output)
    is_named = table["output"].nunique() == 1 and len(output) <= MAX_AXIS_TITLE
    y = axis("result", output if is_named else "value")
    if not is_named:
        rows["choice"] = table["output"]
    if table["time"].nunique() == 1:
        rows["series"] = table["output"]
        looks = dict.fromkeys(rows["series"], Look(BLUE))
        x = span_axis("value", parameter)
        return xy_chart(title, rows, x, y, looks, hover(value="At", result="Value"))
    rows["series"] = [f"{parameter} = {value:g}" for value in table["value"]]
    styles = zip(rows["series"].unique(), itertools.cycle(COLOURS), itertools.cycle(DASHES))
    looks = {series: Look(colour, dash=dash) for series, colour, dash in styles}
    x = span_axis("time", f"{unit}s")
    return xy_chart(title, rows, x, y, looks, hover(series_="With", time="When", result="Value"))


def _contour(rows: pd.DataFrame) -> Chart:
    """A result over a grid of two parameters, as shaded cells."""
    first = rows.iloc[0]
    cells = rows[["x", "y", "result"]].copy()
    encoding: dict[str, object] = {"tooltip": hover(x="Across", y="Up", result="Value")}
    for side in "xy":
        half = (rows[side].max() - rows[side].min()) / max(rows[side].nunique() - 1, 1) / 2
        cells[f"{side}_from"], cells[f"{side}_to"] = rows[side] - half, rows[side] + half
        encoding |= {
            side: span_axis(f"{side}_from", first[f"{side}_parameter"]),
            f"{side}2": {"field": f"{side}_to"},
        }
    # Bands of equal colour are the contours. For R0, one of their edges is 1.
    around_one = first["output"] == "R0" and rows["result"].min() < 1 < rows["result"].max()
    scale = {"type": "threshold", "domain": [0.25, 0.5, 0.75, 1, 1.5, 2, 4], "scheme": "redblue", "reverse": True}
    encoding["color"] = number_field(
        "result", scale=scale if around_one else {"type": "quantize", "scheme": {"name": "viridis", "count": 8}}
    )
    title = f"{first['sweep']} (shaded by {first['output']})"
    headings = {"x": first["x_parameter"], "y": first["y_parameter"], "result": first["output"]}
    return Chart(title, cells, {"mark": {"type": "rect"}, "encoding": encoding}, headings=headings)


def _sensitivity(fit: FitResult, table: pd.DataFrame) -> Chart:
    top = table.head(MAX_BARS).reset_index()
    first = table.iloc[0]
    kinds = {
        "total": "Total Sobol index",
        "first_order": "First-order Sobol index",
        "partial_rank_correlation": "Partial rank correlation",
    }
    rows = pd.concat(
        pd.DataFrame({"choice": choice, "order": top.index, "parameter": top["parameter"], "value": top[column]})
        for column, choice in kinds.items()
    )
    rows["meaning"] = [label_of(fit.model, name) for name in rows["parameter"]]
    encoding = {
        "x": number_field("value", "index"),
        "y": {"field": "parameter", "type": "nominal", "title": None, "sort": {"field": "order"}},
        "tooltip": hover(meaning_="Parameter", value="Value"),
    }
    title = f"Global sensitivity of {first['of']}" + (f" at time {first['at']:g}" if first["at"] else "")
    spec = {"height": 22 * len(top), "mark": {"type": "bar", "color": BLUE}, "encoding": encoding}
    ranges = "its own posterior" if first.get("values_from") == FITTED else "its prior"
    headings = {"choice": "measure", "parameter": "parameter", "meaning": "meaning", "value": "value"}
    return Chart(title, rows, spec, note=f"Each free parameter varies over {ranges}.", headings=headings)


def _stochastic(table: pd.DataFrame, unit: str) -> Chart:
    runs = band(table, 1, "Median and 95% of runs")
    ode = table[["time"]].assign(median=table["ode"], kind="line", series="ODE")
    chart = xy_chart(
        f"Random runs beside the ODE: {table['compartment'].iloc[0]}",
        pd.concat([runs, ode]),
        span_axis("time", f"{unit}s"),
        axis("median", "people"),
        {"Median and 95% of runs": Look(BLUE), "ODE": Look(VERMILION, dash=DASHED)},
        hover(series_="What", time="When", median="People", lower="From", upper="To"),
    )
    extinct = table["extinct"].iloc[-1]
    return replace(chart, note=f"By the end, {extinct:.0%} of runs have died out.") if pd.notna(extinct) else chart


def _periodogram(table: pd.DataFrame, unit: str) -> Chart:
    output = table["output"].iloc[0]
    return xy_chart(
        f"Periodogram of {output}, less its trend",
        table.loc[table["power"] > 0, ["frequency", "power"]].assign(kind="line", series=output),
        span_axis("frequency", f"cycles per {unit}"),
        number_field("power", "spectral density", scale={"type": "log"}, axis={"format": ".0e", "tickCount": 5}),
        {output: Look(BLUE)},
        hover(frequency="Frequency", power="Spectral density"),
    )
