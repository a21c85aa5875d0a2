"""The steps that present results: the algebra, figures, the notebook and the report."""

from collections.abc import Sequence
from typing import Any

from hivfit.analyse.dynamics.times import r0_time
from hivfit.model.settings import FILE, FITTED
from hivfit.model.structure import Model
from hivfit.readers.sources import Source
from hivfit.report.algebra import algebra_of
from hivfit.report.gallery import figure_files
from hivfit.report.notebook import notebook_text
from hivfit.report.page import render, render_brief
from hivfit.report.sources import BySection
from hivfit.report.workbook import workbook_bytes
from hivfit.results.fit_result import FitResult
from hivfit.results.records import ResultFolder
from hivfit.results.storage import Content, read_csv
from hivfit.workflow.actions.summary import reported_fits
from hivfit.workflow.step import Context


def algebra(context: Context, model: Model) -> dict[str, Content]:
    """At the fitted values if the model comes with its data, for then it has been fitted."""
    record: dict[str, object] = {"values_from": FILE, "time": r0_time(model)}
    if model.observed:
        fit = FitResult(model, context.folder)
        model = fit.at_fitted_values
        record |= {"values_from": FITTED} | ({} if fit.draws.converged else {"warning": "not converged"})
    return {"algebra.json": record | {"parts": algebra_of(model)}}


def figures(context: Context, model: Model, published: Model | None = None) -> dict[str, Content]:
    fit = FitResult(model, context.folder, left_out=context.left_out_of(model.name))
    compared = FitResult(published, context.results / published.name) if published else None
    return {f"figures/{name}": content for name, content in figure_files(fit, compared).items()}


def notebook(context: Context, model: Model) -> dict[str, Content]:
    return {"diagnostics.ipynb": notebook_text(FitResult(model, context.folder))}


def report(
    context: Context,
    models: Sequence[Model],
    sources: dict[str, Source],
    literature: dict[str, float],
    table_sources: dict[str, BySection],
) -> dict[str, Content]:
    fits = reported_fits(context, models)
    compared = read_csv(ResultFolder(context.results).checked("comparison.csv"))
    scores: dict[str, Any] = {row["revised"]: row for row in compared.to_dict("records")}
    return {
        "report.html": render(fits, sources, literature, table_sources, scores),
        "brief.html": render_brief(fits),
        "scenarios.xlsx": workbook_bytes(fits),
    }
