"""The functions that a notebook calls. docs/python.md shows them in use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hivfit.analyse.scenarios import Projector, impact_table
from hivfit.analyse.stored import StoredFit
from hivfit.config import read_config
from hivfit.errors import Place
from hivfit.model.load import load_model, load_policy
from hivfit.model.policy import read_scenarios
from hivfit.model.schema import ScenarioFile
from hivfit.storage import marked
from hivfit.yamlfile import as_tree, read_yaml, validate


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
