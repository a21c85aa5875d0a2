"""Risk groups and targeting, on a synthetic country of four districts whose epidemic has closed forms."""

import io
import itertools
import math
import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from typer.testing import CliRunner

from hivfit.analyse.places.draws import PlaceDraws, place_draws
from hivfit.analyse.targeting.disclosure import pools, shown
from hivfit.analyse.targeting.groups import COUNTS, group_draws
from hivfit.analyse.targeting.onward import consequences
from hivfit.analyse.targeting.tables import Request, Targeter, targeting_tables
from hivfit.cli.main import app
from hivfit.common.config import AnalysisSettings, Settings
from hivfit.common.errors import InputError
from hivfit.model.load import load_model, load_policy
from hivfit.model.sections.places import SEXES
from hivfit.model.sections.risk_groups import read_risk_groups
from hivfit.readers.sources import read_sources
from hivfit.results.draws import Draws
from hivfit.solve.system import System

REGIONS = {"Alder": "North", "Birch": "North", "Cedar": "South", "Dell": "Isle"}
SIZES = {"Alder": 400_000, "Birch": 100_000, "Cedar": 495_000, "Dell": 5_000}  # of each sex and age
AGES = ("15-24", "25-49", "50+")
EXIT, DISCOUNT, DALY_WEIGHT, CARE = 0.1, math.log(1.03), 0.4, 150
SETTINGS = Settings(analysis=AnalysisSettings(curve_draws=80))
MODEL = """\
start: 2000
tables: [national.csv]
dimensions:
  sex: {indices: [s, r], labels: [female, male]}
  age: {indices: [a, b], labels: [15-24, 25-49, 50+]}
parameters:
  imported: {value: 0.005, prior: {LogNormal: {median: 0.005, sigma: 1}}}
  beta: {value: 0.01, prior: {LogNormal: {median: 0.01, sigma: 1}}}
  exit: 0.1
  list_price: 30
compartments:
  S[s, a]: 999990
  I[s, a]: 10
define:
  force[s, a]: imported + beta * sum(r, sum(b, I[r, b])) / 6000000
flows:
  infection: {from: "S[s, a]", to: "I[s, a]", per_head: "force[s, a]", infection: true}
  replacement: {from: "I[s, a]", to: "S[s, a]", per_head: exit}
outputs:
  prevalence: sum(s, sum(a, I[s, a])) / 6000000
  adults[s, a]: S[s, a] + I[s, a]
  plhiv: sum(s, sum(a, I[s, a]))
  plhiv[s, a]: I[s, a]
  on_treatment[s, a]: I[s, a] / 2
  new_infections: over_year(sum(s, sum(a, infection[s, a])))
  new_infections[s, a]: over_year(infection[s, a])
  dalys: over_year(0.4 * sum(s, sum(a, I[s, a])))
observe:
  survey: {output: prevalence, data: {indicator: hiv_prevalence}, likelihood: binomial}
costs: {price_year: 2024, discount_rate: 0.03, worth_of_a_daly: 500, items: {care: {output: plhiv, cost: 150}}}
places:
  table: districts.csv
  region: region
  tables: [local.csv]
  census: {data: {indicator: population}}
  observe:
    survey: {measures: prevalence, data: {indicator: hiv_prevalence}}
risk_groups:
  tables: [groups.csv]
  year: 2027
  ages: [15-24, 25-49]
  shares: {data: {source_id: behaviour, indicator: share_of_population}, sigma: 0.2}
  log_odds_of_hiv: {data: {indicator: hiv_log_odds_ratio}, sigma: 0.2}
  groups:
    none: {incidence_ratio: {value: 0}}
    steady: {incidence_ratio: {value: 1}}
    casual: {incidence_ratio: {data: {indicator: relative_risk}, sigma: 0.2}}
  key_populations:
    workers:
      sex: female
      part_of: casual
      size: {source_id: mapping, indicator: share_of_population}
      prevalence: {indicator: hiv_prevalence}
      age: {mean: 29, sd: 9}
      incidence_ratio: {value: 8, sigma: 0.2}
  products:
    jab:
      relative_risk: {value: 0.1, sigma: 0.2}
      price: list_price
      delivery: {value: 10, sigma: 0.2}
      uptake: {steady: 0.1, casual: 0.2, workers: 0.5}
      courses: [20000, 300000]
"""
HEADER = "area,population_group,sex,age,year,indicator,value,lower,upper,sample_size,unit,source_id\n"
CENSUS = "".join(
    f"{place},,{sex},{age},2020,population,{size},,,,persons,census\n"
    for (place, size), sex, age in itertools.product(SIZES.items(), SEXES, AGES)
)
SURVEY = "".join(
    f"{place},,both,15-49,2020,hiv_prevalence,{value},,,5000,percent,survey\n"
    for place, value in zip(SIZES, (7, 4, 2, 4), strict=True)
)
GROUPS = """\
national,none,both,15-24,,share_of_population,40,,,,percent,behaviour
national,steady,both,15-24,,share_of_population,30,,,,percent,behaviour
national,none,both,25-49,,share_of_population,10,,,,percent,behaviour
national,steady,both,25-49,,share_of_population,60,,,,percent,behaviour
national,casual,both,15-49,,share_of_population,30,,,,percent,behaviour
national,none,both,15-49,,hiv_log_odds_ratio,-0.5,,,,number,odds
national,steady,both,15-49,,hiv_log_odds_ratio,0,,,,number,odds
national,casual,both,15-49,,hiv_log_odds_ratio,0.5,,,,number,odds
national,casual,both,15-49,,relative_risk,2,,,,number,ratios
national,workers,female,15-49,,share_of_population,2,1.5,2.66,,percent,mapping
national,workers,female,15-49,,hiv_prevalence,20,15,26.1,,percent,mapping
"""
FILES = {
    "toy.yaml": MODEL,
    "districts.csv": "place,region\n" + "".join(f"{place},{region}\n" for place, region in REGIONS.items()),
    "national.csv": HEADER + "national,,both,,2020,hiv_prevalence,4,,,5000,percent,survey\n",
    "local.csv": HEADER + CENSUS + SURVEY,
    "groups.csv": HEADER + GROUPS,
}
CERTAIN = ("sigma: 0.2", "sigma: 0"), ("2,1.5,2.66", "2,2,2"), ("20,15,26.1", "20,20,20")
DRAWS = np.column_stack([np.geomspace(0.004, 0.006, 40), np.full(40, 0.01)])


