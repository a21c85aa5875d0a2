"""What scenarios avert and cost, however the totals are written. All models and tables here are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import CASES, POSITIVE, row

from hivfit.analyse.scenarios.basis import ASSUMPTION, ESTIMATES, kind_of_data
from hivfit.analyse.scenarios.projector import Projector
from hivfit.common.config import Settings
from hivfit.model.load import load_model, load_policy


def run(path, value, rows=None):
    model = load_model(path, fitted=True, observations=rows)
    policy = load_policy(model, rows)
    return Projector(model, policy, np.array([[value]]), Settings(tolerance=1e-8)).run(policy.scenarios[0])


@pytest.mark.parametrize(
    ("case", "quantity", "expected", "until"),
    [
        ("set_order", "infections_averted", 40_995, 2040),
        ("tally_averted", "infections_averted", 50_226, 2040),
        ("yearly_cost", "extra_cost", -197_041, 120),
    ],
)
def test_cases_whose_answers_are_from_scipy(case, quantity, expected, until):
    found = run(CASES / f"{case}.yaml", 0.5)
    assert found.totals[quantity][0] == pytest.approx(expected, abs=0.6)
    assert found.counted_until[quantity] == until


# T is on treatment for life, and D is dead. Nobody leaves either.
COMMON = f"""
start: 2000
end: 2032
parameters: {{beta: {{value: 0.4, {POSITIVE}}}, share: 0.2}}
observe: [{{output: new_infections, data: {{indicator: y}}, likelihood: poisson}}]
costs:
  price_year: 2020
  discount_rate: 0.03
  follow_up: 10
  items:
    care: {{output: treated, cost: 100}}
    burial: {{output: buried, cost: 500}}
    tracing: {{output: traced, cost: 300}}
scenarios:
  less: {{from: 2020, costed: true, changes: [{{parameter: beta, scale: 0.5}}, {{parameter: share, set: 0.6}}]}}
"""
FLOWS = """
compartments: {S: 9900, I: 100, T: 0, D: 0, C: 100}
flows:
  infection: {from: S, to: I, rate: beta * S * I / 10000, infection: true}
  treatment: {from: I, to: T, per_head: 0.1}
  death: {from: I, to: D, per_head: 0.05}
  count: {to: C, rate: infection}
outputs: {new_infections: C, aids_deaths: D, dalys: 30 * D, treated: T, buried: D, traced: share * C}
"""
SPELLINGS = {
    "flows": FLOWS,
    "no tally": FLOWS.replace("new_infections: C", "new_infections: 10000 - S").replace(
        "* C", "* over_year(infection)"
    ),
    "equations": """
compartments: {C: 0, Y: 0, S: 9900, I: 100, T: 0, D: 0}
equations:
  dC/dt: beta * S * I / 10000
  dY/dt: 30 * 0.05 * I
  dS/dt: -beta * S * I / 10000
  dI/dt: infection(beta * S * I / 10000) - (0.1 + 0.05) * I
  dT/dt: 0.1 * I
  dD/dt: 0.05 * I
outputs: {new_infections: C, aids_deaths: D, dalys: Y, treated: T, buried: D, traced: share * C}
""",
    "indices": """
dimensions: {age: {indices: [a, b], labels: [young, old]}, cause: {indices: k, labels: [hiv, other]}}
compartments: {"S[a]": 4950, "I[a]": 50, "T[a]": 0, "D[k]": 0, "C[a]": 0}
define: {cases: "sum(b, C[b])", dead: 'D["hiv"]'}
flows:
  infection: {from: "S[b]", to: "I[b]", per_head: "beta * sum(a, I[a]) / 10000", infection: true}
  treatment: {from: "I[a]", to: "T[a]", per_head: 0.1}
  ageing: {from: "T[a]", to: "T[a + 1]", per_head: 0.1}
  death: {from: "I[a]", to: 'D["hiv"]', per_head: 0.05}
  count: {to: "C[b]", rate: "infection[b]"}
outputs: {new_infections: cases, aids_deaths: dead, dalys: 30 * dead, buried: dead, traced: share * cases,
  treated: "sum(a, T[a])"}
