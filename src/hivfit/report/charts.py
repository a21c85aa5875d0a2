"""The parts that every chart is made of. A chart is a table of rows and a Vega-Lite specification.

The report and the explorer draw a chart in the browser (`templates/charts.js`), and `static.py` draws it to a file.
A user's text goes only into rows, titles and scale domains. It never goes into a Vega expression, which would run it.
"""

import base64
import gzip
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

import pandas as pd

from hivfit.report.saved_table import saved_headings, saved_unit
from hivfit.report.style import GREY
from hivfit.solve.cache import cache_folder, fetch, store

type Spec = dict[str, Any]

FOUR_FIGURES = ",.4~r"
# These columns may hold years, which must have no comma and keep their fraction.
MAY_BE_YEARS, AS_YEARS = ("time", "value", "x", "y"), ".6~r"
TEXT = "#1a1a1a"
LINE = "M-2,0H2"  # a line's symbol in a legend, as an SVG path
SHAPES = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "triangle-left", "triangle-right")
DASHES = ((1, 0), (5, 3), (6, 2, 1, 2), (1.5, 2))
SOLID, DASHED, _, DOTTED = DASHES
# Breaks a legend's label into lines. Whatever draws the chart sets `letters`, the length of a line.
WRAPPED = r"split(trim(replace(datum.label, regexp('(.{1,' + letters + '})( |$)', 'g'), '$1\n')), '\n')"
IN_MILLIONS = (
    "abs(datum.value) < 1e6 ? format(datum.value, ',~r')"
    " : replace(replace(replace(format(datum.value, '~s'), 'M', ' million'), 'G', ' billion'), 'T', ' trillion')"
)
CONFIG: Spec = {
    "font": "system-ui, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "axis": {"gridColor": "#ececec", "labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"},
    "legend": {
        "orient": "bottom",
        "direction": "horizontal",
        "title": None,
        "labelFontSize": 11,
        "labelLimit": 0,
        "labelOffset": 9,
        "symbolSize": 70,
        "symbolOpacity": 1,
        "symbolLimit": 0,
        "gradientLength": 280,
    },
}


@dataclass(frozen=True)
class Look:
    """How one series is drawn, in a chart and in its legend."""

    colour: str
    shape: str = LINE
    dash: tuple[float, ...] = SOLID
    hollow: bool = False


@dataclass(frozen=True)
class Chart:
    """One figure.

    If the rows have a column `choice`, a page shows one choice at a time, in a menu labelled `menu`. A file shows each
    choice in a panel of its own.
    """

    title: str
    rows: pd.DataFrame = field(repr=False)
    spec: Spec = field(repr=False)
    menu: str = "Show"
    note: str = ""  # goes under the title
    headings: Mapping[str, str] | None = (
        None  # of the columns in its saved table, if not those of its axes and tooltips
    )
    guides: tuple[str, ...] = ()  # the series that only guide the eye, which a saved table leaves out

    @property
    def choices(self) -> list[str]:
        return list(self.rows["choice"].unique()) if "choice" in self.rows else []

    @property
    def table(self) -> dict[str, Any]:
        """The rows as JSON's types, to seven significant figures: `columns` has the names, and `data` the cells."""
        rows = self.rows.map(lambda cell: float(f"{cell:.7g}") if isinstance(cell, float) else cell)
        return dict(json.loads(rows.to_json(orient="split", index=False, double_precision=15)))

    @property
    def packed(self) -> str:
        """The chart for `charts.js`: gzipped JSON in base64, where no text can be taken for markup."""
        headings = self.headings or saved_headings(self.rows, self.spec, self.menu)
        saved = {"headings": list(headings.items()), "unit": saved_unit(self.spec), "guides": self.guides}
        content = {"spec": {"height": 260, "config": CONFIG, **self.spec}, "saved": saved, **self.table}
        text = json.dumps(content, separators=(",", ":"))
        return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


@cache
def vega_script() -> str:
    """Vega, Vega-Lite and Vega-Embed in one script. Bundling takes seconds, so it is kept."""
    path = cache_folder() / f"vega_{version('vl-convert-python')}.js"
    if (script := fetch(path)) is None:
        import vl_convert

        store(path, script := vl_convert.javascript_bundle().encode())  # type: ignore[call-arg]
    return script.decode()


def number_field(name: str, title: str | None = None, **more: Any) -> Spec:
    return {"field": name, "type": "quantitative", "title": title, **more}


def axis(name: str, title: str | None, **scale: Any) -> Spec:
    """Put the column `name` on an axis. `scale` has Vega-Lite's options, such as `type="log"` or `zero=False`."""
    labels = {"tickCount": 5, "labelOverlap": True, "labelSeparation": 6}
    # On a log axis, a blank label marks a minor tick.
    return number_field(name, title, scale=scale, axis=labels | {"labelExpr": f"datum.label && ({IN_MILLIONS})"})


def span_axis(name: str, title: str | None, whole: bool = False) -> Spec:
    """An axis that spans only its values. Its labels have no commas, since they may be years.

    With `whole`, only whole numbers get a label.
    """
    ticks = {"format": "~r", "tickCount": 6, "labelOverlap": True, "labelSeparation": 6}
    if whole:
        ticks |= {"tickMinStep": 1, "labelExpr": "datum.value % 1 ? '' : datum.label"}
    return number_field(name, title, scale={"zero": False, "nice": False}, axis=ticks)


