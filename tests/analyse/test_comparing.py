"""`compare`, against closed forms and ArviZ. All the data are made up."""

import io

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import hivfit as command

import hivfit
from hivfit import InputError, ModelWarning
from hivfit.analyse.checks.shared_rows import fitted_rows, shared_rows
from hivfit.api.loading import model_of
from hivfit.results import ranking

QUICK = {"sampling": {"draws": 3000}, "least_squares": {"starts": 1, "profile": False}, "threads": 1}
TIMES = np.arange(1.0, 13)
VALUES = np.round(50 + 0.4 * TIMES + np.random.default_rng(3).normal(size=12), 2)
COUNTS = np.array([1, 1, 2, 1, 1, 1, 0, 1, 1, 1, 1, 1])


def table(values=VALUES, times=TIMES):
    return pd.DataFrame({"year": times, "indicator": "y", "value": values, "unit": "number"})


def line(slope_sd=1.0, output="x", level=(50, 5), **observe):
    """a + b t, with normal priors."""
    return {
        "compartments": {"x": "a"},
        "parameters": {
            "a": {"value": level[0], "prior": {"Normal": {"mu": level[0], "sigma": level[1]}}},
            "b": {"value": 0, "prior": {"Normal": {"mu": 0, "sigma": slope_sd}}} if slope_sd else 0,
        },
        "equations": {"dx/dt": "b"},
        "outputs": {"y": output},
        "observe": {"y": {"output": "y", "data": {"indicator": "y"}, "likelihood": "normal", "sd": 1} | observe},
    }


def left_out(values, times=TIMES, slope_sd=1.0, level=(50, 5), errors=None):
    """Each row's exact distribution, given the others."""
    errors = np.eye(len(times)) if errors is None else errors
    precision = np.linalg.inv(level[1] ** 2 + slope_sd**2 * np.outer(times, times) + errors)
    variances = 1 / np.diag(precision)
    return stats.norm(values - variances * (precision @ (values - level[0])), np.sqrt(variances))


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    results = tmp_path_factory.mktemp("results")
    return lambda model, data: hivfit.fit_model(model, data, results, **QUICK)


@pytest.fixture(scope="module")
def pair(fit):
    return {"flat": fit(line(0), table()), "sloped": fit(line(), table())}


def test_the_reports_comparison_finds_shared_rows_whatever_the_outputs_are_called(fit, pair):
    renamed = line(0) | {"outputs": {"level": "x"}}
    renamed["observe"]["y"]["output"] = "level"
    flat = fit(renamed, table())
    found = ranking.compare_forms(pair["sloped"], flat)
    exact = left_out(VALUES).logpdf(VALUES) - left_out(VALUES, slope_sd=0).logpdf(VALUES)
    assert (found["rows"], found["elpd_difference"]) == (12, pytest.approx(exact.sum(), abs=0.5))
    assert ranking.compare_forms(flat, fit(line(), table(times=TIMES + 0.5))) == {"rows": 0}


def test_scores_errors_and_aic_are_those_of_the_closed_form(pair):
    found = hivfit.compare(pair)
    sloped, flat = (left_out(VALUES, slope_sd=sd).logpdf(VALUES) for sd in (1, 0))
    assert list(found.index) == ["sloped", "flat"]
    assert found["elpd_loo"].tolist() == pytest.approx([sloped.sum(), flat.sum()], abs=0.4)
    assert found.loc["flat", "difference_se"] == pytest.approx(stats.sem(sloped - flat) * 12, rel=0.05)
    for name, degree in (("flat", 0), ("sloped", 1)):
        greatest = stats.norm.logpdf(VALUES, np.polyval(np.polyfit(TIMES, VALUES, degree), TIMES)).sum()
        assert found.loc[name, "aic"] == pytest.approx(2 * (degree + 1) - 2 * greatest, abs=1e-3)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_it_agrees_with_arviz(pair, monkeypatch):
    monkeypatch.setattr(ranking, "MAX_PARETO_K", np.inf)  # ArviZ keeps every row's importance sampling
    found = hivfit.compare(pair)
    scores = {name: arviz_stats.loo(own.posterior(), pointwise=True, reff=1) for name, own in pair.items()}
    theirs = arviz_stats.compare(scores, round_to="none")
    assert list(theirs.index) == list(found.index)
    np.testing.assert_allclose(found["elpd_loo"], theirs["elpd"], rtol=1e-4)
    np.testing.assert_allclose(found["se"], theirs["se"], rtol=1e-3)
    np.testing.assert_allclose(found["difference_se"] * np.sqrt(11 / 12), theirs["dse"], rtol=1e-3)


