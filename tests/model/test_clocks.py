"""Units of time and calendar dates."""

import datetime

import numpy as np
import pytest
from support import POSITIVE

from hivfit import InputError, simulate
from hivfit.analyse.projections import projection_times
from hivfit.analyse.scenarios import Projector
from hivfit.config import Settings
from hivfit.model.clock import DAYS, Clock
from hivfit.model.load import load_model, load_policy

DATED = f"""
start: 2020-02-24
time_unit: days
tables: cases.csv
parameters: {{k: {{value: 2, {POSITIVE}}}, closing: 2020-03-05}}
compartments: {{x: 0}}
flows: {{arrive: {{to: x, rate: k * (t < closing) + step(2020-03-10)}}}}
observe: [{{output: "over_year(arrive, 7)", data: {{indicator: cases}}, likelihood: poisson}}]
"""


def fitted(write, text, header, cells):
    lines = [f"{header},indicator,value,unit", *(f"{cell},cases,5,persons" for cell in cells)]
    write("\n".join(lines), "cases.csv")
    return load_model(write(text), fitted=True)


def test_a_date_in_a_formula_is_a_time_and_not_a_subtraction(write):
    assert simulate(write(DATED), 20)["x"].iloc[-1] == pytest.approx(2 * 10 + 5)
    with pytest.raises(InputError, match=":2: to use the date 2020-03-05"):
        simulate(write(DATED.replace("start: 2020-02-24\ntime_unit: days\n", "")), 20)
    with pytest.raises(InputError, match=r":1: .* needs 'time_unit'"):
        simulate(write(DATED.replace("time_unit: days\n", "")), 20)


@pytest.mark.parametrize(
    ("header", "cells", "more", "times"),
    [
        ("date", ["2020-03-02", "2021-01-04"], "", [7, 315]),
        ("date", ["2020-02-24", "2020-03-02"], ", dated: start", [7, 14]),
        ("date", ["2020-W09", "2020-W10"], "", [7, 14]),
        ("week", [1, 3], "", [7, 21]),
        ("day", [7, 9], "", [7, 9]),
    ],
)
def test_rows_come_onto_the_models_clock(write, header, cells, more, times):
    model = fitted(write, DATED.replace("poisson", "poisson" + more), header, cells)
    assert [row.time for row in model.observed[0].rows] == times


def test_monthly_rows_do_not_meet_a_weekly_total_and_dated_rows_need_a_calendar(write):
    with pytest.raises(InputError, match=r"is for a month, which is 31 .* totals over 7"):
        fitted(write, DATED, "date", ["2020-03-15", "2020-05"])
    undated = DATED.replace("start: 2020-02-24", "").replace("2020-03-05", "9").replace("2020-03-10", "9")
    with pytest.raises(InputError, match="is dated 2020-03-02; give the model a 'start'"):
        fitted(write, undated, "date", ["2020-03-02"])


@pytest.mark.parametrize("unit", DAYS)
def test_a_date_comes_back_from_any_clock(unit):
    clock, generator = Clock.of("2019-11-17", unit), np.random.default_rng(1)
    for days in generator.integers(0, 3000, 50).tolist():
        moment = datetime.datetime(2019, 11, 17) + datetime.timedelta(days)
        assert clock.moment_at(clock.time_of(moment)) == moment
        assert (clock.time_of(moment) - clock.start) * DAYS[unit] == pytest.approx(days, abs=3)


@pytest.mark.parametrize("every", [0.25, 1, 7])
def test_a_scenarios_total_does_not_depend_on_the_spacing_of_outputs(write, every):
    text = DATED + f"end: 2020-03-23\noutput_every: {every}\noutputs: {{new_infections: over_year(arrive)}}\n"
    text += "scenarios: {half: {from: 2020-02-28, changes: [{parameter: k, scale: 0.5}]}}"
    model = fitted(write, text, "day", [7])
    np.testing.assert_allclose(projection_times(model, 2040), np.arange(0, 28.1, every))
    run = (projector := Projector(model, policy := load_policy(model), np.array([[2.0]]), Settings())).run(
        policy.scenarios[0]
    )
    assert run.totals["infections_averted"] == pytest.approx([6])
    assert list(projector.baseline.projections()["date"])[-1] == "2020-03-23"