def toy(folder, *edits):
    for old, _ in edits:
        assert any(old in text for text in FILES.values())
    for name, text in FILES.items():
        for old, new in edits:
            text = text.replace(old, new)
        (folder / name).write_text(text)
    return load_model(folder / "toy.yaml", fitted=True)


def made_up_places(prevalence, incidence, draws=1):
    population = np.broadcast_to(np.reshape(list(SIZES.values()), (4, 1, 1)), (draws, 1, 4, 2, 3)).astype(float)
    plhiv = population * prevalence
    infections = (population - plhiv) * incidence
    labels = tuple(REGIONS), tuple(REGIONS.values()), SEXES, AGES
    return PlaceDraws(*labels, np.array([2027.0]), population, plhiv, infections, plhiv / 2)


@pytest.fixture(scope="module")
def targeter(tmp_path_factory):
    model = toy(tmp_path_factory.mktemp("toy"))
    return Targeter(model, load_policy(model), read_risk_groups(model), DRAWS, SETTINGS, 2027)


@pytest.mark.parametrize("seed", range(4))
def test_groups_add_up_to_their_place_in_every_draw(targeter, seed):
    rng = np.random.default_rng(seed)
    shape = 30, 1, 4, 2, 3
    # Some cells have nobody with HIV, or fewer than the key population's own figure asks for.
    prevalence = rng.choice([0, 1e-5, 0.01, 0.3, 0.9], shape) * rng.uniform(0.5, 1, shape)
    places = made_up_places(prevalence, rng.choice([0, 1e-4, 0.05], shape), 30)
    groups = group_draws(targeter.grouping, places, seed)
    for name in COUNTS:
        np.testing.assert_allclose(getattr(groups, name).sum(axis=-1), getattr(places, name)[:, 0], rtol=1e-12)
        assert getattr(groups, name).min() >= 0
    assert (groups.plhiv <= groups.population * (1 + 1e-5)).all()
    np.testing.assert_allclose(groups.by_place().plhiv.sum(axis=-1), places.plhiv.sum(axis=(1, 3, 4)))