@pytest.mark.slow
def test_a_log_scale_has_its_jacobian_and_correlated_errors_their_conditionals(pair, fit):
    logged = fit(line(0.1, "exp(x)", (4, 1), likelihood="log_normal", sd=0.03), table())
    correlated = fit(line(correlated_over=1), table())
    found = hivfit.compare({"logged": logged, "correlated": correlated, **pair})
    logs = np.log(VALUES)
    exact = left_out(logs, TIMES, 0.1, (4, 1), 0.03**2 * np.eye(12)).logpdf(logs) - logs
    assert found.loc["logged", "elpd_loo"] == pytest.approx(exact.sum(), abs=0.2)
    greatest = stats.lognorm.logpdf(VALUES, 0.03, scale=np.exp(np.polyval(np.polyfit(TIMES, logs, 1), TIMES))).sum()
    assert found.loc["logged", "aic"] == pytest.approx(4 - 2 * greatest, abs=1e-3)
    exact = left_out(VALUES, errors=np.exp(-np.abs(TIMES[:, None] - TIMES))).logpdf(VALUES)
    assert found.loc["correlated", "elpd_loo"] == pytest.approx(exact.sum(), abs=0.4)
    assert "correlated has correlated errors" in " ".join(found.attrs["notes"])


def test_a_density_is_scored_as_a_chance_beside_a_count(fit):
    poisson = line(0, likelihood="poisson")
    del poisson["observe"]["y"]["sd"]
    poisson["parameters"]["a"] = {"value": 1, "prior": {"Gamma": {"alpha": 2, "beta": 2}}}
    normal = line(0, level=(1, 0.1), sd=0.3)
    found = hivfit.compare({"poisson": fit(poisson, table(COUNTS)), "normal": fit(normal, table(COUNTS))})
    exact = stats.nbinom.logpmf(COUNTS, 2 + COUNTS.sum() - COUNTS, 13 / 14)
    assert found.loc["poisson", "elpd_loo"] == pytest.approx(exact.sum(), abs=0.1)
    each = left_out(COUNTS, TIMES, 0, (1, 0.1), 0.09 * np.eye(12))
    chances = each.cdf(COUNTS + 0.5) - np.where(COUNTS, each.cdf(COUNTS - 0.5), 0)
    assert abs(np.log(chances).sum() - each.logpdf(COUNTS).sum()) > 0.8
    assert found.loc["normal", "elpd_loo"] == pytest.approx(np.log(chances).sum(), abs=0.2)
    assert found["aic"].isna().all()


@pytest.mark.slow
def test_an_influential_row_is_scored_without_importance_sampling(fit, monkeypatch):
    times, values = np.append(TIMES[:5], 200), np.append(VALUES[:5], 60)
    fits = {"sloped": fit(line(), table(values, times)), "flat": fit(line(0), table(values, times))}
    exact = left_out(values, times).logpdf(values).sum()
    assert fits["sloped"].table("fit")["elpd_loo"].sum() > exact + 1.5
    found = hivfit.compare(fits)
    assert found.loc["sloped", "elpd_loo"] == pytest.approx(exact, abs=0.4)
    assert not found["unreliable_rows"].any()
    monkeypatch.setattr(ranking, "MAX_TEMPERED_ROWS", 0)
    with pytest.warns(ModelWarning, match="Pareto k"):
        assert "not every score can be trusted" in hivfit.compare(fits).attrs["notes"][0]


