"""Whole fits of models that are easy to get wrong, each against a grid or SciPy."""

import signal
import threading

import numpy as np
import nutpie
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp
from support import CASES, fit, hivfit, row
from threadpoolctl import threadpool_info, threadpool_limits

from hivfit import ModelWarning, fit_model, log_likelihood
from hivfit.analyse.checks.scores import compare
from hivfit.common.config import SamplingSettings
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.least_squares import least_squares
from hivfit.fit.optimise.mode import find_mode
from hivfit.fit.sample.posterior import Posterior
from hivfit.fit.sample.sampler import sample
from hivfit.model.load import load_model

TAILS = [0.025, 0.5, 0.975]


@pytest.fixture
def fitted(tmp_path):
    return lambda name, **settings: fit_model(CASES / f"{name}.yaml", results=tmp_path, **settings)


def draws_of(result, name):
    return np.ravel(result.posterior("posterior")["posterior"][name])


def grid_quantiles(values, weights):
    return np.interp(TAILS, (np.cumsum(weights) - weights / 2) / weights.sum(), values)


def flip_flop(ka_median):
    """The chance that ka is above ke, and ka's quantiles, with log V integrated out."""
    table = pd.read_csv(CASES / "flipflop.csv")
    logs = np.linspace(-2.2, 1.3, 701)
    ka, ke, times = np.exp(logs)[:, None, None], np.exp(logs + 1e-6)[:, None], table["year"].to_numpy()
    gaps = np.log(100 * ka / (ka - ke) * (np.exp(-ke * times) - np.exp(-ka * times)) / table["value"].to_numpy())
    density = stats.multivariate_normal(np.full(len(times), np.log(2)), 0.05**2 * np.eye(len(times)) + 1).logpdf(gaps)
    density += stats.norm.logpdf(logs, np.log(ka_median))[:, None] + stats.norm.logpdf(logs, np.log(0.6))
    weights = np.exp(density - density.max())
    return np.tril(weights).sum() / weights.sum(), grid_quantiles(np.exp(logs), weights.sum(axis=1))


@pytest.mark.parametrize("case", ["two_peaks", "slash_in_output"])
def test_two_equal_modes_are_both_in_the_posterior(fitted, case):
    with pytest.warns(ModelWarning, match="has 2 modes"):
        result = fitted(case)
    chance, quantiles = flip_flop(0.6)
    ka = draws_of(result, "ka")
    assert result.converged
    assert np.mean(ka > draws_of(result, "ke")) == pytest.approx(chance, abs=0.015)
    assert np.quantile(ka, TAILS[::2]) == pytest.approx(quantiles[::2], rel=0.015)
    assert result.table("least_squares")["note"].str.contains("another minimum").all()
    assert result.diagnostics["searches"] > 8


def test_unequal_modes_get_their_own_shares(write):
    text = f"extends: {CASES}/two_peaks.yaml\ntables: {CASES}/flipflop.csv\n"
    text += "parameters: {ka: {prior: {LogNormal: {median: 2.5, sigma: 1}}}}\n"
    posterior = fit(load_model(write(text), fitted=True), starts=8)["posterior"]
    assert float((posterior["ka"] > posterior["ke"]).mean()) == pytest.approx(flip_flop(2.5)[0], abs=0.01)


MODES = """
    parameters:
      a: {value: 1, prior: {Normal: {mu: 0.3, sigma: 1.2}}}
      b: {value: 1, prior: {Normal: {mu: 0, sigma: 1}}}
    compartments: {x: 1}
    flows: [{to: x, rate: 0}]
    observe:
      first: {output: "x * SHAPE", data: {indicator: y}, likelihood: normal, sd: NOISE}
      second: {output: "x * (b - a / 2)", data: {indicator: z}, likelihood: normal, sd: 0.3}
"""


@pytest.mark.parametrize(
    ("shape", "noise", "seed"),
    [
        pytest.param("a * (a * a - 2)", 0.03, 1, id="three"),
        pytest.param("a * a + 0.2 * a^3 - 1", 0.02, 1, id="unlike in width"),
        pytest.param("a * a - 1", 0.3, 1, id="near enough to cross"),
        pytest.param("a * a - 1", 0.3, 10, id="most chains slide to the first mode"),
        pytest.param("a * a - 1", 0.4, 1, id="crossed too seldom to mix"),
    ],
)
def test_modes_of_other_shapes_give_the_grids_posterior(write, shape, noise, seed):
    text = MODES.replace("SHAPE", f"({shape})").replace("NOISE", str(noise))
    tree = fit(load_model(write(text), fitted=True, observations=[row(1, 0.2), row(1, 0, "z")]), seed, starts=8)
    a = np.linspace(-6, 6, 200_001)
    weights = stats.norm.pdf(a, 0.3, 1.2) * stats.norm.pdf(a / 2, 0, np.hypot(1, 0.3))
    weights *= stats.norm.pdf(eval(shape.replace("^", "**")), 0.2, noise)
    assert Posterior.from_tree(tree).convergence.converged
    for cut in (-0.7, 0.7):
        assert float((tree["posterior/a"] < cut).mean()) == pytest.approx(
            weights[a < cut].sum() / weights.sum(), abs=0.03
        )


