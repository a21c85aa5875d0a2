"""Budgets from today's spending, on small synthetic models."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import row

from hivfit.analyse.spending import tables
from hivfit.analyse.spending.search import Search, representatives
from hivfit.analyse.spending.shares import ACROSS_PLACES, BEST, EVEN, WITHIN_PLACES, Split, fill
from hivfit.analyse.spending.tables import Comparison, spending_tables
from hivfit.common.config import Settings
from hivfit.common.errors import InputError, Location
from hivfit.common.yamlfile import as_tree
from hivfit.model.keys import budget as keys
from hivfit.model.load import load_model, load_policy
from hivfit.model.sections.spending import load_spending, read_plan

MODEL = """\
start: 2000
parameters:
  beta: {value: 0.3, prior: {LogNormal: {median: 0.3, sigma: 0.2}}}
  test_rate: 0.4
  clinics: 1
  link_rate: 2
  dropout: 0.1
  vaccines: 0
compartments: {S: 90000, U: 5000, D: 1000, T: 4000}
define:
  testing: test_rate
  linkage: clinics * link_rate
  force: beta * (U + D + 0.1 * T) / (S + U + D + T) / (1 + vaccines)
flows:
  birth: {to: S, rate: 2000}
  infection: {from: S, to: U, per_head: force, infection: true}
  diagnosis: {from: U, to: D, per_head: testing + 0.05}
  starting: {from: D, to: T, per_head: linkage}
  stopping: {from: T, to: D, per_head: dropout}
  death: {from: [S, U, D, T], per_head: 0.02}
  aids: {from: [U, D], per_head: 0.1}
outputs:
  new_infections: over_year(infection)
  aids_deaths: over_year(0.1 * (U + D))
  on_treatment: T
  tests: over_year(testing * (S + U))
observe:
  treated: {output: on_treatment, data: {indicator: y}, likelihood: normal, sd: 100}
costs:
  price_year: 2020
  discount_rate: 0.03
  follow_up: 20
  items:
    treatment: {output: on_treatment, cost: 100}
    test: {output: tests, cost: 10}
spending:
  from: 2020
  averting: deaths
  services:
    treatment: {cost: treatment, starts: linkage, stops: dropout, spread_like: on_treatment}
    testing: {cost: test, scales: testing, eligible: S + U, spread_like: population, benefit_like: untreated_prevalence}
"""
CONDOMS = """\
    condoms: {cost: {value: 8}, volume: 0.3 * S, eligible: S, lowers: {parameter: force, by: 0.5}, ceiling: 3}
