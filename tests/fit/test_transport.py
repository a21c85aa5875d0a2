import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import SIR, central_differences, converged, fit, row

from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.mode import find_mode, log_posterior
from hivfit.fit.sample.coordinates import Coordinates
from hivfit.fit.sample.fit_transport import fit_transport
from hivfit.fit.sample.pilot import learn_transport
from hivfit.fit.sample.target import evaluate, partition_of, target_of
from hivfit.fit.sample.transport import Transport, linear, to_points, to_z
from hivfit.model.load import load_model
from hivfit.solve.native import frozen

# Synthetic: y lies near x squared, and nothing else is known.
BANANA = """
    parameters:
      x: {value: 0, prior: {Normal: {mu: 0, sigma: 1}}}
      y: {value: 0, prior: {Normal: {mu: 0, sigma: 2}}}
    compartments: {level: 1}
    flows: [{to: level, rate: 0}]
    outputs: {gap: level * (y - x ^ 2)}
    observe: [{output: gap, data: {indicator: y}, likelihood: normal, sd: 0.05}]
"""


def random_transport(seed, n=3):
    generator = np.random.default_rng(seed)
    shift, stretch = np.tril(generator.normal(0, 0.2, (2, n, n + 1)))
    return Transport(
        frozen(generator.normal(0, 0.2, n)),
        frozen(0.3 * np.eye(n) + generator.normal(0, 0.03, (n, n))),
        frozen(shift),
        frozen(stretch),
        frozen(generator.uniform(-0.6, 0.6, n)),
        frozen([0, 0, 1, 4], np.uint64),
        frozen([[1, 1, 0], [1, 1, 1], [1, 2, 0], [1, 2, 2]], np.uint64),
        frozen(generator.normal(0, 0.3, 4)),
    )


@given(st.integers(0, 10**6))
def test_any_transport_can_be_inverted_even_far_out(seed):
    transport, points = random_transport(seed), np.random.default_rng(seed).normal(0, 10, (5, 3))
    np.testing.assert_allclose(to_points(transport, to_z(transport, points)), points, atol=1e-8)


def test_the_density_of_a_point_is_the_posterior_times_the_jacobian(write):
    text = SIR.replace("define:", "  sd: {value: 1, prior: {HalfNormal: {sigma: 1}}}\ndefine:")
    text += "observe: [{output: I, data: {indicator: y}, likelihood: log_normal, sd: sd}]\n"
    problem = Problem(load_model(write(text), fitted=True, observations=[row(3, 30), row(9, 200)]), 1e-10)
    transport, steps = random_transport(1), np.full(3, 1e-3)
    target = target_of(problem, transport)
    for point in np.random.default_rng(2).standard_normal((5, 3)):
        (density,), (gradient,), (z,), (gradients,) = evaluate(target, point[None])
        jacobian = central_differences(lambda moved: to_z(transport, moved[None])[0], point, steps)
        volume = np.linalg.slogdet(jacobian)[1] - np.linalg.slogdet(transport.root)[1]
        expected, expected_gradients = log_posterior(problem, z)
        assert density == pytest.approx(expected + volume)
        np.testing.assert_allclose(gradients, expected_gradients)
        differences = central_differences(lambda moved: evaluate(target, moved[None]).log_density[0], point, steps)
        np.testing.assert_allclose(gradient, differences, rtol=1e-6)


def test_the_parts_of_a_partition_add_up_to_the_posterior_and_have_exact_gradients(write):
    text = BANANA.replace(
        "    compartments", "      w: {value: 0, prior: {Normal: {mu: 0, sigma: 1}}}\n    compartments"
    )
    problem = Problem(load_model(write(text.replace("(y -", "(y + w -")), fitted=True, observations=[row(1, 0)]))
    transports = [random_transport(1), random_transport(2), linear(np.zeros(3), 0.4 * np.eye(3))]
    whole = target_of(problem, transports[0])
    parts = [whole._replace(partition=partition_of(transports, [0, -1, 0.5], part)) for part in range(3)]
    points = np.random.default_rng(2).standard_normal((5, 3))
    densities = np.array([evaluate(part, points).log_density for part in parts])
    shares = np.exp(densities - evaluate(whole, points).log_density)
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    assert (shares.max(axis=1) > 0.001).all()
    for part, point in itertools.product(parts, points):
        differences = central_differences(
            lambda moved, part=part: evaluate(part, moved[None]).log_density[0], point, np.full(3, 1e-4)
        )
        np.testing.assert_allclose(evaluate(part, point[None]).gradient[0], differences, rtol=1e-6)


