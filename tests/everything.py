"""The synthetic model that uses the whole language, its synthetic rows, and the same equations written by hand."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit
from support import MODELS, row

from hivfit.model.load import load_model

BIRTHS = {2001: 20, 2002.5: 26, 2007: 21}
SERIES = [(2002, 0.3), (2003, 0.45), (2006, 0.6)]
ROWS = [
    *(row(year, value, "births") for year, value in BIRTHS.items()),
    *(
        row(year, value, "series", "proportion", area=area, lower=value - 0.05, upper=value + 0.07)
        for area in ("north", "south")
        for year, value in SERIES
    ),
    row(2001, 0.0, "survey", "proportion", sample_size=10),
    row("2004-2006", 0.4, "survey", "proportion", sample_size=80),
    *(row(year, value, "counts") for year, value in [(2001, 130), (2004, 0), (2008, 90)]),
    row(2005, 300, "tallies"),
    *(row(year, value, "totals") for year, value in [(2003, 300), (2005, 900), (2009, 2500)]),
    *(row(year, value, "plain") for year, value in [(2002.25, -4), (2007, -3)]),
]


def everything():
    return load_model(MODELS / "everything.yaml", fitted=True, observations=ROWS)


def by_scipy(times):
    """S, I, R and the running total of infections at the model's values, restarted at each break."""
    size, trend = np.array([1, 2, 0.5]), 1 / 6
    knots, births = [1901, *BIRTHS, 2107], [20 - 100 * trend, *BIRTHS.values(), 21 + 100 * trend]
    contact = np.eye(3) + 0.3 * np.array([[0, 1, 0.2], [0.5, 0, 0.1], [0.3, 0.9, 0]])

    def rates(t, y, inside):
        s, i = y[:3], y[3:6]
        slope = (np.diff(births) / np.diff(knots))[np.searchsorted(knots, inside) - 1]
        effort = (1 - 0.4 * (inside > 2003.4)) * (1 + expit(2004.5 - t))
        infection = s * effort * (contact.T @ (0.7 * i / (s + i)))
        recovery = 0.25 * (1 + np.clip((t - 2001.7) / 4.5, 0, 1)) * i**0.9
        move = 0.3 * np.exp(-0.25) * i[2] * np.array([1, 0, -1])
        birth = np.interp(t, knots, births) + abs(slope - 7.5)
        return [*(birth - infection), *(infection - recovery + move), recovery.sum(), infection.sum()]

    states = {2000: np.array([*(40 * size * np.interp(2002.6, knots, births)), *(12 * np.sqrt(size)), 0, 0])}
    for first, last in itertools.pairwise(sorted({2000, 2001.7, 2003.4, 2006.2, *BIRTHS, *times})):
        inside = ((first + last) / 2,)
        states[last] = solve_ivp(rates, (first, last), states[first], "DOP853", args=inside, rtol=1e-12, atol=1e-12).y[
            :, -1
        ]
    return np.array([states[time] for time in times])
