"""The report: one HTML file, with its figures inside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np

from hivfit.analyse.intervals import summarise
from hivfit.analyse.posterior import parameter_draws
from hivfit.analyse.scores import compare
from hivfit.data.sources import Source
from hivfit.model.counted import counted_in
from hivfit.model.structure import Model
from hivfit.report import figures, scenario_sentences, sentences
from hivfit.report.gallery import Gallery, draw_gallery
from hivfit.report.results import FitResults, printed_table
from hivfit.report.style import describe, number


@dataclass(frozen=True)
class Section:
    fit: FitResults
    pictures: Gallery
    parameters: list[dict[str, Any]]
    published: FitResults | None
    score: Mapping[str, float]


def render(
    fits: Sequence[FitResults],
    sources: Mapping[str, Source],
    literature: Mapping[str, float],
    galleries: Mapping[str, Gallery] | None = None,
) -> str:
    """`galleries` holds the figures that are drawn already, by model."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hivfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        sentences=sentences, scenario_sentences=scenario_sentences, describe=describe, counted_in=counted_in
    )
    environment.filters.update(number=number, interval=sentences.interval, rows=lambda table: table.to_dict("records"))
    by_name = {fit.model.name: fit for fit in fits}
    cited = sorted({name for fit in fits for name in cited_sources(fit.model)} & set(sources))
    with_r0 = [fit for fit in fits if fit.r0["lower"] > 0]
    return environment.get_template("report.html").render(
        sections=[
            _section(fit, by_name.get(fit.model.written.revises), (galleries or {}).get(fit.model.name)) for fit in fits
        ],
        forest=figures.forest_figure(with_r0, literature) if with_r0 else None,
        printed=printed_table(fits).to_dict("records"),
        sources={name: sources[name] for name in cited},
    )


def cited_sources(model: Model) -> set[str]:
    cited = {row.source_id for row in model.rows}
    cited.update(name for quantity in model.quantities.values() for name in getattr(quantity, "sources", ()))
    items = model.written.costs.items.values() if model.written.costs else []
    cited.update(name for item in items if item.data for name in item.data.source_id or [])
    if model.written.costs and model.written.costs.price_index:
        cited.update(model.written.costs.price_index.source_id or [])
    return cited | {model.written.paper}


def _section(fit: FitResults, published: FitResults | None, pictures: Gallery | None) -> Section:
    score = compare(fit.table("fit"), published.table("fit")) if published else {}
    return Section(fit, pictures or draw_gallery(fit, published), _parameters(fit), published, score)


def _parameters(fit: FitResults) -> list[dict[str, Any]]:
    posterior = summarise(np.concatenate(parameter_draws(fit.model, fit.posterior("posterior"))))
    owners = [parameter for parameter in fit.model.free_parameters for _ in parameter.values]
    rows = []
    for position, (owner, estimate) in enumerate(
        zip(owners, fit.table("least_squares").to_dict("records"), strict=True)
    ):
        summary = {name: values[position] for name, values in posterior.items()}
        # Enough digits to tell the ends of the interval apart, as a calendar year needs.
        ratio = abs(summary["median"]) / max(summary["upper"] - summary["lower"], 1e-300)
        digits = int(np.clip(np.ceil(np.log10(max(ratio, 1e-300))) + 1, 3, 7))
        basis = fit.table("identifiability").iloc[position]
        rows.append({"owner": owner, "basis": basis, "least_squares": estimate, "posterior": summary, "digits": digits})
    return rows
