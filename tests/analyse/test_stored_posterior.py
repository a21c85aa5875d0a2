"""ArviZ's tools on a stored posterior, and the quantities that a model file asks it to keep."""

import warnings

import arviz as az
import matplotlib
import numpy as np
import pytest
from scipy import stats

from hivfit import InputError, fit_model
from hivfit.analyse.posterior import parameter_draws
from hivfit.fit.likelihood.problem import Problem
from hivfit.model.load import load_model

ROWS = "year,indicator,value\n" + "".join(
    f"{time},{name},{value}\n"
    for name, values in (("y", (8.4, 6.1, 5.7, 4.2, 3.9, 2.6)), ("z", (9, 5, 6, 2, 4, 1)))
    for time, value in enumerate(values, start=1)
)
DECAY = """\
tables: rows.csv
dimensions: {town: {indices: i, labels: [north, south]}}
parameters:
  k: {value: 0.2, prior: {LogNormal: {median: 0.3, sigma: 0.3}}}
  noise: {value: 0.2, prior: {HalfNormal: {sigma: 0.15}}}
compartments: {"x[i]": 5}
define: {half_life: log(2) / k, total: "sum(i, x[i])"}
flows: {loss: {from: "x[i]", per_head: k}}
store: [half_life, loss]
observe:
  smooth: {output: total, data: {indicator: y}, likelihood: log_normal, sd: noise, correlated_over: 2}
  counted: {output: total, data: {indicator: z}, likelihood: poisson}
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decay")
    (folder / "rows.csv").write_text(ROWS)
    (folder / "decay.yaml").write_text(DECAY)
    return fit_model(folder / "decay.yaml", results=folder)


def test_arvizs_tools_run_on_it(result):
    matplotlib.use("agg")
    tree = az.from_netcdf(result.folder / "posterior.nc")
    with warnings.catch_warnings(action="ignore"):
        assert float(az.psense(tree, var_names="k")["k"]) > 0
        ours = result.table("fit").query("entry == 'counted'")["elpd_loo"].sum()
        assert az.loo(tree, var_name="counted").elpd == pytest.approx(ours, abs=0.01)
        assert set(az.plot_ppc_dist(tree, kind="ecdf").viz["plot"].data_vars) == {"smooth", "counted"}
        assert set(az.plot_prior_posterior(tree, var_names=["k", "half_life"]).viz["plot"].data_vars) == {
            "k",
            "half_life",
        }


def test_the_stored_densities_are_scipys_and_the_samplers(result):
    tree = result.posterior()
    np.testing.assert_allclose(tree["log_prior/k"], stats.lognorm.logpdf(tree["posterior/k"], 0.3, 0, 0.3))
    joint = tree["joint_log_likelihood/smooth"] + tree["joint_log_likelihood/counted"]
    draw = parameter_draws(result.model, tree)[1, 7]
    assert float(joint[1, 7]) == pytest.approx(Problem(result.model).log_likelihood(draw))


def test_kept_definitions_have_their_closed_forms(result):
    posterior = result.posterior("posterior")["posterior"]
    k, loss = posterior["k"], posterior["loss"].sel(town="south")
    np.testing.assert_allclose(posterior["half_life"], np.log(2) / k)
    np.testing.assert_allclose(loss, 5 * k * np.exp(-k * loss["time"]), rtol=1e-5)


def test_a_noise_terms_prior_share_is_the_fall_in_its_variance_under_power_scaling(result):
    tree = result.posterior()
    noise, prior = np.ravel(tree["posterior/noise"]), np.ravel(tree["log_prior/k"] + tree["log_prior/noise"])
    fall = 100 * (1 - np.cov(noise, aweights=np.exp(0.01 * prior), ddof=0) / noise.var())
    assert result.table("identifiability").set_index("parameter").loc["noise", "prior_share"] == pytest.approx(
        fall, abs=0.06
    )


def test_a_name_that_cannot_be_kept_is_refused_with_its_line(write):
    write(ROWS, "rows.csv")
    with pytest.raises(InputError, match=r"model\.yaml:9: .*'halflife' to keep; did you mean 'half_life'"):
        load_model(write(DECAY.replace("[half_life,", "[halflife,")))
