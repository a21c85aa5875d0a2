"""Lifetime costs and effects, and their ranking, on made-up models, against SciPy and hand calculation."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import POSITIVE, row

from hivfit.analyse.scenarios.projector import Projector
from hivfit.analyse.scenarios.ranking import incremental, ranking_tables
from hivfit.common.config import Settings
from hivfit.model.load import load_model, load_policy

# Those who die lose the years that they would have lived, most of them long after the projections end.
CHRONIC = """
start: 2000
end: 2015
parameters: {{beta: {{value: 0.3, {prior}}}, starts: 0.5}}
compartments: {{S: 9000, I: 1000, T: 0, X: 0}}
flows:
  entry: {{to: S, rate: 250}}
  infection: {{from: S, to: I, per_head: beta * I / 10000, infection: true}}
  treatment: {{from: I, to: T, per_head: starts}}
  death: {{from: I, to: X, per_head: 0.1}}
  other: {{from: [S, I, T, X], per_head: 0.025}}
outputs: {{new_infections: over_year(infection), dalys: over_year(X + 0.3 * I), treated: T}}
observe: [{{output: I, data: {{indicator: y}}, likelihood: poisson}}]
costs:
  price_year: 2020
  discount_rate: {rate}
  worth_of_a_daly: 200
  items: {{care: {{output: treated, cost: 100, sigma: {sigma}}}}}
  {more}
scenarios:
  cut: {{from: 2005, costed: true, changes: [{{parameter: starts, scale: 0.2}}]}}
  none: {{from: 2005, costed: true, changes: [{{parameter: starts, scale: 1}}]}}
  later: {{from: 2008, costed: true, changes: [{{parameter: starts, scale: 3}}]}}
  uncosted: {{from: 2005, changes: [{{parameter: starts, scale: 0.2}}]}}
  never: {{costed: true, changes: [{{parameter: starts, set: 0}}]}}
