import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit, logit
from support import ROOT, central_differences, outside

from hivfit.analyse.reproduction.next_generation import NextGeneration, basic_reproduction_number
from hivfit.common.errors import InputError
from hivfit.fit.likelihood.problem import Problem
from hivfit.model.load import load_model
from hivfit.model.sections.geography import read_outlines
from hivfit.model.settings import with_values
from hivfit.results.fit_result import FitResult
from hivfit.solve.system import System


def by_stratum(system, name, times, values=None):
    columns = [
        column for column, (output, stratum) in enumerate(system.output_keys) if output == name and stratum != "all"
    ]
    return system.solve(times, values).outputs[0][:, columns]


@pytest.mark.parametrize("travel", [1, 12])
def test_the_reduction_is_within_one_per_cent_of_the_full_system_on_the_real_trips(travel):
    full, reduced = (
        System(with_values(load_model(name), {"travel": travel}), [])
        for name in ("mobility_visitors", "mobility_published")
    )
    years = np.arange(31.0)
    np.testing.assert_allclose(
        by_stratum(reduced, "infectious", years), by_stratum(full, "infectious", years), rtol=0.01
    )
    assert basic_reproduction_number(reduced) == pytest.approx(basic_reproduction_number(full), rel=0.01)


@pytest.fixture(scope="module")
def counties():
    return System(load_model("mobility"))


def values_with(system, **changes):
    return [changes.get(name, own) for name, own in zip(system.parameter_names, system.defaults, strict=True)]


@pytest.mark.parametrize(("travel", "others_change"), [(0, False), (6, True)])
def test_only_travel_carries_one_countys_change_to_the_others(counties, travel, others_change):
    usual, raised = (
        by_stratum(
            counties,
            "prevalence",
            [2000],
            values_with(counties, travel=travel, **{"county_effect_score[Mombasa]": score}),
        )[0]
        for score in (0, 2)
    )
    assert raised[0] > 1.2 * usual[0]
    assert (np.abs(raised / usual - 1)[1:].max() > 1e-6) == others_change


def test_identical_counties_have_the_r0_of_one_region_however_much_they_travel(counties):
    national = basic_reproduction_number(System(load_model("national"), []))
    r0 = NextGeneration(counties).at_start([values_with(counties, travel=travel) for travel in (0, 12)]).control[:, 0]
    np.testing.assert_allclose(r0, national, rtol=1e-8)


def test_county_trips_add_up_to_the_regional_ones_less_those_within_a_county(counties):
    memory, variables = counties.memory(), counties.lowered.variables
    trips = memory[variables["county_trips"].slots].reshape(47, 47)
    labels = counties.model.dimensions["g"].labels
    table = pd.read_csv(ROOT / "data/trips.csv").set_index(["origin", "destination"])["trips_per_1000"] / 1000
    # Mandera, Wajir and Turkana are each a region by themselves.
    assert trips[labels.index("Wajir"), labels.index("Mandera")] == pytest.approx(table["Mandera", "Wajir"])
    assert trips[:, labels.index("Turkana")].sum() == pytest.approx(table["Turkana"].sum())


def test_a_province_is_the_population_weighted_sum_of_its_counties(counties):
    values = values_with(counties, **{"county_effect_score[Siaya]": 3, "county_effect_score[Kisii]": -1})
    table = pd.read_csv(ROOT / "data/counties.csv").assign(
        prevalence=by_stratum(counties, "prevalence", [2019], values)[0]
    )
    expected = [
        np.average(rows["prevalence"], weights=rows["pop_2019_15_49"])
        for _, rows in table.groupby("former_province", sort=False)
    ]
    np.testing.assert_allclose(by_stratum(counties, "province_prevalence", [2019], values)[0], expected, rtol=1e-9)


def test_the_vectorised_gradient_agrees_with_finite_differences():
    problem = Problem(load_model("mobility", fitted=True), tolerance=1e-9)
    values = problem.system.defaults + 0.5 * np.sin(np.arange(len(problem.names))) * (problem.system.defaults == 0)
    steps = 1e-4 * np.minimum(np.abs(values) + 0.01 * (problem.system.defaults == 0), 1)
    np.testing.assert_allclose(
        problem.gradient(values)[1], central_differences(problem.log_likelihood, values, steps), rtol=1e-5, atol=1e-6
    )


