"""Which estimates differ between two fits by more than their sampling noise."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from hivfit.analyse.intervals import summarise

FALSE_ALARMS = 0.01  # the chance that sampling noise alone has any estimate reported as moved

type Key = tuple[str, str]  # an estimate's kind (`output`, `R0` or `parameter`) and its name


def sampling_error(draws: np.ndarray, of: str) -> float:
    """The Monte Carlo standard error of the `median` or the `mean`. Chains that disagree make it larger."""
    from arviz_stats.base import array_stats  # slow to import

    return float(array_stats.mcse(draws[None], method=of)) if np.ptp(draws) else 0.0


def moves_table(before: Mapping[Key, np.ndarray], after: Mapping[Key, np.ndarray]) -> pd.DataFrame:
    """Each estimate's median and interval in both fits. It has `moved` if its `change` is beyond the `noise`."""
    keys = [key for key in after if np.isfinite(before[key]).all() and np.isfinite(after[key]).all()]
    threshold = -special.ndtri(FALSE_ALARMS / 2 / len(keys))
    rows = []
    for key in keys:
        earlier, later = summarise(before[key]), summarise(after[key])
        change = later["median"] - earlier["median"]
        noise = threshold * np.hypot(sampling_error(before[key], "median"), sampling_error(after[key], "median"))
        spread = (earlier["upper"] - earlier["lower"]) / (2 * special.ndtri(0.975))
        rows.append(
            {"kind": key[0], "quantity": key[1]}
            | {f"{name}_before": value for name, value in earlier.items()}
            | {f"{name}_after": value for name, value in later.items()}
            | {"change": change, "noise": noise, "change_in_sd": change / spread if spread else 0.0}
            | {"moved": abs(change) > noise + 1e-9 * abs(earlier["median"])}
        )
    return pd.DataFrame(rows)
