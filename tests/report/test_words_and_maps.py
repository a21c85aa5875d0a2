import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivfit.common.errors import Location
from hivfit.common.yamlfile import as_tree
from hivfit.model.load import load_model
from hivfit.report import economics, scenario_sentences
from hivfit.report.maps import tiles
from hivfit.report.style import count, money


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (1.18, "1"),
        (-0.3, "0"),
        (423.0, "420"),
        (19_340, "19,000"),
        (-249_155, "-249,000"),
        (999_900, "1.00 million"),
        (1.364e6, "1.36 million"),
    ],
)
def test_people_are_whole_and_round(value, words):
    assert count(value) == words


def test_money_has_its_sign_and_two_figures():
    assert [money(*given) for given in ((1.137e8, "USD"), (-2.5e9, "USD"), (4321, "KES"))] == [
        "$110 million",
        "-$2.5 billion",
        "4,300 KES",
    ]


@given(st.lists(st.tuples(st.floats(-20, 20, width=16), st.floats(-20, 20, width=16)), min_size=1, max_size=30))
def test_every_place_has_a_tile_of_its_own(centres):
    assert len(set(tiles(dict(enumerate(centres))).values())) == len(centres)


def test_kenyas_tiles_keep_its_compass():
    centres = load_model("mobility").geography.centres
    cells = np.array(list(tiles(centres).values()))
    east, north = np.transpose(list(centres.values()))
    assert np.corrcoef(cells[:, 0], east)[0, 1] > 0.85
    assert np.corrcoef(cells[:, 1], north)[0, 1] < -0.85


@pytest.mark.parametrize(
    ("costs", "heading", "period"),
    [
        ({}, "Lifetime cost", "over a lifetime"),
        ({"follow_up": 0}, "Cost", "until the projections end"),
        ({"follow_up": 30}, "Cost, with 30 years of follow-up", "until 30 years after the projections end"),
    ],
)
def test_a_cost_is_called_lifetime_only_if_it_is_followed_for_life(costs, heading, period):
    model = load_model("funding", fitted=True, overlays=[as_tree({"costs": costs}, Location("test"))])
    assert scenario_sentences.cost_heading(model) == heading
    assert economics.budget_objective(model).endswith(f"counted {period}, discounted.")
