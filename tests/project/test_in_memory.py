"""Models as mappings and data as DataFrames. The counts are those of the shipped `boarding_school`."""

import copy
import inspect
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import CASES, ROOT

import hivfit
from hivfit import InputError, ModelWarning

QUICK = {"sampling": {"draws": 500}, "least_squares": {"starts": 1, "profile": False}, "threads": 1}
IN_BED = pd.read_csv(ROOT / "data/boarding_school.csv")["value"]
TITLE = "<script>alert(1)</script> & co"


def boys():
    return pd.DataFrame({"Day": range(1, 15), "In bed": IN_BED})


def sir():
    model = yaml.safe_load((ROOT / "models/boarding_school.yaml").read_text())
    return model | {"title": TITLE}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    model, data = sir(), boys()
    fit = hivfit.fit_model(model, data, folder / "results", name="flu", **QUICK)
    model["parameters"]["beta"]["prior"] = None
    data["In bed"] = 0
    return folder, fit


@pytest.fixture
def fit(study, monkeypatch):
    monkeypatch.chdir(study[0])
    return study[1]


def test_a_mapping_and_a_dataframe_give_the_fit_of_their_files(fit, tmp_path, capsys):
    boys().to_csv(tmp_path / "boys.csv", index=False)
    (tmp_path / "flu.yaml").write_text(yaml.safe_dump(sir() | {"tables": "boys.csv"}, sort_keys=False))
    from_files = hivfit.fit_model(tmp_path / "flu.yaml", results=tmp_path / "out", **QUICK)
    assert from_files.folder == tmp_path / "out/flu"
    pd.testing.assert_frame_equal(fit.summary(), from_files.summary())
    assert capsys.readouterr().out == ""
    assert hivfit.compare([fit, from_files])["elpd_difference"].tolist() == [0, 0]


def test_the_summary_has_the_quantiles_of_the_draws(fit):
    summary, draws = fit.summary(), fit.posterior()["posterior"]
    assert list(summary.index) == ["beta", "gamma", "phi_inv", "R0"]
    r0 = np.quantile(draws["beta"] / draws["gamma"], [0.5, 0.025, 0.975])
    assert summary.loc["R0", ["median", "lower", "upper"]].tolist() == pytest.approx(r0, rel=1e-5)


def test_a_changed_prior_is_a_fit_of_its_own_and_says_what_moved(fit, tmp_path, monkeypatch, capsys):
    shutil.copytree("results", tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    changed = {"extends": sir(), "parameters": {"gamma": {"prior": {"LogNormal": {"median": 0.3, "sigma": 0.05}}}}}
    second = hivfit.fit_model(changed, boys(), name="flu", **QUICK)
    said = capsys.readouterr().out.splitlines()
    assert fit.name in said[0]
    assert said[1].startswith("  R0: from 3.")
    assert second.summary().loc["gamma", "upper"] < fit.summary().loc["gamma", "lower"]
    assert hivfit.fit_model(sir(), boys(), name="flu", **QUICK).name == fit.name
    assert capsys.readouterr().out == ""
    for asked in (fit.name, tmp_path / "results" / fit.name, sir()):
        pd.testing.assert_frame_equal(hivfit.load_fit(asked).summary(), fit.summary())
    with pytest.raises(InputError, match=f"oldest first: {second.name}, {fit.name}"):
        hivfit.load_fit("flu")
    with pytest.raises(InputError, match="no fit of this model and data"):
        hivfit.load_fit(sir(), data=boys()[:10])


def test_it_opens_in_a_new_process(fit):
    code = "import hivfit; print(hivfit.load_fit('flu').summary().loc['R0', 'median'])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert float(done.stdout) == fit.summary().loc["R0", "median"]


def test_the_other_functions_take_a_mapping_or_a_fit(fit):
    values = fit.table("fitted_values").set_index("parameter")["value"]
    assert hivfit.r0(sir(), {"beta": 2}) == pytest.approx(4)
    assert hivfit.r0(fit) == pytest.approx(values["beta"] / values["gamma"])
    assert hivfit.r0(sir(), values_from="fitted") == hivfit.r0(fit)
    assert hivfit.r0(fit, values_from="file") == pytest.approx(1.7 / 0.5)
    mean, size = hivfit.simulate(fit, 14, every=1)["I"][1:], 1 / values["phi_inv"]
    expected = stats.nbinom.logpmf(IN_BED, size, size / (size + mean)).sum()
    assert hivfit.log_likelihood(fit) == pytest.approx(expected, rel=1e-4)
    assert hivfit.log_likelihood(sir(), values, data=boys()) == pytest.approx(expected, rel=1e-4)
    assert len(hivfit.lmfit_minimizer(sir(), False, data=boys()[:9]).minimize().residual) == 9
    isolation = {"from": np.int64(4), "changes": ({"parameter": "beta", "scale": 0.5},)}
    found = hivfit.run_scenarios(fit, {"isolation": isolation}).projections
    peak = found.query("output == 'I' and time == 7").set_index("scenario")["median"]
    assert peak["isolation"] < peak["baseline"]


def test_it_shows_itself_with_the_users_text_as_text(fit, tmp_path):
    assert TITLE in repr(fit)
    assert "Converged." in repr(fit)
    assert "<script>" not in fit._repr_html_()
    assert "&lt;script&gt;" in fit._repr_html_()
    figure = fit.plot()
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    assert figure.save(tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")
    assert "Boys in bed" in "".join(ElementTree.parse(figure.save(tmp_path / "fit.svg")).getroot().itertext())
    with pytest.raises(InputError, match="did you mean 'residuals'"):
        fit.plot("residual")


def test_a_fit_that_has_not_converged_says_so(tmp_path):
    brief = QUICK | {"sampling": {"draws": 20, "retry": False}}
    with pytest.warns(ModelWarning, match="NOT CONVERGED"):
        fit = hivfit.fit_model("boarding_school", boys(), tmp_path, **brief)
    assert not (tmp_path / "boarding_school").exists()
    assert "NOT CONVERGED" in repr(fit)
    assert "NOT CONVERGED" in fit._repr_html_()
    with pytest.warns(ModelWarning, match="NOT CONVERGED"):
        fit.summary()


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"County": ["Kwale", "Kisumu"], 2012: [5.7, 19.3], 2018: [4.2, None]}),
        pd.DataFrame({"cases": [3, 8]}, pd.DatetimeIndex(["2020-03-02", "2020-03-03"], name="date")),
        pd.DataFrame({"Year": [2003, 2007], "Sex": ["F", "M"], "Prevalence (%)": [8.7, 5.4]}).set_index(
            ["Year", "Sex"]
        ),
    ],
)
def test_a_dataframe_is_read_as_its_csv_is_and_tidy_rows_stay_as_they_are(table, tmp_path):
    table.to_csv(tmp_path / "data.csv", index=any(table.index.names))
    settings = {"indicator": "hiv_prevalence", "unit": "percent"} if "County" in table else {}
    tidy = hivfit.read_table(table, **settings)
    pd.testing.assert_frame_equal(tidy, hivfit.read_table(tmp_path / "data.csv", **settings))
    pd.testing.assert_frame_equal(tidy, hivfit.read_table(tidy))


