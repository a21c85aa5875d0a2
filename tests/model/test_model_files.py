import pytest
from support import SIR, row

from hivfit.common.errors import InputError
from hivfit.model.load import load_model
from hivfit.model.settings import with_values
from hivfit.model.structure import Flow

TOWNS = "dimensions:\n  town: {indices: [i, j], labels: [a, b]}\n"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("beta * S", "bta * S", 8, "flow infection uses 'bta'; did you mean 'beta'?"),
        ("to: R", "to: Q", 9, "'Q' is not a compartment"),
        ("gamma * I", "gamma I", 9, "expected an operator"),
        ("gamma * I", "exq(I)", 9, "did you mean 'exp'?"),
        ("gamma * I", '"min(I)"', 9, "takes 2 argument"),
        ("gamma * I", '"I[i]"', 9, "declares it as I, with no index"),
        ("gamma * I", "I[i]", 9, "put quotes around"),
        ("gamma * I", "0,2 * I", 9, "'2 * I' stands alone"),
        ("N: S + I + R", "N: S + I + R\n  M:", 7, "'M' has no value"),
        ("gamma * I", "step(I)", 9, "dates that do not change"),
        ("gamma * I", "over_year(I)", 9, "only outputs may use"),
        ("gamma * I", "slope(I)", 9, "an input with 'data'"),
        ("rate: gamma", "rte: gamma", 9, "unknown key 'rte'; did you mean 'rate'?"),
        (", rate: gamma * I", "", 9, "needs either 'rate' or 'per_head'"),
        ("N: S + I + R", "N: S + infection", 6, "is defined by itself"),
        ("N: S + I + R", "N: S\n  beta: 2", 7, "already defined at"),
        ("N: S + I + R", "N: S\n  N: I", 7, "given twice, here and on line 6"),
        ("N: S + I + R", "N: S\n  t: 1", 7, "the model's clock"),
        ("I: 10", "I: S", 1, "cannot depend on a compartment"),
        ("value: 0.6", "value: high", 3, "cannot use 'high'"),
        ("value: 0.6", "value: -1", 3, "rules out"),
        ("value: 0.6, ", "", 3, "needs 'value'"),
        ("LogNormal: {median: 0.5", "Lognormal: {median: 0.5", 3, "did you mean 'LogNormal'?"),
        ("median: 0.5, sigma: 0.5", "median: 0.5, sigma: 0", 3, "must be above 0"),
        ("median: 0.5, sigma: 0.5", "median: 0.5, sd: 1", 3, "and not 'sd'"),
        ("outputs:", "output:", 10, "did you mean 'outputs'?"),
        ("outputs:", "format: 2\noutputs:", 10, "reads format 1"),
        ("outputs:", "extends: nationl\noutputs:", 10, "did you mean 'national'?"),
        ("I / N\n", "!!python/object/apply:os.getcwd []\n", 11, "tags are not allowed"),
        ("outputs:", TOWNS + "outputs:\n  x: same(i, j)", 13, "neither on its left nor in a sum"),
        ("outputs:", TOWNS + "outputs:\n  x[i]: sum(i, 1)", 13, "already in use"),
        ("outputs:", TOWNS + "inputs:\n  x[i]: {values: [1]}\noutputs:", 13, "needs 2 values"),
    ],
)
def test_a_mistake_names_file_line_and_cause_and_shows_the_line(write, old, new, line, cause):
    assert old in SIR
    path = write(SIR.replace(old, new, 1))
    with pytest.raises(InputError) as caught:
        load_model(path)
    message = str(caught.value)
    assert message.startswith(f"{path}:{line}: ")
    assert cause in message
    assert path.read_text().split("\n")[line - 1].strip() in message


def test_aliases_cannot_blow_a_file_up(write):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="once its aliases are expanded"):
        load_model(write("\n".join(["k0: &k0 [1]", *levels])))


def test_a_variant_changes_one_field_adds_and_removes(write):
    write(SIR, "base.yaml")
    variant = """
        extends: base
        parameters:
          beta: 0.9
          gamma: {prior: {Uniform: {lower: 0, upper: 1}}}
        flows:
          recovery: null
          cure: {from: I, to: S, per_head: gamma}
    """
    model = load_model(write(variant))
    beta, gamma = model.free_parameters
    assert (beta.values, beta.prior.family) == ((0.9,), "LogNormal")
    assert (gamma.values, gamma.prior.family) == ((0.2,), "Uniform")
    assert [flow.name for flow in model.all(Flow)] == ["infection", "cure"]


def test_a_mistake_in_an_extended_file_points_into_that_file(write):
    write(SIR.replace("gamma * I", "gama * I"), "base.yaml")
    with pytest.raises(InputError, match=r"base\.yaml:9: "):
        load_model(write("extends: base"))


def test_files_cannot_extend_each_other(write):
    write("extends: model", "other.yaml")
    with pytest.raises(InputError, match="extends this file in turn"):
        load_model(write("extends: other"))


def test_when_fitted_applies_only_to_the_fit():
    assert load_model("national_published").start == 0
    assert load_model("national_published", fitted=True).start == 1990


def test_setting_an_unknown_name_suggests_the_right_one(write):
    with pytest.raises(InputError, match="did you mean 'gamma'"):
        with_values(load_model(write(SIR)), {"gama": 1})