def test_one_cell_agrees_with_the_same_sums_by_another_route(tmp_path):
    groups = group_draws(read_risk_groups(toy(tmp_path, *CERTAIN)), made_up_places(0.05, 0.002), 1)
    young, older = np.diff(stats.gamma((29 / 9) ** 2, scale=81 / 29).cdf([15, 25, 50]))
    workers = 0.02 * 800_000 * young / (young + older)
    people = np.array([160_000, 120_000, 120_000 - workers, workers])
    np.testing.assert_allclose(groups.population[0, 0, 0, 0, :4], people)

    def with_hiv(level):
        return people * [*special.expit(level + np.array([-0.5, 0, 0.5])), groups.plhiv[0, 0, 0, 0, 3] / workers]

    plhiv = with_hiv(optimize.brentq(lambda level: with_hiv(level).sum() - 20_000, -10, 0))
    np.testing.assert_allclose(groups.plhiv[0, 0, 0, 0, :4], plhiv, rtol=1e-5)
    assert groups.plhiv[0, :2, ..., 3].sum() / groups.population[0, :2, ..., 3].sum() == pytest.approx(0.2, rel=1e-4)
    none, steady, casual, key, _ = groups.incidence[0, 0, 0, 0]
    others = groups.new_infections[0, 0, 0, 0, :3].sum() / (people - plhiv)[:3].sum()
    assert (none, casual / steady, key / others) == pytest.approx((0, 2, 8), rel=1e-5)


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("by_incidence: {0.004: 4, 0.001: 16}", 8),  # halfway, in logs
        ("by_incidence: {0.01: 5, 0.03: 3}", 5),
        ("at_least: 2", 4),  # 20% over 5%
        ("at_least: 6", 6),
    ],
)
def test_a_key_populations_ratio_may_follow_incidence_or_prevalence(tmp_path, entry, expected):
    ages_alike = ("      age: {mean: 29, sd: 9}\n", ""), ("  log_odds_of_hiv", "  # log_odds_of_hiv")
    model = toy(tmp_path, *CERTAIN, *ages_alike, ("value: 8", entry))
    groups = group_draws(read_risk_groups(model), made_up_places(0.05, 0.002), 1)
    cell = 0, 0, 0, 0
    others = groups.new_infections[cell][:3].sum() / groups.uninfected[cell][:3].sum()
    assert groups.incidence[cell][3] / others == pytest.approx(expected, rel=2e-3)


def test_a_key_populations_draws_have_its_rows_intervals(targeter):
    totals = group_draws(targeter.grouping, made_up_places(0.05, 0.002, 2000), 1).by_place()
    people, plhiv = totals.population[:, 2, 3], totals.plhiv[:, 2, 3]
    np.testing.assert_allclose(np.quantile(people / 990_000, [0.025, 0.5, 0.975]), [0.015, 0.02, 0.0266], rtol=0.03)
    np.testing.assert_allclose(np.quantile(plhiv / people, [0.025, 0.5, 0.975]), [0.15, 0.2, 0.261], rtol=0.03)


@pytest.mark.parametrize(("imported", "beta"), [(0.01, 0), (1e-7, 0.05)])
def test_what_follows_an_infection_matches_the_closed_form(targeter, imported, beta):
    """One infection fewer fades at the rate exit + imported - beta, and prevents beta - imported others a year."""
    draws = np.array([[imported, beta]])
    system = System(targeter.model)
    keys = [("new_infections", f"{sex}, {age}") for sex in SEXES for age in AGES[:2]]
    infections = system.solve([2027], draws).outputs[:, 0, list(map(system.output_keys.index, keys))]
    settings = Settings(tolerance=1e-11)
    found = consequences(targeter.model, targeter.policy, targeter.grouping, draws, settings, 2027, infections)
    years = 1 / (DISCOUNT + EXIT + imported - beta)
    np.testing.assert_allclose(found.dalys, DALY_WEIGHT * years, rtol=3e-3)
    np.testing.assert_allclose(found.costs, CARE * years, rtol=3e-3)
    np.testing.assert_allclose(found.onward_infections, (beta - imported) * years, atol=4e-3)