"""
DRAWS = np.array([[0.25], [0.3], [0.36]])
SETTINGS = Settings(tolerance=1e-8)


def loaded(folder, text):
    path = folder / "model.yaml"
    path.write_text(text)
    model = load_model(path, fitted=True, observations=[row(2010, 5000)])
    return model, load_spending(model, load_policy(model), 2040)


def plan_of(spending, name="plan", **entry):
    entry["changes"] = entry.get("changes") or [{key: entry.pop(key) for key in ("cut", "add", "over") if key in entry}]
    return read_plan(spending, name, keys.Plan.model_validate(entry), as_tree(entry, Location("synthetic")))


def results(case, draws=DRAWS, **entry):
    model, spending = case
    return spending_tables(model, replace(spending, plans=(plan_of(spending, **entry),)), draws, SETTINGS)


def averted(found, quantity="discounted_deaths_averted"):
    rows = found["spending_impact"].query("compared_with == 'baseline' and quantity == @quantity")
    return rows.set_index("split")["mean"]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("spending"), MODEL + CONDOMS)


@pytest.fixture(scope="module")
def comparison(case):
    return Comparison(*case, DRAWS, SETTINGS)


def deaths(comparison, trial):
    return (trial.outcome.burden("deaths") - comparison.baseline.burden("deaths")).mean()


def test_an_even_cut_is_that_of_equations_written_by_hand(comparison):
    """Treatment is held to its share of the baseline's by algebra, with no rate of starting or stopping."""

    def usual(state, tests=None, protection=1.0):
        s, u, d, t = state
        infections = 0.3 * protection * s * (u + d + 0.1 * t) / (s + u + d + t)
        found = ((0.4 if tests is None else tests / (s + u)) + 0.05) * u
        return np.array(
            [2000 - infections - 0.02 * s, infections - found - 0.12 * u, found - 2.12 * d + 0.1 * t, 2 * d - 0.12 * t]
        )

    def both(time, state):
        base, (s, u, diagnosed, _) = state[:4], state[4:]
        share = 1 - 0.3 * min((time - 2020) / 2, 1)
        t = share * base[3]
        protection = (1 - 0.5 * share * 0.3 * base[0] / s) / (1 - 0.5 * 0.3)
        cut = usual([s, u, diagnosed - t, t], share * 0.4 * (base[0] + base[1]), protection)
        return [*usual(base), cut[0], cut[1], cut[2] + cut[3], 0.1 * (u + diagnosed - t - base[1] - base[2])]

    exact = {"rtol": 1e-10, "atol": 1e-8}
    first = solve_ivp(lambda _, y: usual(y), (2000, 2020), [90000, 5000, 1000, 4000], **exact).y[:, -1]
    extra = solve_ivp(both, (2020, 2040), [*first, *first[:2], first[2:].sum(), 0], **exact).y[-1, -1]
    trial = comparison.trial(plan_of(comparison.spending, cut=30, over=2), Split(EVEN, np.zeros(3)))
    ours = trial.outcome.during["aids_deaths"] - comparison.baseline.during["aids_deaths"]
    assert extra > 1000
    assert ours[1] == pytest.approx(extra, rel=1e-3)


@pytest.mark.parametrize(
    "entry",
    [
        {"cut": 30},
        {"cut": 70, "over": 4},
        {"add": 15, "over": 2},
        {"cut": 25, "protect": "testing"},
        {"cut": 0, "reallocate": True},
        {"changes": [{"cut": 40, "over": 3}, {"add": 55, "from": 2026, "over": 5}]},
    ],
)
def test_each_year_the_volumes_cost_what_the_budget_is(case, entry):
    found = results(case, DRAWS[1:2], **entry)
    money = found["spending"].query("service != 'all'")
    cost = money["served"] * money["service"].map({"treatment": 100, "testing": 10, "condoms": 8})
    spent = cost.groupby([money["split"], money["time"]]).sum()
    budgets = found["spending"].query("service == 'all'").set_index(["split", "time"])
    # Prevention may free more money from treatment than the other two services have room for.
    levels = money.set_index(["split", "time", "service"])["share_of_baseline"].unstack()
    has_room = (levels["testing"] < 1.9) | (levels["condoms"] < 2.9)
    used = spent / budgets["budget"]
    assert has_room.mean() > 0.6
    assert used.max() < 1.001
    assert budgets["most_overspent"].max() < 1e-3
    # A year in which they fill up is left out.
    has_room &= has_room.groupby("split").shift(-1, fill_value=True)
    assert (used[has_room] > 0.999).all(), used[has_room].min()
    net = sum(change.get("add", 0) - change.get("cut", 0) for change in entry.get("changes", [entry]))
    assert budgets["budget"][BEST, 2040] / spent["baseline", 2040] == pytest.approx(1 + net / 100, rel=1e-3)


def test_the_rate_that_is_named_changes_nothing(case, tmp_path):
    text = MODEL.replace("starts: linkage", "starts: clinics").replace("scales: testing", "scales: test_rate")
    one, other = (results(item, cut=40) for item in (case, loaded(tmp_path, text + CONDOMS)))
    np.testing.assert_allclose(one["spending"]["spent"], other["spending"]["spent"], rtol=1e-5, atol=1)
    np.testing.assert_allclose(averted(one), averted(other), rtol=1e-5)


