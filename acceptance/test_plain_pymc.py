"""PyMC's own sampler on the plain model. These compile and sample for too long for every test run."""

import arviz as az
import pymc as pm
import pytest
from manual import ROOT, execute

import hivfit


def test_pm_sample_gives_the_fast_paths_means_for_national():
    fast = az.from_netcdf(ROOT / "results/national/posterior.nc")["posterior"].to_dataset()
    trace = pm.sample(
        model=hivfit.pymc_model("national"), chains=4, random_seed=1, target_accept=0.95, progressbar=False
    )
    plain = trace["posterior"].to_dataset()[list(fast.data_vars)]
    errors = (az.mcse(plain) ** 2 + az.mcse(fast) ** 2) ** 0.5
    assert float(az.rhat(plain).to_dataarray().max()) < 1.02
    assert float(abs((plain.mean() - fast.mean()) / errors).to_dataarray().max()) < 4


def test_the_tutorials_survey_pulls_r0_down():
    names = execute("docs/tutorials/pymc.md")
    assert 2.9 < names["summary"].loc["R0", "mean"] < 3.19
    assert names["summary"]["r_hat"].max() == pytest.approx(1, abs=0.011)