@pytest.mark.parametrize("courses", [5_000, 60_000, 400_000])
def test_the_allocation_is_the_optimum_of_a_linear_programme(targeter, courses):
    offers = targeter.offers("jab")
    one_each = offers.outcome(np.ones(len(offers.segments))).mean()
    gain = (one_each.direct_infections_averted + one_each.onward_infections_averted)[0]
    best = optimize.linprog(-gain, [np.ones_like(gain)], [courses], bounds=[(0, most) for most in offers.capacity])
    allocation = offers.targeted(courses, 25)
    assert allocation.sum() == courses
    assert gain @ allocation == pytest.approx(-best.fun)


def test_more_courses_never_avert_fewer_and_targeting_beats_none(targeter):
    tables = [targeter.targeting(Request("jab", courses)) for courses in (0, 1, 1000, 50_000, 300_000, 10**9)]
    averted = np.array([table["direct_infections_averted"][:2] for table in tables])  # over (courses, plan)
    assert (averted[0] == 0).all()
    assert (np.diff(averted, axis=0) > 0).all()
    assert (averted[1:, 0] > averted[1:, 1]).all()
    for table in tables[1:]:
        for name in ("courses", "direct_infections_averted", "onward_infections_averted", "costs_saved"):
            assert table[name][2:].sum() == pytest.approx(table[name][0])
    # Nobody is served beyond the uptake, nor for nothing.
    assert tables[-1]["courses"][0] < 0.2 * 4_000_000
    assert "none" not in set(tables[-1]["group"])


def test_untargeted_courses_avert_the_general_incidence(tmp_path):
    model = toy(tmp_path, *CERTAIN)
    draws = np.array([[0.005, 0.0]])
    tables = targeting_tables(
        model, load_policy(model), pickle.loads(pickle.dumps(read_risk_groups(model))), draws, SETTINGS
    )
    untargeted = tables["targeting"].query("plan == 'untargeted'")
    assert list(untargeted["courses"]) == [20_000, 300_000]
    np.testing.assert_allclose(untargeted["number_needed"], 1 / (0.9 * 0.005), rtol=3e-3)
    worth = 0.9 * 0.005 * (500 * DALY_WEIGHT + CARE) / (DISCOUNT + EXIT + 0.005)
    np.testing.assert_allclose(untargeted["threshold_price"] + 10, worth, rtol=3e-3)
    people = tables["risk_groups"].query("output == 'population' and age == 'all' and part_of == ''")
    expected = place_draws(model, draws, [2027], SETTINGS).population.sum(axis=(0, 1, 3, 4))
    assert people.groupby("place")["mean"].sum()[[*REGIONS, "all"]].tolist() == pytest.approx([*expected, 6e6])


def test_at_the_threshold_price_a_daly_costs_what_it_is_worth(targeter):
    price = targeter.targeting(Request("jab", 20_000))["threshold_price"][0]
    assert price > 0
    assert targeter.targeting(Request("jab", 20_000, price))["cost_per_daly_averted"][0] == pytest.approx(500)


def test_key_populations_are_shown_only_in_large_pools_that_leave_no_remainder(targeter):
    rows = targeter.risk_groups().query("group == 'workers' and output != 'incidence'")
    assert rows[["mean", "median", "lower", "upper"]].min(axis=None) >= 25
    assert set(rows["age"]) == {"all"}
    named = [place.split(" + ") for place in rows["place"].unique() if place != "all"]
    assert sorted(itertools.chain(*named)) == ["Isle", "North", "South"]
    assert len(named) == 2
    assert ["Isle"] not in named
    for _, own in rows.groupby("output"):
        assert own.query("place != 'all'")["mean"].sum() == pytest.approx(own.query("place == 'all'")["mean"].item())


def test_no_table_depends_on_where_in_a_pool_a_key_population_lives(targeter):
    """So no difference of rows, in one table or across requests, can give a place's count."""
    groups = group_draws(targeter.grouping, made_up_places(0.05, 0.005, 40), 1)
    moved = {name: getattr(groups, name).copy() for name in COUNTS}
    for counts in moved.values():
        # All of Birch's are taken for other women with casual partners, and as many of those in Alder for workers.
        change = counts[:, 1, ..., 3:4] * [0, 0, 1, -1, 0]
        counts[:, 1] += change
        counts[:, 0] -= change
    assert moved["population"][:, 1, ..., 3].max() == 0 < groups.population[:, 1, ..., 3].max()
    requests = [
        Request("jab", n, places=places) for n in (9_000, 10**9) for places in ((), ["Birch"], ["Alder", "Birch"])
    ]

    def tables(draws):
        other = pickle.loads(pickle.dumps(targeter))
        other.consequences = targeter.consequences
        other.shown = shown(targeter.grouping, draws)
        return [other.risk_groups(), *map(other.targeting, requests)]

    for one, other in zip(tables(groups), tables(replace(groups, **moved)), strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-9)


