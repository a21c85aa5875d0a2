"""What an effect rests on, in a model whose posterior is written down and not fitted."""

import numpy as np
import pandas as pd
import pytest
from support import row

from hivfit import InputError
from hivfit.analyse.basis import prior_parts
from hivfit.analyse.goodness import fit_verdict, missed_lately
from hivfit.analyse.scenarios import Projector
from hivfit.config import Settings
from hivfit.model.load import load_model, load_policy

MODEL = """
    start: 2000
    parameters:
      beta: {value: 0.3, prior: &wide {LogNormal: {median: 0.3, sigma: 0.3}}}
      guessed: {value: 0.3, prior: *wide}
      trialled: {value: 0.3, prior: *wide, source: a_trial}
      uptake: 0.5
      first: 0
      second: 0
      third: 0
    compartments: {S: 99000, I: 1000}
    flows:
      infection:
        from: S
        to: I
        rate: beta * (1 - first * guessed - second * trialled - third * uptake) * S * I / (S + I)
        infection: true
      recovery: {from: I, to: S, per_head: 0.2}
    outputs: {new_infections: over_year(infection)}
    observe: {cases: {output: I, data: {indicator: y}, likelihood: poisson}}
    scenarios:
      halved: {from: 2025, changes: [{parameter: beta, scale: 0.5}]}
      guess: {from: 2025, changes: [{parameter: first, set: 0.5}]}
      trial: {from: 2025, changes: [{parameter: second, set: 0.5}]}
      constant: {from: 2025, changes: [{parameter: third, set: 0.5}]}
"""
SCORES = np.random.default_rng(0).standard_normal((1000, 3)) * [0.05, 1, 1]


@pytest.fixture
def model(write):
    return load_model(write(MODEL), fitted=True, observations=[row(2010, 2000), row(2020, 5000)])


def impacts(model, missed=()):
    projector = Projector(model, policy := load_policy(model), 0.3 * np.exp(0.3 * SCORES), Settings(), missed)
    return pd.concat(projector.run(item).impact() for item in policy.scenarios).set_index(["quantity", "scenario"])


def test_each_effect_names_what_decided_it_and_an_assumed_one_has_no_probability(model):
    found = impacts(model).loc["infections_averted"]
    assert found[["basis", "rests_on"]].T.to_dict("list") == {
        "halved": ["data", "primary data"],
        "guess": ["assumption", "guessed"],
        "trial": ["evidence", "trialled"],
        "constant": ["assumption", "uptake"],
    }
    assert found["probability"].isna().tolist() == [False, True, False, True]


def test_a_target_has_no_probability_where_the_latest_rows_are_missed(model):
    near, far = ({"cases": np.tile([100.0, last], (1, 5, 1))} for last in (5400, 7000))
    assert (missed_lately(model, near), missed_lately(model, far)) == ([], ["cases"])
    found = impacts(model, ("cases",)).xs("halved", level="scenario")["probability"]
    assert found.isna().to_dict() == {
        "infections_averted": False,
        "r_effective_2030": True,
        "infections_fall_2010_2030": True,
    }


def test_the_priors_share_is_that_of_a_conjugate_normal(model):
    scores = np.random.default_rng(1).standard_normal((40_000, 3)) * np.sqrt([0.1, 0.5, 1])
    parts = prior_parts(model, 0.3 * np.exp(0.3 * scores), scores[:, 0] + scores[:, 1])
    assert list(parts.values()) == pytest.approx([0.1**2 / 0.6, 0.5**2 / 0.6, 0], abs=0.01)


@pytest.mark.parametrize(
    ("fitted_is_estimate", "other", "verdict"),
    [
        (False, {"fitted": False}, "good"),
        (True, {"fitted": False}, "poor"),
        (False, {"judged": False}, "good"),
        (False, {}, "poor"),
    ],
)
def test_when_another_models_estimates_count_towards_the_verdict(fitted_is_estimate, other, verdict):
    usual = {"fitted": True, "judged": True, "rows": 10}
    rows = [
        usual | {"follows": True, "model_output": fitted_is_estimate},
        usual | {"follows": False, "model_output": True} | other,
    ]
    assert fit_verdict(pd.DataFrame(rows)) == verdict


def test_primary_data_cannot_be_left_unjudged(write):
    with pytest.raises(InputError, match="only another model's estimates"):
        load_model(
            write(MODEL.replace("poisson}", "poisson, judged: false}")), fitted=True, observations=[row(2010, 2000)]
        )


def test_a_parameter_that_an_effect_acts_through_counts_unless_the_data_decided_it(write):
    def halved(through):
        text = MODEL.replace("halved: {", f"halved: {{acts_through: {through}, ")
        model = load_model(write(text), fitted=True, observations=[row(2010, 2000), row(2020, 5000)])
        return impacts(model).loc[("infections_averted", "halved"), ["basis", "rests_on"]].tolist()

    assert halved("trialled") == ["evidence", "trialled"]
    assert halved("guessed") == ["assumption", "guessed"]
    assert halved("beta") == ["data", "primary data"]
    with pytest.raises(InputError, match="there is no parameter 'trialed'; did you mean 'trialled'"):
        halved("trialed")


def test_observed_rows_may_be_left_unjudged_only_as_a_declared_proxy(write):
    def load(more):
        text = MODEL.replace("likelihood: poisson", f"likelihood: poisson, judged: false{more}")
        return load_model(write(text), fitted=True, observations=[row(2010, 2000)])

    assert not load(", proxy: Of the next town.").observed[0].judged
    with pytest.raises(InputError, match="may be left unjudged"):
        load("")
