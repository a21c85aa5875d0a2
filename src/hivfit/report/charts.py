"""Figures to explore, as Vega-Lite specifications. A user's text is data or a title, and never an expression."""

import base64
import gzip
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

import pandas as pd

from hivfit.report.style import GREY
from hivfit.solve.cache import cache_folder, fetch, store

type Spec = dict[str, Any]

FIGURES = ",.4~r"
TEXT = "#1a1a1a"
CONFIG = {
    "font": "system-ui, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "axis": {"gridColor": "#ececec", "labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"},
    "legend": {"orient": "bottom", "title": None, "labelFontSize": 11, "symbolOpacity": 1},
}


@dataclass(frozen=True)
class Chart:
    """If its rows have a column `choice`, the page shows one choice at a time, under the heading `chooses`."""

    title: str
    rows: pd.DataFrame = field(repr=False)
    spec: Spec = field(repr=False)
    chooses: str = "Show"
    wide: bool = False

    @property
    def choices(self) -> list[str]:
        return list(self.rows["choice"].unique()) if "choice" in self.rows else []

    @property
    def packed(self) -> str:
        """As base64, in which no text can be taken for markup."""
        rows = self.rows.map(lambda cell: float(f"{cell:.7g}") if isinstance(cell, float) else cell)
        table = json.loads(rows.to_json(orient="split", index=False, double_precision=15))
        content = json.dumps({"spec": {"height": 260, "config": CONFIG, **self.spec}, **table}, separators=(",", ":"))
        return base64.b64encode(gzip.compress(content.encode(), 6, mtime=0)).decode()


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


def hover(**titles: str) -> list[Spec]:
    """Fields that end in `_` hold words."""
    return [
        {"field": name[:-1], "title": title} if name.endswith("_") else number_field(name, title, format=FIGURES)
        for name, title in titles.items()
    ]


def colours(by_series: Mapping[str, str]) -> Spec:
    scale = {"domain": list(by_series), "range": list(by_series.values())}
    return {"field": "series", "type": "nominal", "scale": scale, **({"legend": None} if len(by_series) < 2 else {})}


def layer(kind: str, mark: Spec, **encoding: Any) -> Spec:
    """Of the rows of one `kind`."""
    return {"transform": [{"filter": {"field": "kind", "equal": kind}}], "mark": mark, "encoding": encoding}


def curves_spec(x: Spec, unit: str, by_series: Mapping[str, str], scale: Spec | None = None) -> Spec:
    """For rows of the kinds `curve`, `fitted`, `unfitted`, `bar` and `end`, with a `when` in words."""
    colour, y = (
        colours(by_series),
        number_field("median", unit, axis={"format": ",~r", "tickCount": 6}, scale=scale or {}),
    )
    told = hover(series_="What", when_="When", median="Value", lower="From", upper="To")
    band = {"y": y | {"field": "lower"}, "y2": {"field": "upper"}}
    dot = {"type": "point", "size": 28, "opacity": 1, "strokeWidth": 1.2, "clip": bool(scale)}
    layers = [
        layer("curve", {"type": "area", "opacity": 0.18, "clip": True}, x=x, **band, color=colour),
        layer("curve", {"type": "line", "clip": True}, x=x, y=y, color=colour),
        layer("end", {"type": "rule", "color": GREY, "strokeDash": [3, 3]}, x=x),
        layer("end", {"type": "text", "text": "data end", "align": "right", "dx": -4, "y": 6, "color": GREY}, x=x),
        layer("curve", {"type": "point", "opacity": 0, "size": 150, "clip": True}, x=x, y=y, tooltip=told),
        layer("bar", {"type": "rule", "opacity": 0.3, "clip": True}, x=x, **band, color=colour),
        layer("unfitted", dot, x=x, y=y, color=colour, tooltip=told),
        layer("fitted", dot | {"filled": True}, x=x, y=y, color=colour, tooltip=told),
    ]
    return {"layer": layers}


def intervals_spec(unit: str, mark_at: float = 0, logarithmic: bool = False) -> Spec:
    """For rows with a `label`, an `order`, a `colour` and their figure in `words`. Each label stands above its line."""
    scale = {"type": "log", "nice": False} if logarithmic else {}
    x = number_field("median", unit, scale=scale, axis={"format": ",~r", "tickCount": 4, "labelOverlap": True})
    y, colour = (
        {"field": "order", "type": "ordinal", "axis": None},
        {"field": "colour", "type": "nominal", "scale": None},
    )
    told = hover(label_="What", words_="Median (95% interval)")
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
                    "tooltip": told,
                },
            },
            {
                "mark": {"type": "circle", "size": 110, "opacity": 1, "yOffset": 9},
                "encoding": {"x": x, "y": y, "color": colour, "tooltip": told},
            },
            {
                "mark": {"type": "text", "align": "left", "x": 2, "fontSize": 12, "lineHeight": 13, "color": TEXT},
                "encoding": {"y": y, "text": {"field": "lines"}},
            },
        ],
    }
