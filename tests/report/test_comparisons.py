"""Rows that were not fitted are reported apart from the verdict. The stored table here is synthetic."""

import pytest
from support import row

from hivfit.cli import outcome
from hivfit.model.load import load_model
from hivfit.report import sentences
from hivfit.results.fit_result import FitResult

MODEL = """
    parameters: {rate: {value: 0.1, prior: {LogNormal: {median: 0.1, sigma: 1}}}}
    compartments: {V: 100}
    flows: [{from: V, per_head: rate}]
    observe:
      cases: {output: V, data: {indicator: cases}, likelihood: poisson}
      survey: {output: V, data: {indicator: survey}, likelihood: poisson, fitted: false}
"""
# With the columns of an earlier release.
GOODNESS = """\
entry,fitted,rows,rmse,relative_rmse,follows,model_output,judged
cases,True,1,20,0.2,{},False,True
survey,False,1,50,0.5,{},False,True
"""


@pytest.fixture
def stored(write, tmp_path, monkeypatch):
    monkeypatch.setattr(outcome, "RESULTS", tmp_path)
    model = load_model(write(MODEL), fitted=True, observations=[row(1, 90, "cases"), row(2, 30, "survey")])
    return lambda *follows: FitResult(model, write(GOODNESS.format(*follows), "decay/goodness.csv").parent)


def test_a_comparison_that_differs_is_named_and_the_fit_stays_good(stored):
    fit = stored(True, False)
    assert fit.verdict == "good"
    assert sentences.trust(fit) == (
        "The model follows all the data that it was fitted to. "
        "The model was also compared with 1 series that it was not fitted to. It differs from survey."
    )
    assert list(outcome.entry_lines("decay")) == [
        "decay: The model agrees with 0 of 1 series that are shown only for comparison. It differs from survey. "
        "The verdict on its fit ignores such series."
    ]


def test_a_comparison_that_agrees_does_not_excuse_a_miss(stored):
    fit = stored(False, True)
    assert fit.verdict == "poor"
    assert sentences.trust(fit).startswith("The model misses cases")
    assert next(outcome.entry_lines("decay")) == "decay: The model misses these fitted series: cases."
    assert [sentences.followed(item) for item in fit.table("goodness").to_dict("records")] == ["no", "yes"]