def hover(**titles: str) -> list[Spec]:
    """A tooltip, from the title of each column. Put `_` after the name of a column of text, as in `series_="What"`."""
    return [
        {"field": name[:-1], "title": title}
        if name.endswith("_")
        else number_field(name, title, format=AS_YEARS if name in MAY_BE_YEARS else FOUR_FIGURES)
        for name, title in titles.items()
    ]


def by_series(looks: Mapping[str, Look]) -> dict[str, Spec]:
    """The encodings `stroke`, `fill`, `shape` and `strokeDash` of the column `series`. They share one legend."""
    ranges: dict[str, list[Any]] = {
        "stroke": [look.colour for look in looks.values()],
        "fill": ["white" if look.hollow else look.colour for look in looks.values()],
        "shape": [look.shape for look in looks.values()],
        "strokeDash": [list(look.dash) for look in looks.values()],
    }
    shared = {"field": "series", "type": "nominal", "legend": {"labelExpr": WRAPPED}}
    return {channel: shared | {"scale": {"domain": list(looks), "range": values}} for channel, values in ranges.items()}


def xy_chart(title: str, rows: pd.DataFrame, x: Spec, y: Spec, looks: Mapping[str, Look], tooltip: list[Spec]) -> Chart:
    """Lines and points on two axes. A row's `series` chooses its look, and its `kind` says what it is part of:

    - `line`, or `trace`: a thin line with no tooltip
    - `curve`: a line with a band from `lower` to `upper`
    - `point`, or `dense`: one of very many points, which are drawn small and beneath the curves
    - `bar`: a vertical interval from `lower` to `upper`
    - `rule`: a vertical line through the whole chart
    """
    present = set(rows["series"])
    style = by_series({name: look for name, look in looks.items() if name in present})
    span = {"x": x, "y": y | {"field": "lower"}, "y2": {"field": "upper"}}
    line = {"stroke": style["stroke"], "strokeDash": style["strokeDash"]}
    point = {"x": x, "y": y, "tooltip": tooltip, **style}
    # Many bands on top of each other would be too dark to show their lines.
    is_crowded = "choice" not in rows and rows.loc[rows["kind"] == "curve", "series"].nunique() > 3
    band_opacity = 0.08 if is_crowded else 0.18
    clip = {"clip": "domain" in y["scale"]}  # a curve may leave an axis whose ends are fixed
    layers: list[tuple[list[str], Spec, Spec]] = [
        (["dense"], {"type": "point", "size": 9, "opacity": 0.3, "strokeWidth": 0.5}, point),
        (["curve"], {"type": "area", "fillOpacity": band_opacity, **clip}, span | {"fill": style["fill"]}),
        (["curve", "line"], {"type": "line", "strokeWidth": 1.8, **clip}, {"x": x, "y": y, **line}),
        (["trace"], {"type": "line", "strokeWidth": 0.7}, {"x": x, "y": y, **line}),
        (["rule"], {"type": "rule"}, {"x": x, **line}),
        (["curve", "line"], {"type": "point", "size": 150, "opacity": 0, **clip}, point),  # for the tooltip
        (["bar"], {"type": "rule", "opacity": 0.45, **clip}, span | line),
        (["point"], {"type": "point", "size": 30, "opacity": 1, "strokeWidth": 1.1}, point),
    ]
    drawn = [
        {"transform": [{"filter": {"field": "kind", "oneOf": kinds}}], "mark": mark, "encoding": encoding}
        for kinds, mark, encoding in layers
        if rows["kind"].isin(kinds).any()
    ]
    return Chart(title, rows, {"layer": drawn})


def intervals_spec(unit: str, mark_at: float = 0, logarithmic: bool = False) -> Spec:
    """A forest plot for a page, of rows with a `label`, an `order`, a `colour`, an interval and its `words`.

    Each label stands above its line. `charts.js` breaks it into `lines` that fit the page's width.
    """
    scale = {"type": "log", "nice": False} if logarithmic else {}
    round_numbers = [digit * 10.0**power for power in range(-6, 7) for digit in (1, 2, 5)]
    ticks = {"values": round_numbers} if logarithmic else {"tickCount": 4}
    x = number_field("median", unit, scale=scale, axis={"format": ",~r", "labelOverlap": True} | ticks)
    # A line between the rows keeps each label with its interval, which may be far to its right.
    dividers = {"grid": True, "tickBand": "extent", "labels": False, "ticks": False, "domain": False, "title": None}
    y = {"field": "order", "type": "ordinal", "axis": dividers}
    colour = {"field": "colour", "type": "nominal", "scale": None}
    tooltip = hover(label_="What", words_="Median (95% interval)")
    return {
        "usermeta": {"wraps": True},
        "layer": [
            {"mark": {"type": "rule", "color": GREY}, "encoding": {"x": {"datum": mark_at, "type": "quantitative"}}},
            {
                "mark": {"type": "rule", "strokeWidth": 3, "yOffset": 9},
                "encoding": {
                    "x": x | {"field": "lower"},
                    "x2": {"field": "upper"},
                    "y": y,
                    "color": colour,
                    "tooltip": tooltip,
                },
            },
            {
                "mark": {"type": "circle", "size": 110, "opacity": 1, "yOffset": 9},
                "encoding": {"x": x, "y": y, "color": colour, "tooltip": tooltip},
            },
            {
                "mark": {"type": "text", "align": "left", "x": 2, "fontSize": 12, "lineHeight": 13, "color": TEXT},
                "encoding": {"y": y, "text": {"field": "lines"}},
            },
        ],
    }