def test_a_bent_funnel_is_made_nearly_normal():
    a, b, c = np.random.default_rng(1).standard_normal((3, 1000))
    width = 0.3 * np.exp(0.5 * a)
    draws = np.column_stack([0.5 * a**2 + 0.3 * b, a, width * c])
    gradients = np.column_stack([-b / 0.3, -a + a * b / 0.3 + 0.5 * (c**2 - 1), -c / width])
    points = to_points(fit_transport(draws, gradients, np.zeros(3, dtype=bool)), draws)
    assert stats.kurtosis(draws).max() > 3
    assert np.abs(stats.kurtosis(points)).max() < 0.5
    np.testing.assert_allclose(np.cov(points.T), np.eye(3), atol=0.15)


def test_a_ridge_that_bends_twice_is_made_nearly_normal():
    a, b, c = np.random.default_rng(1).standard_normal((3, 2000))
    draws = np.column_stack([a, b, 0.3 * a * b + 0.1 * a * a * b + 0.05 * c])
    pull = c / 0.05
    gradients = np.column_stack([pull * (0.3 + 0.2 * a) * b - a, pull * (0.3 + 0.1 * a) * a - b, -pull])
    points = to_points(fit_transport(draws, gradients, np.zeros(3, dtype=bool)), draws)
    assert abs(np.corrcoef(points[:, -1], c)[0, 1]) > 0.9


def test_terms_that_only_follow_the_paths_of_slow_chains_are_left_out():
    """A standard normal with ripples, seen by 100 chains that each hardly move in their 12 draws."""
    generator = np.random.default_rng(1)
    draws, ripples = np.repeat(generator.standard_normal((2, 100, 20)), 12, axis=1)
    draws = draws + 0.1 * generator.standard_normal(draws.shape)
    transport = fit_transport(draws, 0.5 * ripples - draws, np.zeros(20, dtype=bool))
    assert len(transport.weights) < 100  # of 1,330 pairs


def test_the_pilot_gives_one_transport_on_any_number_of_cores(write, monkeypatch):
    monkeypatch.setattr("hivfit.fit.sample.pilot.MIN_SECONDS_TO_SHARE", 0)
    problem = Problem(load_model(write(BANANA), fitted=True, observations=[row(1, 0)]))
    first = target_of(problem, Coordinates(problem, find_mode(problem, 1, 1)).first)
    one, two = (learn_transport(first, problem.is_noise, np.random.default_rng(1), cores) for cores in (1, 2))
    assert len(one.weights)
    for part, other in zip(one, two, strict=True):
        np.testing.assert_array_equal(part, other)


def test_values_of_any_array_type_give_one_gradient(write):
    problem = Problem(load_model(write(BANANA), fitted=True, observations=[row(1, 0)]))
    for values in ([1, 2], np.array([1, 2]), np.float32([1, 2]), frozen([1, 2]), np.array([1.0, 0, 2])[::2]):
        assert problem.gradient(values)[1] == pytest.approx([2 / 0.05**2, -1 / 0.05**2])
    with pytest.raises(ValueError, match="expected 2 values"):
        problem.gradient(np.ones(3))


def test_a_thin_curved_posterior_has_the_quantiles_of_its_closed_form(write):
    tree = fit(load_model(write(BANANA), fitted=True, observations=[row(1, 0)]), draws=2000)
    grid = np.linspace(-5, 5, 20_001)
    mass = np.cumsum(stats.norm.pdf(grid) * stats.norm.pdf(grid**2, scale=np.hypot(2, 0.05)))
    shares = [0.025, 0.25, 0.5, 0.75, 0.975]
    assert converged(tree)
    np.testing.assert_allclose(
        np.quantile(tree["posterior/x"], shares), np.interp(shares, mass / mass[-1], grid), atol=0.07
    )


def test_an_exactly_normal_posterior_does_not_trap_the_chains_in_mirror_images(write):
    model = load_model(write(BANANA.replace("x ^ 2", "x")), fitted=True, observations=[row(1, 0)])
    tree = fit(model, retry=False)
    assert converged(tree)
    assert float(tree["posterior/x"].std()) == pytest.approx((1 + 1 / (4 + 0.05**2)) ** -0.5, rel=0.04)


def test_directions_in_which_the_draws_have_not_spread_are_widened():
    """A standard normal with ripples in many dimensions, seen by draws that have a fifth of its width in ten."""
    generator, size = np.random.default_rng(1), 60
    draws = generator.standard_normal((300, size)) * np.where(np.arange(size) < 10, 0.2, 1)
    gradients = -draws + np.where(np.arange(size) < 10, 0, 0.7) * generator.standard_normal(draws.shape)
    transport = fit_transport(draws, gradients, np.arange(size) < 10)
    widths = to_z(transport, generator.standard_normal((2000, size))).std(axis=0)[:10]
    assert widths.min() > 0.5