def test_dimensions_and_matrices_come_from_tables(write):
    write("town,size\nb,20\na,10\n", "towns.csv")
    write("origin,destination,trips\na,b,3\n", "trips.csv")
    tables = """
        dimensions:
          town: {indices: [i, j], table: towns.csv}
        inputs:
          size[i]: {table: towns.csv, column: size}
          trips[i, j]: {table: trips.csv, keys: [destination, origin], column: trips, missing: 0}
        extends: base
    """
    write(SIR, "base.yaml")
    model = load_model(write(tables))
    assert model.quantities["size"].values == (20, 10)
    assert model.quantities["trips"].values == (0, 3, 0, 0)
    write("origin,destination,trips\na,c,3\n", "trips.csv")
    with pytest.raises(InputError, match=r"trips\.csv:2: 'c' is not a town"):
        load_model(write(tables))


def share(year=3, value=0.1, **given):
    return row(year, value, unit="proportion", **{"sample_size": 100, **given})


@pytest.mark.parametrize(
    ("entry", "rows", "cause"),
    [
        ("likelihood: binomial", [share(sex="both"), share(sex="male")], "count the same people twice"),
        ("likelihood: binomial", [share(sample_size=None)], "does not say how uncertain it is"),
        ("likelihood: binomial", [share(age="15-64")], "describe the difference under 'proxy'"),
        ("likelihood: binomial", [share(year="")], "has no year"),
        ("likelihood: binomial", [share(year=0)], "gives prevalence from 1"),
        ("likelihood: binomial", [share(indicator="z")], "no row has indicator 'y'"),
        ("likelihood: binomial, sd: 1", [share()], "does not apply"),
        ("likelihood: binomial, stratum: north", [share()], "no stratum 'north'"),
        ("likelihood: logit_normal", [share(value=0, sample_size=None, lower=0, upper=0.1)], "give its sample size"),
        ("likelihood: poisson", [share()], "is not a count"),
        ("likelihood: normal, sd: I", [share()], "not on time or compartments"),
        (
            "likelihood: normal, sd: 1, correlated_over: 5",
            [share(), share(source_id="b")],
            "second value for 3",
        ),
    ],
)
def test_unsound_uses_of_data_are_refused(write, entry, rows, cause):
    observe = f"start: 1\nages: 15-49\nobserve:\n  - {{output: prevalence, data: {{indicator: y}}, {entry}}}\n"
    with pytest.raises(InputError, match=r"model\.yaml:15: .*" + cause):
        load_model(write(SIR + observe), fitted=True, observations=rows)


def test_a_model_with_no_prior_is_joined_to_its_data_only_when_priors_are_not_needed(write):
    write("year,indicator,value\n1,y,3\n", "t.csv")
    path = write("""
        tables: t.csv
        compartments: {I: 5}
        parameters: {gamma: 0.5}
        flows: {recovery: {from: I, rate: gamma * I}}
        observe: {cases: {output: I, data: {indicator: y}, likelihood: poisson}}
    """)
    assert len(load_model(path, fitted=True, needs_priors=False).observed) == 1
    with pytest.raises(InputError, match="no parameter has a 'prior'"):
        load_model(path, fitted=True)


@pytest.mark.parametrize(
    ("section", "entry", "line", "cause"),
    [
        ("compartments", "'xN[i, j]': 1", 3, "1,000,000 compartments"),
        ("parameters", "'xN[i, j]': 1", 5, "20,000,000 values"),
        ("define", "'xN[i, j]': 1", 5, "20,000,000 values"),
        ("inputs", "'xN[i, j]': {table: t.csv, keys: [a, b]}", 5, "20,000,000 values"),
        ("flows", "xN: {from: 'S[i]', to: 'S[j]', rate: 1}", 4, "10,000,000 flows"),
    ],
)
def test_a_small_file_that_asks_for_too_much_is_refused_at_the_line_that_passes_the_limit(
    write, section, entry, line, cause
):
    write("a,b\n1,2\n", "t.csv")
    sections = {section: "".join(f"\n  {entry.replace('N', str(number))}" for number in range(4))}
    sections.setdefault("compartments", "{'S[i]': 1}")
    sections.setdefault("flows", "{f: {from: 'S[i]', rate: 1}}")
    text = f"dimensions: {{group: {{labels: {list(range(3000))}, indices: [i, j]}}}}\n"
    with pytest.raises(InputError, match=rf"model\.yaml:{line}: a model may have at most {cause}"):
        load_model(write(text + "".join(f"{name}: {body}\n" for name, body in sections.items())))


def test_too_many_parameters_to_fit_are_refused(write):
    write("year,indicator,value\n1,y,3\n", "t.csv")
    path = write(f"""
        tables: t.csv
        dimensions: {{group: {{labels: {list(range(101))}, indices: [i, j]}}}}
        compartments: {{I: 5}}
        parameters: {{'p[i, j]': {{value: 1, prior: {{HalfNormal: {{sigma: 1}}}}}}}}
        flows: {{recovery: {{from: I, rate: I}}}}
        observe: {{cases: {{output: I, data: {{indicator: y}}, likelihood: poisson}}}}
    """)
    with pytest.raises(InputError, match=r"model\.yaml:4: .* at most 10,000 parameters to fit"):
        load_model(path, fitted=True)