@pytest.mark.parametrize("incidences", [(0.05,) * 4, (1e-4, 1e-4, 0.05, 0.05), (1e-4,) * 4, (1e-6,) * 4])
def test_another_year_may_join_the_files_pools_but_never_divides_them(targeter, incidences):
    """Otherwise `Isle + South` in one year, less `South` in another, would give the count of the small Isle."""

    def pools_in(incidence, usual=None):
        draws = group_draws(targeter.grouping, made_up_places(0.05, np.reshape(incidence, (4, 1, 1)), 40), 1)
        found = shown(targeter.grouping, draws, usual)
        keys = [position for position, segment in enumerate(found.segments) if segment.part_of]
        assert (np.quantile(found.people.new_infections[:, keys], 0.025, axis=0) >= 25).all()
        return found, {found.segments[position].places for position in keys}

    usual, usual_pools = pools_in((0.006, 0.006, 0.005, 0.004))
    assert usual_pools == {frozenset(["Alder", "Birch"]), frozenset(["Cedar", "Dell"])}
    assert pools_in((0.004, 0.004, 0.005, 0.006))[1] == usual_pools
    assert pools_in((0.005, 0.005, 0.006, 0.004))[1] == {frozenset(["Alder", "Birch", "Dell"]), frozenset(["Cedar"])}
    assert pools_in((0.005, 0.005, 0.006, 0.004), usual)[1] == usual_pools
    for pool in pools_in(incidences, usual)[1]:
        assert all(own <= pool or own.isdisjoint(pool) for own in usual_pools)
    assert not pools_in(incidences, pools_in((1e-6,) * 4)[0])[1]


