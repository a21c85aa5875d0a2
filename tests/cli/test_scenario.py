"""The sentences of `hivfit scenario`, from a synthetic table of totals."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import SIR

from hivfit.cli.scenario_lines import finding_lines
from hivfit.model.load import load_model

COSTS = "costs: {price_year: 2024, discount_rate: 0.03, items: {care: {output: prevalence, cost: 1}}}\n"


@pytest.fixture
def said(write):
    def sentences(quantity, median, lower, upper, clock="start: 2000\n", converged=True, beside=()):
        model = load_model(write(SIR + COSTS + clock))
        row = {"scenario": "cut", "quantity": quantity, "median": median, "lower": lower, "upper": upper}
        row |= {"basis": "", "counted_until": model.start + 40}
        fit = SimpleNamespace(model=model, draws=SimpleNamespace(converged=converged))
        return "\n".join(
            finding_lines(fit, pd.DataFrame([row, *(row | other for other in beside)]), {"cut": "Half the money"})
        )

    return sentences


@pytest.mark.parametrize(
    ("figures", "sentence"),
    [
        (("deaths_averted", -437_200, -645_100, -216_300), "would be 437,000 more deaths (216,000 to 645,000)."),
        (("infections_averted", 540, 280, 1280), "would be 540 fewer infections (280 to 1,300)."),
        (("infections_averted", 3800, -13_000, 29_000), "anywhere from 13,000 more to 29,000 fewer"),
        (("infections_averted", -0.0123, -0.02, -0.004), "0.012 more infections (0.0040 to 0.020)."),
        (("deaths_averted", 0, 0, 0), "By 2040 there would be no change in deaths."),
        (("dalys_averted", -8.1e6, -9e6, -5e6), "8.10 million more DALYs (5.00 million to 9.00 million)."),
        (("extra_cost", -1.3e9, -2e9, -1e9), "$1.3 billion saved ($1.0 billion to $2.0 billion)."),
        (("cost_per_daly_averted", 1238, 126, 4959), "Averting one DALY costs $1,200 ($130 to $5,000)."),
        (("deaths_averted", np.nan, np.nan, np.nan), "an unknown change in deaths"),
    ],
)
def test_a_total_is_told_as_more_or_fewer_and_never_as_a_negative_number(said, figures, sentence):
    text = said(*figures)
    assert "cut: Half the money" in text
    assert sentence in text


def test_a_model_in_days_has_days_and_a_fit_that_did_not_converge_has_a_warning(said):
    text = said("infections_averted", 540, 280, 1280, clock="time_unit: day\n", converged=False)
    assert "By day 40 there would be" in text
    assert "NOT CONVERGED" in text


def test_a_total_that_is_tiny_beside_the_others_is_not_told_as_a_gain(said):
    children = {"quantity": "child_deaths_averted", "median": -7700, "lower": -12_000, "upper": -4200}
    text = said("deaths_averted", 1.1, 0.4, 2.1, beside=[children])
    assert "next to no change in deaths." in text
    assert "7,700 more deaths of children (4,200 to 12,000)." in text


def test_a_model_with_nothing_to_avert_is_told_which_outputs_it_lacks(said):
    assert "`new_infections`" in said("r_effective_2030", 0.5, 0.4, 0.6)