def test_a_cut_of_nothing_changes_nothing_and_a_tiny_one_little(case, comparison):
    assert (results(case, cut=0)["spending_impact"][["mean", "lower", "upper"]] == 0).all().all()
    tiny, real = (comparison.trials(plan_of(comparison.spending, cut=cut)) for cut in (1e-6, 10))
    for kind in (EVEN, BEST):
        assert abs(deaths(comparison, tiny[kind])) < 0.005 * deaths(comparison, real[kind])


def test_less_money_never_saves_lives_and_the_best_split_beats_the_even_one(comparison):
    changes = [{"add": 60}, {"add": 10}, *({"cut": cut} for cut in (0, 2, 15, 30, 60, 90, 100))]
    trials = [comparison.trials(plan_of(comparison.spending, **change)) for change in changes]
    even, best = (np.array([deaths(comparison, item[kind]) for item in trials]) for kind in (EVEN, BEST))
    assert (np.diff(even) > 0).all()
    assert (np.diff(best) > 0).all()
    assert (best <= even).all()
    assert best[5] < 0.8 * even[5]


def test_a_search_that_goes_wrong_gives_way_to_the_even_split(comparison, monkeypatch):
    wrong = Split(BEST, np.array([-5.0, 0, 0]))
    monkeypatch.setattr(Search, "splits", lambda *_: [wrong])
    monkeypatch.setattr(comparison, "ranking", wrong.priorities)
    plan = plan_of(comparison.spending, cut=30)
    trials = comparison.trials(plan)
    assert deaths(comparison, comparison.trial(plan, wrong)) > deaths(comparison, trials[EVEN])
    assert trials[BEST] is trials[EVEN]


def test_a_few_weighted_draws_estimate_a_skewed_mean():
    stakes = np.random.default_rng(1).lognormal(sigma=1.2, size=200)
    chosen, weights = representatives(stakes)
    assert len(chosen) <= 4
    assert stakes[chosen] @ weights == pytest.approx(stakes.mean(), rel=0.05)


@pytest.mark.parametrize("change", [{"cut": 20}, {"cut": 45}, {"add": 25}])
def test_the_best_split_is_that_of_a_grid(comparison, change):
    plan = plan_of(comparison.spending, **change)
    offsets = np.linspace(-2.4, 2.4, 21)
    grid = [
        deaths(comparison, comparison.trial(plan, Split(BEST, np.array([a, b, 0])))) for a in offsets for b in offsets
    ]
    assert deaths(comparison, comparison.trials(plan)[BEST]) <= min(grid) + 0.005 * abs(min(grid))


def test_floors_and_protected_services_keep_their_money(tmp_path):
    case = loaded(tmp_path, MODEL + CONDOMS.replace("ceiling: 3", "floor: 0.9"))
    shares = results(case, cut=30, protect="testing")["spending"].groupby("service")["share_of_baseline"].min()
    assert shares[["testing", "condoms"]].tolist() == pytest.approx([1, 0.9], abs=1e-3)
    assert shares["treatment"] < 0.7
    cautions = results(case, cut=90, protect="testing")["spending_impact"]["caution"]
    assert cautions.str.contains("In 3 of 3 draws the budget cannot pay for the floors").all()


def test_money_with_nobody_to_serve_is_left_and_said_to_be(case):
    found = results(case, add=900)
    assert found["spending"].query("service == 'testing'")["share_of_baseline"].max() == pytest.approx(2, rel=1e-3)
    assert found["spending"]["most_unspent"].max() > 0.7
    assert found["spending_impact"]["caution"].str.contains("finds nobody to serve").all()


def test_less_prevention_draws_treatment_out_of_the_same_budget(comparison):
    plan = plan_of(comparison.spending, cut=5)
    outcome = comparison.trial(plan, Split(BEST, np.array([5.0, 0, -5]))).outcome
    treated = (outcome.served / comparison.baseline.served)[:, -1, 0]
    assert (treated > 1.01).all()
    spent, usual = (item.served[:, -1] @ [100, 10, 8] for item in (outcome, comparison.baseline))
    np.testing.assert_allclose(spent / usual, 0.95, rtol=1e-3)


