"""Rows that find their own strata, and inputs by stratum and time."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from support import POSITIVE, assert_right_gradient, row

from hivfit import InputError
from hivfit.analyse.predictive import predict
from hivfit.fit.likelihood.problem import Problem
from hivfit.model.bounds import all_bounds, shares_within
from hivfit.model.language.expression import Sum
from hivfit.model.load import load_model
from hivfit.model.structure import Dimension
from hivfit.solve.system import System

AGES = ["15-19", "20-24", "25-34", "35+"]
SIZE = np.array([[100.0, 200, 300, 400], [150, 250, 50, 800]])
RISK = np.array([[1, 4, 3, 2], [0.5, 1, 5, 2]]) / 100
INFECTED = SIZE * -np.expm1(-2 * 3 * RISK)
SURVEY = f"""
dimensions:
  gender: {{indices: s, labels: [women, men]}}
  age: {{indices: a, labels: {AGES}}}
inputs:
  size[s, a]: {{values: {SIZE.tolist()}}}
  risk[s, a]: {{values: {RISK.tolist()}}}
parameters: {{k: {{value: 2, {POSITIVE}}}}}
compartments: {{"S[s, a]": "size[s, a]", "I[s, a]": 0}}
define: {{"N[s, a]": "S[s, a] + I[s, a]"}}
flows: {{infection: {{from: "S[s, a]", to: "I[s, a]", rate: "k * risk[s, a] * S[s, a] * N[s, a] / N[s, a]"}}}}
outputs:
  prevalence[s, a]: FORMULA
observe:
  survey: {{output: prevalence, data: {{indicator: y}}, likelihood: normal, sd: 0.1}}
"""
GROUPS = {
    ("female", "15-19"): np.s_[0, :1],
    ("female", "20-34"): np.s_[0, 1:3],
    ("both", "35+"): np.s_[:, 3:],
    ("male", "15-24"): np.s_[1, :2],
    ("both", "15+"): np.s_[:, :],
    ("male", ""): np.s_[1, :],
}


def survey(write, formula, unit, groups=GROUPS):
    rows = [row(3, 0.1, unit=unit, sex=sex, age=age) for sex, age in groups]
    return load_model(write(SURVEY.replace("FORMULA", formula)), fitted=True, observations=rows)


@pytest.mark.parametrize(
    ("formula", "unit", "right"),
    [
        ("I[s, a] / N[s, a]", "proportion", lambda part: INFECTED[part].sum() / SIZE[part].sum()),
        ("I[s, a] / size[s, a]", "proportion", lambda part: INFECTED[part].sum() / SIZE[part].sum()),
        ("100 * (1 - S[s, a] / N[s, a])", "number", lambda part: 100 * INFECTED[part].sum() / SIZE[part].sum()),
        ("I[s, a] / 2250", "proportion", lambda part: INFECTED[part].sum() / 2250),
        ("I[s, a]", "persons", lambda part: INFECTED[part].sum()),
        ("over_year(infection[s, a], 3)", "number", lambda part: INFECTED[part].sum()),
        (
            "infection[s, a] / S[s, a]",
            "per_year",
            lambda part: np.average(2 * RISK[part], weights=(SIZE - INFECTED)[part]),
        ),
    ],
)
def test_each_row_meets_the_sum_or_ratio_over_its_own_people(write, formula, unit, right):
    problem = Problem(survey(write, formula, unit), 1e-10)
    seen = {
        (item.sex, item.age): value
        for found in predict(problem, problem.system.defaults[None])
        for item, value in zip(found.block.rows, found.expected[0], strict=True)
    }
    assert seen == pytest.approx({key: right(part) for key, part in GROUPS.items()}, rel=1e-7)


def test_totals_are_shown_and_not_fitted_and_the_gradient_is_right(write):
    model = survey(write, "I[s, a] / N[s, a]", "proportion")
    fitted, totals = model.observed
    assert (set(totals.strata), totals.fitted) == ({"15+", "men"}, False)
    parts = list(GROUPS.values())[:4]
    expected = stats.norm.logpdf(0.1, [INFECTED[part].sum() / SIZE[part].sum() for part in parts], 0.1).sum()
    assert (len(fitted.rows), Problem(model, 1e-10).log_likelihood([2.0])) == (4, pytest.approx(expected))
    assert_right_gradient(model)


@pytest.mark.parametrize(
    ("formula", "unit", "group", "message"),
    [
        ("I[s, a] / N[s, a]", "proportion", ("male", "25-29"), "cuts through the age 25-34"),
        ("I[s, a] / N[s, a]", "proportion", ("male", "15-49"), "cuts through the age 35"),
        ("I[s, a] / N[s, a]", "proportion", ("male", "10-19"), "people who are not in the model"),
        ("I[s, a] / N[s, a]", "proportion", ("male", "0-14"), "not a label of the dimension 'age'"),
        ("I[s, a]", "proportion", ("male", "15-24"), "cannot tell how to combine them"),
        ("I[s, a] / size[s, a]", "number", ("male", "15-24"), "cannot tell how to combine them"),
        ("log(I[s, a])", "number", ("male", "15-24"), "cannot tell how to combine them"),
    ],
)
def test_a_row_that_has_no_sure_stratum_is_refused(write, formula, unit, group, message):
    with pytest.raises(InputError, match=rf":1\d: .*{message}"):
        survey(write, formula, unit, [group])


def test_a_column_that_matches_no_dimension_is_not_added_over_in_silence(write):
    text = SURVEY.replace("FORMULA", "I[s, a]").replace("women, men", "W, H")
    rows = [row(3, 5, unit="persons", sex="female", age="15-19")]
    with pytest.raises(InputError, match=r"by: \{gender: sex"):
        load_model(write(text), fitted=True, observations=rows)
    text = text.replace("sd: 0.1", "sd: 0.1, by: {gender: sex}, strata: {female: W}")
    assert load_model(write(text), fitted=True, observations=rows).observed[0].strata == ("W, 15-19",)


def test_labels_know_their_bounds(write):
    outputs = "\n  young: sum(s, sum(a in 15-24, size[s, a]))\n  edge[a]: lower(a) + min(width(a), 99) * within(a, 20+)"
    model = load_model(write(SURVEY.replace("FORMULA", "0" + outputs)))
    np.testing.assert_allclose(System(model).solve([0]).outputs.ravel()[8:], [700, 15, 25, 35, 134])


DEMOGRAPHY = f"""
start: 1990
dimensions:
  sex: {{indices: s, labels: [female, male]}}
  age: {{indices: a, labels: [15-19, 20-24, 25+]}}
