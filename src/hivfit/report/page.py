"""The report: one HTML file, with its figures inside it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from hivfit.analyse.intervals import summarise
from hivfit.analyse.posterior import parameter_draws
from hivfit.analyse.reproduction import has_r0
from hivfit.analyse.scores import compare
from hivfit.data.sources import Source
from hivfit.model.structure import EVERYONE, Model
from hivfit.report import analysis_figures, figures, place_figures, scenario_figures, scenario_sentences, sentences
from hivfit.report.results import FitResults, printed_table
from hivfit.report.style import Picture, describe, number

MOST_STRATA_ALONE = 4  # more than this share one figure


@dataclass(frozen=True)
class Section:
    fit: FitResults
    curves: list[Picture]
    reproduction: list[Picture]
    chains: Picture
    parameters: list[dict[str, Any]]
    published: FitResults | None
    forms: list[Picture]
    score: Mapping[str, float]
    analyses: list[Picture]
    places: list[Picture]
    scenarios: list[Picture]


def render(fits: Sequence[FitResults], sources: Mapping[str, Source], literature: Mapping[str, float]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hivfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(sentences=sentences, scenario_sentences=scenario_sentences, describe=describe)
    environment.filters.update(number=number, interval=sentences.interval, rows=lambda table: table.to_dict("records"))
    by_name = {fit.model.name: fit for fit in fits}
    cited = sorted({name for fit in fits for name in cited_sources(fit.model)} & set(sources))
    with_r0 = [fit for fit in fits if fit.r0["lower"] > 0]
    return environment.get_template("report.html").render(
        sections=[_section(fit, by_name.get(fit.model.written.revises)) for fit in fits],
        forest=figures.forest_figure(with_r0, literature) if with_r0 else None,
        printed=printed_table(fits).to_dict("records"),
        sources={name: sources[name] for name in cited},
    )


def cited_sources(model: Model) -> set[str]:
    cited = {row.source_id for row in model.rows}
    cited.update(name for quantity in model.quantities.values() for name in getattr(quantity, "sources", ()))
    items = model.written.costs.items.values() if model.written.costs else []
    cited.update(name for item in items if item.data for name in item.data.source_id or [])
    return cited | {model.written.paper}


def _observed(fit: FitResults) -> list[tuple[str, str]]:
    return list(dict.fromkeys((block.output, stratum) for block in fit.model.observed for stratum in block.strata))


def _section(fit: FitResults, published: FitResults | None) -> Section:
    tree = fit.posterior()
    observed = _observed(fit)
    counts = Counter(output for output, _ in observed)
    by_stratum = [key for key in observed if counts[key[0]] > MOST_STRATA_ALONE and key[1] != EVERYONE]
    alone = [key for key in observed if key not in by_stratum]
    overall = [(output, EVERYONE) for output in ("prevalence", "new_infections") if len(fit.curve(output))]
    shared = [key for key in alone if published and len(published.curve(*key))]
    return Section(
        fit=fit,
        curves=[figures.output_figure(fit, *key) for key in dict.fromkeys([*alone, *overall])],
        reproduction=[
            figures.r0_figure(fit, tree),
            figures.yearly_reproduction_figure(fit),
            analysis_figures.sensitivity_figure(fit),
        ]
        if has_r0(fit.model) and np.isfinite(fit.r0["median"])
        else [],
        chains=figures.trace_figure(fit, tree),
        parameters=_parameters(fit, tree),
        published=published,
        forms=[figures.forms_figure(fit, published, *key) for key in shared[:3]] if published else [],
        score=compare(fit.table("fit"), published.table("fit")) if published else {},
        places=place_figures.all_figures(fit, by_stratum),
        scenarios=scenario_figures.all_figures(fit),
        analyses=analysis_figures.all_figures(fit),
    )


def _parameters(fit: FitResults, tree: xr.DataTree) -> list[dict[str, Any]]:
    posterior = summarise(np.concatenate(parameter_draws(fit.model, tree)))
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
