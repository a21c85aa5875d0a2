"""Printed equations, neighbours, seasons, switches and windows, each against NumPy or SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp
from support import CASES, EXACT, POSITIVE, assert_right_gradient, row

from hivfit import InputError, r0, simulate
from hivfit.analyse.dynamics.stochastic import stochastic_table
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.least_squares import least_squares
from hivfit.fit.optimise.mode import find_mode
from hivfit.model.load import load_model, load_policy
from hivfit.model.schema import Stochastic
from hivfit.model.structure import Flow
from hivfit.report.typeset import equations
from hivfit.solve.system import System

PRINTED = """\
parameters: {Lambda: 20, beta: 0.9, sigma: 1/5, gamma: 1/7, mu: 0.02, p: 0.3}
compartments: {S: 990, E: 0, I: 10, R: 0, cases: 0}
define: {N: S + E + I + R}
equations:
  dS/dt: Lambda - beta * S * I / N - mu * S
  dE/dt: infection(S * beta * (I / N)) - (sigma + mu) * E
  dI/dt: sigma * E - (gamma + mu) * I
  R': -mu * R + I * gamma
  dcases/dt: beta * S * I / N
"""


def last(model, years):
    return simulate(model, years).iloc[-1, 1:].to_numpy()


def test_printed_equations_are_solved_as_printed_and_give_r0(write):
    def rates(_, y):
        new = 0.9 * y[0] * y[2] / y[:4].sum()
        return np.array([20 - new, new - y[1] / 5, y[1] / 5 - y[2] / 7, y[2] / 7, new]) - 0.02 * y * [1, 1, 1, 1, 0]

    np.testing.assert_allclose(
        last(write(PRINTED), 30), solve_ivp(rates, (0, 30), [990, 0, 10, 0, 0], **EXACT).y[:, -1], 1e-8
    )
    assert r0(write(PRINTED)) == pytest.approx(0.9 * (0.2 / 0.22) / (1 / 7 + 0.02))


def test_a_term_that_one_loses_and_another_gains_is_one_flow(write):
    flows = load_model(write(PRINTED)).all(Flow)
    arrows = {
        (flow.origin.name, flow.destination.name, flow.infection) for flow in flows if flow.origin and flow.destination
    }
    assert arrows == {("S", "E", True), ("E", "I", False), ("I", "R", False)}


def test_a_split_infection_keeps_its_r0_and_is_one_move_in_random_runs(write):
    text = PRINTED.replace("infection(S", "(1 - p) * infection(S").replace(
        "dI/dt:", "dI/dt: infection(p * beta * S * I / N) +"
    )
    assert r0(write(text)) == pytest.approx(0.9 * (0.3 + 0.7 * 0.2 / 0.22) / (1 / 7 + 0.02))
    closed = load_model(write(text.replace("Lambda: 20", "Lambda: 0").replace("mu: 0.02", "mu: 0")))
    means = stochastic_table(closed, 20, Stochastic(runs=3)).pivot(index="time", columns="compartment", values="mean")
    np.testing.assert_allclose(means[["S", "E", "I", "R"]].sum(axis=1), 1000)
    np.testing.assert_allclose(means["cases"], 990 - means["S"], atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_cutting_an_equation_into_terms_keeps_its_value(write, seed):
    generator = np.random.default_rng(seed)

    def formula(depth):
        if depth == 0:
            return generator.choice(["x", "y", "a", "1.5"])
        text = f"{formula(depth - 1)} {generator.choice(list('+-*/*'))} {formula(generator.integers(depth))}"
        return generator.choice(["({})", "(-({}))", "{}"]).format(text.replace("/ ", "/ (9 + 0.1 * a) * "))

    first, second = formula(4), formula(3)
    text = "parameters: {a: 0.7}\ncompartments: {x: 2, y: 3}\n"
    text += f"equations: {{dx/dt: '{first} - ({second})', dy/dt: '{second}'}}"
    expected = eval(f"({first} - ({second}), {second})", {"x": 2, "y": 3, "a": 0.7})
    assert System(load_model(write(text))).evaluate("rates", None, 0, [2, 3])[0, 0] == pytest.approx(expected)


def test_ageing_with_a_nested_matrix_agrees_with_numpy_and_scipy():
    contacts, sizes = np.array([[8, 3, 1], [2, 6, 1], [1, 2, 3]]), np.array([300, 500, 200])
    ageing = np.diag([0.0667, 0.02], -1) - np.diag([0.0667, 0.02, 0])
    matrix = 0.2 * sizes[:, None] * contacts / sizes @ np.linalg.inv(np.eye(3) - ageing)

    def rates(_, y):
        net = y[:3] * (0.2 * contacts @ (y[3:] / (y[:3] + y[3:]))) - y[3:]
        return np.concatenate([ageing @ y[:3] - net, ageing @ y[3:] + net])

    assert r0(CASES / "ageing.yaml") == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max())
    expected = solve_ivp(rates, (0, 10), [*(sizes - 1), 1, 1, 1], **EXACT).y[:, -1]
    np.testing.assert_allclose(last(CASES / "ageing.yaml", 10), expected, 1e-8)
    assert r"\mathrm{age\ S}_{a-1}" in equations(load_model(CASES / "ageing.yaml"))[0]


@pytest.mark.parametrize("ages", [1, 2, 3, 8, 9, 70, 300])
def test_neighbours_along_either_axis_have_the_right_rates_and_gradient(write, ages):
    start = np.random.default_rng(ages).uniform(1, 2, (ages, 3))
    text = f"""
        dimensions:
          age: {{indices: a, labels: {list(range(ages))}}}
          stage: {{indices: k, labels: [x, y, z]}}
        parameters:
          speed: {{value: 0.3, {POSITIVE}}}
          rise[k]: {{value: 0.2, {POSITIVE}}}
        inputs:
          first[a, k]: {{values: {start.tolist()}}}
        compartments:
          X[a, k]: first[a, k] + speed * first[a + 1, k - 2]
        define:
          weight[a, k]: speed * first[a, k]
          size: sum(a, sum(k, first[a, k] * X[a, k]^2)) / {ages}
        flows:
          - {{from: "X[a, k]", to: "X[a + 1, k]", per_head: speed}}
          - {{from: "X[a, k + 1]", to: "X[a + 2, k]", per_head: "rise[k + 1]"}}
          - {{to: "X[a, k]", rate: "X[a - 1, k + 1] * weight[a + 1, k] / 9 + rise[k]"}}
        observe: [{{output: size, data: {{indicator: y}}, likelihood: normal, sd: 1}}]
    """

    def shifted(array, a, k):
        return np.pad(array, 2)[2 + a : 2 + a + ages, 2 + k : 5 + k]

    older = 0.3 * start * shifted(np.ones_like(start), 1, 0)
    back = 0.2 * shifted(start, 0, 1) * shifted(np.ones_like(start), 2, 0)
    expected = shifted(older, -1, 0) - older + shifted(back, -2, 0) - shifted(back, 0, -1)
    expected += shifted(start, -1, 1) * 0.3 * shifted(start, 1, 0) / 9 + 0.2
    model = load_model(write(text), fitted=True, observations=[row(1, 20), row(2, 30)])
    system = System(model)
    np.testing.assert_allclose(system.initial_states()[0], np.ravel(start + 0.3 * shifted(start, 1, -2)))
    np.testing.assert_allclose(system.evaluate("rates", None, 0, start.ravel())[0, 0], expected.ravel())
    assert_right_gradient(model)


def test_a_chain_of_stages_as_an_equation_gives_the_gamma_distribution(write):
    text = """
        dimensions: {stage: {indices: k, labels: [1, 2, 3, 4, 5]}}
        inputs: {"first[k]": {values: [1, 0, 0, 0, 0]}}
        compartments: {"E[k]": "first[k]"}
        equations: {"dE[k]/dt": "2 * (E[k - 1] - E[k])"}
    """
    assert last(write(text), 3).sum() == pytest.approx(stats.gamma.sf(3, 5, 0, 0.5))


def sir(transmission, years, **options):
    def rates(t, y):
        new = transmission(t, y[1]) * y[0] * y[1] / 1000
        return -new, new - 0.2 * y[1], 0.2 * y[1]

    return solve_ivp(rates, (0, years), [990, 10, 0], **EXACT, **options).y[:, -1]


def test_seasons_and_a_lockdown_agree_with_scipy():
    expected = sir(lambda t, _: 0.5 * (1 + 0.2 * np.cos(2 * np.pi * t / 365)), 30)
    np.testing.assert_allclose(last(CASES / "seasonal.yaml", 30), expected, 1e-8)
    np.testing.assert_allclose(
        last(CASES / "conditional.yaml", 10), sir(lambda _, i: 0.25 if i > 100 else 0.5, 10), 1e-7
    )


def test_a_switch_that_flips_for_ever_is_refused():
    with pytest.raises(InputError, match="flipping back and forth"):
        simulate(CASES / "conditional.yaml", 30)


def test_a_switch_that_the_solution_times_has_the_right_gradient(write):
    text = f"""
        parameters:
          beta: {{value: 0.5, {POSITIVE}}}
          alarm: {{value: 60, {POSITIVE}}}
          cut: {{value: 0.4, {POSITIVE}}}
        compartments: {{S: 990, I: 10, R: 0}}
        flows:
          - {{from: S, to: I, rate: "beta * if(I + R > alarm + t, cut, 1) * S * I / 1000"}}
          - {{from: I, to: R, per_head: 0.2}}
        observe: [{{output: I, data: {{indicator: y}}, likelihood: poisson}}]"""
    assert_right_gradient(load_model(write(text), fitted=True, observations=[row(4, 40), row(12, 50)]))


def test_a_total_of_constants_times_a_compartment_is_not_zero(write):
    text = "parameters: {a: 2, b: 3}\ncompartments: {x: 5}\nequations: {dx/dt: 0}\noutputs: {y: over_year(a * b * x)}"
    assert System(load_model(write(text))).solve([2]).outputs.item() == pytest.approx(30)


def test_switches_in_time_seasons_and_windows_have_the_right_values_and_gradient(write):
    text = f"""
        parameters:
          pi_2: {{value: 2.3, {POSITIVE}}}
          opens: {{value: 1.7, {POSITIVE}}}
          shuts: {{value: 4.4, {POSITIVE}}}
          size: {{value: 2, {POSITIVE}}}
        compartments: {{x: 1}}
        define: {{open: (2 * opens <= 2 * t) * (shuts - t > 0)}}
        flows: {{arrive: {{to: x, rate: "if(open, size * (2 + sin(pi_2 * t)), 0) + if(t > 1, size / t, cos(pi * t))"}}}}
        outputs: {{recent: "over_year(arrive, 2.5) + over_year(arrive) + (t > 3) + 10 * (t >= 3)"}}
        observe: [{{output: recent, data: {{indicator: y}}, likelihood: normal, sd: 1}}]
    """

    def total(t):
        late = np.clip(t, 1.7, 4.4)
        waves = 2 * (late - 1.7) - (np.cos(2.3 * late) - np.cos(2.3 * 1.7)) / 2.3
        return 2 * waves + 2 * np.log(np.maximum(t, 1)) + np.sin(np.pi * np.minimum(t, 1)) / np.pi

    model = load_model(write(text), fitted=True, observations=[row(3, 20), row(5, 30)])
    t = np.array([2, 3, 5])
    expected = np.where(t < 2.5, np.nan, 2 * total(t) - total(t - 2.5) - total(t - 1) + (t > 3) + 10 * (t >= 3))
    np.testing.assert_allclose(System(model).solve(t).outputs[0, :, 0], expected, 1e-7)
    assert_right_gradient(model)


def test_weekly_counts_on_a_daily_clock_give_scipys_maximum_likelihood():
    counts = pd.read_csv(CASES / "weekly.csv")["value"]

    def misfit(logs):
        beta, rho, first = np.exp(logs)

        def rates(_, y):
            return -beta * y[0] * y[1] / 1e5, beta * y[0] * y[1] / 1e5 - 0.2 * y[1]

        left = solve_ivp(rates, (0, 112), [1e5 - first, first], "DOP853", np.arange(0, 113, 7), **EXACT).y[0]
        return -stats.poisson.logpmf(counts, -rho * np.diff(left)).sum()

    best = optimize.minimize(misfit, np.log([0.4, 0.3, 10]), method="Nelder-Mead", options={"xatol": 1e-6})
    problem = Problem(load_model(CASES / "weekly_in_days.yaml", fitted=True))
    found = least_squares(problem, problem.values(find_mode(problem, 2, 1).z), profile=False)
    np.testing.assert_allclose(found.values, np.exp(best.x), 1e-3)


def test_values_and_priors_may_be_arithmetic_and_pi_stays_a_name_of_ones_own(write):
    assert last(CASES / "half_cauchy.yaml", 1) == pytest.approx(np.exp(-1))
    text = "parameters: {pi: {value: log(2) / 4, prior: {LogNormal: {median: 1/7, sigma: 1}}}}\n"
    model = write(text + "compartments: {x: 1}\nflows: [{from: x, per_head: pi}]")
    assert last(model, 4) == pytest.approx(0.5)
    assert load_model(model).free_parameters[0].prior.arguments["mu"] == pytest.approx(-np.log(7))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dS/dt", "dZ/dt", ":5: 'Z' is not a compartment"),
        ("dS/dt", "S", ":5: 'S' should be a derivative"),
        ("R':", "I':", ":8: I has two equations"),
        ("cases: 0}", "cases: 0, D: 0}", ":2: D has no equation"),
        ("- mu * S", "- mu * s", ":5: .* uses 's'; did you mean 'S'"),
        ("- mu * S", "- infection(mu * S)", ":5: infection.. is around a term that no equation gains"),
        ("- mu * S", "- exp(infection(S))", ":5: infection.. goes around a term"),
        ("{N: S +", "{N: infection(S) +", ":3: .* marks a term under 'equations'"),
        ("Lambda -", "Lambda * (1 < t < 2) -", ":5: comparisons do not chain"),
        ("Lambda -", "if(S, 1, 0) -", ":5: .* takes a comparison first"),
        ("1/5", "1/0", ":1: '1/0' is not a finite number"),
        ("1/5", "2 * mu", ":1: .* cannot use 'mu'; put the formula under 'define'"),
        ("define:", "outputs: {a: 'over_year(S, t)'}\ndefine:", ":3: .* the window in over_year"),
        (
            "define:",
            "outputs: {new_infections: 'over_year(S, 7)'}\nscenarios: {a: {}}\ndefine:",
            ":3: scenarios add up new_infections",
        ),
        (
            "define:",
            "dimensions: {g: {indices: [i, j], labels: [a, b]}}\n"
            "inputs: {'C[i, j]': {values: [[1, 2, 3], [4]]}}\ndefine:",
            ":4: the row of 'C' for a needs 2",
        ),
    ],
)
def test_a_mistake_shows_its_line(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_policy(load_model(write(PRINTED.replace(old, new))))
