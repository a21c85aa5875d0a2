"""Maps: shaded areas where the user gave outlines, and otherwise labelled tiles of equal size."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize, stats

from hivfit.analyse.intervals import QUANTILES
from hivfit.model.structure import Geography
from hivfit.report.charts import TEXT, Chart, Look, Spec, axis, hover, number_field, xy_chart
from hivfit.report.sentences import interval
from hivfit.report.style import BLUE, VERMILION, Scale, anchor, describe, titled
from hivfit.results.fit_result import FitResult

ROOM = 1.5  # cells for each place, so that the country keeps some of its shape
SPREADING = 0.75  # how far crowded places are drawn towards an even spacing
LETTERS_ON_TILE = 8
MAX_POINTS = 120  # on one ring of an outline
SHADE = number_field("median", scale={"range": ["#f3f8fc", "#08306b"], "interpolate": "lab"})
TOOLTIP = hover(place_="Place", words_="Median (95% interval)")

type Value = tuple[str, pd.Series, Scale]  # a quantity's title, its interval and its scale


def tiles(centres: Mapping[str, tuple[float, float]]) -> dict[str, tuple[int, int]]:
    """Give each place a tile: a column from the west and a row from the north, as near as can be to where it lies."""
    points = np.array(list(centres.values())) * [1, -1]
    spans = np.ptp(points, axis=0)
    even = (stats.rankdata(points, axis=0) - 1) / max(len(points) - 1, 1)
    shares = SPREADING * even + (1 - SPREADING) * (points - points.min(axis=0)) / np.where(spans, spans, 1)
    shape = np.clip(spans[0] / spans[1] if spans[1] else 4, 0.25, 4)
    columns = math.ceil(math.sqrt(ROOM * len(points) * shape) - 0.5) or 1
    cells = np.argwhere(np.ones((columns, math.ceil(ROOM * len(points) / columns))))
    distances = ((shares[:, None] * cells.max(axis=0) - cells) ** 2).sum(axis=-1)
    chosen = cells[optimize.linear_sum_assignment(distances)[1]]
    return dict(zip(centres, map(tuple, (chosen - chosen.min(axis=0)).tolist()), strict=True))


def place_anchor(fit: FitResult, place: str) -> str:
    """The id of a place's view in the report."""
    return anchor("place", fit.model.name, place)


def place_values(fit: FitResult, place: str) -> list[Value]:
    """Each mapped quantity of one place where the data end."""
    assert fit.model.spec.map is not None
    found = []
    for output in fit.model.spec.map.outputs:
        (title, scale), curve = describe(fit.model, output), fit.curve(output, place)
        found += [
            (f"{title}, {fit.model.clock.words(fit.now)}", row, scale)
            for _, row in curve[curve["time"] == fit.now].iterrows()
        ]
    return found + [("R0", row, Scale(1, "infections per case")) for _, row in fit.reproduction("R0", place).iterrows()]


def map_chart(fit: FitResult) -> Chart:
    """The map of a model whose equations run over places."""
    geography = fit.model.geography
    assert geography is not None and fit.model.spec.map is not None
    values = {place: place_values(fit, place) for place in geography.centres}
    links = {place: place_anchor(fit, place) for place in geography.centres}
    return shaded_map(titled(fit, f"By {fit.model.spec.map.dimension}"), geography, values, links)


def shaded_map(
    heading: str, geography: Geography, values: Mapping[str, Sequence[Value]], links: Mapping[str, str]
) -> Chart:
    """A map of posterior medians, with each quantity as a choice. `values` and `links` are by place."""
    cells = tiles(geography.centres)
    rows = pd.DataFrame(
        {
            "choice": f"{title}, in {scale.axis}".removesuffix(", in "),
            "quantity": title,
            "unit": scale.axis,
            "place": place,
            "lines": _in_two_lines(place),
            "letters": max(len(line) + line.lower().count("m") / 2 for line in _in_two_lines(place).split("\n")),
            **{end: scale.factor * row[end] for end in QUANTILES},
            "figure": scale.figure(row["median"]),
            "words": interval(row, scale),
            "link": links[place],
            **dict(zip(("column", "row", "longitude", "latitude"), (*cells[place], *centre), strict=True)),
        }
        for place, centre in geography.centres.items()
        for title, row, scale in values[place]
    )
    rows["dark"] = rows["median"] > rows.groupby("choice")["median"].transform(lambda own: (own.min() + own.max()) / 2)
    spec = _areas(geography) if geography.outlines else _tiles(rows["row"].max() + 1, rows["column"].max() + 1)
    return Chart(heading, rows, spec)