"""


def project(path, draws, rows=None):
    rows = rows or [row(2001, 500)]
    model = load_model(path, fitted=True, observations=rows)
    policy = load_policy(model, rows)
    projector = Projector(model, policy, np.reshape(draws, (-1, 1)), Settings(tolerance=1e-8))
    return model, policy, {item.name: projector.run(item) for item in policy.scenarios}


def chronic(write, draws=(0.6,), rate=0.03, sigma=0, more=""):
    return project(write(CHRONIC.format(prior=POSITIVE, rate=rate, sigma=sigma, more=more)), draws)


def chronic_by_scipy(factor, until, rate=0.03):
    """Discounted infections, DALYs and cost from 2005, with a policy that stops in 2015."""

    def rates(t, y, starts, counted):
        s, i, treated, dead = y[:4]
        new, weight = 0.6 * s * i / 10000, counted * (1 + rate) ** (2005 - t)
        moves = np.array([250 - new, new - (starts + 0.1) * i, starts * i, 0.1 * i]) - 0.025 * y[:4]
        return [*moves, weight * new, weight * (dead + 0.3 * i), weight * 100 * treated]

    state = np.array([9000.0, 1000, 0, 0, 0, 0, 0])
    for first, last in itertools.pairwise(np.unique(np.minimum([2000, 2005, 2015, until], until))):
        starts = 0.5 * (factor if first == 2005 else 1)
        state = solve_ivp(rates, (first, last), state, args=(starts, first >= 2005), rtol=1e-10, atol=1e-9).y[:, -1]
    return state[4:]


def test_effects_are_followed_after_the_policy_stops_until_a_longer_time_no_longer_matters(write):
    runs = chronic(write)[2]
    totals, until = runs["cut"].totals, runs["cut"].counted_until
    found = [-totals["discounted_infections_averted"][0], -totals["dalys_averted"][0], totals["extra_cost"][0]]
    np.testing.assert_allclose(
        found, chronic_by_scipy(0.2, until["extra_cost"]) - chronic_by_scipy(1, until["extra_cost"]), 1e-5
    )
    np.testing.assert_allclose(found, chronic_by_scipy(0.2, 2600) - chronic_by_scipy(1, 2600), 0.011)
    five_years = chronic_by_scipy(0.2, 2010, rate=0) - chronic_by_scipy(1, 2010, rate=0)
    assert totals["budget_impact_5_years"][0] == pytest.approx(five_years[2], rel=1e-5)
    assert (until["infections_averted"], until["budget_impact_5_years"]) == (2015, 2010)
    assert runs["uncosted"].totals["dalys_averted"] == pytest.approx(totals["dalys_averted"], rel=0.011)
    assert runs["cut"].warnings == ()


def test_the_cost_of_averting_an_infection_counts_the_childrens_too(write):
    adults = chronic(write)[2]["later"].totals
    text = CHRONIC.format(prior=POSITIVE, rate=0.03, sigma=0, more="")
    text = text.replace("treated: T}", "treated: T, child_infections: over_year(0.25 * infection)}")
    everyone = project(write(text), (0.6,))[2]["later"].totals
    assert everyone["infections_averted"] == pytest.approx(adults["infections_averted"], rel=1e-6)
    assert everyone["cost_per_infection_averted"] == pytest.approx(
        adults["cost_per_infection_averted"] / 1.25, rel=1e-5
    )


def test_a_cut_that_kills_only_looks_worthwhile_if_the_count_stops_with_it(write):
    assert (
        chronic(write, more="follow_up: 0")[2]["cut"].totals["net_benefit"]
        > chronic(write)[2]["cut"].totals["net_benefit"]
    )
    assert chronic(write)[2]["cut"].totals["net_benefit"] < 0


def test_twenty_more_years_move_no_ratio(write):
    usual = chronic(write)[2]["later"]
    years = usual.counted_until["extra_cost"] - 2015
    longer = chronic(write, more=f"follow_up: {years + 20}")[2]["later"]
    assert longer.counted_until["extra_cost"] == 2035 + years
    for ratio in ("cost_per_daly_averted", "cost_per_infection_averted"):
        assert longer.totals[ratio] == pytest.approx(usual.totals[ratio], rel=0.02)


def test_a_change_of_no_size_costs_and_averts_nothing(write):
    totals = chronic(write, sigma=0.5)[2]["none"].totals
    assert [totals[name][0] for name in ("extra_cost", "dalys_averted", "net_benefit")] == [0, 0, 0]


def test_an_effect_that_never_settles_says_where_it_was_cut_off(write):
    assert "still changing at 2215" in chronic(write, rate=0)[2]["never"].warnings[0]


def test_an_uncertain_price_is_log_normal_and_the_same_in_every_scenario(write):
    runs, exact = chronic(write, [0.6] * 200, sigma=0.3)[2], chronic(write)[2]
    cut, later = (
        np.log(runs[name].totals["extra_cost"] / exact[name].totals["extra_cost"]) for name in ("cut", "later")
    )
    assert (cut.mean(), cut.std()) == pytest.approx((0, 0.3), abs=0.002)
    np.testing.assert_allclose(cut, later, atol=1e-9)


@pytest.mark.parametrize(("unit", "per_year"), [("year", 1), ("month", 12), ("day", 365.25)])
def test_costs_are_the_same_on_any_clock(write, unit, per_year):
    text = f"""
        time_unit: {unit}
        end: {10 * per_year}
        output_every: {per_year}
        parameters: {{k: {{value: 0.1, {POSITIVE}}}}}
        compartments: {{ill: 100}}
        flows: {{cure: {{from: ill, per_head: k / {per_year}}}}}
        outputs: {{in_care: ill, cures: over_year(cure), cure_rate: cure, spelt_out: ill * k / {per_year}}}
        observe: [{{output: ill, data: {{indicator: y}}, likelihood: poisson}}]
        costs:
          price_year: 2020
          discount_rate: 0.03
          follow_up: 400
          items:
            care: {{output: in_care, cost: 5}}
            drug: {{output: cures, cost: 2}}
            fee: {{output: cure_rate, cost: 0.5}}
            tax: {{output: spelt_out, cost: 0.5}}
        scenarios: {{faster: {{from: 0, costed: true, changes: [{{parameter: k, set: 0.3}}]}}}}"""
    found = project(write(text), [0.1], [row(1, 90)])[2]["faster"].totals["extra_cost"]
    usual, faster = 0.1 + np.log(1.03), 0.3 + np.log(1.03)
    during, after = -100 * np.expm1(-10 * faster) / faster, 100 * np.exp(-10 * faster) / usual
    assert found == pytest.approx((5 + 3 * 0.3) * during + (5 + 3 * 0.1) * (after - 100 / usual), rel=1e-5)


def test_an_input_stops_following_its_trend_when_the_projections_end(write):
    text = f"""
        start: 2000
        end: 2010
        inputs: {{risk: {{data: {{indicator: risk}}, beyond: trend}}}}
        parameters: {{k: {{value: 1, {POSITIVE}}}, helped: 0}}
        compartments: {{safe: 0}}
        flows: [{{to: safe, rate: helped}}]
        outputs: {{dalys: over_year(k * risk * (100 - safe))}}
        observe: [{{output: dalys, data: {{indicator: y}}, likelihood: poisson}}]
        costs: {{price_year: 2020, discount_rate: 0, follow_up: 50, items: {{care: {{output: dalys, cost: 1}}}}}}
        scenarios: {{help: {{from: 2009, costed: true, changes: [{{parameter: helped, set: 1}}]}}}}"""
    rows = [row(2001, 5), row(2000, 3, "risk"), row(2005, 2, "risk")]
    assert project(write(text), [1], rows)[2]["help"].totals["dalys_averted"] == pytest.approx(50 + 0.6 - 0.2 / 3)


def test_dominance_and_incremental_ratios_are_those_worked_by_hand():
    points = {"cut": (-50, -10), "now": (0, 0), "a": (100, 2), "b": (200, 10), "c": (250, 9), "d": (500, 15)}
    steps = incremental(
        {name: cost for name, (cost, _) in points.items()}, {name: e for name, (_, e) in points.items()}
    )
    assert {name: (step.status, step.compared_with) for name, step in steps.items()} == {
        "cut": ("frontier", ""),
        "now": ("frontier", "cut"),
        "a": ("extendedly dominated", ""),
        "b": ("frontier", "now"),
        "c": ("dominated", "b"),
        "d": ("frontier", "b"),
    }
    assert [steps[name].icer for name in ("now", "b", "d")] == [5, 20, 60]


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=1, max_size=8), st.floats(0.01, 20))
def test_the_frontier_holds_the_best_buy_at_any_threshold(points, threshold):
    cost, effect = ({str(k): point[axis] for k, point in enumerate(points)} for axis in (0, 1))
    frontier = {name: step for name, step in incremental(cost, effect).items() if step.status == "frontier"}
    chosen = [name for name, step in frontier.items() if not step.icer > threshold][-1]
    best = max(threshold * effect[name] - cost[name] for name in cost)
    assert threshold * effect[chosen] - cost[chosen] == pytest.approx(best)


def test_policies_are_ranked_at_one_date_and_their_chances_are_those_of_net_benefit(write):
    model, policy, runs = chronic(write, np.linspace(0.1, 0.6, 40), sigma=0.5)
    tables = ranking_tables(model, policy.scenarios, {name: run.totals for name, run in runs.items()})
    ranks = tables["cost_effectiveness"].set_index("scenario")
    assert set(ranks.index) == {"baseline", "cut", "none", "later"}
    assert ranks.loc["later", "averted"] == pytest.approx(runs["later"].totals["dalys_averted"].mean() / 1.03**3)
    chances = tables["acceptability"].pivot(index="threshold", columns="scenario", values="probability")
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    cut, later = runs["cut"].totals["net_benefit"], runs["later"].totals["net_benefit"] / 1.03**3
    assert 0 < chances.loc[200, "later"] == np.mean((later > 0) & (later > cut))