def test_a_mistake_names_its_key_or_its_row_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    misspelt, circular = copy.deepcopy(sir()), sir()
    misspelt["flows"][1]["rate"] = "gama * I"
    circular["extends"] = circular
    fractional = boys().astype(float)[3:]
    fractional.loc[5, "In bed"] = 2.5
    for model, data, message in [
        (misspelt, boys(), r"model\['flows'\]\[1\].*gama"),
        (sir() | {"define": {"N": len}}, boys(), r"model\['define'\]\['N'\]: is a builtin"),
        (circular, boys(), "holds itself"),
        (sir(), fractional, "the row at data, row 5 is not a count"),
        (sir(), boys()[:0], "data: has no rows"),
        (sir(), [1, 2], "data: should be a pandas DataFrame"),
        (sir(), tmp_path, "is a folder, and not a table. Give the folder for results as `results=`"),
        (sir(), "missing.csv", "there is no table 'missing.csv'"),
    ]:
        with pytest.raises(InputError, match=message):
            hivfit.fit_model(model, data)
    with pytest.raises(InputError, match="it becomes a folder"):
        hivfit.fit_model(sir(), name="../flu")
    assert list(tmp_path.iterdir()) == []


def test_optimal_control_has_the_closed_form_of_a_linear_regulator():
    model = {
        "compartments": {"x": 1},
        "controls": {"u": {"upper": 2}},
        "equations": {"dx/dt": "-u"},
        "objective": {"minimise": "x^2 + u^2", "until": 1},
    }
    found = hivfit.optimal_control(model, {"x": 2})
    remaining = 1 - found.curves["time"]
    assert found.objective == pytest.approx(4 * np.tanh(1), rel=1e-5)
    np.testing.assert_allclose(found.curves["u"], 2 * np.sinh(remaining) / np.cosh(1), atol=5e-3)
    np.testing.assert_allclose(found.costates["x"], 4 * np.sinh(remaining) / np.cosh(1), atol=5e-3)
    assert hivfit.control_strategies(model)["objective"].tolist() == pytest.approx([1, np.tanh(1)], rel=1e-5)


def test_a_control_that_is_not_verified_comes_with_a_warning():
    model = {"extends": CASES / "vaccination_control.yaml", "events": [{"at": 5, "from": "S", "amount": 10}]}
    with pytest.warns(ModelWarning, match="were not checked"):
        hivfit.optimal_control(model)


def test_every_function_is_listed_typed_and_documented():
    functions = [thing for name in dir(hivfit) if inspect.isfunction(thing := getattr(hivfit, name)) and name[0] != "_"]
    assert {"fit_model", "compare", "optimal_control", "export_chapter"} <= {item.__name__ for item in functions}
    for function in functions:
        signature = inspect.signature(function)
        assert "Returns:" in function.__doc__
        assert [name for name in signature.parameters if name not in function.__doc__] == []
        assert all(item.annotation is not item.empty for item in signature.parameters.values())
    assert (ROOT / "src/hivfit/py.typed").exists()


@pytest.mark.slow
def test_the_thesis_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorials/thesis.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("NOT CONVERGED" in str(output) for output in outputs)
    assert set(pd.read_csv(tmp_path / "chapter/strategies.csv")["strategy"]) == {
        "no control",
        "u_1",
        "u_2",
        "u_1 + u_2",
    }
    nbformat.write(notebook, tmp_path / "run.ipynb")