def test_deaths_are_no_gain_however_dear_treatment_is(tmp_path):
    """Untreated, the sick die and cost nothing. Treatment is the only service that does any good here."""
    text = MODEL[: MODEL.index("    testing: {cost")].replace("cost: 100", "cost: 100000")
    idle = "    idle: {cost: {value: 1e5}, volume: '5000', eligible: '1e4', lowers: {parameter: force, by: 1e-9}}\n"
    money = results(loaded(tmp_path, text + idle), cut=10)["spending"]
    assert money.query("split == 'best' and service == 'treatment'")["share_of_baseline"].min() > 0.999


def test_the_best_split_counts_childrens_dalys_like_anybody_elses(tmp_path):
    """Two services cost the same. One saves 50 DALYs a year among adults, and the other 40 or 60 among children."""
    text = MODEL[: MODEL.index("    treatment: {cost")].replace("averting: deaths", "averting: dalys")
    text = text.replace("  vaccines: 0", "  vaccines: 0\n  adults: 1\n  children: 1")
    text += "".join(
        f"    {name}: {{cost: {{value: 1}}, volume: {name}, scales: {name}}}\n" for name in ("adults", "children")
    )
    for saved, kept in ((40, "adults"), (60, "children")):
        outputs = f"outputs:\n  dalys: 100 - 50 * adults\n  child_dalys: 100 - {saved} * children\n"
        money = results(loaded(tmp_path, text.replace("outputs:\n", outputs)), cut=20)["spending"]
        shares = money.query("split == 'best' and time == 2030").set_index("service")["share_of_baseline"]
        assert shares[[kept, "all"]].tolist() == pytest.approx([1, 0.8], abs=1e-3)


def test_the_sliders_cuts_begin_at_zero_and_end_where_the_floors_are(tmp_path):
    floored = MODEL.replace("spread_like", "floor: 0.7, spread_like")
    assert list(loaded(tmp_path, floored)[1].cuts) == [0, 10, 20, 30]
    assert list(loaded(tmp_path, MODEL + "  cuts: [25, 5]\n")[1].cuts) == [0, 5, 25]
    assert not loaded(tmp_path, MODEL + "  cuts: []\n")[1].cuts
    with pytest.raises(InputError, match=r"model.yaml:\d+: .*none can take this cut"):
        loaded(tmp_path, floored + "  cuts: [40]\n")


def test_a_service_that_serves_nobody_is_harmless(case, tmp_path):
    unused = "    vaccine: {cost: {value: 5}, volume: vaccines * S, scales: vaccines}\n"
    found = results(loaded(tmp_path, MODEL + CONDOMS + unused), cut=30)
    assert (found["spending"].query("service == 'vaccine'")["spent"] == 0).all()
    np.testing.assert_allclose(averted(found), averted(results(case, cut=30)), rtol=5e-3)


def with_places(monkeypatch, case, plhiv, cut=30):
    """Synthetic places of equal population, in which four fifths of the people with HIV are treated."""
    counts = np.tile(np.reshape(plhiv, (1, 1, -1, 1, 1)), (len(DRAWS), 1, 1, 1, 1))
    found = SimpleNamespace(
        places=("east", "west"),
        population=0 * counts + 1e4,
        plhiv=counts,
        new_infections=counts / 20,
        on_treatment=0.8 * counts,
    )
    monkeypatch.setattr(tables, "place_draws", lambda *_: found)
    model, spending = case
    return spending_tables(model, replace(spending, plans=(plan_of(spending, cut=cut),)), DRAWS, SETTINGS, "synthetic")


def test_nothing_is_gained_between_places_that_are_alike(case, monkeypatch):
    gains = averted(with_places(monkeypatch, case, [500.0, 500.0]))
    assert gains[ACROSS_PLACES] == pytest.approx(gains[BEST], rel=0.02)
    assert gains[WITHIN_PLACES] == pytest.approx(gains[BEST], rel=0.02)


