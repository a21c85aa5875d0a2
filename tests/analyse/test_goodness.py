"""How often true and wrong models are called good, on synthetic data.

Each fit weighs draws from the prior by their likelihood, which is far quicker than running the sampler.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import CASES, fit, row

from hivfit.analyse.checks.goodness import checked_rows, comparison_table, fit_verdict, goodness_table
from hivfit.analyse.predictive import Prediction, predict
from hivfit.fit.likelihood.problem import Problem
from hivfit.model.load import load_model

PRIOR_DRAWS, POSTERIOR_DRAWS, RUNS = 2000, 400, 20
WIDTH = "width: {value: 0.5, prior: {LogNormal: {median: 0.5, sigma: 0.7}}}"
DECAY = f"""
    parameters:
      first: {{value: 300, prior: {{LogNormal: {{median: 300, sigma: 0.4}}}}}}
      rate: {{value: 0.05, prior: {{Normal: {{mu: 0.05, sigma: 0.03}}}}}}
      {WIDTH}
    compartments: {{V: first}}
    flows: [{{from: V, per_head: rate}}]
    outputs: {{y: V}}
"""
SIS = f"""
    parameters:
      growth: {{value: 0.5, prior: {{LogNormal: {{median: 0.5, sigma: 0.4}}}}}}
      level: {{value: 0.1, prior: {{LogNormal: {{median: 0.1, sigma: 0.3}}}}}}
      {WIDTH}
    compartments: {{S: 0.99, I: 0.01}}
    flows:
      - {{from: S, to: I, rate: growth / level * S * I, infection: true}}
      - {{from: I, to: S, per_head: growth / level - growth}}
    outputs: {{y: I}}
"""
SIR = f"""
    parameters:
      beta: {{value: 0.6, prior: {{LogNormal: {{median: 0.6, sigma: 0.15}}}}}}
      gamma: {{value: 0.2, prior: {{LogNormal: {{median: 0.2, sigma: 0.3}}}}}}
      {WIDTH}
    compartments: {{S: 990, I: 10, R: 0}}
    flows:
      - {{from: S, to: I, rate: beta * S * I / 1000, infection: true}}
      - {{from: I, to: R, per_head: gamma}}
    outputs: {{y: I}}