def test_outlines_are_found_for_every_county_in_a_real_file(counties):
    labels = counties.model.dimensions["g"].labels
    assert set(read_outlines(outside("tables/hurumap_county.geojson"), labels)) == set(labels)


def test_a_file_that_is_not_of_polygons_is_refused(write):
    point = {"features": [{"properties": {"name": "a"}, "geometry": {"type": "Point", "coordinates": [1, 2]}}]}
    with pytest.raises(InputError, match="not a GeoJSON collection of named polygons"):
        read_outlines(write(json.dumps(point), "a.geojson"), ["a"])


def test_travel_raises_the_total_where_only_the_seeds_differ_and_lowers_it_where_transmission_does(counties):
    def effect(**changes):
        both = [values_with(counties, travel=travel, **changes) for travel in (0, 6)]
        without, moving = counties.solve([1995], both).outputs[:, 0, counties.output_keys.index(("plhiv", "all"))]
        return moving / without - 1

    assert effect(**{"timing_effect[Nyanza]": 3}) > 0.01
    assert effect(**{"province_effect_score[Nyanza]": 2}) < 0


@pytest.mark.parametrize(
    ("removed", "also"),
    [
        (["council_men"], []),
        (["council_women", "council_men"], ["council"]),
        (["county_survey", "ihme", "council_women", "council_men"], ["council", "antenatal"]),
    ],
)
def test_removing_a_source_removes_the_entries_that_go_only_with_it(tmp_path, removed, also):
    (path := tmp_path / "mine.yaml").write_text(json.dumps({"extends": "mobility", "observe": dict.fromkeys(removed)}))
    left = {block.name for block in load_model(path, fitted=True).observed}
    assert {block.name for block in load_model("mobility", fitted=True).observed} - left == {*removed, *also}


def test_an_entry_cannot_go_with_one_that_never_was(tmp_path):
    (path := tmp_path / "mine.yaml").write_text("extends: mobility\nobserve:\n  council: {only_with: imhe}\n")
    with pytest.raises(InputError, match=r"mine.yaml:3.*names 'imhe'"):
        load_model(path, fitted=True)


def test_ihmes_view_of_a_county_leans_towards_its_neighbours(counties):
    values = values_with(counties, ihme_smoothing=0.4, **{"county_effect_score[Siaya]": 4})
    own = logit(by_stratum(counties, "prevalence", [2000], values)[0])
    centres = pd.read_csv(ROOT / "data/counties.csv")[["centre_lat", "centre_lon"]]
    weights = np.exp(-111 * cdist(centres, centres) / 50) - np.eye(47)
    expected = expit(0.6 * own + 0.4 * weights @ own / weights.sum(axis=1))
    np.testing.assert_allclose(by_stratum(counties, "smoothed_prevalence", [2000], values)[0], expected, rtol=1e-9)


def test_a_countys_sources_are_drawn_together(tmp_path):
    model = load_model("mobility", fitted=True)
    entries = {block.name: block.output for block in model.observed}
    pd.DataFrame(entries.items(), columns=["entry", "output"]).to_csv(tmp_path / "fit.csv", index=False)
    points = FitResult(model, tmp_path).points.set_index("entry")["output"]
    assert entries["ihme"] != "prevalence"
    assert points.to_dict() == entries | {"ihme": "prevalence"}
    assert "smoothed_prevalence" not in map(model.drawn_with, model.observed)


@pytest.mark.parametrize("other", ["prevelance", "province_prevalence", "smoothed_prevalence"])
def test_an_output_is_drawn_only_with_one_of_its_own_strata(write, other):
    with pytest.raises(InputError, match=rf"yaml:\d+.*'drawn_with' must name.*'{other}' is not such an output"):
        load_model(write(f'extends: mobility\noutputs:\n  smoothed_prevalence[g]: {{drawn_with: "{other}"}}\n'))
