"""Scenarios that share the years before they begin. All the models are synthetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hivfit.analyse.intervals import QUANTILES, summarise
from hivfit.analyse.scenarios.courses import Courses
from hivfit.model.load import load_model
from hivfit.solve.system import System

FORK = 10.0
HEAD = "start: 0\nparameters: {k: 0.2, factor: 1, begins: 10}\ndefine: {rate: k * (1 + (factor - 1) * step(begins))}\n"
DECAY = "compartments: {x: 100}\nflows: {loss: {from: x, per_head: rate}}\n"
# Each model, with its output in closed form from the integral of the rate, and the times that are asked for.
CASES = {
    "a level, monthly": (DECAY + "outputs: {y: x}", lambda hazard, t: 100 * np.exp(-hazard(t)), np.arange(241) / 12),
    "a yearly total, at uneven times": (
        DECAY + "outputs: {y: over_year(loss)}",
        lambda hazard, t: 100 * (np.exp(-hazard(t - 1)) - np.exp(-hazard(t))),
        np.array([1, 4.3, 9.2, 9.9, 10.4, 11, 20]),
    ),
    "culls where the past ends and where the policy begins": (
        DECAY + "events: {cull: {at: 9, every: 1, until: 10, from: x, share: 0.5}}\noutputs: {y: x}",
        lambda hazard, t: 100 * np.exp(-hazard(t)) * 0.5 ** (1 * (t >= 9) + (t >= 10)),
        np.arange(21.0),
    ),
}


def courses_of(write, text, times):
    system = System(load_model(write(HEAD + text)), ["k", "factor", "begins"])
    return Courses(system, times, FORK, values(1, FORK), 1e-8)


def values(factor, begins):
    return np.array([[0.2, factor, begins], [0.05, factor, begins]])


@pytest.mark.parametrize("begins", [3.5, 9.5, FORK, 12.25])
@pytest.mark.parametrize("case", CASES)
def test_a_course_has_its_closed_form_and_a_change_of_no_size_does_exactly_nothing(write, case, begins):
    text, exact, times = CASES[case]
    courses = courses_of(write, text, times)
    course = courses.solve(values(3, begins), begins)
    assert (not np.isin(times, course.solution.times).all(), course.warnings) == (begins >= FORK, [])
    for curve, k in zip(course.outputs[..., 0], (0.2, 0.05), strict=True):
        np.testing.assert_allclose(curve, exact(lambda t, k=k: k * (t + 2 * np.maximum(t - begins, 0)), times), 1e-6)
    unchanged, baseline = (courses.solve(values(1, begins), first).outputs for first in (begins, np.inf))
    if begins >= FORK:  # a model's earlier date would be one more stop, which these shared years lack
        np.testing.assert_array_equal(unchanged, baseline)


@pytest.mark.parametrize(("size", "crossing"), [(1, "t = 5.00"), (3, "t = 15.00")])
def test_a_compartment_that_turns_negative_is_named_whether_before_the_fork_or_after(write, size, crossing):
    courses = courses_of(write, f"compartments: {{x: {size}}}\nflows: [{{from: x, rate: rate}}]", np.arange(21.0))
    (warning,) = courses.solve(values(1, FORK), FORK).warnings
    assert warning.startswith(f"x is negative after {crossing}")


@given(arrays(float, st.tuples(st.integers(1, 50), st.just(3)), elements=st.floats(-1e9, 1e9) | st.just(np.nan)))
def test_a_summary_has_numpys_quantiles(draws):
    for part in (draws, draws[:, 0]):
        expected = np.quantile(part, list(QUANTILES.values()), axis=0)
        np.testing.assert_allclose(list(summarise(part).values()), expected, atol=1e-6)