inputs:
  people[s, a]: {{data: {{indicator: population}}, subset: true}}
  mortality[s, a]: {{data: {{indicator: mortality}}, between: hold}}
parameters: {{k: {{value: 1, {POSITIVE}}}}}
compartments: {{"N[s, a]": "people[s, a]"}}
equations: {{"dN[s, a]/dt": "slope(people[s, a]) - k * mortality[s, a] * N[s, a]"}}
outputs: {{"alive[s, a]": "N[s, a]", then: 'at(people["male", "25+"], 1995)'}}
observe: [{{output: alive, data: {{indicator: y}}, likelihood: poisson}}]
"""
COUNTED = [
    row(year, size * growth * (1 + (sex == "male")), "population", "persons", sex=sex, age=age)
    for year, growth in ((1990, 1), (2000, 2))
    for sex in ("female", "male")
    for age, size in (("10-14", 7), ("15-19", 100), ("20-24", 80), ("25-49", 300), ("50+", 60), ("15+", 540))
]
DYING = [
    row(period, rate * factor, "mortality", "per_year", sex="both", age=age)
    for period, factor in (("1990-1995", 1), ("1995-2000", 3))
    for age, rate in (("15-24", 0.01), ("25+", 0.04))
]


def test_inputs_by_age_sex_and_period_agree_with_scipy(write):
    rows = [*COUNTED, *DYING, row(2003, 900, sex="male", age="20+", unit="persons")]
    model = load_model(write(DEMOGRAPHY), fitted=True, observations=rows)
    first, rates = np.outer([1, 2], [100, 80, 360]).ravel(), np.tile([0.01, 0.01, 0.04], 2)
    alive = first
    for span, growth, factor in ((5, 0.1, 1), (5, 0.1, 3), (3, 0, 3)):
        change = lambda _, n: growth * first - factor * rates * n  # noqa: B023, E731
        alive = integrate.solve_ivp(change, (0, span), alive, rtol=1e-10).y[:, -1]
    np.testing.assert_allclose(System(model).solve([2003]).outputs.ravel(), [*alive, 1080, alive[4:].sum()], 1e-6)
    assert_right_gradient(model)


@pytest.mark.parametrize("left_out", [("50+",), ("15-19",)])
def test_counts_that_do_not_fill_a_group_are_refused(write, left_out):
    rows = [item for item in COUNTED if item.age not in left_out]
    with pytest.raises(InputError, match=":6: input 'people' has no row for exactly female"):
        load_model(write(DEMOGRAPHY), observations=[*rows, *DYING])


PLAIN = """
dimensions: {DIMENSION: {indices: [a, b], labels: LABELS}}
inputs: {"n[a]": {values: [100, 200, 700]}}
compartments: {"I[a]": [10, 20, 40]}
define: {"N[a]": "I[a] + n[a]", "share[b]": "I[b] / N[b]"}
flows: {leave: {from: "I[a]", per_head: "0 / N[a]"}}
observe: [{output: "FORMULA", data: {indicator: y}, LIKELIHOOD}]
"""


def plain(write, rows, labels="[0-14, 15-49, 50+]", name="age", formula="I[a]", likelihood="likelihood: normal, sd: 1"):
    text = PLAIN.replace("DIMENSION", name).replace("LABELS", labels).replace("FORMULA", formula)
    path = write(text.replace("LIKELIHOOD", likelihood))
    return load_model(path, fitted=True, observations=rows, needs_priors=False)


@pytest.mark.parametrize(
    "labels",
    [
        ("<5", "5-14", ">14"),
        ("<=4", "5-14", ">15"),
        ("under 5", "5 to 14 years", "15 and over"),
        ("0_4", "5_14", "15plus"),
        ("0-5", "5-15", ">15"),
    ],
)
def test_labels_have_the_same_bounds_however_they_are_spelt(labels):
    assert all_bounds(labels) == ((0, 5), (5, 15), (15, np.inf))


@pytest.mark.parametrize(
    ("labels", "text", "shares"),
    [
        (("0-1", "1-2", "2-3"), "0-2", (1, 1, 0)),
        (("15-20", "20-25", "25-30"), "15-24", (1, 1, 0)),
        (("15-19", "20-24", "25-29"), "15-20", (1, 0.2, 0)),
        (("13", "14", "15"), ">14", (0, 0, 1)),
        (("0-4", "5-10", "10-15"), "0-9", None),
    ],
)
def test_a_range_is_read_as_the_labels_are_written(labels, text, shares):
    assert shares_within(Dimension("age", labels), text) == shares


@pytest.mark.parametrize(
    ("formula", "likelihood"),
    [
        *(
            (formula, "likelihood: normal, sd: 1")
            for formula in (
                "over_year(I[a] / N[a])",
                "100 * share[a]",
                "min(1, I[a] / N[a])",
                "if(t > 0, I[a] / N[a], 0)",
                "exp(-I[a])",
                "n[a] * I[a] / N[a]",
            )
        ),
        ("1e5 * I[a] / N[a]", "likelihood: poisson"),
    ],
)
def test_what_may_be_no_count_is_not_added_up_unasked(write, formula, likelihood):
    with pytest.raises(InputError, match="cannot tell how to combine them"):
        plain(write, [row(1, 1, age="0-49")], formula=formula, likelihood=likelihood)


@pytest.mark.parametrize("formula", ["0.4 * over_year(leave[a])", "share[a] * N[a] + 1", "if(t > 0, I[a], 0)"])
def test_what_is_plainly_a_count_is_added_up(write, formula):
    assert isinstance(plain(write, [row(1, 1, age="0-49")], formula=formula).outputs[-1].value, Sum)


def test_replicates_are_not_stages_and_other_columns_are_not_passed_over(write):
    def strata(column, texts, more=""):
        rows = [row(1, 1, labels=((column, text),)) for text in texts]
        return plain(write, rows, "[1, 2, 3]", "stage", likelihood=f"likelihood: poisson{more}").observed[0].strata

    assert strata("replicate", "12") == ("all", "all")
    assert strata("stage", "12") == strata("phase", "12", ", by: {stage: phase}") == ("1", "2")
    assert strata("stage", ["All stages"]) == ("All stages",)
    for texts in ("12", ["early", "late"]):
        with pytest.raises(InputError, match=r"by: \{stage: phase"):
            strata("phase", texts)


@pytest.mark.parametrize(("name", "by"), [("Sex", ""), ("group", ", by: {group: SEX}"), ("Risk", "")])
def test_totals_are_set_aside_however_their_column_is_spelt(write, name, by):
    texts = ("female", "male", "both")
    rows = [row(1, 1, labels=(("risk", text),)) if name == "Risk" else row(1, 1, sex=text) for text in texts]
    fitted, totals = plain(write, rows, "[female, male, other]", name, likelihood=f"likelihood: poisson{by}").observed
    assert (fitted.strata, totals.strata, totals.fitted) == (("female", "male"), ("all",), False)


def test_counts_by_sex_need_a_model_with_sexes(write):
    rows = [row(1, 1, unit="persons", sex=sex, age="0-14") for sex in ("female", "male")]
    with pytest.raises(InputError, match="count each sex separately"):
        plain(write, rows)
    model = plain(write, [replace(item, age="") for item in rows], "[Girls, Boys, Others]", "child")
    assert model.observed[0].strata == ("Girls", "Boys")


def test_groups_over_dimensions_with_the_same_labels_stay_apart(write):
    text = """
        dimensions: {town: {indices: [i, j], labels: [north, south]}}
        inputs: {"n[i, j]": {values: [[1, 2], [4, 8]]}}
        compartments: {"x[i, j]": "n[i, j]"}
        flows: [{to: "x[i, j]", rate: 0}]
        observe: [{output: "x[i, j]", data: {indicator: y}, likelihood: poisson, by: {i: area, j: destination}}]"""
    rows = [row(1, 2, area="north"), row(2, 7, destination="north")]
    problem = Problem(load_model(write(text), fitted=True, observations=rows, needs_priors=False))
    assert problem.log_likelihood(problem.system.defaults) == pytest.approx(stats.poisson.logpmf([2, 7], [3, 5]).sum())


def test_a_site_has_one_effect_however_it_is_spelt(write):
    rows = [
        row(time, 1, age="50+", labels=(("clinic", name),)) for time, name in enumerate(["St Mary", "st. mary", "B"])
    ]
    model = plain(write, rows, likelihood="likelihood: poisson, site_effect: {sd: 1, by: clinic}")
    assert model.observed[0].sites.labels == ("B", "St Mary")
