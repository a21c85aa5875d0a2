"""Summaries of draws. Every interval in hivfit is the 95% equal-tailed one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}


def summarise(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Over the first axis. An interval is blank if any draw is undefined, for leaving draws out would bias it."""
    with np.errstate(invalid="ignore"):
        return dict(zip(QUANTILES, np.quantile(draws, list(QUANTILES.values()), axis=0), strict=True))


def tabulate(
    draws: np.ndarray, times: np.ndarray, keys: Sequence[tuple[str, ...]], names: Sequence[str]
) -> pd.DataFrame:
    """For `draws` over (draw, time, key): a row for each key and time, its key spread over the columns `names`."""
    table = pd.DataFrame([(*key, time) for key in keys for time in times], columns=[*names, "time"])
    return table.assign(**{name: values.T.ravel() for name, values in summarise(draws).items()})


def evenly_spaced(draws: np.ndarray, most: int) -> np.ndarray:
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).round().astype(int)]
