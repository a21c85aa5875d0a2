"""`hivfit budget`, on a synthetic model with made-up draws, and the shipped section."""

import io
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from hivfit.analyse.spending.tables import spending_tables
from hivfit.cli.main import app
from hivfit.common.config import Settings
from hivfit.common.errors import InputError
from hivfit.model.load import load_model, load_policy
from hivfit.model.sections.spending import load_spending
from hivfit.results.draws import Draws

MODEL = """\
start: 2010
tables: [counts.csv]
dimensions:
  town: {indices: i, labels: [north, south]}
parameters:
  beta: {value: 0.5, prior: {LogNormal: {median: 0.5, sigma: 0.2}}}
  cure[i]: [0.3, 0.1]
compartments: {"S[i]": 9000, "I[i]": 1000, C: 0}
flows:
  infection: {from: "S[i]", to: "I[i]", per_head: "beta * I[i] / 10000", infection: true}
  recovery: {from: "I[i]", to: "S[i]", per_head: "cure[i] + 0.1"}
  counted: {to: C, rate: "sum(i, infection[i])"}
outputs:
  new_infections: C
  cured: over_year(sum(i, cure[i] * I[i]))
observe:
  counts: {output: cured, data: {indicator: cured}, likelihood: normal, sd: 50}
costs: {price_year: 2020, discount_rate: 0.03, follow_up: 10, items: {cure: {output: cured, cost: 20, sigma: 0.2}}}
spending:
  from: 2030.5
  averting: infections
  services:
    cure: {cost: cure, scales: cure}
    advice: {cost: {value: 4}, volume: 5000, eligible: 20000, lowers: {parameter: beta, by: 0.4, sigma: 0.3}}
  plans:
    lean: {label: Lean years, changes: [{cut: 20, over: 2}]}
"""


@pytest.fixture
def budget(write, monkeypatch):
    path = write(MODEL)
    write("year,indicator,value,unit\n2015,cured,600,number\n", "counts.csv")
    values = np.array([[0.45], [0.5], [0.55]])
    stored = SimpleNamespace(draws=Draws(values, np.zeros(3), True, values[1], 1e-6))
    monkeypatch.setattr("hivfit.results.fit_result.FitResult", lambda *_: stored)
    return lambda *arguments: CliRunner().invoke(app, ["budget", str(path), *arguments], catch_exceptions=False).stdout


def test_a_named_plan_is_the_same_as_its_options(budget):
    named, spelt = (
        pd.read_csv(io.StringIO(budget(*arguments, "--table", "spending_impact"))).drop(columns="plan")
        for arguments in (["lean"], ["--cut", "20", "--over", "2"])
    )
    pd.testing.assert_frame_equal(named, spelt)
    assert (named.query("split == 'even'")["upper"] < 0).all()


def test_a_protected_service_keeps_its_volume(budget):
    money = pd.read_csv(io.StringIO(budget("--cut", "20", "--protect", "advice", "--table", "spending")))
    served = money.query("service == 'advice'").groupby("split")["served"].sum()
    assert served.tolist() == pytest.approx([5000 * 9.5] * 3)


def test_the_summary_speaks_of_harm_in_a_cut_and_of_gain_in_an_addition(budget):
    cut, added = budget(), budget("--add", "10")
    assert cut.startswith("Lean years, from 2030.5 to 2040\n\nEven split.")
    assert re.search(r"By 2040, this leads to [\d,]+ more infections \([\d,]+ to [\d,]+\)\.", cut)
    assert re.search(r"By 2040, this leads to [\d,]+ fewer infections", added)
    assert "DALY" not in cut
    assert "at most 0.00% over its budget" in added


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["lean", "--cut", "5"], "only one of"),
        (["--over", "3"], "needs --cut or --add"),
        (["lane"], "did you mean 'lean'"),
        (["--cut", "5", "--over", "inf"], "finite"),
        (["--cut", "5", "--protect", "cures"], "did you mean 'cure'"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(budget, arguments, cause):
    with pytest.raises(InputError, match=cause):
        budget(*arguments)


@pytest.mark.slow
def test_the_shipped_plans_spend_their_budgets():
    model = load_model("kenya", fitted=True)
    spending = load_spending(model, load_policy(model), 2040)
    spending = replace(spending, plans=tuple(replace(plan, by_place=False) for plan in spending.plans))
    own_values = np.array([[value for item in model.free_parameters for value in item.values]])
    found = spending_tables(model, spending, own_values, Settings(tolerance=1e-4))
    assert found["spending"][["most_overspent", "most_unspent"]].max().max() < 1e-3
    harm = found["spending_impact"].query("compared_with == 'baseline' and quantity == 'dalys_averted'")
    harm = harm.set_index(["split", "plan"])["mean"]
    assert (harm["even"] < harm["best"]).all()
    assert (harm["best"] < 0).all()
