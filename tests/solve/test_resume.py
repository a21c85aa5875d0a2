"""Solving on from known states, against closed forms."""

import numpy as np
import pytest

from hivfit.model.load import load_model
from hivfit.solve.resume import resume
from hivfit.solve.system import System

DOSES = """
parameters: {k: 0.3}
compartments: {drug: 0, balance: 0}
flows: [{from: drug, per_head: k}, {to: balance, rate: "-1"}]
events:
  tablet: {at: 1, every: 2, to: drug, amount: 100}
"""


@pytest.mark.parametrize("start", [3, 3.5])
def test_each_event_happens_once_and_a_total_below_zero_is_carried(write, start):
    system = System(load_model(write(DOSES)), ["k"])
    rates = np.array([[0.3], [0.6]])
    times = np.array([start, 4, 8])
    found = resume(system, start, system.solve(start, rates).states[:, 0], times, rates, 1e-10)
    ages = times[:, None] - [1, 3, 5, 7]
    np.testing.assert_allclose(found[..., 0], (100 * np.exp(-rates[..., None] * ages) * (ages >= 0)).sum(-1), rtol=1e-7)
    np.testing.assert_allclose(found[..., 1], [-times, -times], rtol=1e-7)


def test_a_run_in_is_not_repeated_and_a_failed_draw_stays_failed(write):
    text = "start_from: equilibrium\ncompartments: {X: 1}\nflows: [{to: X, rate: 10}, {from: X, per_head: 0.5}]\n"
    found = resume(System(load_model(write(text))), 2, np.array([[50], [np.nan]]), 4, np.empty((2, 0)), 1e-10)
    np.testing.assert_allclose(found.ravel(), [20 + 30 * np.exp(-1), np.nan], rtol=1e-7)
