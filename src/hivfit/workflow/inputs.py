"""A study's config, tables and models, read once and checked before anything is fitted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hivfit.common.config import NAME_PATTERN, Settings, read_config
from hivfit.common.errors import Location
from hivfit.common.files import shown
from hivfit.common.study import Study
from hivfit.common.yamlfile import Node
from hivfit.model.limits import check_size
from hivfit.model.load import load_alternative, load_model, load_policy
from hivfit.model.read import find_model
from hivfit.model.sections.analyses import chosen_time
from hivfit.model.sections.places import read_country
from hivfit.model.sections.risk_groups import read_risk_groups
from hivfit.model.sections.spending import load_spending
from hivfit.model.size import settings_of
from hivfit.model.structure import Model, last_time
from hivfit.observations.rows import Observation
from hivfit.readers.reader import ingest
from hivfit.workflow.fit_steps import FitSteps

MAX_STORED_NUMBERS = 10**9  # in one posterior, which is held in memory: 8 GB
USUAL_DRAWS = 1000  # in a chain, roughly, if the sampler chooses


def model_files(asked: Sequence[str], study: Study) -> dict[str, str]:
    """The file of each model that was asked for by name or path, by the name that its results will have."""
    files: dict[str, Path] = {}
    for path in (find_model(name, study=study) for name in asked):
        if not re.fullmatch(NAME_PATTERN, path.stem):
            raise Location(shown(path)).error(
                "its name becomes a folder under results/, so rename it with only letters, digits, '_' and '-', "
                "beginning with a letter or digit"
            )
        if not files.setdefault(path.stem, path).samefile(path):
            other = shown(files[path.stem])
            raise Location(shown(path)).error(f"would share results/{path.stem} with {other}; rename one")
    return {name: str(path.absolute()) for name, path in files.items()}


def checked_fit(
    model: Model,
    settings: Settings,
    settings_place: Location,
    results: Path,
    subfolder: str,
    observations: Sequence[Observation] | None = None,
) -> FitSteps:
    """The steps of a fit. Raises now any mistake that would otherwise stop one of them later."""
    policy = load_policy(model, observations)
    policy.check_dates(model.start, last_time(model, settings.analysis.last_year))
    check_size(model, settings)
    chosen_time(model)
    sampling = settings.sampling
    draws = sampling.chains * (sampling.tune + (sampling.draws or USUAL_DRAWS) * sampling.thin)
    # A posterior holds about three numbers for each row and each parameter in every draw.
    size = 3 * (sum(len(block.rows) for block in model.observed) + parameter_count(model))
    if draws * size > MAX_STORED_NUMBERS:
        raise settings_place.error(
            f"{draws:,} draws of {model.name} would not fit in memory; "
            f"ask for at most {MAX_STORED_NUMBERS // size:,} over all chains"
        )
    fit = FitSteps(model, policy, settings, results, subfolder)
    # Alternatives and areas have folders inside their model's, and no programme is planned on them.
    if subfolder != model.name:
        return fit
    country = read_country(model) if model.spec.places else None
    return replace(
        fit,
        country=country,
        grouping=read_risk_groups(model, country) if model.spec.risk_groups else None,
        spending=load_spending(model, policy, settings.analysis.last_year),
    )


def parameter_count(model: Model) -> int:
    return sum(len(parameter.values) for parameter in model.free_parameters)


class Inputs:
    """`changes` are laid over the config. With `files`, only those models are wanted, and they may lie anywhere."""

    def __init__(self, study: Study, changes: Mapping[str, Any], files: Mapping[str, str]) -> None:
        self.study = study
        self._files = files
        self._fits: dict[str, FitSteps] = {}
        self.config, self.tree = read_config({**changes, "models": list(files)} if files else changes, study)
        for section in ("models", "holdouts", "explored"):
            for position, name in enumerate(getattr(self.config, section)):
                self.path(name, self.tree.at(section, position))
        for name in self.config.overrides:
            self.path(name, self.tree.at("overrides", name))
        if files:
            areas = {name: asked for name, asked in self.config.areas.items() if name in files}
            models = [name for name in files if name not in areas]
            self.config = self.config.model_copy(update={"models": models, "areas": areas, "explored": []})

    @cached_property
    def observations(self) -> Sequence[Observation]:
        return ingest(self.study.data_folder)

    def path(self, name: str, place: Location | None = None) -> Path:
        return find_model(self._files.get(name, name), place=place, study=self.study).absolute()

    def model(self, name: str, fitted: bool = True, observations: Sequence[Observation] | None = None) -> Model:
        rows = self.observations if observations is None else observations
        return load_model(self.path(name), fitted=fitted, observations=rows, study=self.study)

    def fit(self, name: str) -> FitSteps:
        if name not in self._fits:
            self._fits[name] = self._checked(self.model(name), name, self.observations)
        return self._fits[name]

    def alternative(self, name: str, member: str) -> FitSteps:
        """As the model's own fit, less the profiles and the budget, which are slow and are not pooled."""
        model = load_alternative(self.fit(name).model, member, self.observations)
        model = replace(model, spec=model.spec.model_copy(update={"budget": None}))
        fit = self._checked(model, f"{name}/alternatives/{member}", self.observations)
        least_squares = fit.settings.least_squares.model_copy(update={"profile": False})
        return replace(fit, settings=fit.settings.model_copy(update={"least_squares": least_squares}))

    def area(self, name: str, folder: str, rows: Sequence[Observation]) -> FitSteps:
        return replace(
            self._checked(self.model(name, observations=rows), f"{name}/areas/{folder}", rows), optional=True
        )

    def members(self, name: str) -> list[str]:
        """The alternatives that are to be fitted and pooled."""
        overruled = self.config.alternatives
        wanted = self.fit(name).settings.alternatives if overruled is None else overruled
        return list(self.fit(name).model.spec.alternatives) if wanted else []

    def _checked(self, model: Model, subfolder: str, rows: Sequence[Observation]) -> FitSteps:
        settings = settings_of(model, self.config)
        return checked_fit(model, settings, _draws_place(self.tree, model.name), self.study.results, subfolder, rows)


def _draws_place(config: Node, name: str) -> Location:
    """Where the config sets a model's number of draws."""
    overridden = "sampling" in (config.plain().get("overrides") or {}).get(name, {})
    return config.at(*(("overrides", name) if overridden else ("settings",)), "sampling", "draws")