def single_maps(fit: FitResult, whole: Chart) -> list[Chart]:
    """A map of its own for each quantity of the `whole` map."""
    return [
        replace(
            whole,
            title=titled(fit, rows["quantity"].iloc[0]),
            note=f"Posterior medians, in {rows['unit'].iloc[0]}".removesuffix(", in ") + ".",
            rows=rows.drop(columns="choice"),
        )
        for _, rows in whole.rows.groupby("choice", sort=False)
    ]


def incidence_chart(fit: FitResult, against: str) -> Chart:
    """Each place's incidence against its prevalence, under the baseline and under the scenario `against`."""
    assert fit.model.geography is not None
    scales = {output: describe(fit.model, output)[1] for output in ("prevalence", "incidence")}

    def now(output: str, place: str, scenario: str = "baseline") -> float:
        return scales[output].factor * float(fit.curve(output, place, scenario).set_index("time")["median"][fit.now])

    rows = []
    for place in fit.model.geography.centres:
        usual, other = now("incidence", place), now("incidence", place, against)
        shared = {"place": place, "prevalence": now("prevalence", place)}
        rows.append(shared | {"kind": "point", "series": "Baseline", "incidence": usual})
        # A log axis has no place for 0.
        if other > 0:
            rows.append(shared | {"kind": "point", "series": fit.scenarios[against], "incidence": other})
            rows.append(shared | {"kind": "bar", "series": "Baseline", "lower": usual, "upper": other})
    return xy_chart(
        titled(fit, f"Incidence against prevalence, {fit.model.clock.words(fit.now)}"),
        pd.DataFrame(rows),
        axis("prevalence", "baseline prevalence, per cent", type="log"),
        axis("incidence", f"incidence, {scales['incidence'].axis}", type="log"),
        {"Baseline": Look(BLUE, "circle"), fit.scenarios[against]: Look(VERMILION, "cross")},
        hover(place_="Place", series_="What", prevalence="Prevalence", incidence="Incidence"),
    )


def _in_two_lines(name: str) -> str:
    """A name that is too long for a tile, broken at the space or hyphen that is nearest to its middle."""
    breaks = [found.end() for found in re.finditer(r"[ -]", name)]
    if len(name) < LETTERS_ON_TILE or not breaks:
        return name
    cut = min(breaks, key=lambda position: abs(position - len(name) / 2))
    return f"{name[:cut].rstrip()}\n{name[cut:]}"


def _tiles(rows: int, columns: int) -> Spec:
    """Each tile has its value written on it, so the shading needs no legend."""
    grid = {"type": "ordinal", "axis": None}
    ink = {"condition": {"test": "datum.dark", "value": "white"}, "value": TEXT}
    name = {
        "type": "text",
        "lineBreak": "\n",
        "lineHeight": 11,
        "dy": {"expr": "indexof(datum.lines, '\\n') < 0 ? -7 : -13"},
        # A long name has smaller letters, so that it fits its tile whole.
        "fontSize": {"expr": f"min(12, 1.65 * (bandwidth('x') - 2) / max(datum.letters, {LETTERS_ON_TILE}))"},
    }
    return {
        "width": 64 * int(columns),  # a page sets its own
        "height": 48 * int(rows),
        "encoding": {
            "x": grid | {"field": "column", "scale": {"domain": list(range(columns))}},
            "y": grid | {"field": "row", "scale": {"domain": list(range(rows))}},
            "tooltip": TOOLTIP,
        },
        "layer": [
            {
                "mark": {"type": "rect", "stroke": "white", "strokeWidth": 2, "cursor": "pointer"},
                "encoding": {"fill": SHADE | {"legend": None}},
            },
            {
                "mark": name,
                "encoding": {"text": {"field": "lines"}, "color": ink},
            },
            {
                "mark": {"type": "text", "dy": 12, "fontWeight": "bold"},
                "encoding": {"text": {"field": "figure"}, "color": ink},
            },
        ],
    }


def _areas(geography: Geography) -> Spec:
    """Shade each place's outline. A place with no outline is a dot at its centre."""
    shapes: dict[str, Spec] = {
        place: {"type": "Point", "coordinates": list(centre)} for place, centre in geography.centres.items()
    }
    for place, rings in geography.outlines.items():
        thinned = [np.round([*ring[:: len(ring) // MAX_POINTS + 1], ring[0]], 4).tolist() for ring in rings]
        shapes[place] = {"type": "MultiPolygon", "coordinates": [[ring] for ring in thinned]}
    table = {"values": [{"place": place, "type": "Feature", "geometry": shape} for place, shape in shapes.items()]}
    return {
        "height": 440,
        "transform": [{"lookup": "place", "from": {"data": table, "key": "place", "fields": ["type", "geometry"]}}],
        "projection": {"type": "identity", "reflectY": True},
        "mark": {"type": "geoshape", "stroke": "#777777", "strokeWidth": 0.4, "cursor": "pointer"},
        "encoding": {"color": SHADE, "tooltip": TOOLTIP},
    }
