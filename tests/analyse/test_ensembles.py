import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from support import SIR, row

from hivfit import InputError
from hivfit.analyse.scenarios.ensemble import LEVELS, Member, ensemble_table, mixture, quantiles_table, weights_of
from hivfit.model.load import load_alternative, load_model

NORMAL = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


def member(name, centre=0.0, score=0.0, rows=30, verdict="good", more=None):
    scores = score + 0.05 * np.sin(np.arange(rows) * (1 + centre))
    fit = pd.DataFrame({"time": np.arange(rows), "elpd_loo": scores, "fitted": True, "pareto_k": 0.1, "crps": 0})
    fit = fit.assign(output="I", area="", source_id="synthetic", observed=1.0)
    return Member(name, name, quantiles_table({("baseline", "R0"): centre + NORMAL} | (more or {})), fit, verdict, True)


def test_a_mixture_of_normals_has_the_quantiles_of_its_distribution_function():
    centres, weights = np.array([0, 3, 10]), np.array([0.5, 0.3, 0.2])
    exact = [
        optimize.brentq(lambda x, p=p: weights @ stats.norm.cdf(x - centres) - p, -9, 19) for p in (0.5, 0.025, 0.975)
    ]
    assert mixture(centres[:, None] + np.quantile(NORMAL, LEVELS), weights) == pytest.approx(exact, abs=0.005)


def test_members_with_no_spread_pool_to_their_own_values():
    assert mixture(np.repeat([[1.0], [2], [5]], len(LEVELS), axis=1), np.ones(3)) == pytest.approx([2, 1, 5])


def test_only_members_that_share_their_rows_are_told_apart():
    alike = [member("a"), member("b", 1, score=-0.02), member("c", 2, score=-3, rows=20)]
    np.testing.assert_allclose(weights_of(alike), 1 / 3)
    apart = weights_of([member("a"), member("b", 1, score=-3, verdict="poor"), member("c", 2, score=-3, rows=20)])
    np.testing.assert_allclose(apart, [2 / 3, 0, 1 / 3], atol=1e-9)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.floats(0, 50), st.floats(-5, 0)), min_size=2, max_size=5))
def test_the_pooled_interval_holds_the_median_of_every_member_that_follows_its_data(members):
    table = ensemble_table("m", [member(str(k), *own) for k, own in enumerate(members)])
    pooled = table.iloc[-1]
    assert table["median"].between(pooled["lower"], pooled["upper"]).all()
    assert table["weight"].iloc[:-1].sum() == pytest.approx(1)


def test_a_ratio_that_one_member_withholds_is_not_pooled():
    effect = {("more", "infections_averted"): NORMAL}
    table = ensemble_table(
        "m", [member("a", more=effect | {("more", "cost_per_infection_averted"): NORMAL}), member("b", more=effect)]
    )
    assert set(table["quantity"]) == {"R0", "infections_averted"}


def loaded(write, alternatives, name="model.yaml"):
    text = (
        f"{SIR}observe: [{{output: I, data: {{indicator: y}}, likelihood: poisson}}]\nalternatives:\n  {alternatives}"
    )
    return load_model(write(text, name), fitted=True, observations=[row(1, 15)])


def test_an_alternative_changes_the_model_and_is_not_inherited(write):
    model = loaded(write, "fixed: {changes: {parameters: {gamma: {prior: null}}}}")
    assert [item.name for item in load_alternative(model, "fixed", model.rows).free_parameters] == ["beta"]
    assert load_model(write("extends: model", "child.yaml")).spec.alternatives == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("same: {changes: {title: Other}}", "model.yaml:14: alternative same changes nothing"),
        ("pooled: {changes: {parameters: {beta: 1}}}", "is reserved for a row"),
        ("slip: {changes: {define: {N: S + J}}}", "model.yaml:14: .* uses 'J'"),
        ("more: {changes: {extends: national}}", "cannot hold 'extends'"),
    ],
)
def test_a_faulty_alternative_is_refused_at_its_line(write, text, message):
    model = loaded(write, text)
    with pytest.raises(InputError, match=message):
        load_alternative(model, text.split(":")[0], model.rows)