@pytest.mark.parametrize("prior_mean", [1.4, 1.7])
def test_a_minor_mode_that_chains_would_slide_off_gets_the_grids_share(write, prior_mean):
    text = MODES.replace("SHAPE", "(a * a - 1)").replace("NOISE", "0.3")
    text = text.replace("mu: 0.3, sigma: 1.2", f"mu: {prior_mean}, sigma: 0.66").replace(
        "a: {value: 1", "a: {value: -1"
    )
    model = load_model(write(text), fitted=True, observations=[row(1, 0.2), row(1, 0, "z")])
    problem, a = Problem(model), np.linspace(-6, 6, 200_001)
    posterior = sample(problem, find_mode(problem, 8, 1), SamplingSettings(), 1)
    weights = stats.norm.pdf(a, prior_mean, 0.66) * stats.norm.pdf(a / 2, 0, np.hypot(1, 0.3))
    weights *= stats.norm.pdf(a * a - 1, 0.2, 0.3)
    assert posterior.convergence.converged
    assert not posterior.retried_because
    assert posterior.mode_shares[1] == pytest.approx(weights[a < 0].sum() / weights.sum(), rel=0.15)


def test_more_modes_than_can_be_sampled_are_not_converged(write, monkeypatch):
    monkeypatch.setattr("hivfit.fit.sample.sampler.MAX_MODES", 1)
    tree = fit(load_model(CASES / "two_peaks.yaml", fitted=True), starts=8)
    assert "modes" in Posterior.from_tree(tree).convergence.faults[0]


def test_a_detection_limit_gives_the_censored_posterior_and_a_good_verdict(fitted):
    table = pd.read_csv(CASES / "censored.csv")
    seen = table["value"] != "<50"
    logs = np.log(table["value"].str.lstrip("<").astype(float)).to_numpy()

    def density(first, delta, sd):
        z = (logs - first[..., None] + delta[..., None] * table["year"].to_numpy()) / sd[..., None]
        return np.where(seen, stats.norm.logpdf(z) - np.log(sd[..., None]) - logs, stats.norm.logcdf(z)).sum(axis=-1)

    first, delta, sd = np.meshgrid(
        np.linspace(10, 12.6, 50), np.linspace(0.36, 0.62, 70), np.linspace(0.05, 1.2, 50), sparse=True
    )
    prior = stats.norm.logpdf(first, np.log(1e5), 2) + stats.lognorm.logpdf(delta, 1, 0, 0.4) + stats.norm.logpdf(sd)
    weights = np.exp(density(first, delta, sd) + prior).sum(axis=(1, 2))
    result = fitted("censored")
    assert np.quantile(draws_of(result, "delta"), TAILS) == pytest.approx(
        grid_quantiles(delta.ravel(), weights), abs=0.004
    )
    assert (result.converged, result.verdict) == (True, "good")

    best = -optimize.minimize(lambda x: -density(*x[:, None])[0], [11, 0.5, 0.2], method="Nelder-Mead").fun
    found = [result.diagnostics[name] for name in ("max_log_likelihood", "aic", "bic")]
    assert found == pytest.approx([best, 6 - 2 * best, 3 * np.log(15) - 2 * best], abs=1e-3)
    assert result.diagnostics["aic_caution"] == ""
    printed = hivfit("likelihood", CASES / "censored.yaml", "--set", "delta=0.45").stdout
    assert float(printed) == pytest.approx(density(*np.array([[np.log(1e5)], [0.45], [0.3]]))[0], abs=1e-6)


def viral_misfit(beta, delta, c, production, last_day):
    table = pd.read_csv(CASES / "acute.csv").query(f"year <= {last_day}")

    def rates(_, state):
        cells, infected, virus = state
        return (
            1e4 - 0.01 * cells - beta * cells * virus,
            beta * cells * virus - delta * infected,
            production * infected - c * virus,
        )

    found = solve_ivp(rates, (0, last_day), [1e6, 0, 50], "LSODA", table["year"], rtol=1e-9, atol=1e-9).y[2]
    return np.log(found / table["value"].to_numpy()) / 0.2


def test_the_stiff_profile_ends_where_scipy_finds_the_rise_and_the_fit_converges(fitted):
    result = fitted("stiff_interval", sampling={"draws": 500})
    table = result.table("least_squares").set_index("parameter")
    c = table.loc["c"]
    assert (c["lower"], c["upper"]) == pytest.approx((9.165, 102.9), rel=0.01)

    def least(clearance):
        def misfit(x):
            return viral_misfit(x[0] * 1e-8, x[1], clearance, 130.43478 * clearance, 365)

        return 2 * optimize.least_squares(misfit, [2.4, 1], diff_step=1e-5, ftol=1e-5).cost

    assert [least(c[end]) - least(c["estimate"]) for end in ("lower", "upper")] == pytest.approx([3.84] * 2, abs=0.05)
    assert (result.converged, result.verdict, result.warnings) == (True, "good", [])


