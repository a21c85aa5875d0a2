"""Which fits run, and their settings."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from hivfit.common.errors import Location
from hivfit.common.study import HERE, Study
from hivfit.common.yamlfile import Node, Section, as_tree, merge, read_yaml, validate

USUAL_LAST_YEAR = 2040
# A model's name becomes a folder under results/.
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_-]*"
ModelName = Annotated[str, Field(pattern=f"^{NAME_PATTERN}$")]


class LeastSquaresSettings(Section):
    starts: int = Field(8, ge=1, description="Searches: one from the model's values, the rest from its priors")
    profile: bool = Field(True, description="Whether to find 95% intervals by profile")


class SamplingSettings(Section):
    sampler: Literal["fast", "pymc"] = Field("fast", description="`pymc` is plain PyMC NUTS, as a cross-check")
    chains: int = Field(4, ge=2)
    draws: int | None = Field(None, ge=10, description="Kept draws in each chain. By default, enough to converge")
    tune: int = Field(100, ge=10, description="Warm-up draws in each chain")
    thin: int = Field(1, ge=1, description="Draws made for each one kept")
    target_accept: float = Field(0.95, gt=0, lt=1)
    max_depth: int = Field(10, ge=1, le=15, description="A draw takes at most 2 to this power of steps")
    retry: bool = Field(True, description="Whether a fit that misses convergence runs once more, with more care")
    loosen: bool = Field(False, description="Whether the chains may solve more coarsely, if that changes nothing")


class AnalysisSettings(Section):
    last_year: int = Field(USUAL_LAST_YEAR, le=2200, description="Where projections end")
    curve_draws: int = Field(2000, ge=10, description="Evenly spaced draws behind each yearly curve")
    reproduction_draws: int = Field(
        1000, ge=10, description="The same for yearly reproduction numbers, which cost more"
    )


class Settings(Section):
    seed: int = Field(1, ge=0, lt=2**32)
    tolerance: float = Field(1e-6, ge=1e-12, le=1e-4, description="Relative error of a solver step in a fit")
    threads: int = Field(2, ge=1, description="The most cores that one job of a fit takes")
    alternatives: bool = Field(True, description="Whether the main job fits the model's alternatives, and pools them")
    least_squares: LeastSquaresSettings = LeastSquaresSettings()
    sampling: SamplingSettings = SamplingSettings()
    analysis: AnalysisSettings = AnalysisSettings()


class Calibration(Section):
    model: ModelName = "boarding_school"
    replicates: int = Field(200, ge=20)


class Areas(Section):
    column: Literal["country", "area"] = "country"
    labels: list[str] | Literal["all"] = "all"


class Forecasts(Section):
    folder: str = Field("countries", description="Tables of many countries' estimates, by release, and their surveys")
    model: ModelName = "any_country"
    countries: list[str] = Field([], description="By default, all")
    release: str = Field("", description="The source that is cut at the origins. By default, each country's latest")
    origins: list[int] = [2005, 2010, 2015, 2019]
    horizon: int = Field(5, ge=1, le=15)


class Config(Section):
    format: Literal[1] = 1
    models: list[ModelName] = Field([], description="The fits of the main job")
    explored: list[ModelName] = Field(
        [], description="Models that the main job analyses at their own values, with no fit"
    )
    holdouts: list[ModelName] = Field([], description="The fits of the target `holdout`")
    areas: dict[ModelName, Areas] = Field({}, description="Models to fit to each of many areas in turn")
    sbc: Calibration = Field(Calibration(), description="For the target `sbc`")
    forecasts: Forecasts = Field(Forecasts(), description="For the target `forecasts`")
    alternatives: bool | None = Field(None, description="If given, it overrules that setting of every model")
    settings: Settings = Field(Settings(), description="For every model")
    overrides: dict[ModelName, Settings] = Field({}, description="What differs for one model")

    def chosen_for(self, model: str) -> dict[str, Any]:
        """Only the settings that the config gives for a model, with no defaults."""
        layers = self.settings, self.overrides.get(model, Settings())
        usual, own = (as_tree(layer.model_dump(exclude_unset=True), Location("")) for layer in layers)
        return dict(merge(usual, own).plain())


def read_config(changes: Mapping[str, Any], study: Study = HERE) -> tuple[Config, Node]:
    """The file with `changes` from Snakemake's command line laid over it, and where each value stands."""
    tree = read_yaml(study.config_file)
    tree = Node(merge(tree, as_tree(dict(changes), Location("--config"))).value, tree.place)
    config = validate(Config, tree)
    if not (config.models or config.areas):
        raise tree.at("models").error("there is nothing to fit: list something under 'models' or 'areas'")
    for position, model in enumerate(config.models):
        if model in config.models[:position]:
            raise tree.at("models", position).error(f"'{model}' is listed twice")
    return config, tree
