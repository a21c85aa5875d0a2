"""What a large model gets by default: settings of its own, and a looser solve if that is harmless.

The data are synthetic.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import row

from hivfit.common.config import Config, Settings
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.mode import find_mode
from hivfit.fit.sample import sampler
from hivfit.fit.sample.failures import loosened
from hivfit.model.load import load_model
from hivfit.model.size import settings_of
from hivfit.solve.ode.tapes import TAPES, shared_tapes

GROWTH = """
    dimensions: {{place: {{indices: [p], labels: {places}}}}}
    parameters: {{rate: {{value: 0.5, prior: {{Normal: {{mu: 0.5, sigma: 0.1}}}}}}}}
    compartments: {{"x[p]": 1}}
    flows: [{{to: "x[p]", rate: "rate * x[p]"}}]
    outputs: {{mean: "sum(p, x[p]) / {size}"}}
    observe: [{{output: mean, data: {{indicator: y}}, likelihood: log_normal, sd: {sd}}}]
"""


@pytest.fixture
def growth(write):
    def load(size, sd=0.5, rows=((10, math.e**6),)):
        text = GROWTH.format(places=[f"p{k}" for k in range(size)], size=size, sd=sd)
        return load_model(write(text), fitted=True, observations=[row(*pair) for pair in rows])

    return load


def test_a_large_model_at_its_own_defaults_gives_the_exact_posterior(growth):
    model = growth(600)
    settings, problem = settings_of(model, Config()), Problem(model)
    posterior = sampler.sample(problem, find_mode(problem, 1, 1), settings.sampling, 1)
    assert posterior.convergence.converged and not posterior.retried_because
    assert posterior.tolerance == 1e-4
    # log y = 10 rate + noise, so the posterior is normal.
    precision = 1 / 0.1**2 + (10 / 0.5) ** 2
    exact = stats.norm((0.5 / 0.1**2 + 6 * 10 / 0.5**2) / precision, precision**-0.5)
    assert stats.kstest(problem.values(posterior.z[:, ::3]).ravel(), exact.cdf).pvalue > 0.01


@pytest.mark.parametrize(("sd", "tolerance"), [(0.5, 1e-4), (1e-5, 1e-6)])
def test_the_solve_is_loosened_only_if_the_data_cannot_tell(growth, sd, tolerance):
    problem = Problem(growth(600, sd, [(4, np.exp(2)), (10, np.exp(5.0001))]))
    assert loosened(problem, find_mode(problem, 1, 1), np.random.default_rng(1)).tolerance == tolerance


def test_a_small_model_has_the_plain_defaults(growth):
    assert settings_of(growth(25), Config()).model_dump() == Settings().model_dump()


def test_what_the_user_chose_stands_whatever_the_size(growth):
    model = growth(600)
    usual = settings_of(model, Config())
    assert (usual.sampling.loosen, usual.least_squares.profile, usual.alternatives) == (True, False, False)
    config = Config(
        settings={"tolerance": 1e-6, "analysis": {"curve_draws": 2000}},
        overrides={model.name: {"alternatives": True}},
    )
    chosen = settings_of(model, config, {"least_squares": {"profile": True}, "analysis": {"reproduction_draws": 1000}})
    assert chosen.model_dump() == Settings().model_dump()


def test_more_threads_than_tapes_all_get_the_right_gradient(growth):
    problem = Problem(growth(600), 1e-10)
    rates = np.linspace(0.1, 0.9, 400)
    problem.gradient([0.5])
    with ThreadPoolExecutor(3 * TAPES) as pool:
        gradients = [gradient[0] for _, gradient in pool.map(problem.gradient, rates[:, None])]
    np.testing.assert_allclose(gradients, 10 * (6 - 10 * rates) / 0.5**2, atol=1e-5)
    assert not shared_tapes().is_lent.any()