@pytest.mark.slow
def test_only_shared_rows_are_scored_and_aic_is_then_withheld(pair, fit):
    found = hivfit.compare({"fewer": fit(line(), table()[:8]), "all": pair["sloped"]})
    assert found["rows"].tolist() == [8, 8]
    assert found.loc["all", "elpd_loo"] == pytest.approx(left_out(VALUES).logpdf(VALUES)[:8].sum(), abs=0.3)
    assert found["aic"].isna().all()
    assert "fitted to different rows" in found.attrs["notes"][-1]
    with pytest.raises(InputError, match="fit 11 of the same measurements as different numbers"):
        hivfit.compare([pair["sloped"], fit(line(), table(VALUES + (TIMES > 1)))])
    with pytest.raises(InputError, match="share no fitted row"):
        hivfit.compare([pair["sloped"], fit(line(), table(times=TIMES + 0.5))])
    for fits, message in (([pair["flat"]], "at least two"), ([pair["flat"]] * 2, "given twice")):
        with pytest.raises(InputError, match=message):
            hivfit.compare(fits)


def test_rows_are_the_same_on_any_clock_but_a_total_is_not_its_increment():
    def rows(data, changes=None, **observe):
        return fitted_rows(model_of(line(**observe) | (changes or {}), data))

    def counts(*models):
        shared, differing = shared_rows(models)
        return len(shared), differing

    dated = pd.DataFrame({"date": ["2020-03-02", "2020-03-09"], "y": [3.5, 8.5]})
    days, weeks = {"start": "2020-03-01", "time_unit": "day"}, {"start": "2020-01-01", "time_unit": "week"}
    assert counts(rows(dated, days), rows(dated, weeks)) == (2, 0)
    counted = pd.DataFrame({"day": [1, 10], "y": [3.5, 8.5]})
    assert counts(rows(counted, {"time_unit": "day"}), rows(counted, {"time_unit": "week"})) == (2, 0)
    assert counts(rows(counted), rows(counted.rename(columns={"day": "week"}))) == (0, 0)
    unsaid, women, men = rows(table()), rows(table().assign(sex="female")), rows(table().assign(sex="male"))
    assert counts(unsaid, women) == (12, 0)
    assert counts(unsaid, women, men) == (0, 0)
    totals = table([3, 8, 20], [1, 2, 3])
    assert counts(rows(totals, covers="since_start"), rows(totals, covers="as_output")) == (0, 3)


@pytest.mark.slow
def test_the_commands_compare_refuse_a_stale_fit_and_say_what_a_refit_moved(tmp_path):
    table().to_csv(tmp_path / "rows.csv", index=False)

    def save(name, model):
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(model | {"tables": "rows.csv"}))

    save("flat", line(0))
    save("sloped", line())
    assert "since the last fit" not in command("fit", "flat.yaml", "sloped.yaml", "--cores", 1, cwd=tmp_path).stdout
    done = command("compare", "flat.yaml", "sloped.yaml", cwd=tmp_path)
    assert pd.read_csv(io.StringIO(done.stdout))["model"].tolist() == ["sloped", "flat"]
    assert "note: sloped has the best score on the 12 shared row(s)" in done.stderr
    save("sloped", line(0.05))
    done = command("compare", "flat.yaml", "sloped.yaml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "was fitted to other equations, priors or data" in done.stderr
    said = command("fit", "flat.yaml", "sloped.yaml", "--cores", 1, cwd=tmp_path).stdout
    assert "sloped: since the last fit, these medians moved" in said
    assert "  b: from 0." in said
    assert "flat: since" not in said
    assert not list((tmp_path / "results").glob(".earlier*"))