def test_two_years_of_a_stiff_model_can_be_fitted():
    problem = Problem(load_model(CASES / "stiff_refused.yaml", fitted=True))
    found = least_squares(problem, problem.values(find_mode(problem, 2, 1).z), profile=False)
    best = optimize.least_squares(lambda x: viral_misfit(x[0] * 1e-8, x[1], 23, 3000, 730), [2.4, 1], diff_step=1e-5)
    assert [*found.values, found.squared_error] == pytest.approx([best.x[0] * 1e-8, best.x[1], 2 * best.cost], rel=1e-4)


def test_a_fast_rate_keeps_its_priors_tail(fitted):
    result = fitted("step_cap")
    assert np.quantile(draws_of(result, "sigma"), 0.975) == pytest.approx(365 * np.exp(1.96), rel=0.2)
    assert result.table("identifiability").set_index("parameter").loc["sigma", "informed_by"] == "prior"


def test_a_step_limit_that_touches_the_answer_is_not_converged_and_is_named_in_the_profile(fitted, monkeypatch):
    monkeypatch.setattr("hivfit.solve.system.MAX_IMPLICIT_STATES", 0)
    monkeypatch.setattr("hivfit.solve.system.MAX_STEPS", 1000)
    brief = {"draws": 100, "tune": 50, "max_depth": 4, "retry": False}
    with pytest.warns(ModelWarning, match="limit of steps"):
        result = fitted("step_cap", sampling=brief, least_squares={"starts": 2})
    assert any("the solver reaches its limit of steps" in fault for fault in result.diagnostics["faults"])
    assert any("of the prior, so the fit could not look there" in text for text in result.warnings)
    assert result.diagnostics["failed_solves"]["sampling"]["step_limit"] > 0
    assert "beyond which the solver reaches its limit" in result.table("least_squares")["note"].iloc[-1]


def test_a_negative_compartment_is_warned_of_beside_the_projections(write, tmp_path):
    write("year,indicator,value,unit\n1,left,71,number\n2,left,39,number\n", "rows.csv")
    text = """
        start: 0
        tables: rows.csv
        parameters: {doses: {value: 30, prior: {LogNormal: {median: 30, sigma: 0.3}}}}
        compartments: {S: 60, V: 0}
        flows: [{from: S, to: V, rate: doses}]
        observe: [{output: 100 - V, data: {indicator: left}, likelihood: normal, sd: 2}]
    """
    with pytest.warns(ModelWarning, match="S is negative after t = 1"):
        result = fit_model(write(text), results=tmp_path)
    assert "S is negative" in result.table("projections")["caution"].iloc[0]


def test_a_root_of_an_empty_compartment_does_not_stop_a_fit(fitted):
    assert fitted("root_at_zero").converged


def test_the_default_prevalence_counts_only_the_infected(fitted):
    result = fitted("sir_prevalence")
    beta, _, first = result.table("least_squares")["estimate"]

    def rates(_, state):
        new = 7 * beta * state[0] * state[1] / 1e5
        return -new, new - 1.4 * state[1]

    expected = solve_ivp(rates, (0, 16), [1e5 - first, first], t_eval=[6, 8, 16], rtol=1e-9).y[1] / 1e5
    assert result.curve("prevalence").set_index("time")["median"][[6, 8, 16]].tolist() == pytest.approx(
        expected, rel=0.01
    )
    assert "Prevalence is I as a share of S, I, R." in " ".join(result.notes)


def test_two_families_that_predict_alike_score_alike(fitted):
    score = compare(*(fitted(f"family_{name}").table("fit") for name in ("logit_normal", "binomial")))
    assert score["rows"] == 5
    assert abs(score["elpd_difference"]) < 0.5


def test_a_likelihood_needs_no_prior(write):
    write("year,indicator,value,unit\n1,y,5,number\n", "rows.csv")
    text = "tables: rows.csv\nparameters: {k: 1}\ncompartments: {x: 10}\nflows: [{from: x, per_head: k}]\n"
    model = write(text + "observe: [{output: x, data: {indicator: y}, likelihood: poisson}]\n")
    assert log_likelihood(model, {"k": 0.5}) == pytest.approx(stats.poisson.logpmf(5, 10 * np.exp(-0.5)))
    assert "x is -1 at the start" in hivfit("likelihood", model, "--set", "x=-1").stderr


def test_ctrl_c_stops_a_fit_as_ctrl_c_and_blas_has_one_thread_meanwhile(fitted, monkeypatch):
    real, threads = nutpie.sample, []

    def interrupted(*arguments, **options):
        threads.extend(pool["num_threads"] for pool in threadpool_info())
        threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
        return real(*arguments, **options)

    monkeypatch.setattr(nutpie, "sample", interrupted)
    with threadpool_limits(2), pytest.raises(KeyboardInterrupt):
        fitted("censored", sampling={"draws": 1_000_000})
    assert set(threads) == {1}