"""
LASTING = "discrepancy: {sd: width, correlated_over: 10}"


def series(count, value=100.0, **given):
    return [row(time, value, **given) for time in np.linspace(1, 30, count).round(2)]


def shares(count, size=2000, **given):
    return series(count, 0.1, unit="proportion", sample_size=size, **given)


class Study:
    """A model and a design, to be fitted to many synthetic data sets."""

    def __init__(self, write, text, entries, rows):
        """`entries` has the settings of each `observe` entry, by the indicator of its rows."""
        lines = [f"      {name}: {{output: y, data: {{indicator: {name}}}, {own}}}" for name, own in entries.items()]
        self.model = load_model(write("\n".join([text, "    observe:", *lines])), fitted=True, observations=rows)
        self.problem, self.generator = Problem(self.model), np.random.default_rng(0)
        scores = self.generator.standard_normal((1, PRIOR_DRAWS, len(self.problem.names)))
        self.prior = predict(self.problem, self.problem.values(scores)[0])

    def own_data(self):
        """Simulated from the model itself, at a draw from its prior."""
        draw = self.generator.integers(PRIOR_DRAWS, size=1)
        return [at_draws(item, draw).replicate(self.generator)[0] for item in self.prior]

    def goodness(self, data):
        blocks = [
            replace(block, rows=tuple(with_value(old, value) for old, value in zip(block.rows, values, strict=True)))
            for block, values in zip(self.model.observed, data, strict=True)
        ]
        problem = self.problem.with_observed({block.name: values for block, values in zip(blocks, data, strict=True)})
        problem = replace(problem, model=replace(self.model, observed=tuple(blocks)))
        prior = [replace(item, errors=problem.errors[item.block.name]) for item in self.prior]
        weights = special.softmax(sum(item.joint_log_likelihood() for item in prior if item.block.fitted))
        draws = self.generator.choice(PRIOR_DRAWS, POSTERIOR_DRAWS, p=weights)
        posterior = {item.block.name: at_draws(item, draws) for item in prior}
        expected = {name: item.expected for name, item in posterior.items()}
        replicates = {name: item.replicate(self.generator) for name, item in posterior.items()}
        return goodness_table(checked_rows(problem, expected, replicates))

    def times_good(self, simulate):
        return sum(fit_verdict(self.goodness(simulate())) == "good" for _ in range(RUNS))


def at_draws(prediction, draws):
    degrees = None if prediction.degrees is None else prediction.degrees[draws]
    return replace(prediction, linked=prediction.linked[draws], noise=prediction.noise[draws], degrees=degrees)


def with_value(old, value):
    """An interval keeps its width on the log scale."""
    if old.lower is None:
        return replace(old, value=value)
    return replace(old, value=value, lower=old.lower * value / old.value, upper=old.upper * value / old.value)


SITES = [item for site in range(6) for item in shares(10, area=f"site {site}")]
TRUE = {
    "wide scatter": (DECAY, "likelihood: log_normal, sd: 3 * width", series(30)),
    "four rows": (DECAY, "likelihood: log_normal, sd: width", series(4)),
    "correlated scatter": (DECAY, "likelihood: log_normal, sd: width, correlated_over: 10", series(30)),
    "heavy tails": (SIR, "likelihood: student_t, sd: 100 * width", series(20)),
    "overdispersed counts": (SIR, "likelihood: negative_binomial, dispersion: 2 * width", series(20)),
    "few positives": (SIS.replace(WIDTH, ""), "likelihood: binomial", shares(20, size=15)),
    "wide discrepancy": (SIS, "likelihood: logit_normal, discrepancy: {sd: width}", shares(20)),
    "sites that each stray for years": (SIS, f"likelihood: logit_normal, {LASTING}", SITES),
    "wide correlated intervals": (
        DECAY,
        "likelihood: log_normal, correlated_over: 10, discrepancy: {sd: width / 10, correlated_over: 10}",
        series(30, lower=50, upper=200),
    ),
}


@pytest.mark.parametrize("case", TRUE)
def test_a_true_model_is_good_nine_times_in_ten(write, case):
    text, entry, rows = TRUE[case]
    study = Study(write, text, {"y": entry}, rows)
    assert study.times_good(study.own_data) >= 0.9 * RUNS


def many_entries(write):
    sites = [item for site in range(10) for item in shares(13, 300, indicator="sites", area=f"site {site}")]
    others = [item for k in range(16) for item in shares((1, 1, 3, 8)[k % 4], indicator=f"y{k}")]
    entries = {f"y{k}": "likelihood: logit_normal, discrepancy: {sd: width}" for k in range(16)}
    return Study(write, SIS, {"sites": "likelihood: binomial", **entries}, sites + others)


def test_a_true_model_with_many_entries_is_good_nine_times_in_ten(write):
    study = many_entries(write)
    assert study.times_good(study.own_data) >= 0.9 * RUNS


def test_a_sampled_fit_of_a_true_model_with_wide_scatter_is_good():
    model = load_model(CASES / "no_susceptibles.yaml", fitted=True)
    goodness = goodness_table(comparison_table(model, fit(model, draws=300, retry=False)))
    assert goodness["relative_rmse"][0] > 0.3
    assert fit_verdict(goodness) == "good"


def rebound(times):
    """A viral load that falls and then returns, which no decay can follow."""
    return 600 * np.exp(-0.25 * times) + 20 * np.exp(0.08 * times)


def peak(times):
    """A prevalence that peaks and then falls, which no SIS model can follow."""
    return 0.02 + 0.2 * np.exp(-(((times - 13) / 7) ** 2))


def two_waves(times):
    return 20 + 250 * np.exp(-(((times - 9) / 4) ** 2)) + 200 * np.exp(-(((times - 25) / 4) ** 2))


WRONG = {
    "wide scatter": (DECAY, "likelihood: log_normal, sd: width", series(20), rebound),
    "wide fixed scatter": (DECAY.replace(WIDTH, ""), "likelihood: log_normal, sd: 2", series(20), rebound),
    "twelve rows": (DECAY, "likelihood: log_normal, sd: width", series(12), rebound),
    "correlated discrepancy alone": (DECAY, f"likelihood: log_normal, {LASTING}", series(20), rebound),
    "wide discrepancy": (SIS, "likelihood: logit_normal, discrepancy: {sd: width}", shares(20), peak),
    "correlated discrepancy": (SIS, f"likelihood: logit_normal, {LASTING}", shares(20), peak),
    "correlated errors too": (SIS, f"likelihood: logit_normal, correlated_over: 10, {LASTING}", shares(20), peak),
    "sites that each stray for years": (SIS, f"likelihood: logit_normal, {LASTING}", SITES, peak),
    "overdispersed counts": (SIR, "likelihood: negative_binomial, dispersion: width", series(30), two_waves),
}


def noisy(study, curve):
    """The curve with errors of 10%."""
    times = np.array([item.time for item in study.model.observed[0].rows])
    values = curve(times) * study.generator.lognormal(0, 0.1, len(times))
    return [values.round() if study.model.observed[0].likelihood == "negative_binomial" else values]


@pytest.mark.parametrize("case", WRONG)
def test_a_model_of_the_wrong_shape_is_not_good(write, case):
    text, entry, rows, curve = WRONG[case]
    study = Study(write, text, {"y": entry}, rows)
    assert study.times_good(lambda: noisy(study, curve)) == 0


def test_correlated_scatter_does_not_excuse_the_wrong_shape_of_a_smooth_series(write):
    study = Study(write, DECAY, {"y": "likelihood: log_normal, sd: width, correlated_over: 10"}, series(30))
    assert study.times_good(lambda: [rebound(np.linspace(1, 30, 30))]) == 0


def reason(write, entry, rows, observed, sd):
    """Why a flat curve at 100, with normal replicates, misses these values."""
    rows = [with_value(old, value) for old, value in zip(rows, observed, strict=True)]
    text = f"{DECAY}\n    observe: [{{output: y, data: {{indicator: y}}, likelihood: normal, {entry}}}]"
    model = load_model(write(text), fitted=True, observations=rows)
    name, expected = model.observed[0].name, np.full((1000, len(rows)), 100.0)
    replicates = np.random.default_rng(0).normal(expected, sd)
    return checked_rows(Problem(model), {name: expected}, {name: replicates})["missed_because"][0]


@pytest.mark.parametrize(("p_value", "expected_reason"), [(0.02, "size"), (0.031, "")])
def test_a_close_call_has_the_verdict_of_the_exact_p_value_whatever_the_seed(write, p_value, expected_reason):
    """Two checks share 5%. The errors are normal, so their sum of squares is chi-squared."""
    miss = 20 * np.sqrt(stats.chi2.isf(p_value, 30) / 30)
    rows = [with_value(old, 100 + miss * (-1) ** k) for k, old in enumerate(series(30))]
    text = f"{DECAY}\n    observe: [{{output: y, data: {{indicator: y}}, likelihood: normal, sd: width}}]"
    problem = Problem(load_model(write(text), fitted=True, observations=rows))
    (block,), expected = problem.model.observed, np.full((1000, 30), 100.0)
    prediction = Prediction(block, problem.errors[block.name], expected, np.full((1000, 1), 20.0))

    def reasons(predictions):
        sets = [{block.name: prediction.replicate(np.random.default_rng(seed))} for seed in range(12)]
        return {checked_rows(problem, {block.name: expected}, own, predictions)["missed_because"][0] for own in sets}

    assert reasons(None) == {"", "size"}
    assert reasons(lambda: {block.name: prediction}) == {expected_reason}


def test_a_smooth_miss_counts_only_beyond_the_rows_errors_and_a_tenth_of_their_values(write):
    wave = np.sin(np.linspace(0, 2 * np.pi, 30))
    assert reason(write, "sd: width", series(30), 100 + 30 * wave, sd=20) == "pattern over time"
    assert reason(write, "sd: width", series(30), 100 + 3 * wave, sd=2) == ""
    assert reason(write, "sd: width", series(30, lower=20, upper=180), 100 + 30 * wave, sd=40) == ""


def test_errors_with_no_pattern_are_a_miss_if_the_model_does_not_allow_for_their_size(write):
    observed = 100 + 30 * (-1) ** np.arange(30)
    assert [reason(write, "sd: width", series(30), observed, sd) for sd in (5, 30)] == ["size", ""]


def test_a_wrong_age_pattern_is_a_miss_in_a_single_survey(write):
    ages = [f"{first}-{first + 4}" for first in range(0, 60, 5)]
    text = f"""
        dimensions: {{age: {{indices: a, labels: {ages}}}}}
        parameters: {{{WIDTH}}}
        compartments: {{"V[a]": 100}}
        flows: [{{from: "V[a]", per_head: 0}}]
        outputs: {{"y[a]": "V[a]"}}
        observe: {{y: {{output: y, data: {{indicator: y}}, likelihood: log_normal, sd: width}}}}
    """

    def missed_because(values):
        rows = [row(1, value, age=age) for age, value in zip(ages, values, strict=True)]
        model = load_model(write(text), fitted=True, observations=rows)
        expected = np.full((1000, len(ages)), 100.0)
        replicates = expected * np.random.default_rng(0).lognormal(0, 0.4, expected.shape)
        return checked_rows(Problem(model), {"y": expected}, {"y": replicates})["missed_because"][0]

    rising = 100 * np.exp(np.linspace(-0.6, 0.6, len(ages)))
    assert missed_because(rising) == "pattern across groups"
    assert missed_because(rising[[5, 0, 9, 3, 11, 6, 1, 8, 4, 10, 2, 7]]) == ""


def test_rows_that_are_not_fitted_are_compared_and_leave_the_verdict_alone(write):
    entry = "likelihood: log_normal, sd: width"
    study = Study(
        write, DECAY, {"y": entry, "other": f"{entry}, fitted: false"}, series(10) + series(30, indicator="other")
    )
    fitted, other = study.own_data()
    near, far = (study.goodness([fitted, factor * other]) for factor in (1, 20))
    assert (near["follows"].tolist(), far["follows"].tolist()) == ([True, True], [True, False])
    assert fit_verdict(far) == "good"


def test_a_stored_model_file_with_an_exemption_loads_and_is_not_exempt(write):
    study = Study(write, DECAY, {"y": "likelihood: log_normal, sd: width, judged: false, proxy: Others"}, series(20))
    assert study.times_good(lambda: noisy(study, rebound)) == 0


@pytest.mark.parametrize(("rows", "verdict"), [(5, "partial"), (10, "poor")])
def test_an_exemption_stored_by_an_earlier_release_is_ignored(rows, verdict):
    stored = {"fitted": True, "rows": [10, rows], "follows": [True, False], "judged": [True, False]}
    assert fit_verdict(pd.DataFrame(stored | {"model_output": [False, True]})) == verdict
