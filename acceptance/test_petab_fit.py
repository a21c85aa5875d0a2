"""A stiff problem with several optima, imported and fitted as a user would. It samples for many minutes."""

import json

import pandas as pd
import pytest
from support import hivfit, outside

from hivfit.model.load import load_model

BEST_KNOWN = -138.2220  # the log-likelihood at the collection's nominal values, which are its optimum


def test_boehms_optimum_is_found_without_its_nominal_values_and_its_posterior_converges(tmp_path):
    problem = outside("benchmarks/Boehm_JProteomeRes2014/Boehm_JProteomeRes2014.yaml")
    imported = tmp_path / hivfit("import", problem, "models", cwd=tmp_path).stdout.splitlines()[-1]
    # One search starts from the file's values, so those are moved to the middle of their ranges.
    middles = {parameter.name: 1 for parameter in load_model(imported).free_parameters}
    (tmp_path / "models/boehm.yaml").write_text(json.dumps({"extends": imported.stem, "parameters": middles}))
    assert float(hivfit("likelihood", "boehm", cwd=tmp_path).stdout) < BEST_KNOWN - 1000

    done = hivfit("fit", "boehm", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    diagnostics = json.loads((tmp_path / "results/boehm/diagnostics.json").read_text())
    estimates = pd.read_csv(tmp_path / "results/boehm/least_squares.csv", index_col="parameter")["estimate"]
    assert diagnostics["max_log_likelihood"] == pytest.approx(BEST_KNOWN, abs=0.01)
    assert estimates["k_phos"] == pytest.approx(15766.5, rel=0.01)
    assert diagnostics["converged"], diagnostics["faults"]
