"""Other people's results, reached through model files and the code path of every fit."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
from support import MODELS, converged, fit, outside, row

from hivfit.analyse.reproduction.next_generation import NextGeneration
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.least_squares import least_squares
from hivfit.fit.optimise.mode import find_mode
from hivfit.model.load import load_model


def monte_carlo_error(tree, name, method="mean"):
    return float(az.mcse(tree, var_names=name, method=method)[name])


def test_the_boarding_school_has_the_r0_of_grid_integration():
    tree = fit(load_model("boarding_school", fitted=True), draws=3000)
    assert converged(tree)
    r0 = tree["posterior"]["R0"]
    assert float(r0.mean()) == pytest.approx(3.2224, abs=3 * monte_carlo_error(tree, "R0"))
    assert float(r0.std()) == pytest.approx(0.2759, abs=3 * monte_carlo_error(tree, "R0", "sd"))
    assert monte_carlo_error(tree, "R0") < 0.005


def test_lynx_and_hare_have_the_means_of_the_published_draws():
    folder = outside("benchmarks/posteriordb_hudson_lynx_hare")
    data = json.loads((folder / "data.json").read_text())
    rows = [
        row(time, count, animal)
        for time, counts in zip([0, *data["ts"]], [data["y_init"], *data["y"]], strict=True)
        for animal, count in zip(("hare", "lynx"), counts, strict=True)
    ]
    tree = fit(load_model(MODELS / "lynx_hare.yaml", fitted=True, observations=rows), starts=8)
    assert converged(tree)
    published = pd.read_csv(folder / "reference_summary.csv")
    assert len(published) == 8
    for reference in published.itertuples():
        name = reference.parameter.replace("[", "").replace("]", "")
        error = np.hypot(monte_carlo_error(tree, name), reference.sd / np.sqrt(reference.n_draws))
        assert float(tree["posterior"][name].mean()) == pytest.approx(reference.mean, abs=3.5 * error), name


def rahman_table(name):
    return pd.read_csv(outside(f"benchmarks/Rahman_MBS2016/{name}_Rahman_MBS2016.tsv"), sep="\t")


@pytest.fixture(scope="module")
def rahman():
    measured = rahman_table("measurementData")
    rows = list(map(row, measured["time"], measured["measurement"]))
    return Problem(load_model(MODELS / "rahman.yaml", fitted=True, observations=rows))


def test_the_rahman_model_matches_its_shipped_trajectory(rahman):
    nominal, shipped = rahman_table("parameters")["nominalValue"], rahman_table("simulatedData")
    ours = rahman.system.solve(shipped["time"], nominal, rahman.tolerance).outputs[0, :, 0]
    np.testing.assert_allclose(ours, shipped["simulation"], rtol=1e-5)
    assert np.sum(rahman.residuals(nominal) ** 2) == pytest.approx(0.0358074, rel=1e-4)
    assert NextGeneration(rahman.system).at_start(nominal).control[0, 0] == pytest.approx(2.1313, abs=5e-5)


def test_least_squares_reaches_rahmans_squared_error_from_the_priors_alone(rahman):
    start = rahman.values(find_mode(rahman, 8, seed=1).z)
    assert least_squares(rahman, start, profile=False).squared_error <= 0.0358074 * 1.0001


def test_thinning_keeps_fewer_draws_and_counts_every_divergence(monkeypatch):
    monkeypatch.setattr("hivfit.fit.sample.sizing.MAX_STEP", 1.2)
    model, careless = load_model("migration_published", fitted=True), {"target_accept": 0.1, "retry": False}
    whole, thinned = fit(model, draws=300, **careless), fit(model, draws=100, thin=3, **careless)
    np.testing.assert_array_equal(thinned["posterior/R0"], whole["posterior/R0"][:, ::3])
    assert thinned.attrs["divergences"] == int(whole["sample_stats/diverging"].sum()) > 0
    assert thinned.attrs["draws_made"] == 1200
