"""The workflow's jobs, as `python -m hivfit.cli.steps STEP`. Each reads files, calls the library and writes files."""

import itertools
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from hivfit.cli.job import RESULTS, Job, run_app
from hivfit.data.observations import observations_csv
from hivfit.files import write_text
from hivfit.folders import data_folder
from hivfit.model.load import load_model, load_policy
from hivfit.model.policy import BASELINE
from hivfit.model.structure import EVERYONE, Table
from hivfit.provenance import digest, library_digest, package_versions

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command()
def ingest(model: str) -> None:
    rows = load_model(model, fitted=True).rows
    write_text(RESULTS / model / "observations.csv", observations_csv(rows))
    print(f"{model}: {len(rows)} rows checked")


@app.command()
def least_squares(model: str, settings: str) -> None:
    import pandas as pd

    from hivfit.fit.least_squares import least_squares as fit
    from hivfit.fit.mode import find_mode
    from hivfit.storage import write_csv, write_json

    job = Job.of(model, settings)
    problem, chosen = job.problem(), job.settings.least_squares
    job.say(f"least squares: {len(problem.names)} parameters, {problem.n_rows} observations")
    mode = find_mode(problem, chosen.starts, job.settings.seed)
    result = fit(problem, problem.values(mode.scores), chosen.profile)
    for estimate in result.estimates:
        if estimate.note:
            job.say(f"{estimate.parameter}: {estimate.note}")
    write_csv(job.folder / "least_squares.csv", pd.DataFrame(map(asdict, result.estimates)))
    arrays = {name: array.tolist() for name, array in asdict(mode).items()}
    write_json(job.folder / "mode.json", {"squared_error": result.squared_error, **arrays})


@app.command()
def sample(model: str, settings: str, threads: int) -> None:
    import numpy as np
    from threadpoolctl import threadpool_info

    from hivfit.fit.mode import Mode
    from hivfit.fit.sample import sample as run
    from hivfit.storage import read_json, write_tree

    job = Job.of(model, settings)
    stored = read_json(job.folder / "mode.json")
    mode = Mode(*(np.array(stored[name]) for name in ("scores", "covariance", "log_posteriors")))
    blas = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    job.say(f"sampling {job.settings.sampling.chains} chains on {threads} core(s), with {blas} BLAS thread each")
    trace = run(job.problem(), mode, job.settings.sampling, job.settings.seed, threads, job.say)
    data = job.model.rows, job.model.all(Table)
    hashes = {"model": digest(job.model.for_fitting()), "data": digest(data), "library": library_digest("fit")}
    trace.attrs.update(
        model=job.model.name,
        seed=job.settings.seed,
        tolerance=job.settings.tolerance,
        versions=json.dumps(package_versions()),
        input_hashes=json.dumps(hashes),
    )
    write_tree(job.folder / "draws.nc", trace)


