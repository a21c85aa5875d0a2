"""The report and the brief. Each is one HTML file, with its charts and scripts inside it."""

import base64
import datetime
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
import numpy as np

from hivfit.analyse.dynamics.papers import COLUMNS as PRINTED
from hivfit.analyse.intervals import summarise
from hivfit.analyse.posterior import parameter_draws
from hivfit.common.study import PACKAGE
from hivfit.readers.sources import Source
from hivfit.report import (
    analysis_charts,
    burden,
    cuts,
    economics,
    economics_charts,
    equations_view,
    fit_charts,
    maps,
    places,
    posterior_charts,
    products,
    scenario_charts,
    scenario_sentences,
    sentences,
    sliders,
    summary,
)
from hivfit.report.charts import vega_script
from hivfit.report.disagreements import disagreements
from hivfit.report.sources import BySection, citations, split_at_addresses
from hivfit.report.style import PEOPLE, money, number, parameter_value, scenario_colour
from hivfit.results.fit_result import FitResult
from hivfit.results.summary import printed_table

TEMPLATES = PACKAGE / "report" / "templates"


@dataclass(frozen=True)
class Section:
    """What the report shows of one model. `score` compares it with its `published` form, if that was fitted."""

    fit: FitResult
    parameters: list[dict[str, Any]]
    published: FitResult | None
    score: Mapping[str, float]


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hivfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        sentences=sentences,
        scenario_sentences=scenario_sentences,
        economics=economics,
        burden=burden,
        cuts=cuts,
        products=products,
        fit_charts=fit_charts,
        scenario_charts=scenario_charts,
        economics_charts=economics_charts,
        analysis_charts=analysis_charts,
        maps=maps,
        places=places,
        sliders=sliders,
        headlines=summary.headlines,
        scenario_colour=scenario_colour,
        people=PEOPLE,
        equations_view=equations_view,
        posterior_charts=posterior_charts,
        parameter_value=parameter_value,
        split_at_addresses=split_at_addresses,
    )
    environment.filters.update(number=number, money=money, interval=sentences.interval)
    environment.filters.update(rows=lambda table: table.to_dict("records"))
    return environment


def _page(template: str, **content: Any) -> str:
    """Render a template. The page's security policy lists the scripts' hashes, so that no other script can run."""
    names = ("charts.js", "views.js", "sliders.js")
    scripts = [vega_script(), *((TEMPLATES / name).read_text(encoding="utf-8") for name in names)]
    hashes = [f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'" for script in scripts]
    today = datetime.date.today()
    content |= {"scripts": scripts, "hashes": " ".join(hashes), "date": f"{today.day} {today:%B %Y}"}
    return templates().get_template(template).render(content)


def render(
    fits: Sequence[FitResult],
    sources: Mapping[str, Source],
    literature: Mapping[str, float],
    table_sources: Mapping[str, BySection] | None = None,
    scores: Mapping[str, Mapping[str, float]] | None = None,
) -> str:
    """Return the text of `report.html`. The first fit leads it.

    `sources` are the rows of `sources.csv` by id, and `literature` has published values of R0 by label.
    `table_sources` has, by model, the sources of the rows that its costs and risk groups were read from.
    `scores` has the rows of `comparison.csv`, by the name of the revised model.
    """
    by_name = {fit.model.name: fit for fit in fits}
    return _page(
        "report.html",
        summary=summary.summary_of(fits),
        sections=[_section(fit, by_name.get(fit.model.spec.revises), scores or {}) for fit in fits],
        from_papers=from_papers(fits),
        with_r0=[fit for fit in _in_pairs(fits) if fit.r0["lower"] > 0],
        disagreements=disagreements(fits),
        literature=literature if any(len(fit.curve("aids_deaths")) for fit in fits) else {},
        printed=printed_table(fits).reindex(columns=PRINTED, fill_value="").to_dict("records"),
        sources=citations(fits, sources, table_sources or {}),
    )


def render_brief(fits: Sequence[FitResult]) -> str:
    """Return the text of `brief.html`: the summary, on two printed pages."""
    return _page("brief.html", summary=summary.summary_of(fits))


def from_papers(fits: Sequence[FitResult]) -> set[str]:
    """The names of the papers' models: published forms, their revisions, and other models of the same papers.

    The leading model is never one of them, because the report is about it.
    """
    forms = [fit.model for fit in fits if fit.model.spec.as_published or fit.model.spec.revises]
    papers = {model.spec.paper for model in forms} - {""}
    names = {model.name for model in forms} | {fit.model.name for fit in fits if fit.model.spec.paper in papers}
    return names - {fits[0].model.name}


def _in_pairs(fits: Sequence[FitResult]) -> list[FitResult]:
    """The fits in their own order, but with each published form just before its revision."""
    by_name = {fit.model.name: fit for fit in fits}
    revised = {fit.model.spec.revises for fit in fits}
    paired = [name for own, fit in by_name.items() if own not in revised for name in (fit.model.spec.revises, own)]
    return [by_name[name] for name in dict.fromkeys([*paired, *by_name]) if name in by_name]


def _section(fit: FitResult, published: FitResult | None, scores: Mapping[str, Mapping[str, float]]) -> Section:
    return Section(fit, _parameters(fit), published, scores[fit.model.name] if published else {})


def _parameters(fit: FitResult) -> list[dict[str, Any]]:
    """The rows of the table of parameters: each one's prior, least-squares estimate and posterior."""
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
