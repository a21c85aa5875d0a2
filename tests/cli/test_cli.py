import io

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import SIR, hivfit


def test_simulate_prints_the_papers_equations_solved_and_ends_at_the_asked_time():
    def rates(_, y):
        new = 0.3 * y[0] * y[1] / y.sum()
        return [0.031648 - new - 0.01727 * y[0], new - 0.26227 * y[1], 0.12 * y[1] - 0.14227 * y[2]]

    table = pd.read_csv(
        io.StringIO(hivfit("simulate", "national_published", "--years", 2.5, "--set", "beta=0.3").stdout)
    )
    assert list(table.columns) == ["time", "S", "I", "R"]
    assert list(table["time"]) == [0, 1, 2, 2.5]
    expected = solve_ivp(rates, (0, 2.5), [0.93, 0.07, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    np.testing.assert_allclose(table.iloc[-1, 1:], expected, rtol=1e-8)


def test_r0_is_a_bare_number_with_enough_digits(write):
    assert hivfit("r0", write(SIR), "--set", "gamma=0.3").stdout == "2.00000000\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["r0", "nationl"], "did you mean 'national'?"),
        (["r0", "missing.yaml"], "there is no model 'missing.yaml'"),
        (["r0", "national_published", "--set", "bta=1"], "did you mean 'beta'?"),
        (["r0", "national_published", "--set", "beta=nan"], "a finite number"),
        (["r0", "national_published", "--set", "N=1"], "only parameters"),
        (["simulate", "national_published", "--years", "-1"], "must lie between"),
        (["simulate", "national_published", "--years", "1", "--set", "I_0=2"], "S is -1 at the start"),
    ],
)
def test_a_mistake_gives_one_message_and_status_two(arguments, cause):
    result = hivfit(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "Traceback" not in result.stderr
