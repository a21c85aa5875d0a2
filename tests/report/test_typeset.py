from support import SIR

from hivfit.model.load import load_model
from hivfit.report.typeset import equations


def test_equations_are_typeset_with_the_brackets_that_they_need(write):
    lines = equations(load_model(write(SIR.replace("gamma * I", "gamma * (I - (R - 1)) ^ 2"))))
    assert lines[1] == r"I' &= \mathrm{infection} - \mathrm{recovery}"
    assert lines[4] == r"\mathrm{recovery} &= \gamma \cdot {\left(I - \left(R - 1\right)\right)}^{2}"
