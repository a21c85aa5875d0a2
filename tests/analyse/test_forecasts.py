import numpy as np
import pytest
from scipy import stats
from support import row

from hivfit.analyse.checks.backtest import backtest_of, posterior_forecast
from hivfit.analyse.checks.forecast_cases import cases_of
from hivfit.analyse.scenarios.forecast import rounding_step
from hivfit.analyse.scenarios.projector import Projector
from hivfit.common.config import Forecasts, Settings
from hivfit.common.errors import InputError
from hivfit.model.load import load_model, load_policy

DECAY = """
    start: 2000
    parameters: {level: {value: 100, prior: {LogNormal: {median: 100, sigma: 1}}}, rate: 0.1}
    compartments: {x: level}
    flows: [{from: x, per_head: rate}]
    outputs: {x: x, twice: 2 * x, thrice: 3 * x}
    observe:
      x: {output: x, data: {indicator: y}, likelihood: log_normal, sd: 0.1, forecast: {drift: 0.1, also: twice}}
    scenarios: {faster: {from: 2025, changes: [{parameter: rate, scale: 2}]}}
"""
DRAWS = 100 * np.exp(0.05 * stats.norm.ppf((np.arange(2000)[:, None] + 0.5) / 2000))
LAST = 130.1234567 * np.exp(-2.0)


def decay(write, text=DECAY):
    return load_model(
        write(text), fitted=True, observations=[row(2000 + k, 130.1234567 * np.exp(-k / 10)) for k in range(21)]
    )


def test_a_projection_starts_from_the_last_row_and_keeps_the_doubt_about_its_level(write):
    model = decay(write)
    projector = Projector(model, policy := load_policy(model), DRAWS, Settings())
    x, twice, thrice = (projector.baseline.output(name) for name in ("x", "twice", "thrice"))
    np.testing.assert_allclose(x[:, 20], LAST * DRAWS[:, 0] / 100, rtol=1e-5)
    np.testing.assert_allclose(x[:, 15], DRAWS[:, 0] * np.exp(-1.5), rtol=1e-5)
    np.testing.assert_allclose(twice, 2 * x)
    np.testing.assert_allclose(thrice[:, 30], 3 * DRAWS[:, 0] * np.exp(-3), rtol=1e-5)
    # Each scenario has the baseline's own errors.
    np.testing.assert_allclose(
        projector.run(policy.scenarios[0]).output("x")[:, 30] / x[:, 30], np.exp(-0.5), rtol=1e-4
    )


def test_the_error_of_a_forecast_is_students_and_grows_as_the_power_three_halves(write):
    forecasts = posterior_forecast(backtest_of(decay(write), 2015, 5, "x", "x"), DRAWS, np.random.default_rng(0))
    misses = np.log(forecasts / LAST) - np.arange(4, -1, -1) / 10
    expected = 0.1 * stats.t.ppf(0.975, 4) * (np.arange(1, 6) / 5) ** 1.5
    np.testing.assert_allclose(np.quantile(misses, 0.975, axis=0), expected, rtol=0.02)


def test_an_entry_that_cannot_anchor_a_projection_says_so(write):
    model = decay(write, DECAY.replace("sd: 0.1,", "sd: 0.1, bias: 0.2,"))
    assert (
        "do not start from the last row of x"
        in Projector(model, load_policy(model), DRAWS[:9], Settings()).baseline.warnings[0]
    )


@pytest.mark.parametrize(
    ("values", "step"), [([0.032, 0.034, 0.04], 0.001), ([0.0321784, 0.0345], 0), ([17000, 21000], 1000), ([0, 0], 0)]
)
def test_rounding_is_recognised(values, step):
    assert rounding_step(values) == pytest.approx(step)


def test_no_case_joins_two_releases_or_sees_what_it_forecasts():
    rows = [
        row(year, 1, source_id=name)
        for name, last in (("early", 2012), ("late", 2022))
        for year in range(1990, last + 1)
    ]
    rows += [
        row(2016, 2, source_id="survey"),
        row(2016, 3, source_id="survey", area="urban"),
        row(2010, 4, source_id="survey"),
    ]
    found = [
        (
            case.test,
            {item.source_id for item in case.history},
            case.history[-1].time,
            [item.value for item in case.later],
        )
        for case in cases_of(rows, Forecasts(origins=[2015, 2019]))
    ]
    assert found == [("same release", {"late"}, 2015, [1] * 5), ("later survey", {"early"}, 2012, [2])]


def test_a_misspelt_output_to_move_is_refused_but_an_inherited_one_may_be_removed(write):
    with pytest.raises(InputError, match=r"'also' names 'twise'.*twice"):
        decay(write, DECAY.replace("also: twice", "also: twise"))
    write(DECAY, "base.yaml")
    assert {item.name for item in decay(write, "{extends: base.yaml, outputs: {twice: null}}").outputs} == {
        "x",
        "thrice",
    }
