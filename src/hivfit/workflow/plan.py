"""The jobs of the workflow. A job is named by its rule and a name, and is a few steps that run in one process."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hivfit.common.config import NAME_PATTERN
from hivfit.common.errors import InputError, suggest
from hivfit.common.provenance import ANALYSIS_CODE
from hivfit.common.study import Study
from hivfit.model.load import AS_WRITTEN, load_backtest_model
from hivfit.model.sections.joined import check_ready_to_fit
from hivfit.model.size import settings_of
from hivfit.observations.rows import Observation
from hivfit.readers.sources import read_literature, read_sources
from hivfit.results.files import CHECKING, DRAWING, EXPLORING, FITTING, REPORTING
from hivfit.workflow.areas import area_rows, country_rows, forecast_models
from hivfit.workflow.fit_steps import PLANNING, POLICIES, exploring_steps, make_step, without
from hivfit.workflow.inputs import Inputs, parameter_count
from hivfit.workflow.step import Step, Survey

MAX_PARAMETERS_ON_ONE_CORE = 50
MANY_FITS = 4
JOB_NAME = rf"{NAME_PATTERN}(/\w[\w-]*)*"


def _any_of(files: Mapping[str, Sequence[str]]) -> str:
    return "(" + "|".join(re.escape(name) for names in files.values() for name in names) + ")"


# Each result file that can be asked for, with the rule and the name of the job that makes it.
MAKERS = (
    (rf"({NAME_PATTERN}(/alternatives/\w+)?)/{_any_of(FITTING)}", "fit", "{0}"),
    (rf"({NAME_PATTERN})/{_any_of(EXPLORING)}", "explore", "{0}"),
    (rf"({NAME_PATTERN})/{_any_of(DRAWING)}", "draw", "{0}"),
    (rf"({NAME_PATTERN})/areas\.csv", "gather", "areas/{0}"),
    (_any_of(REPORTING), "gather", "report"),
    *((_any_of({check: files}), "gather", check) for check, files in CHECKING.items()),
)
RESULT_FILE = "|".join(pattern for pattern, _, _ in MAKERS)


@dataclass(frozen=True)
class Job:
    rule: str
    name: str
    steps: tuple[Step, ...]
    after: tuple["Job", ...] = ()
    threads: int = 1
    priority: int = 0
    parameters: int = 0  # of its model, by which its time is estimated
    members: tuple["Job", ...] = ()  # of a batch, which has no steps of its own


class Plan:
    def __init__(self, study: Study, changes: Mapping[str, Any], model_files: Mapping[str, str]) -> None:
        self._inputs = Inputs(study, changes, model_files)
        self._results = study.results
        self._jobs: dict[tuple[str, str], Job] = {}
        self._areas: dict[str, dict[str, list[Observation]]] = {}
        self.config = self._inputs.config

    def job(self, rule: str, name: str) -> Job:
        """A job with the snapshot of its inputs, which is taken the first time that it is asked for."""
        if (rule, name) not in self._jobs:
            builders = {
                "fit": self._fit,
                "area": self._area,
                "explore": self._explore,
                "draw": self._draw,
                "check": self._check,
                "gather": self._gather,
            }
            self._jobs[rule, name] = builders[rule](name)
        return self._jobs[rule, name]

    def main_jobs(self) -> list[Job]:
        config = self.config
        return [
            *([self.job("gather", "report")] if config.models else []),
            *(self.job("draw", name) for name in config.models),
            *(self.job("explore", name) for name in config.explored),
            *(self.job("gather", f"areas/{name}") for name in config.areas),
        ]

    def first_steps(self) -> list[Step]:
        """The least-squares step of each fit in the main job."""
        jobs = [self.job("fit", name) for name in self.config.models]
        for name in self.config.models:
            jobs += [self.job("fit", f"{name}/alternatives/{member}") for member in self._inputs.members(name)]
        for name in self.config.areas:
            jobs += self.job("gather", f"areas/{name}").after
        return [job.steps[0] for job in jobs]

    def maker_of(self, file: str) -> Job:
        """The job that makes a file, whose path under results/ matches RESULT_FILE."""
        found = ((re.fullmatch(pattern, file), rule, name) for pattern, rule, name in MAKERS)
        job = next(self.job(rule, name.format(*match.groups())) for match, rule, name in found if match)
        if file.endswith("/stability.csv") and not job.after:
            raise InputError(f"results/{file} is made only for a model that is fitted")
        for section in PLANNING:
            if file.rpartition("/")[2] in FITTING[section] and section not in (step.name for step in job.steps):
                raise InputError(f"results/{file} is made only for a model with a '{section}' section")
        return job

    def _step(self, name: str, subfolder: str, action: str, *arguments: Any, **options: Any) -> Step:
        return make_step(name, self._results, subfolder, action, *arguments, **options)

    def _fit(self, name: str) -> Job:
        model, _, member = name.partition("/alternatives/")
        fit = self._inputs.alternative(model, member) if member else self._inputs.fit(model)
        check_ready_to_fit(fit.model)
        parameters = parameter_count(fit.model)
        threads = min(fit.settings.threads, fit.settings.sampling.chains)
        # Much of a small fit cannot use a second core, so among many fits that core is better spent on another.
        if parameters <= MAX_PARAMETERS_ON_ONE_CORE and (member or len(self.config.models) > MANY_FITS):
            threads = 1
        # The first model's answer comes first. Then the largest goes first, so that no core waits for it at the end.
        rank = 4 if [name] == self.config.models[:1] else 2 if member else 3
        return Job("fit", name, fit.fitting, (), threads, rank * 10**6 + parameters, parameters)

    def _explore(self, name: str) -> Job:
        written = self._inputs.model(name, fitted=False)
        if name not in self.config.models and not self._has_current_fit(name):
            return Job("explore", name, exploring_steps(written, self._results))
        fit = self.job("fit", name)
        steps = exploring_steps(written, self._results, self._inputs.fit(name))
        return Job("explore", name, steps, (fit,), 1, 1, fit.parameters)

    def _has_current_fit(self, name: str) -> bool:
        if not (self._results / name / "posterior.nc").exists():
            return False
        try:
            return Survey().is_current(self._inputs.fit(name).analyse)
        except InputError:  # its data or its priors have been taken away since
            return False

    def _draw(self, name: str) -> Job:
        fit = self._inputs.fit(name)
        published = fit.model.spec.revises
        compared = [name, published] if published in self.config.models else [name]
        after = tuple(self.job(rule, each) for each in compared for rule in ("fit", "explore"))
        models = [self._inputs.fit(each).model for each in compared]
        figures = self._step("figures", name, "report:figures", *models, needs=_steps_of(after), optional=True)
        needs = fit.analyse, fit.least_squares
        notebook = self._step(
            "notebook",
            name,
            "report:notebook",
            without(fit.model, *POLICIES, "alternatives"),
            needs=needs,
            optional=True,
        )
        return Job("draw", name, (figures, notebook), after, parameters=after[0].parameters)

    def _area(self, name: str) -> Job:
        model, _, area = name.partition("/areas/")
        try:
            steps = self._inputs.area(model, area, self._rows_by_area(model)[area]).fitting
        except InputError as error:
            # It takes the place of the fit's first step, and so withdraws any earlier fit.
            steps = (self._step("least_squares", name, "checks:refuse", str(error), optional=True),)
        return Job("area", name, steps)

    def _rows_by_area(self, model: str) -> dict[str, list[Observation]]:
        if model not in self.config.areas:
            raise self._inputs.tree.at("areas").error(
                f"there is no entry '{model}'" + suggest(model, self.config.areas)
            )
        if model not in self._areas:
            place = self._inputs.tree.at("areas", model, "labels")
            path, asked = self._inputs.path(model, place), self.config.areas[model]
            self._areas[model] = area_rows(path, asked, self._inputs.observations, place, self._inputs.study)
        return self._areas[model]

    def _check(self, name: str) -> Job:
        """The name is `backtest/MODEL/CASE`, `sbc/MODEL/LIKELIHOOD` or `forecast/MODEL/COUNTRY`."""
        check, model, case = name.split("/")
        settings = settings_of(self._inputs.model(model, fitted=False), self.config)
        arguments: tuple[Any, ...]
        if check == "backtest":
            arguments = load_backtest_model(self._inputs.path(model), case, self._inputs.study)
        elif check == "sbc":
            arguments = self._inputs.model(model), self.config.sbc.replicates
        else:
            asked = self.config.forecasts
            arguments = (forecast_models(self._inputs.path(model), self._countries[case], asked, self._inputs.study),)
        subfolder = "forecasts" if check == "forecast" else f"{model}/{'backtests' if check == 'backtest' else check}"
        step = self._step(
            f"{check}_{case}", subfolder, f"checks:{check}", case, *arguments, settings, code=ANALYSIS_CODE
        )
        return Job("check", name, (step,))

    @cached_property
    def _countries(self) -> dict[str, list[Observation]]:
        asked, place = self.config.forecasts, self._inputs.tree.at("forecasts", "folder")
        return country_rows(self._inputs.path(asked.model), asked, place, self._inputs.study)

    def _gather(self, name: str) -> Job:
        if name == "report":
            return self._report()
        if name.startswith("areas/"):
            return self._areas_table(name.removeprefix("areas/"))
        if name == "holdout":
            after = tuple(self.job("fit", model) for model in self.config.holdouts)
            parts: list[Any] = [self._inputs.fit(model).model for model in self.config.holdouts]
        else:
            after = tuple(self.job("check", case) for case in self._cases(name))
            parts = [(step.subfolder, step.name) for step in _steps_of(after)]
        if not after:
            raise self._inputs.tree.place.error(f"the config and its models ask for no {name}")
        step = self._step(name, "", f"checks:{name}_table", parts, needs=_steps_of(after))
        return Job("gather", name, (step,), after)

    def _cases(self, check: str) -> list[str]:
        if check == "sbc":
            return [f"sbc/{self.config.sbc.model}/{likelihood}" for likelihood in ("right", "wrong")]
        if check == "forecasts":
            return [f"forecast/{self.config.forecasts.model}/{country}" for country in self._countries]
        models = [self._inputs.fit(name).model for name in self.config.models]
        return [f"backtest/{model.name}/{case}" for model in models for case in model.spec.backtests.cases]

    def _areas_table(self, model: str) -> Job:
        rows = self._rows_by_area(model)
        after = tuple(self.job("area", f"{model}/areas/{area}") for area in rows)
        labels = [getattr(own[0], self.config.areas[model].column) for own in rows.values()]
        last_steps = [job.steps[-1] for job in after]
        areas = [(label, step.subfolder, step.arguments[0]) for label, step in zip(labels, last_steps, strict=True)]
        step = self._step("areas", model, "summary:areas", areas, needs=last_steps)
        return Job("gather", f"areas/{model}", (step,), after)

    def _report(self) -> Job:
        names, data = self.config.models, self._inputs.study.data_folder
        models = [self._inputs.fit(name).model for name in names]
        members = {
            name: {AS_WRITTEN: name} | {member: f"{name}/alternatives/{member}" for member in alternatives}
            for name in names
            if (alternatives := self._inputs.members(name))
        }
        pooled = [self.job("fit", job) for jobs in members.values() for job in jobs.values()]
        pools = [(self._inputs.fit(name).model, members[name]) for name in members]
        ensembles = self._step("ensembles", "", "summary:ensembles", pools, needs=_steps_of(pooled))
        own = [self.job(rule, name) for rule in ("fit", "explore") for name in names]
        needs = (*_steps_of(own), ensembles)
        summary = self._step("summary", "", "summary:summary", models, needs=needs)
        cited = (
            read_sources(data),
            read_literature(data),
            {name: self._inputs.fit(name).table_sources for name in names},
        )
        page = self._step("report", "", "report:report", models, *cited, needs=(*needs, summary))
        after = {job.rule + job.name: job for job in (*own, *pooled)}
        return Job("gather", "report", (ensembles, summary, page), tuple(after.values()), priority=2)


def every_job(jobs: Iterable[Job]) -> list[Job]:
    """The jobs with those before them, in an order in which they can run."""
    found: dict[tuple[str, str], Job] = {}
    for job in jobs:
        found |= {(earlier.rule, earlier.name): earlier for earlier in (*every_job(job.after), job)}
    return list(found.values())


def _steps_of(jobs: Sequence[Job]) -> list[Step]:
    return [step for job in jobs for step in job.steps]
