"""What new rows moved, against exact posteriors of models with synthetic data."""

import numpy as np
import pytest
from scipy import stats

from hivfit.analyse.checks.moved import moves_table
from hivfit.analyse.checks.moves import Comparison, Fitted
from hivfit.common.config import Settings
from hivfit.common.files import shown
from hivfit.model.load import load_model, load_policy

DRAWS = 8000
LINE = """\
parameters:
  level: {value: 10, prior: {Normal: {mu: 0, sigma: 10}}}
  slope: {value: 0, prior: {Normal: {mu: 0, sigma: 10}}}
compartments: {x: 0}
flows: {clock: {to: x, rate: 1}}
outputs: {y: level + slope * x}
observe: [{output: y, data: {indicator: y}, likelihood: normal, sd: 0.5, correlated_over: 3}]
"""
GROWTH = """\
parameters: {growth: {value: 0.3, prior: {Normal: {mu: 0.3, sigma: 0.2}}}}
compartments: {y: 5}
flows: {rise: {to: y, rate: growth * y}}
observe: [{output: y, data: {indicator: y}, likelihood: poisson}]
"""


def compared(write, text, old, new, posterior):
    """`posterior` gives exact draws for rows, which are a mapping from time to value."""
    fits = []
    for name, tables in (
        ("before", {"old": old}),
        ("after", {"kept": {t: old[t] for t in old.keys() - new}, "new": new}),
    ):
        for stem, rows in tables.items():
            lines = "".join(f"{time},y,{value},synthetic\n" for time, value in rows.items())
            table = write("year,indicator,value,source_id\n" + lines, f"{stem}.csv")
        listed = ", ".join(f"{stem}.csv" for stem in tables)
        model = load_model(write(f"tables: [{listed}]\n{text}", f"{name}.yaml"), fitted=True)
        fits.append(Fitted(model, posterior(old | tables.get("new", {})), np.full(DRAWS, np.nan)))
    settings = Settings(analysis={"curve_draws": DRAWS})
    moves, parts = Comparison(*fits, shown(table), load_policy(model), settings).tables()
    return moves.set_index("quantity"), parts.set_index(["quantity", "time"])


def line_posterior(rows):
    times, values = np.array(list(rows), float), np.array(list(rows.values()))
    design = np.column_stack([np.ones(len(times)), times])
    weights = np.linalg.inv(0.25 * np.exp(-np.abs(times[:, None] - times) / 3))
    covariance = np.linalg.inv(design.T @ weights @ design + np.eye(2) / 100)
    return covariance @ design.T @ weights @ values, covariance


def test_each_rows_part_is_what_a_refit_without_its_surprise_loses_though_errors_are_correlated(write):
    old, new = {1: 1.1, 2: 2.3, 3: 2.9, 4: 4.2}, {3: 3.9, 5: 5.1, 9: 14.0}
    generator = np.random.default_rng(1)
    moves, parts = compared(
        write, LINE, old, new, lambda rows: generator.multivariate_normal(*line_posterior(rows), DRAWS)
    )
    whole = line_posterior(old | new)[0][1]
    expected = parts.loc["slope", "expected"].to_dict()
    assert expected[3] == 2.9
    # Rows that are just as the earlier fit expected leave its mean where it was.
    assert line_posterior(old | expected)[0] == pytest.approx(line_posterior(old)[0], abs=0.02)
    for time in new:
        refit = line_posterior(old | new | {time: expected[time]})[0][1]
        assert parts.loc[("slope", time), "part"] == pytest.approx(
            whole - refit, abs=2 * parts.loc[("slope", time), "noise"]
        )
    assert moves.loc["slope", "moved"]
    assert parts.loc["slope", "part"].sum() == pytest.approx(moves.loc["slope", "change"], rel=0.06)


def test_counts_in_a_model_that_is_not_linear_agree_with_refits_on_a_grid(write):
    grid, generator = np.linspace(-0.2, 0.8, 4001), np.random.default_rng(2)

    def density(rows):
        logs = stats.norm.logpdf(grid, 0.3, 0.2) + sum(y * grid * t - 5 * np.exp(grid * t) for t, y in rows.items())
        return np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()

    old, new = {2: 9, 4: 17, 6: 29}, {7: 33, 8: 75}
    moves, parts = compared(write, GROWTH, old, new, lambda rows: generator.choice(grid, (DRAWS, 1), p=density(rows)))
    for time in new:
        refit = density(old | new | {time: parts.loc[("growth", time), "expected"]})
        assert parts.loc[("growth", time), "part"] == pytest.approx((density(old | new) - refit) @ grid, rel=0.1)
    assert parts.loc[("growth", 7), "part"] < 0 < moves.loc["growth", "change"]


def test_two_runs_of_one_slow_chain_seldom_show_a_move_and_half_a_standard_deviation_does():
    generator = np.random.default_rng(3)

    def run(shift):
        draws = generator.standard_normal((2000, 20))
        for step in range(1, len(draws)):
            draws[step] = 0.7 * draws[step - 1] + np.sqrt(1 - 0.7**2) * draws[step]
        return {("parameter", str(k)): own + shift for k, own in enumerate(draws.T)}

    assert sum(moves_table(run(0), run(0))["moved"].any() for _ in range(15)) <= 1
    assert moves_table(run(0), run(0.5))["moved"].mean() >= 0.9