@app.command()
def analyse(model: str, settings: str) -> None:
    import numpy as np

    from hivfit.analyse.goodness import comparison_table, goodness_table
    from hivfit.analyse.identifiability import identifiability_table
    from hivfit.analyse.intervals import evenly_spaced
    from hivfit.analyse.posterior import full_posterior, parameter_draws
    from hivfit.analyse.projections import projection_times
    from hivfit.analyse.reproduction import reproduction_table
    from hivfit.analyse.sensitivity import sensitivity_table
    from hivfit.fit.convergence import convergence
    from hivfit.solve.system import System
    from hivfit.storage import read_csv, read_tree, write_json, write_tree

    job = Job.of(model, settings)
    problem, chosen = job.problem(), job.settings.analysis
    tree = full_posterior(problem, read_tree(job.folder / "draws.nc"), job.settings.seed)
    by_chain = parameter_draws(job.model, tree)
    draws = by_chain.reshape(-1, len(problem.names))
    if "R0" in tree["posterior"] and tree["posterior"]["R0"].std() > 1e-9:
        by_chain = np.dstack([by_chain, np.asarray(tree["posterior/R0"])])
    checks = convergence(by_chain, np.asarray(tree["sample_stats/diverging"]))
    job.say("converged" if checks.converged else "NOT CONVERGED: " + "; ".join(checks.faults))
    tree.attrs["converged"] = int(checks.converged)

    system = System(replace(problem.system.model, formulas=job.model.formulas))
    some = evenly_spaced(draws, chosen.reproduction_draws)
    curves = system.solve(projection_times(job.model, chosen.last_year), some, problem.tolerance)
    scores = np.concatenate(np.asarray(tree["unconstrained_posterior/scores"]))
    r0, prior_r0 = (np.ravel(tree[group]["R0"]) if "R0" in tree[group] else None for group in ("posterior", "prior"))
    comparison = comparison_table(job.model, tree)
    tables = {
        "r0": reproduction_table(system, draws, some, curves),
        "fit": comparison,
        "identifiability": identifiability_table(
            problem, scores, read_csv(job.folder / "least_squares.csv"), r0, prior_r0
        ),
        "goodness": goodness_table(comparison),
        "sensitivity": sensitivity_table(system.model, evenly_spaced(draws, chosen.reproduction_draws // 2)),
    }
    job.write(tables, checks.converged)
    write_tree(job.folder / "posterior.nc", tree)
    record = {name: tree.attrs[name] for name in ("sampler", "retried_because")}
    record |= {name: json.loads(tree.attrs[name]) for name in ("sampling", "versions", "input_hashes")}
    verdict = {"converged": checks.converged, "faults": checks.faults, "seed": job.settings.seed}
    write_json(job.folder / "diagnostics.json", {**asdict(checks), **verdict, **record})


@app.command()
def project(model: str, settings: str) -> None:
    import pandas as pd

    from hivfit.analyse.allocation import allocation_table
    from hivfit.analyse.drivers import drivers_table
    from hivfit.analyse.intervals import evenly_spaced
    from hivfit.analyse.scenarios import Projector
    from hivfit.analyse.stored import StoredFit

    job = Job.of(model, settings)
    fit, policy = StoredFit.read(job.model, job.folder), load_policy(job.model)
    projector = Projector(job.model, policy, fit.draws, job.settings)
    results = {(BASELINE, "R0"): evenly_spaced(fit.r0, len(projector.draws))}
    projections, impact = [], []
    # One at a time, for the counties' curves are large.
    for run in itertools.chain([projector.baseline], map(projector.run, policy.scenarios)):
        projections.append(run.projections())
        impact.append(run.impact())
        results |= {(run.name, quantity): values for quantity, values in run.totals.items()}
        if ("prevalence", EVERYONE) in run.keys:
            results[run.name, "final_prevalence"] = run.output("prevalence")[:, -1].copy()
    tables = {
        "projections": pd.concat(projections),
        "impact": pd.concat(impact),
        "drivers": drivers_table(projector.system.parameter_names, projector.draws, results),
        "allocation": allocation_table(job.model, policy, fit.draws, job.settings),
    }
    job.write(tables, fit.converged)
    job.say(f"projected the baseline and {len(policy.scenarios)} scenario(s)")


@app.command()
def explore(model: str) -> None:
    from hivfit.analyse.chance import stochastic_table
    from hivfit.analyse.equilibria import bifurcation_table, equilibria_table
    from hivfit.analyse.explore import Explorer
    from hivfit.analyse.papers import papers_table
    from hivfit.storage import write_csv

    explorer = Explorer(written := load_model(model))
    tables = {
        "equilibria": equilibria_table(written),
        "bifurcation": bifurcation_table(written),
        "sweeps": explorer.sweeps_table(),
        "periodogram": explorer.periodogram_table(),
        "own_r0": explorer.r0_table(),
        "stochastic": stochastic_table(written, written.written.analyses.years, written.written.analyses.stochastic),
        "printed": papers_table(explorer),
    }
    for name, table in tables.items():
        write_csv(RESULTS / model / f"{name}.csv", table)
    print(f"{model}: explored at its own values")


@app.command()
def summarise(models: Annotated[list[str], typer.Argument()]) -> None:
    from hivfit.report.results import FitResults, comparison_table, printed_table, summary_table
    from hivfit.storage import write_csv

    fits = [FitResults(job.model, job.folder) for job in map(Job.of, models)]
    write_csv(RESULTS / "papers.csv", printed_table(fits))
    write_csv(RESULTS / "comparison.csv", comparison_table(fits))
    write_csv(RESULTS / "summary.csv", table := summary_table(fits))
    print(table[["model", "r0_median", "r0_lower", "r0_upper", "converged", "fit"]].to_string(index=False))


@app.command()
def notebook(model: str, template: Path) -> None:
    from hivfit.report.notebook import execute_notebook

    execute_notebook(template, model, RESULTS / model / "diagnostics.ipynb")


@app.command()
def report(models: Annotated[list[str], typer.Argument()]) -> None:
    from hivfit.data.sources import read_literature, read_sources
    from hivfit.report.page import render
    from hivfit.report.results import FitResults
    from hivfit.report.workbook import write_workbook

    fits = [FitResults(job.model, job.folder) for job in map(Job.of, models)]
    write_text(RESULTS / "report.html", render(fits, read_sources(data_folder()), read_literature(data_folder())))
    write_workbook(RESULTS / "scenarios.xlsx", fits)
    print(f"Open {RESULTS / 'report.html'}")


if __name__ == "__main__":
    run_app(app)
