"""A difference from the baseline is written with the right direction, and never with a minus sign."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivfit.report.changes import SPENT, Change
from hivfit.report.style import count, money


def averted(lower, median, upper):
    return Change({"median": median, "lower": lower, "upper": upper}, count)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ((-645_000, -408_000, -216_000), "408,000 more deaths (216,000 to 645,000)"),
        ((230, 670, 2400), "670 fewer deaths (230 to 2,400)"),
        ((0, 920, 45_000), "920 fewer deaths (0 to 45,000)"),
        ((-0.3, 920, 45_000), "920 fewer deaths (0 to 45,000)"),
        ((-45_000, -920, 0), "920 more deaths (0 to 45,000)"),
        ((0, 0, 0), "no change in deaths"),
        ((-0.4, 0.1, 0.3), "no change in deaths"),
        ((0, 0, 50), "no clear change in deaths (best estimate 0, but anywhere from 0 to 50 fewer)"),
        (
            (-13_000, 3800, 29_000),
            "no clear change in deaths (best estimate 3,800 fewer, but anywhere from 13,000 more to 29,000 fewer)",
        ),
        ((math.nan,) * 3, "an unknown change in deaths"),
    ],
)
def test_deaths_averted_are_written_as_more_or_fewer(row, words):
    assert averted(*row).of("deaths") == words


def test_an_extra_cost_below_zero_is_a_saving():
    def cost(lower, median, upper):
        return str(Change({"median": median, "lower": lower, "upper": upper}, lambda x: money(x, "USD"), SPENT))

    assert cost(-2.1e9, -1.3e9, -4.1e8) == "$1.3 billion saved ($410 million to $2.1 billion)"
    assert cost(-5.4e7, 1.5e7, 6e7) == "$15 million more ($54 million saved to $60 million more)"


@given(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3, unique_by=abs).map(sorted))
def test_the_opposite_effect_has_the_same_words_with_more_and_fewer_exchanged(row):
    words = averted(*row).of("deaths")
    opposite = averted(*(-value for value in reversed(row))).of("deaths")
    assert "-" not in words
    assert opposite == re.sub("more|fewer", lambda found: "fewer" if found[0] == "more" else "more", words)
