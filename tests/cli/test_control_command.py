"""A fitted parameter cannot be set across the posterior, from the command line or from Python."""

from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

import hivfit
from hivfit.api import control
from hivfit.cli.main import app
from hivfit.model.load import load_model
from hivfit.results import values

MODEL = """\
parameters: {k: {value: 1, prior: {LogNormal: {median: 1, sigma: 1}}}}
compartments: {x: 1}
controls: {u: {upper: 3}}
equations: {dx/dt: -k * u * x}
objective: {minimise: u^2, terminal: 5 * x, until: 1}
"""


def test_setting_a_fitted_parameter_is_refused(write, monkeypatch):
    model, draws = load_model(write(MODEL)), np.ones((4, 1))
    monkeypatch.setattr(values, "choose_values", lambda *_: values.Chosen(model, "the fitted values", draws))
    refusal = CliRunner().invoke(app, ["control", "model", "--posterior", "--set", "k = 2"]).exception
    assert str(refusal) == "k cannot be set, because it is fitted and each posterior draw has its own value"

    monkeypatch.setattr(control, "fit_of", lambda *_: SimpleNamespace(draws=SimpleNamespace(values=draws)))
    monkeypatch.setattr(control, "at_values", lambda *_: model)
    with pytest.raises(hivfit.InputError, match=str(refusal)):
        hivfit.posterior_control("model", {"k": 2})
