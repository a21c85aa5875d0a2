"""A fit's charts as one picture, which a notebook shows and which can be saved."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import vl_convert

from hivfit.common.errors import InputError, suggest
from hivfit.common.files import replacing
from hivfit.model.structure import last_observed
from hivfit.report import fit_charts, posterior_charts, state_charts, static
from hivfit.report.charts import Chart
from hivfit.report.style import titled
from hivfit.results.fit_result import FitResult

MAX_CHARTS = 6
GAP = 16  # between charts, in pixels
FORMATS: dict[str, Callable[[str], bytes]] = {
    ".png": lambda svg: vl_convert.svg_to_png(svg, scale=2),
    ".svg": str.encode,
    ".pdf": vl_convert.svg_to_pdf,
}


@dataclass(frozen=True, repr=False)
class Figure:
    """One or more charts, each under the last. A notebook shows it as an image, which needs no network."""

    charts: Sequence[Chart]

    def __repr__(self) -> str:
        return f"<Figure: {'; '.join(chart.title for chart in self.charts)}>"

    def save(self, path: str | Path) -> Path:
        """Write the figure as PNG, SVG or PDF, as the end of `path` says. Returns the path."""
        path = Path(path)
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"{path}: a figure's name must end in one of {', '.join(FORMATS)}")
        with replacing(path) as scratch:
            scratch.write_bytes(FORMATS[path.suffix.lower()](self._stacked()[0]))
        return path

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        svg, width = self._stacked()
        return FORMATS[".png"](svg), {"width": width}

    def _stacked(self) -> tuple[str, int]:
        """The SVG, and its width in pixels."""
        parts = []
        width = height = 0
        for position, chart in enumerate(self.charts):
            svg = static.svg(chart).decode()
            size = ElementTree.fromstring(svg).attrib
            # Each chart numbers its clip paths from 1.
            svg = re.sub(r'(<clipPath id="|clip-path="url\(#)', rf"\1chart{position}_", svg)
            parts.append(f'<g transform="translate(0,{height})">{svg}</g>')
            width = max(width, round(float(size["width"])))
            height += round(float(size["height"])) + GAP
        opening = f'<svg xmlns="{static.SVG[1:-1]}" width="{width}" height="{height - GAP}">'
        return f'{opening}<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>', width


def figure_of(fit: FitResult, what: str) -> Figure:
    """The charts of one kind, or else those of the output of that name."""
    kinds: dict[str, Callable[[], list[Chart]]] = {
        "fit": lambda: _with_data(fit),
        "compartments": lambda: [_compartments(fit)],
        "residuals": lambda: list(filter(None, [posterior_charts.residuals_chart(fit)])),
        "pairs": lambda: posterior_charts.pairs_charts(fit),
        "chains": lambda: [fit_charts.trace_chart(fit)],
        "R0": lambda: [fit_charts.r0_density_chart(fit)] if fit_charts.shows_r0(fit) else [],
    }
    if what in kinds:
        if not (charts := kinds[what]()):
            lack = {"pairs": "only one fitted parameter", "residuals": "results from an old hivfit"}.get(what, "no R0")
            raise InputError(f"there is no plot '{what}' of a model with {lack}")
        return Figure(charts)
    curves = fit.curves_of("baseline")
    if not (strata := list(curves.loc[curves["output"] == what, "stratum"].unique())):
        raise InputError(f"there is no plot '{what}'" + suggest(what, [*kinds, *curves["output"].unique()]))
    return Figure([_curves(fit, what, strata)])


def _with_data(fit: FitResult) -> list[Chart]:
    observed = fit_charts.observed_curves(fit)
    shown = [(output, strata) for output, strata in fit_charts.shown_outputs(fit) if (output, strata[0]) in observed]
    charts = [_curves(fit, *curves) for curves in shown[:MAX_CHARTS]] or [fit_charts.lead_chart(fit)]
    if others := list(dict.fromkeys(output for output, _ in shown[MAX_CHARTS:])):
        charts[-1] = replace(charts[-1], note=f"{charts[-1].note} Plot the rest by name: {', '.join(others)}.")
    return charts


def _curves(fit: FitResult, output: str, strata: Sequence[str]) -> Chart:
    chart = fit_charts.output_chart(fit, output, strata)
    return replace(chart, note="Bars are the data's own intervals.") if (chart.rows["kind"] == "bar").any() else chart


def _compartments(fit: FitResult) -> Chart:
    until = max(fit.curves_of("baseline")["time"].max(), last_observed(fit.model))
    chart = state_charts.compartments_chart(fit.model, until, fit.draws.values)
    return replace(chart, title=titled(fit, chart.title))
