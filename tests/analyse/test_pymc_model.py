"""The plain PyMC model has the posterior of the fast path, and PyMC's own tools work on it."""

import pickle
import warnings

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from everything import everything
from scipy import stats
from support import CASES, ROOT, central_differences, fit

import hivfit
from hivfit.analyse.labels import stored_name
from hivfit.analyse.posterior import split_parameters
from hivfit.bridges.pymc_graph import PymcGraph
from hivfit.fit.likelihood.latent import latent_at, values_at
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.mode import log_posterior
from hivfit.model.load import load_model
from hivfit.model.read import can_be_fitted

SHIPPED = sorted(path.stem for path in (ROOT / "models").glob("*.yaml") if can_be_fitted(path))
# A holdout is its model with fewer rows, and takes as long to compile.
SHIPPED = [pytest.param(name, marks=[pytest.mark.slow] * name.endswith("_holdout")) for name in SHIPPED]
AWKWARD = """
    tables: rows.csv
    dimensions: {age/sex: {indices: [a, b], labels: [0-14, 15+]}}
    parameters:
      lambda[a]: {value: 0.3, prior: {LogUniform: {lower: 0.01, upper: 10}}}
      mix[a, b]: {value: 0.1, prior: {Beta: {alpha: 2, beta: 9}}}
      time: {value: 0.4, prior: {TruncatedNormal: {mu: 0.4, sigma: 0.1, upper: 0.9, lower: 0.1}}}
      R0: {value: 0.3, prior: {HalfCauchy: {beta: 2}}}
      heavy: {value: 0.3, prior: {StudentT: {nu: 3, mu: 1, sigma: 2}}}
      heavier: {value: 0.3, prior: {Cauchy: {alpha: -1, beta: 2}}}
    compartments: {"x[a]": 40}
    define: {total: "sum(a, x[a])"}
    flows: [{from: "x[a]", rate: "lambda[a] * x[a] * time - sum(b, mix[a, b] * x[b]) / 9"}]
    outputs: {time: total / 100}
    observe:
      - {output: total / 2, data: {indicator: count}, likelihood: negative_binomial}
      - {output: total, data: {indicator: load}, likelihood: log_normal, sd: R0}
      - {output: time, data: {indicator: share}, likelihood: binomial, design_effect: 1.7}
"""
ROWS = """\
year,indicator,value,unit,sample_size
1,count,33,number,
2,count,>30,number,
9,count,<15,number,
1,load,>70,number,
4,load,52,number,
8,load,<40,number,
2.5,share,0.6,proportion,90
9,share,<0.35,proportion,90
"""


def assert_same_density(model):
    problem, graph = Problem(model, 1e-10), PymcGraph(model, tolerance=1e-10).pymc
    for item in model.free_parameters:
        is_bounded = np.isfinite(item.prior.support).any()
        assert (graph.rvs_to_transforms[graph[stored_name(model, item)]] is not None) == is_bounded
    bare = pm.model.transform.remove_value_transforms(graph)
    density = bare.compile_logp(sum=False, mode="FAST_COMPILE")
    own = np.clip(latent_at(problem.latent_map, problem.system.defaults), -2, 2)
    for scores in own + 0.1 * np.random.default_rng(1).standard_normal((2, len(own))):
        values, slopes = values_at(problem.latent_map, scores)
        point = {stored_name(model, item): part for item, part in split_parameters(model, values)}
        fast = log_posterior(problem, scores)[0] - len(scores) * np.log(2 * np.pi) / 2 - np.log(slopes).sum()
        assert sum(map(np.sum, density(point))) == pytest.approx(fast, abs=1e-4, rel=1e-7)
    return bare, problem, point, values


@pytest.mark.parametrize("name", SHIPPED)
def test_the_two_log_densities_agree_for_every_shipped_model(name):
    assert_same_density(load_model(name, fitted=True))


@pytest.mark.parametrize("which", ["everything", "awkward"])
def test_every_family_limit_and_awkward_name_has_the_same_density_and_gradient_and_can_be_drawn(write, which):
    write(ROWS, "rows.csv")
    model = everything() if which == "everything" else load_model(write(AWKWARD), fitted=True)
    bare, problem, point, values = assert_same_density(model)

    def density(moved):
        priors = sum(prior.log_density(value) for prior, value in zip(problem.priors, moved, strict=True))
        return problem.log_likelihood(moved) + priors

    gradient = bare.compile_dlogp([bare[name] for name in point], mode="FAST_COMPILE")(point)
    np.testing.assert_allclose(gradient, central_differences(density, values, np.full(len(values), 1e-4)), 1e-4, 1e-4)
    drawn = pm.draw(pm.do(bare, point).observed_RVs, 3, mode="FAST_COMPILE")
    assert [item.shape for item in drawn] == [(3, len(block.rows)) for block in problem.fitted]


