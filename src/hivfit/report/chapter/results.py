"""The results: how the model follows its data, its compartments, and the checks on its posterior."""

import re
from collections.abc import Iterator

from hivfit.model.structure import Compartment
from hivfit.report import fit_charts, posterior_charts, sentences
from hivfit.report.analysis_charts import analysis_charts
from hivfit.report.chapter.draft import Draft
from hivfit.report.chapter.text import Tex
from hivfit.report.charts import Chart
from hivfit.report.state_charts import BIFURCATION, compartments_chart
from hivfit.results.fit_result import FitResult
from hivfit.solve.simulate import check_start
from hivfit.solve.system import System


def write(draft: Draft) -> None:
    model, fit = draft.model, draft.fit
    summed = " Each is added up over its strata." if any(item.indices for item in model.all(Compartment)) else ""
    if fit is None:
        until = model.spec.end or (model.spec.objective and model.spec.objective.until)
        check_start(System(model, varied=[]))
        chart = compartments_chart(model, until or model.start + model.spec.analyses.years)
        draft.render("results.tex", compartments=draft.figure("compartments", chart, summed))
        return
    until = fit.table("projections")["time"].max()
    compartments = compartments_chart(model, until, fit.draws.values)
    residuals = posterior_charts.residuals_chart(fit)
    checks = [("residuals", residuals, "Each is a value less the posterior median.")] if residuals else []
    checks += [("pairs", chart, "Each point is a posterior draw.") for chart in posterior_charts.pairs_charts(fit)]
    shows_r0 = fit_charts.shows_r0(fit)
    if shows_r0:
        checks.append(("r0", fit_charts.r0_density_chart(fit), ""))
        checks += [("sensitivity", fit_charts.sensitivity_chart(fit), "")] if len(fit.table("sensitivity")) else []
    checks.append(("chains", fit_charts.trace_chart(fit), ""))
    # The bifurcation diagram is with the algebra.
    analyses = [chart for chart in analysis_charts(fit) if chart.title != BIFURCATION]
    labels = {block.name: block.label for block in model.observed}
    draft.render(
        "results.tex",
        curves=list(_figures(draft, "fit", _curves(fit))),
        compartments=draft.figure("compartments", compartments, summed),
        checks={name: draft.figure(name, chart, words) for name, chart, words in checks},
        analyses=list(_figures(draft, "analysis", ((chart, "") for chart in analyses))),
        goodness=[row | {"label": labels[row["entry"]]} for row in fit.table("goodness").to_dict("records")],
        trust=sentences.trust(fit),
        followed=sentences.followed,
        r0_basis=sentences.r0_basis(fit) if shows_r0 else None,
    )


def _curves(fit: FitResult) -> Iterator[tuple[Chart, str]]:
    """Each output that has data, and each parameter that varies in time."""
    wanted = {output for output, _ in fit_charts.observed_curves(fit)} | set(fit_charts.time_varying_curves(fit))
    for output, strata in fit_charts.shown_outputs(fit):
        if output in wanted:
            chart = fit_charts.output_chart(fit, output, strata, predictive=True)
            has_bars = (chart.rows["kind"] == "bar").any()
            yield chart, "Bars are 95% posterior predictive intervals." if has_bars else ""


def _figures(draft: Draft, prefix: str, charts: Iterator[tuple[Chart, str]]) -> Iterator[Tex]:
    for position, (chart, words) in enumerate(charts, start=1):
        title = re.sub(r"[^a-z0-9]+", "_", chart.title.removesuffix(" (NOT CONVERGED)").lower())[:40].strip("_")
        yield draft.figure(f"{prefix}_{position:02}_{title}".rstrip("_"), chart, words)
