"""The sampler reports what happened, and does it again for the same seed."""

import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import signal, stats
from support import row

from hivfit.common.config import SamplingSettings
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.mode import find_mode
from hivfit.fit.sample.convergence import Convergence, measure_convergence, worst_of
from hivfit.fit.sample.modes import MATTERS
from hivfit.fit.sample.nuts import run_nuts
from hivfit.fit.sample.posterior import Posterior
from hivfit.fit.sample.sampler import sample
from hivfit.fit.sample.sizing import EFFECTIVE_SHARE, draws_needed, first_try, misfit_of
from hivfit.fit.sample.target import target_of
from hivfit.fit.sample.transport import linear
from hivfit.model.load import load_model
from hivfit.results.storage import read_tree, write_tree

LEVEL = """
    parameters: {level: {value: 5, prior: {Normal: {mu: 5, sigma: 1}}}}
    compartments: {x: 1}
    flows: [{to: x, rate: 0}]
    observe: [{output: level * x, data: {indicator: y}, likelihood: normal, sd: 1}]
"""


@pytest.mark.parametrize(
    ("rhat", "ess", "divergences", "near"),
    [
        (1.005, 900, 2, False),
        (1.015, 900, 0, True),
        (1.0, 250, 4, True),
        (1.03, 900, 0, False),
        (1.0, 900, 5, False),
        (np.nan, 900, 0, False),
    ],
)
def test_what_counts_as_a_near_miss(rhat, ess, divergences, near):
    assert Convergence(rhat, ess, ess, divergences, 2400).is_near_miss == near


@pytest.fixture
def problem(write):
    return Problem(load_model(write(LEVEL), fitted=True, observations=[row(1, 7)]))


@pytest.fixture
def traces(monkeypatch):
    """What each call of `pm.sample` has returned."""
    real, found = pm.sample, []

    def recorded(**options):
        found.append(real(**options))
        return found[-1]

    monkeypatch.setattr(pm, "sample", recorded)
    return found


def test_a_near_miss_is_replaced_by_a_longer_run_that_is_judged_alone(problem, traces, monkeypatch):
    verdicts = [Convergence(1.015, 900, 900, 4, 4000)]
    monkeypatch.setattr(
        "hivfit.fit.sample.sampler.measure_convergence",
        lambda *run: verdicts.pop() if verdicts else measure_convergence(*run),
    )
    posterior = sample(problem, find_mode(problem, 1, 1), SamplingSettings(draws=1000), 1)
    first, second = (trace["sample_stats/energy"].values for trace in traces)
    assert (first.shape, second.shape) == ((4, 1000), (4, 2000))
    np.testing.assert_array_equal(posterior.sample_stats["energy"], second)
    assert posterior.convergence == measure_convergence(posterior.z, 0, 8000)
    assert (posterior.faults, posterior.retried_because) == ([], "R-hat is 1.015, above 1.01")
    assert (posterior.z.mean(), posterior.z.var()) == pytest.approx((1, 0.5), abs=0.05)


def test_a_seed_gives_one_posterior_on_any_cores_and_that_survives_storage(problem, tmp_path):
    mode, reports = find_mode(problem, 1, 1), []
    one, two = (sample(problem, mode, SamplingSettings(), 1, cores, reports.append) for cores in (1, 2))
    assert reports[-1] == max(reports) == 1
    write_tree(tmp_path / "draws.nc", two.to_tree())
    stored = pickle.loads(pickle.dumps(Posterior.from_tree(read_tree(tmp_path / "draws.nc"))))
    np.testing.assert_array_equal(stored.z, one.z)
    assert (stored.convergence, stored.settings, stored.names) == (one.convergence, one.settings, ("level",))
    assert {"lp", "energy", "diverging", "tree_depth", "acceptance_rate"} <= set(stored.sample_stats)


def test_pymcs_nuts_takes_the_options_that_make_it_quick(problem):
    exact = target_of(problem, linear(np.ones(1), np.sqrt([[0.5]])))
    settings = SamplingSettings(chains=2, tune=200, draws=100, target_accept=0.8)
    statistics = run_nuts(exact, settings, 0.7, np.random.default_rng(1))["sample_stats"]
    assert float(statistics["step_size"].mean()) == pytest.approx(0.7, rel=0.1)
    # With the exact trajectory, a standard normal loses next to no energy even in such long steps.
    assert float(statistics["mean_tree_accept"].mean()) > 0.995


