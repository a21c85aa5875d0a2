"""The charts that check a fit: its residuals, and its parameters in pairs."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import evenly_spaced
from hivfit.model.families.normal import NormalFamily
from hivfit.model.structure import Effect
from hivfit.report.charts import Chart, Look, number_field
from hivfit.report.fit_charts import time_chart
from hivfit.report.style import BLUE, GREY, titled
from hivfit.results.fit_result import FitResult

MAX_PAIRED, PAIR_DRAWS = 4, 400


def residuals_chart(fit: FitResult) -> Chart | None:
    """A panel for each fitted `observe` entry: the data less the posterior median, on the scale of its likelihood."""
    table = fit.table("fit")
    if "residual" not in table:  # the earliest stored results have none
        return None
    blocks = [block for block in fit.model.observed if block.fitted]
    uses = Counter(block.label for block in blocks)
    parts = []
    for block in blocks:
        rows = table[table["entry"] == block.name]
        scale = block.family.scale if isinstance(block.family, NormalFamily) else "linear"
        name = block.label if uses[block.label] == 1 else f"{block.label}, {block.name}"
        choice = name if scale == "linear" else f"{name} ({scale})"
        zero = pd.DataFrame({"time": [table["time"].min(), table["time"].max()], "median": 0.0})
        points = pd.DataFrame({"time": rows["time"], "median": rows["residual"]})
        parts.append(zero.assign(kind="line", series="No difference", choice=choice))
        parts.append(points.assign(kind="point", series="Data less model", choice=choice))
    looks = {"Data less model": Look(BLUE, "circle"), "No difference": Look(GREY)}
    chart = time_chart(fit.model.clock, titled(fit, "Residuals"), parts, "residual", looks)
    return replace(chart, menu="Data", guides=("No difference",))


def pairs_charts(fit: FitResult, count: int = MAX_PAIRED) -> list[Chart]:
    """Posterior draws of the `count` most correlated parameters, in pairs. No chart if only one is fitted."""
    elements = [(name, item) for item in fit.model.free_parameters for name in fit.model.element_names(item)]
    draws = pd.DataFrame(fit.draws.values, columns=[name for name, _ in elements])
    draws = draws[[name for name, item in elements if not isinstance(item, Effect)]]
    if len(draws.columns) < 2:
        return []
    correlations = draws.rank().corr().abs() - np.eye(len(draws.columns))
    chosen = set(correlations.max().nlargest(count).index)
    some = draws.iloc[evenly_spaced(np.arange(len(draws)), PAIR_DRAWS)]
    pairs = itertools.combinations([name for name in draws.columns if name in chosen], 2)
    rows = pd.concat(
        pd.DataFrame({"x": some[x], "y": some[y], "choice": f"{y} against {x}"}).assign(
            panel=panel, x_title=x, y_title=y
        )
        for panel, (x, y) in enumerate(pairs)
    )
    ticks = {"tickCount": 3, "format": "~r", "labelOverlap": True, "labelSeparation": 6, "labelFlush": False}
    encoding = {
        side: number_field(side, scale={"zero": False, "nice": False, "padding": 4}, axis=ticks) for side in "xy"
    }
    spec = {
        "mark": {"type": "circle", "size": 10, "opacity": 1, "fillOpacity": 0.45, "color": BLUE},
        "encoding": encoding,
    }
    headings = {"x_title": "first parameter", "x": "first value", "y_title": "second parameter", "y": "second value"}
    return [Chart(titled(fit, "Pairs of parameters"), rows, spec, menu="Pair", headings=headings)]
