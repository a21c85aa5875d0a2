"""The steps that make one model's results, and exactly what each is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hivfit.common.config import Settings
from hivfit.common.provenance import ANALYSIS_CODE, FITTING_CODE, REPORT_CODE, code_digest, digest, whole_digest
from hivfit.model.schema import ModelFile
from hivfit.model.sections.places import Country
from hivfit.model.sections.policy import Policy
from hivfit.model.sections.risk_groups import Grouping
from hivfit.model.sections.spending import Spending
from hivfit.model.structure import Model
from hivfit.workflow.step import Step

# Sections of a model file that some steps are not given, so that editing them does not rerun those steps.
WORDS = ("title", "question", "changes", "limits", "preferred_to", "answers", "levers", "backtests", "alternatives")
PLANNING = ("places", "risk_groups", "spending")  # each has a step of its own
POLICIES = ("scenarios", "costs", "budget", *PLANNING)
EXPLORATIONS = ("analyses", "printed")


def make_step(
    name: str,
    results: Path,
    subfolder: str,
    action: str,
    *arguments: Any,
    needs: Sequence[Step] = (),
    code: tuple[str, ...] = REPORT_CODE,
    optional: bool = False,
) -> Step:
    """A step whose digest covers all of its arguments, so that it cannot depend on anything that is not digested."""
    own_digest = digest(action, whole_digest(*arguments), code_digest(code))
    return Step(name, results, subfolder, action, arguments, own_digest, tuple(needs), optional)


def without(model: Model, *sections: str) -> Model:
    """The model as if its file did not have these sections."""
    kept = {name: value for name, value in model.spec if name in model.spec.model_fields_set and name not in sections}
    return replace(model, spec=ModelFile.model_construct(**kept))


@dataclass(frozen=True)
class FitSteps:
    """One fit: a model with its data, its scenarios and its settings."""

    model: Model
    policy: Policy
    settings: Settings
    results: Path
    subfolder: str
    optional: bool = False
    # The sections of PLANNING, with their tables.
    country: Country | None = None
    grouping: Grouping | None = None
    spending: Spending | None = None

    @property
    def fitting(self) -> tuple[Step, ...]:
        return self.least_squares, self.sample, self.analyse, self.project, *self.planning

    @property
    def table_sources(self) -> dict[str, tuple[str, ...]]:
        """The sources of the rows that the model does not hold itself, by the section that reads them."""
        return {"costs": self.policy.sources, "risk_groups": self.grouping.sources if self.grouping else ()}

    @cached_property
    def least_squares(self) -> Step:
        return self._fitting_step("least_squares", self._only("least_squares"))

    @cached_property
    def sample(self) -> Step:
        return self._fitting_step("sample", self._only("sampling"), self.least_squares)

    @cached_property
    def analyse(self) -> Step:
        arguments = without(self.model, *WORDS, *POLICIES, *EXPLORATIONS), self._only("analysis")
        return self._analysis_step("analyse", arguments, self.sample, self.least_squares)

    @cached_property
    def project(self) -> Step:
        arguments = without(self.model, *WORDS, *EXPLORATIONS, *PLANNING), self.policy, self._only("analysis")
        return self._analysis_step("project", arguments, self.analyse)

    @cached_property
    def planning(self) -> tuple[Step, ...]:
        bare = without(self.model, *WORDS, *POLICIES, *EXPLORATIONS)
        costed = without(self.model, *WORDS, *EXPLORATIONS, *PLANNING, "scenarios", "budget")
        unit_costs = replace(self.policy, scenarios=(), options={})
        wanted = {
            "places": self.country and (bare, self.country),
            "risk_groups": self.grouping and (costed, unit_costs, self.grouping),
            "spending": self.spending and (costed, self.spending, self.country),
        }
        return tuple(
            make_step(
                *(name, self.results, self.subfolder, f"planning:{name}"),
                *(*arguments, self._only("analysis")),
                needs=[self.analyse],
                code=ANALYSIS_CODE,
            )
            for name, arguments in wanted.items()
            if arguments
        )

    @cached_property
    def stability(self) -> Step:
        arguments = (without(self.model, *WORDS, *POLICIES),)
        return replace(self._analysis_step("stability", arguments, self.analyse), optional=True)

    def _only(self, section: str) -> Settings:
        """The settings that one step uses. The rest are at their defaults."""
        return Settings.model_validate(self.settings.model_dump(include={"seed", "tolerance", section}))

    def _fitting_step(self, name: str, settings: Settings, *needs: Step) -> Step:
        """Its digest leaves out labels, descriptions and unobserved outputs, since a refit is slow."""
        model = self.model.for_fitting()
        own_digest = digest(name, model.name, model, settings, code_digest(FITTING_CODE))
        action = f"fit:{name}"
        return Step(name, self.results, self.subfolder, action, (model, settings), own_digest, needs, self.optional)

    def _analysis_step(self, name: str, arguments: tuple[Any, ...], *needs: Step) -> Step:
        place = name, self.results, self.subfolder
        return make_step(
            *place, f"analysis:{name}", *arguments, needs=needs, code=ANALYSIS_CODE, optional=self.optional
        )


def exploring_steps(as_written: Model, results: Path, fit: FitSteps | None = None) -> tuple[Step, ...]:
    """The analyses of a model: at the fitted values if it has a `fit`, and otherwise at its file's values."""
    # `answers` says which analyses are the paper's.
    unused = [section for section in (*WORDS, *POLICIES) if section != "answers"]
    models = [without(model, *unused) for model in ([as_written, fit.model] if fit else [as_written])]
    place = results, as_written.name
    needs = [fit.analyse] if fit else []
    return (
        make_step("explore", *place, "analysis:explore", *models, needs=needs, code=ANALYSIS_CODE, optional=True),
        make_step("algebra", *place, "report:algebra", models[-1], needs=needs, optional=True),
        *([fit.stability] if fit else []),
    )
