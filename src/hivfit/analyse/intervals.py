"""Summaries of draws. Every interval in hivfit is the 95% equal-tailed one."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}


def summarise(draws: np.ndarray) -> dict[str, np.ndarray]:
    """The median and interval over the first axis. NaN if any draw is, since leaving it out would bias them."""
    # These are np.quantile's figures, which it takes five times as long to find as a sort does.
    in_order = np.sort(np.asarray(draws, dtype=float), axis=0)
    in_order[:, np.isnan(in_order[-1])] = np.nan
    found = {}
    for name, share in QUANTILES.items():
        rank = share * (len(in_order) - 1)
        below, above = in_order[math.floor(rank)], in_order[math.ceil(rank)]
        with np.errstate(invalid="ignore"):
            found[name] = below + rank % 1 * (above - below)
    return found


def tabulate(
    draws: np.ndarray, times: np.ndarray, keys: Sequence[tuple[str, ...]], names: Sequence[str]
) -> pd.DataFrame:
    """For `draws` over (draw, time, key): a row for each key and time, its key spread over the columns `names`."""
    table = pd.DataFrame([(*key, time) for key in keys for time in times], columns=[*names, "time"])
    # Quantiles are found in a copy, so the times are taken one by one.
    by_time = [summarise(draws[:, time]) for time in range(len(times))]
    return table.assign(**{name: np.transpose([found[name] for found in by_time]).ravel() for name in QUANTILES})


def evenly_spaced(draws: np.ndarray, limit: int) -> np.ndarray:
    """At most `limit` of the draws, spread evenly along the first axis."""
    return draws[np.linspace(0, len(draws) - 1, min(limit, len(draws))).round().astype(int)]
