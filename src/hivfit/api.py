"""The functions that a notebook calls. docs/python.md shows them in use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hivfit.analyse.next_generation import basic_reproduction_number
from hivfit.analyse.scenarios import Projector, impact_table
from hivfit.analyse.stored import StoredFit
from hivfit.cli.fitting import run_all
from hivfit.cli.job import Job
from hivfit.config import Settings, read_config
from hivfit.data.observations import COLUMNS
from hivfit.data.reader import read_file
from hivfit.errors import Place
from hivfit.model.load import load_model, load_policy
from hivfit.model.policy import read_scenarios
from hivfit.model.schema import ScenarioFile
from hivfit.model.settings import with_values
from hivfit.report.results import FitResults
from hivfit.solve.simulate import simulate as solve
from hivfit.solve.system import System
from hivfit.storage import marked
from hivfit.yamlfile import as_tree, merge, read_yaml, validate


def read_table(path: str | Path, **settings: str) -> pd.DataFrame:
    """A file as tidy observations. `attrs["notes"]` says what was recognised, assumed and skipped."""
    reading = read_file(Path(path), **settings)
    table = pd.DataFrame([[getattr(row, name) for name in COLUMNS] for row in reading.observations], columns=COLUMNS)
    table.attrs["notes"] = reading.notes
    return table


def simulate(model: str | Path, years: float, values: Mapping[str, float] | None = None) -> pd.DataFrame:
    """The compartments, yearly from the model's start, at its own values or at `values`."""
    columns, rows = solve(with_values(load_model(model), values or {}), years)
    return pd.DataFrame(rows, columns=columns)


def r0(model: str | Path, values: Mapping[str, float] | None = None) -> float:
    return basic_reproduction_number(System(with_values(load_model(model), values or {}), varied=[]))


def fit_model(model: str | Path, results: str | Path = "results", **settings: Any) -> FitResults:
    """Fits one model as the workflow would, into `results/MODEL`. `settings` are those of the config."""
    loaded = load_model(model, fitted=True)
    load_policy(loaded)
    usual = as_tree(read_config({})[0].settings_for(loaded.name).model_dump(), Place("settings"))
    chosen = validate(Settings, merge(usual, as_tree(settings, Place("settings"))))
    job = Job(loaded, chosen, Path(results, loaded.name))
    run_all(job, chosen.threads)
    return FitResults(loaded, job.folder)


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
    projections = pd.concat([run.projections() for run in runs], ignore_index=True)
    return ScenarioResults(marked(projections, fit.converged), marked(impact_table(runs), fit.converged))