""",
}


def by_scipy(beta, share):
    """A function of time for each stretch: S, I, T, D, then the discounted cost and DALYs from 2020."""

    def rates(t, y, beta, share):
        new = beta * y[0] * y[1] / 10000
        deaths = 0.05 * y[1]
        weight = 1.03 ** (2020 - t)
        cost = 100 * y[2] + 500 * deaths + 300 * share * new
        return [-new, new - 0.15 * y[1], 0.1 * y[1], deaths, weight * cost, weight * 30 * deaths]

    state = [9900, 100, 0, 0, 0, 0]
    stretches = []
    for span, values in (((2000, 2020), (0.4, 0.2)), ((2020, 2032), (beta, share)), ((2032, 2042), (0.4, 0.2))):
        stretches.append(solve_ivp(rates, span, state, args=values, rtol=1e-11, atol=1e-9, dense_output=True).sol)
        state = stretches[-1](span[1])
    return stretches


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_running_totals_count_by_their_increments_and_the_living_by_the_year(write, spelling):
    before, during, after = by_scipy(0.2, 0.6)
    _, usual_during, usual_after = by_scipy(0.4, 0.2)
    at_end = during(2032) - usual_during(2032)
    lifetime = after(2042) - usual_after(2042)
    expected = {
        "infections_averted": at_end[0],
        "deaths_averted": -at_end[3],
        "extra_cost": lifetime[4],
        "dalys_averted": -lifetime[5],
        "infections_fall_2010_2030": 1 - (during(2029) - during(2030))[0] / (before(2009) - before(2010))[0],
    }
    found = run(write(COMMON + SPELLINGS[spelling]), 0.4, [row(2001, 100)])
    assert {name: found.totals[name][0] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert found.output("prevalence")[0, 20] == pytest.approx(before(2020)[1] / before(2020)[:3].sum())


def test_what_an_event_adds_to_a_tally_is_paid_for(write):
    campaign = "events: {campaign: {at: 2020, every: 5, until: 2030, to: C, amount: 1000 * beta}}\n"
    without, found = (run(write(COMMON + FLOWS + more), 0.4, [row(2001, 100)]) for more in ("", campaign))
    each = 300 * (0.6 * 200 - 0.2 * 400)
    assert found.totals["extra_cost"] - without.totals["extra_cost"] == pytest.approx(
        each * (1 + 1.03**-5 + 1.03**-10), 1e-4
    )


@pytest.mark.parametrize(("level", "years_counted"), [(100, 1), (7000, 30)])
def test_a_level_that_a_running_total_has_passed_is_for_its_yearly_rise(write, level, years_counted):
    change = f"{{parameter: beta, fall_to: {level}, of: new_infections, by: 2030}}"
    goal = f"scenarios: {{mine: {{from: 2020, changes: [{change}]}}}}"
    text = COMMON[: COMMON.index("scenarios")] + goal + FLOWS.replace("C: 100", "C: 0")
    total = run(write(text), 0.4, [row(2001, 100)]).output("new_infections")[0]
    assert total[30] - total[30 - years_counted] == pytest.approx(level, rel=1e-3)


def test_a_thesis_whose_controls_are_assumed_and_whose_rows_are_estimates():
    model = load_model(CASES / "sica_undiagnosed.yaml", fitted=True)
    assert kind_of_data(model) == ESTIMATES
    policy = load_policy(model)
    # Hand-made draws: the rows decide the epidemic's course, and say little of testing or of treatment.
    spreads = np.array([0.03, 0.1, 0.1, 0.6, 0.8])
    draws = [0.6, 0.2, 0.3, 0.3, 0.5] * np.exp(spreads * np.random.default_rng(0).standard_normal((100, 5)))
    projector = Projector(model, policy, draws, Settings())
    chosen = [item for item in policy.scenarios if item.name in ("B", "C", "BC")]
    assert [projector.run(item).basis.kind for item in chosen] == [ASSUMPTION] * 3


@pytest.mark.parametrize(("scale", "probability"), [("0.5", 1.0), ("0.9999999", np.nan), ("1", 0.0)])
def test_an_effect_too_small_to_tell_from_none_has_no_probability(write, scale, probability):
    text = (COMMON + FLOWS).replace("scale: 0.5", f"scale: {scale}")
    found = replace(run(write(text), 0.4, [row(2010, 50)]), basis=None).impact().set_index("quantity")
    assert found.loc["infections_averted", "probability"] == pytest.approx(probability, nan_ok=True)