@pytest.mark.parametrize(("misfit", "most_steps"), [(0, 7), (9, 15)])
def test_short_paths_and_long_ones_give_the_right_variance(problem, misfit, most_steps):
    exact = target_of(problem, linear(np.ones(1), np.sqrt([[0.5]])))
    trace = run_nuts(exact, *first_try(SamplingSettings(draws=15_000), 1, misfit), np.random.default_rng(1))
    assert np.quantile(trace["sample_stats/n_steps"], 0.95) == most_steps
    assert float(trace["posterior/point"].var()) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("chosen", [{"target_accept": 0.99}, {"max_depth": 12}])
def test_a_users_limits_stand_however_well_the_map_fits(chosen):
    assert first_try(SamplingSettings(**chosen), 1, 0)[0] == SamplingSettings(**chosen)


@pytest.mark.parametrize(("parameters", "chains"), [(1, 4), (30, 4), (30, 2), (30, 8)])
def test_sound_chains_of_the_chosen_length_pass_and_those_half_as_long_often_do_not(parameters, chains):
    """Synthetic chains, each an autoregression with the effective share of its draws that the rule assumes."""
    kept = (1 - EFFECTIVE_SHARE) / (1 + EFFECTIVE_SHARE)
    draws, generator = draws_needed(parameters, chains, 0), np.random.default_rng(1)
    series = signal.lfilter([1], [1, -kept], generator.standard_normal((300, parameters, chains, draws)))

    def failing(length):
        halves = series[..., : length // 2 * 2].reshape(300, parameters, 2 * chains, -1)
        between, within = halves.mean(axis=-1).var(axis=-1, ddof=1), halves.var(axis=-1, ddof=1).mean(axis=-1)
        return np.mean(np.sqrt(1 - 2 / length + between / within).max(axis=1) > 1.01)

    assert failing(draws) < 0.02 < 0.08 < failing(draws // 2)


def test_the_run_is_longer_for_a_worse_map_and_as_long_as_the_user_asks(problem):
    exact, poor = (target_of(problem, linear(np.ones(1), np.sqrt([[variance]]))) for variance in (0.5, 5))
    none, much = (misfit_of(target, np.random.default_rng(1)) for target in (exact, poor))
    assert none == pytest.approx(0, abs=1e-9)
    assert much == pytest.approx(81 * stats.chi2.median(1), rel=0.5)  # a median of 100
    assert draws_needed(1, 4, none) < draws_needed(1, 4, much) == draws_needed(1, 4, np.inf)
    chosen, asked = (sample(problem, find_mode(problem, 1, 1), SamplingSettings(draws=n), 1) for n in (None, 777))
    assert chosen.z.shape[1] == chosen.settings.draws == draws_needed(1, 4, 0)
    assert asked.z.shape[1] == 777


def test_several_modes_are_judged_on_their_own_chains_and_have_real_statistics(write, traces):
    text = LEVEL.replace("level * x", "(level - 4)^2 * x").replace("sd: 1", "sd: 0.3").replace("mu: 5", "mu: 5.2")
    problem = Problem(load_model(write(text), fitted=True, observations=[row(1, 7)]))
    posterior = sample(problem, find_mode(problem, 20, 1), SamplingSettings(draws=5000), 1)
    major, minor = (trace["sample_stats/energy"].values for trace in traces)
    from_minor = posterior.sample_stats["peak"].values == 2
    assert 0 < posterior.mode_shares[1] < MATTERS
    assert from_minor.any()
    assert np.isin(posterior.sample_stats["energy"].values[from_minor], minor).all()
    # With one parameter the map keeps the draws' ranks, and the bulk ESS depends on nothing else.
    as_run = measure_convergence(traces[0]["posterior/point"].values, 0, major.size)
    assert posterior.convergence.min_ess_bulk == pytest.approx(as_run.min_ess_bulk)


def test_the_worst_part_decides_and_divergences_are_not_diluted():
    clean, divergent = Convergence(1.001, 5000, 450, 0, 60_000), Convergence(1.004, 500, 900, 9, 6000)
    assert worst_of([clean, divergent]) == Convergence(1.004, 500, 450, 9, 6000)
    assert not worst_of([clean, Convergence(np.nan, 900, 900, 0, 6000)]).converged
