import numpy as np
import pytest

from hivfit.model.load import load_model
from hivfit.solve.system import Past, System

DECAY = """
start: 0
parameters: {{k: 0.3}}
compartments: {{X: 100, Y: 0}}
flows: {{loss: {{from: X, to: Y, per_head: k}}}}
outputs: {{X: X, lost: "over_year(loss, {window})"}}
{more}
"""
PULSES = "events: {pulse: {to: X, amount: 50, at: 2, every: 2}}"


def decay(write, window=1, more=""):
    return System(load_model(write(DECAY.format(window=window, more=more))), ["k"])


@pytest.mark.parametrize("window", [0.5, 1, 3])
def test_a_solve_goes_on_from_its_past_with_the_windows_that_end_then(write, window):
    system = decay(write, window)
    rates = np.array([[0.1], [0.3]])
    times = np.array([0.5, 5, 9])
    outputs = system.solve(times, rates, past=system.past_before(5, rates, 1e-10)).outputs
    left = 100 * np.exp(-rates * times[1:])
    np.testing.assert_allclose(outputs[:, 1:], np.dstack([left, left * np.expm1(rates * window)]), rtol=1e-6)
    assert np.isnan(outputs[:, 0]).all()


def test_only_the_past_given_is_used(write):
    system = decay(write)
    past = Past(4.0, np.array([[7.0, 0, 0]]))
    assert system.solve(6, past=past).outputs[0, 0, 0] == pytest.approx(7 * np.exp(-0.6))


@pytest.mark.parametrize("time", [0.5, 3, 4, 5, 5.5])
def test_an_event_happens_once_wherever_the_past_ends(write, time):
    system = decay(write, more=PULSES)
    rate = np.array([[0.3]])
    found = system.solve(7, rate, past=system.past_before(time, rate, 1e-10)).outputs[0, 0, 0]
    assert found == pytest.approx(100 * np.exp(-2.1) + 50 * np.exp(-0.3 * np.array([5, 3, 1])).sum(), rel=1e-6)


def test_a_draw_that_failed_in_the_past_stays_failed_and_spares_the_others(write):
    past = Past(4.0, np.array([[np.nan] * 3, [7.0, 0, 0]]))
    outputs = decay(write).solve(6, [[0.3], [0.3]], past=past).outputs
    assert np.isfinite(outputs[:, 0, 0]).tolist() == [False, True]
