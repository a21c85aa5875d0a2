"""The settings for a model. What the user has not chosen depends on its size, since a large one is slow to solve."""

import math
from collections.abc import Mapping
from typing import Any

from hivfit.common.config import AnalysisSettings, Config, Settings
from hivfit.common.errors import Location
from hivfit.common.yamlfile import as_tree, merge, validate
from hivfit.model.structure import Compartment, Model

LARGE, VERY_LARGE = 200, 500  # compartments, counting each stratum
# For each number of draws in the analysis: the compartments times the draws that it may cost, and the fewest draws.
ANALYSIS_WORK = {"curve_draws": (250_000, 400), "reproduction_draws": (25_000, 60)}


def compartment_count(model: Model) -> int:
    return sum(math.prod(model.shape(item.indices)) for item in model.all(Compartment))


def settings_of(model: Model, config: Config, changes: Mapping[str, Any] | None = None) -> Settings:
    """The config's settings for a model, with any `changes` laid over them."""
    place = Location("settings")
    chosen = merge(as_tree(config.chosen_for(model.name), place), as_tree(dict(changes or {}), place))
    defaults = _defaults(compartment_count(model), validate(Settings, chosen))
    return validate(Settings, merge(as_tree(defaults, place), chosen))


def _defaults(compartments: int, chosen: Settings) -> dict[str, Any]:
    usual = AnalysisSettings()
    analysis = {
        name: min(max(work // compartments, fewest), getattr(usual, name))
        for name, (work, fewest) in ANALYSIS_WORK.items()
    }
    if compartments <= LARGE:
        return {"analysis": analysis}
    defaults: dict[str, Any] = {"analysis": analysis, "least_squares": {"profile": False}}
    if compartments > VERY_LARGE:
        # Each alternative takes as long as the model does.
        defaults |= {"alternatives": False, "sampling": {"loosen": "tolerance" not in chosen.model_fields_set}}
    return defaults
