"""The functions that a notebook calls. docs/python.md shows them in use."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from hivfit.analyse.next_generation import basic_reproduction_number
from hivfit.analyse.r0_notes import r0_remarks
from hivfit.analyse.scenarios import Projector, impact_table
from hivfit.analyse.stored import StoredFit
from hivfit.config import Settings, read_config
from hivfit.data.observations import columns_of
from hivfit.data.reader import read_file
from hivfit.errors import ModelWarning, Place
from hivfit.fit.likelihood import own_log_likelihood
from hivfit.model.load import load_model, load_policy
from hivfit.model.policy import read_scenarios
from hivfit.model.schema import ScenarioFile
from hivfit.model.settings import with_values
from hivfit.pipeline.fitting import run_all
from hivfit.pipeline.job import Job, spare_pytensor_folder
from hivfit.report.results import FitResults
from hivfit.solve.simulate import simulate as solve
from hivfit.solve.system import System
from hivfit.storage import marked
from hivfit.yamlfile import as_tree, merge, read_yaml, validate


def read_table(path: str | Path, **settings: str) -> pd.DataFrame:
    """A file as tidy observations. `attrs["notes"]` says what was recognised, assumed and skipped."""
    reading = read_file(Path(path), **settings)
    columns = columns_of(reading.observations)
    table = pd.DataFrame([[getattr(row, name) for name in columns] for row in reading.observations], columns=columns)
    table.attrs["notes"] = reading.notes
    return table


def simulate(model: str | Path, years: float, values: Mapping[str, float] | None = None) -> pd.DataFrame:
    """The compartments, yearly from the model's start, at its own values or at `values`."""
    columns, rows = solve(with_values(load_model(model), values or {}), years)
    return pd.DataFrame(rows, columns=columns)


def r0(model: str | Path, values: Mapping[str, float] | None = None) -> float:
    system = System(with_values(load_model(model), values or {}), varied=[])
    number = basic_reproduction_number(system)
    _warn(r0_remarks(system).warnings)
    return number


def log_likelihood(model: str | Path, values: Mapping[str, float] | None = None) -> float:
    """At the model's own values or at `values`, with all constants and no priors."""
    return own_log_likelihood(with_values(load_model(model, fitted=True, needs_priors=False), values or {}))


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, ModelWarning, stacklevel=3)


def fit_model(model: str | Path, results: str | Path = "results", **settings: Any) -> FitResults:
    """Fits one model as the workflow would, into `results/MODEL`. `settings` are those of the config."""
    loaded = load_model(model, fitted=True)
    load_policy(loaded)
    usual = as_tree(read_config({})[0].settings_for(loaded.name).model_dump(), Place("settings"))
    chosen = validate(Settings, merge(usual, as_tree(settings, Place("settings"))))
    job = Job(loaded, chosen, Path(results, loaded.name))
    spare_pytensor_folder()
    # The cores belong to the chains.
    with threadpool_limits(1):
        run_all(job, chosen.threads)
    fit = FitResults(loaded, job.folder)
    _warn(fit.warnings)
    return fit


@dataclass(frozen=True)
class ScenarioResults:
    """With the columns of `projections.csv` and of `impact.csv`."""

    projections: pd.DataFrame
    impact: pd.DataFrame


def run_scenarios(
    model: str | Path, scenarios: Mapping[str, Any] | str | Path | None = None, results: str | Path = "results"
) -> ScenarioResults:
    """Scenarios on the stored posterior: the model's own, those in a YAML file, or a mapping of the same form."""
    loaded = load_model(model, fitted=True)
    policy = load_policy(loaded)
    if scenarios is not None:
        if isinstance(scenarios, Mapping):
            tree = as_tree({"scenarios": dict(scenarios)}, Place("scenarios"))
        else:
            tree = read_yaml(Path(scenarios))
        policy = replace(policy, scenarios=read_scenarios(loaded, validate(ScenarioFile, tree).scenarios, tree))
    fit = StoredFit.read(loaded, Path(results, loaded.name))
    projector = Projector(loaded, policy, fit.draws, read_config({})[0].settings_for(loaded.name))
    runs = [projector.baseline, *map(projector.run, policy.scenarios)]
    _warn(f"In scenario {run.name}: {text}" for run in runs for text in run.warnings)
    projections = pd.concat([run.projections() for run in runs], ignore_index=True)
    return ScenarioResults(marked(projections, fit.converged), marked(impact_table(runs), fit.converged))
