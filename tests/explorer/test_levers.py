"""A model's levers, and the reading of what is typed at them."""

import math

import pytest
from support import SIR, row

from hivfit import InputError
from hivfit.explorer.fields import read_name, read_number
from hivfit.model.load import load_model
from hivfit.model.sections.levers import levers_of


@pytest.mark.parametrize(
    ("lever", "message"),
    [
        ("{parameter: bta}", "did you mean 'beta'"),
        ("{parameter: beta, range: [-1, 2]}", "would make beta negative"),
        ("{parameter: beta, range: [2, 3]}", "range must hold 1"),
        ("{parameter: beta, change: set}", "only a fixed parameter"),
    ],
)
def test_a_faulty_lever_is_refused_at_its_line(write, lever, message):
    text = f"{SIR}observe: [{{output: I, data: {{indicator: y}}, likelihood: poisson}}]\nlevers:\n  one: {lever}"
    with pytest.raises(InputError, match=rf"model\.yaml:14: .*{message}"):
        levers_of(load_model(write(text), fitted=True, observations=[row(1, 15)]))


def test_a_comma_marks_only_thousands():
    typed = ("50,000,000", "\N{MINUS SIGN}1,000.5", " 2e3 ")
    assert list(map(read_number, typed)) == [50_000_000, -1000.5, 2000]
    assert all(math.isnan(read_number(text)) for text in ("1,5", "0,500", "", "inf", "nan", "1e999", "ten"))


def test_no_two_curves_get_one_name():
    assert read_name("", "Half", ["half", "Half (2)"]) == ("Half (3)", "")
    for typed in (" BASELINE ", "End of the data", "x" * 500):
        name, message = read_name(typed, "Half", [])
        assert (name, bool(message)) == ("Half", True)
