"""What `kenya`'s counties, products and budgets must show. It needs the results of `make`."""

from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]


def result(name):
    return pd.read_csv(ROOT / "results/kenya" / f"{name}.csv")


def test_the_counties_add_up_to_the_nation():
    counts = result("places").query("output != 'prevalence'")
    keys = ["output", "sex", "age", "time"]
    summed = counts.query("place != 'all'").groupby(keys)["mean"].sum()
    assert summed.to_numpy() == pytest.approx(counts.query("place == 'all'").groupby(keys)["mean"].sum(), rel=1e-5)
    own = counts.query("place == 'all' and sex == 'all' and age == '15+'").set_index(["output", "time"])["median"]
    national = result("projections").query("scenario == 'baseline' and stratum == 'all'").set_index(["output", "time"])
    assert own.to_numpy() == pytest.approx(national.loc[own.index, "median"], rel=0.01)


def test_a_cut_costs_lives_and_its_best_split_loses_less_than_an_even_one():
    impact = result("spending_impact").query("compared_with == 'baseline'")
    impact = impact.set_index(["quantity", "plan", "split"]).sort_index()
    assert (impact.loc["deaths_averted", "mean"] < 0).all()
    dalys = impact.loc["dalys_averted", "mean"].unstack()
    assert (dalys["best"] > dalys["even"]).all()


def test_targeted_courses_avert_more_than_untargeted_ones():
    totals = result("targeting").query("rank.isna()").pivot(index="available", columns="plan", values="dalys_averted")
    assert (totals["targeted"] > totals["untargeted"]).all()