@pytest.fixture(scope="module")
def school():
    return hivfit.pymc_model("boarding_school", times=[20], also=["S"])


def test_priors_outputs_and_data_have_their_own_names_and_kinds(school):
    kinds = {variable.name: type(variable.owner.op).__name__ for variable in school.basic_RVs}
    assert kinds == {
        "beta": "TruncatedNormalRV",
        "gamma": "TruncatedNormalRV",
        "phi_inv": "ExponentialRV",
        "I_observed": "NegBinomialRV",
    }
    assert {variable.name for variable in school.deterministics} == {"R0", "prevalence", "I", "S"}
    assert list(school.coords["time"]) == [*range(15), 20]
    assert "I_observed" in pm.model_to_graphviz(school).source
    with school:
        assert hivfit.pymc_model("boarding_school")["beta"] is not school["beta"]
    assert hivfit.pymc_model("mobility").named_vars_to_dims["county_effect_score"] == ("county",)


@pytest.mark.slow
def test_pm_sample_gives_the_published_r0_and_the_other_tools_work(school):
    with school, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        # PyTensor says this of its own truncated normal, the first time that it compiles one.
        warnings.filterwarnings("ignore", "Numba will use object mode to run truncated_normal")
        trace = pm.sample(random_seed=1, progressbar=False, draws=500, tune=500, chains=4, cores=2)
        best = pm.find_MAP(progressbar=False, return_inferencedata=True, jitter=False)["posterior"]
        later = pm.sample_posterior_predictive(trace, progressbar=False, random_seed=1)
        prior = pm.sample_prior_predictive(50, random_seed=1)
    r0 = trace["posterior/R0"]
    assert (float(r0.mean()), float(r0.std())) == pytest.approx((3.2224, 0.2759), abs=0.03)
    np.testing.assert_allclose(r0, trace["posterior/beta"] / trace["posterior/gamma"])
    assert (best["beta"] / best["gamma"]).item() == pytest.approx(3.2, abs=0.1)
    assert float(later["posterior_predictive/I_observed"].mean(["chain", "draw"]).max()) == pytest.approx(280, rel=0.15)
    assert prior["prior_predictive/I_observed"].shape == (1, 50, 14)


def test_a_users_own_likelihood_on_an_output_or_on_r0_has_the_right_gradient_even_after_pickling():
    with hivfit.pymc_model("boarding_school", times=[20], also=["R"], tolerance=1e-10) as model:
        pm.Binomial("antibodies", 100, model["R"][-1] / 763, observed=88)
        pm.Normal("elsewhere", model["R0"], 0.2, observed=3)
    model = pickle.loads(cloudpickle.dumps(model))
    names, point = list(model.initial_point()), np.log([1.7, 0.5, 0.1])
    density = model.compile_logp(mode="FAST_COMPILE")
    differences = central_differences(lambda x: density(dict(zip(names, x, strict=True))), point, np.full(3, 1e-4))
    gradient = model.compile_dlogp(mode="FAST_COMPILE")(dict(zip(names, point, strict=True)))
    np.testing.assert_allclose(gradient, differences, rtol=1e-5)
    recovered = hivfit.simulate("boarding_school", 20)["R"].iloc[-1] / 763
    own = model.compile_logp(model["antibodies"], mode="FAST_COMPILE")(dict(zip(names, point, strict=True)))
    assert own == pytest.approx(stats.binom.logpmf(88, 100, recovered))


def test_a_default_prevalence_is_a_deterministic_too():
    model = hivfit.pymc_model(CASES / "sir_prevalence.yaml")
    found = model["prevalence"].eval({model["beta"]: 0.5, model["rho"]: 0.5, model["I0"]: 5}, mode="FAST_COMPILE")
    np.testing.assert_allclose(found, hivfit.simulate(CASES / "sir_prevalence.yaml", 16)["I"] / 1e5, rtol=1e-4)


@pytest.mark.slow
def test_a_setting_samples_with_plain_pymc_and_gets_the_fast_paths_answer(tmp_path):
    plain = hivfit.fit_model("boarding_school", results=tmp_path, sampling={"sampler": "pymc", "draws": 600})
    assert plain.converged
    assert plain.diagnostics["sampler"].startswith("PyMC NUTS")
    fast = fit(load_model("boarding_school", fitted=True))["posterior"].to_dataset()
    ours = plain.posterior("posterior")["posterior"].to_dataset()
    assert float(abs((ours.mean() - fast.mean()) / fast.std()).to_dataarray().max()) < 0.12