def test_money_moves_to_the_place_that_gains_most_only_when_it_may(case, monkeypatch):
    """The cut is small, for a deep one closes testing, which is the only service whose worth differs by place."""
    found = with_places(monkeypatch, case, [100.0, 1900.0], cut=5)
    shares = found["spending_places"].set_index(["split", "place"])["share_of_baseline"]
    assert shares[WITHIN_PLACES].tolist() == pytest.approx(shares[EVEN].tolist(), rel=1e-6)
    assert shares[ACROSS_PLACES, "west"] > shares[EVEN, "west"] > shares[ACROSS_PLACES, "east"]
    assert found["spending_places"].groupby("split")["yearly_budget"].sum().std() < 1e-3
    gains = averted(found)
    assert 1.05 * gains[ACROSS_PLACES] > max(gains[BEST], gains[WITHIN_PLACES]) > gains[EVEN]
    assert found["spending"][["most_overspent", "most_unspent"]].max().max() < 1e-3


@given(seed=st.integers(0, 10**6), share=st.floats(0.01, 0.99))
def test_filling_finds_the_level_that_a_root_finder_does(seed, share):
    rng = np.random.default_rng(seed)
    usual, priorities, low, high = rng.uniform([0, -2, 0, 1], [5, 2, 1, 3], (6, 4)).T
    budget = usual @ (low + share * (high - low))
    root = brentq(lambda level: usual @ np.clip(priorities + level, low, high) - budget, -9, 9, xtol=1e-14)
    levels = fill(usual[None], priorities, low, high, np.array([budget]))[0]
    np.testing.assert_allclose(levels, np.clip(priorities + root, low, high), atol=1e-9)


def test_the_section_survives_pickling(case):
    assert pickle.loads(pickle.dumps(case[1])) == case[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("starts: linkage, stops: dropout", "starts: dropout, stops: linkage", "dropout brings nobody into treatment"),
        ("starting: {from: D, to: T,", "gain: {to: T, rate: linkage * D}\n  loss: {from: D,", "are not joined"),
        ("stops: dropout", "stops: beta", "beta takes nobody out of treatment"),
        ("starts: linkage, stops: dropout", "scales: linkage", "does not change the volume of treatment at once"),
        ("starts: linkage, ", "", "needs one of"),
        ("starts: linkage", "volume: T / S, starts: linkage", "must be a sum of compartments"),
        ("cost: test,", "cost: tets,", "did you mean 'test'"),
        ("cost: test,", "cost: {value: 3},", "needs 'volume'"),
        ("cost: test,", "cost: 3,", "must be a price"),
        ("eligible: S + U", "eligible: S + Q", "Q"),
        ("scales: testing", "scales: S", "is a compartment"),
        ("averting: deaths", "averting: dalys", "needs an output 'dalys'"),
        ("from: 2020", "from: 2040", "'from' must be between"),
        ("    testing: {cost", "    all: {cost", "stands for all the services"),
        ("  services:\n", "  services:\n    more: {cost: test, scales: test_rate}\n", "would also set the volume"),
        ("  services:\n", "  services:\n    more: {cost: treatment, starts: clinics, stops: dropout}\n", "also set"),
        ("  services:", "  plans: {a: {changes: [{cut: 60}, {cut: 60}]}}\n  services:", "the cuts come to 120%"),
        ("  services:", "  plans: {a: {changes: [{cut: 5, add: 5}]}}\n  services:", "either 'cut' or 'add'"),
        ("  services:", "  plans: {a: {changes: [{cut: 5, from: 2010}]}}\n  services:", "outside the budgets"),
        ("  services:", "  plans: {a: {changes: [{cut: 5}], protect: tests}}\n  services:", "did you mean 'testing'"),
        ("  services:", "  plans: {a: {changes: [{cut: 5}], protect: [testing, treatment]}}\n  services:", "none can"),
    ],
)
def test_a_mistake_names_its_line_and_cause(tmp_path, old, new, cause):
    assert old in MODEL
    with pytest.raises(InputError, match=rf"model.yaml:\d+: .*{cause}"):
        loaded(tmp_path, MODEL.replace(old, new))