def test_the_pools_of_another_year_are_those_of_the_files_year(targeter):
    """Left to itself, the year 2010 has so many infections in the Isle that it would be shown alone."""
    grouping = replace(targeter.grouping, spec=targeter.grouping.spec.model_copy(update={"smallest_count": 10}))
    made = {2027: made_up_places(0.05, 0.002, 40), 2010: made_up_places(0.05, 0.2, 40)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hivfit.analyse.targeting.tables.place_draws", lambda _, __, years, *___: made[years[0]])
        usual, other = (Targeter(targeter.model, targeter.policy, grouping, DRAWS, SETTINGS, year) for year in made)
    assert set(other.shown.segments) == set(usual.shown.segments)
    assert "Isle" not in {segment.place for segment in other.shown.segments}
    assert "Isle" in {segment.place for segment in shown(grouping, group_draws(grouping, made[2010], 1)).segments}


def test_a_key_population_never_gets_a_few_courses_nor_any_in_part_of_a_pool(targeter):
    first = targeter.targeting(Request("jab", 10**9)).iloc[2]
    assert first["group"] == "workers"
    for courses in (10, first["courses"] + 10):
        table = targeter.targeting(Request("jab", courses))
        assert table["courses"][0] == courses
        assert (table.query("group == 'workers'")["courses"] >= 25).all()
    table = targeter.targeting(Request("jab", 10**9, places=["Dell"]))
    assert set(table["place"][2:]) == {"Dell"}
    assert set(table["group"][2:]) == {"steady", "casual"}


@pytest.mark.parametrize("seed", range(20))
def test_pools_are_large_and_cover_the_nation_or_are_withheld(seed):
    rng = np.random.default_rng(seed)
    regions = rng.choice(list("ABCDEF"), 12).tolist()
    counts = np.reshape([100, 10, 1], (3, 1, 1)) * rng.lognormal(rng.uniform(-1, 3), 1, 12) * rng.uniform(1, 2, (50, 1))
    found = pools(counts, regions, 25)
    lowest = [np.quantile(counts[2][:, np.isin(regions, pool)].sum(axis=1), 0.025) for pool in [regions, *found]]
    assert sorted(itertools.chain(*found)) == (sorted(set(regions)) if lowest[0] >= 25 else [])
    assert all(count >= 25 for count in lowest[1:])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("15-24,,share_of_population,40", "15-24,,share_of_population,50", r"toy.yaml:\d+: .*add up to 110.0%"),
        ("national,casual,both,15-49,,share", "North,casual,both,15-49,,share", "no row gives casual in Cedar, female"),
        ("national,casual,both,15-49,,share", "Nroth,casual,both,15-49,,share", "groups.csv:6: .*did you mean 'North'"),
        ("none,both,25-49", "none,both,15-49", r"groups.csv:4: gives none in .*, as does .*groups.csv:2"),
        ("none,both,25-49", "none,both,25-39", "not made of the model's groups"),
        ("none,both,25-49", "nobody,both,25-49", "'nobody' is not under 'groups'"),
        ("2,1.5,2.66", "2,,", "needs 'lower' and 'upper'"),
        ("workers,female,15-49,,share", "workers,female,15+,,share", "must be of all the 'ages'"),
        ("relative_risk,2,", "relative_risk,-2,", "cannot be negative"),
        ("ages: [15-24, 25-49]", "ages: [15-24, 15-49]", "overlap"),
        ("ages: [15-24, 25-49]", "ages: [15-19]", "not a range of the model's age groups"),
        ("year: 2027", "year: 2090", "outside the 'years'"),
        ("part_of: casual", "part_of: casul", "did you mean 'casual'"),
        ("part_of: casual", "part_of: none", "would give away"),
        ("{value: 1}", "{}", "either 'value' or 'data'"),
        ("workers: 0.5", "workers: 0.9", "together they are more than 1"),
        ("workers: 0.5", "worker: 0.5", "did you mean 'workers'"),
        ("price: list_price", "price: beta", "no prior"),
        ("value: 0.1, sigma", "value: 1.5, sigma", "from 0 to 1"),
        ("worth_of_a_daly: 500, ", "", "products need 'costs'"),
        ("  year: 2027", "  force: exit\n  year: 2027", "'exit' is in none"),
        ("  year: 2027", "  smallest_count: 0\n  year: 2027", "smallest_count"),
    ],
)
def test_a_mistake_is_refused_when_the_section_is_read(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_risk_groups(toy(tmp_path, (old, new)))


@pytest.fixture
def run(targeter, monkeypatch):
    stored = SimpleNamespace(draws=Draws(DRAWS, DRAWS[:, 0], True, DRAWS[0], SETTINGS.tolerance))
    monkeypatch.setattr("hivfit.results.fit_result.FitResult", lambda *_: stored)
    return lambda *options: CliRunner().invoke(
        app, ["target", str(targeter.model.path), *options], catch_exceptions=False
    )


def test_the_command_answers_for_a_region_and_says_what_it_left_out(run, targeter):
    table = pd.read_csv(io.StringIO(run("--courses", "50000", "--place", "north", "--price", "5", "--csv").stdout))
    expected = targeter.targeting(Request("jab", 50_000, 5, ["Alder", "Birch"]))
    np.testing.assert_allclose(table["cost_per_daly_averted"], expected["cost_per_daly_averted"], rtol=1e-6)
    result = run("--place", "Dell")
    assert "courses of jab in 2027" in result.stdout
    assert "left over" in result.stderr
    assert "reach beyond --place: workers (Isle + " in result.stderr


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--place", "Adler", "did you mean 'Alder'"),
        ("--product", "pill", "no product 'pill'"),
        ("--year", "1990", "--year: 1990 is outside"),
        ("--price", "inf", "finite"),
        ("--courses", "1" + "0" * 30, "at most"),
    ],
)
def test_the_command_refuses_a_bad_option(run, option, value, message):
    with pytest.raises(InputError, match=message):
        run(option, value)


def test_the_shipped_section_has_every_county_and_cites_listed_sources():
    model = load_model("kenya", fitted=True)
    grouping = read_risk_groups(model)
    shares = np.reshape(grouping.shares, (47, 2, 7, 3))
    assert shares[grouping.country.places.index("Homa Bay"), 0, 1] == pytest.approx([0.1359, 0.4616, 0.4024])
    assert set(grouping.sources) <= set(read_sources(model.study.data_folder))
