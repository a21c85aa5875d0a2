"""One stored fit, and what the explorer's levers would change in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hivfit.analyse.intervals import evenly_spaced
from hivfit.analyse.scenarios.projector import Projector, Run
from hivfit.common.config import read_config
from hivfit.common.errors import Location
from hivfit.common.yamlfile import as_tree, validate
from hivfit.explorer.effects import Paired, View, view_of
from hivfit.explorer.places import SharedOut, Strata
from hivfit.model.load import load_model, load_policy
from hivfit.model.schema import ScenarioFile
from hivfit.model.sections.levers import Lever, levers_of
from hivfit.model.sections.policy import BURDENS, NEW_INFECTIONS, Scenario, read_scenarios
from hivfit.model.size import compartment_count, settings_of
from hivfit.model.structure import EVERYONE, last_observed, last_time
from hivfit.report import scenario_sentences, sentences
from hivfit.report.style import PEOPLE, describe
from hivfit.results.fit_result import FitResult

# A first answer uses about QUICK_WORK / (number of compartments) draws.
QUICK_WORK, MIN_DRAWS, MAX_QUICK_DRAWS = 30_000, 40, 200
MAX_OUTPUTS = 3
REMEMBERED = 16  # outcomes, so that a reload need not solve the kept scenarios again

type Entry = dict[str, Any]  # a scenario, as in a file


@dataclass(frozen=True)
class Setting:
    """Where one lever stands, from when it applies, and to which strata."""

    amount: float
    start: float
    strata: tuple[str, ...] = ()


@dataclass(frozen=True)
class Choice:
    """A setting for each of the model's levers, or None for one at rest, and the time in which they are phased in."""

    settings: tuple[Setting | None, ...]
    over: float = 0


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one scenario changes. It is final when it comes from all the curve draws."""

    draws: int
    is_final: bool
    whole: View
    paired: Paired  # what is needed to give any one place's results
    basis: str
    warnings: tuple[str, ...]


class _WithoutTargets(Projector):
    """The targets for 2030 are slow to find, and the explorer does not show them."""

    def _targets(self, *_: object) -> dict[str, np.ndarray]:
        return {}


class Exploration:
    def __init__(self, name: str, results: Path) -> None:
        self.model = model = load_model(name, fitted=True)
        self.policy = load_policy(model)
        self.levers = levers_of(model)
        self.results = FitResult(model, results / name)
        self.stored = self.results.draws
        self.trust = sentences.trust(self.results)
        # Some published models count deaths and no infections.
        in_people = describe(model, BURDENS["deaths"])[1].axis.startswith("people")
        self.counting = PEOPLE if in_people else scenario_sentences.counting(self.results)
        self.is_sound = self.results.converged and self.results.verdict != "poor"
        self.settings = self.stored.solving_alike(settings_of(model, read_config({})[0]))
        self.end = last_time(model, self.settings.analysis.last_year)

        usual = [item.start for item in model.spec.scenarios.values() if item.start is not None]
        soon = math.ceil(last_observed(model)) + 1
        # A model that stops with its data has no future, so its levers ask what would have happened.
        self.has_future = soon < self.end
        self.earliest = last_observed(model) if self.has_future else model.start
        otherwise = soon if self.has_future else round((model.start + self.end) / 2)
        self.usual_start = min((start for start in usual if start >= self.earliest), default=otherwise)
        self.shown_from = min(self.earliest, self.usual_start - (self.end - self.usual_start) / 2)

        self.at_rest = Choice((None,) * len(self.levers))
        self.quick_draws = int(np.clip(QUICK_WORK // compartment_count(model), MIN_DRAWS, MAX_QUICK_DRAWS))
        self.outputs = [NEW_INFECTIONS, BURDENS["deaths"], "prevalence", *(block.output for block in model.observed)]
        self.places = SharedOut(self.results, self.settings) if model.spec.places else Strata(model, self.outputs)
        self.final = lru_cache(REMEMBERED)(self._final)

    def moved(self, choice: Choice) -> list[tuple[Lever, Setting]]:
        return [(lever, own) for lever, own in zip(self.levers, choice.settings, strict=True) if own]

    def entry(self, choice: Choice, label: str = "") -> Entry:
        """The levers as a scenario of a file."""
        changes = [
            {"parameter": lever.entry.parameter, lever.entry.change: own.amount, "from": own.start}
            | ({"over": choice.over} if choice.over else {})
            | ({"strata": list(own.strata)} if own.strata else {})
            for lever, own in self.moved(choice)
        ]
        return {"label": label, "costed": bool(self.model.spec.costs and changes), "changes": changes}

    def quick(self, choice: Choice) -> Outcome:
        """A first answer, from a few draws. Every lever is compiled in, so that moving another compiles nothing."""
        pairs = zip(self.levers, choice.settings, strict=True)
        settings = tuple(own or Setting(lever.resting, self.usual_start) for lever, own in pairs)
        every, own = self._read({"every": self.entry(Choice(settings, choice.over)), "own": self.entry(choice)})
        outputs = tuple(item for item in self.model.outputs if EVERYONE in item.strata)
        is_enough = any(item.name in self.outputs for item in outputs)
        totals = replace(self.model, outputs=outputs) if is_enough else self.model
        draws = evenly_spaced(self.stored.values, self.quick_draws)
        projector = _WithoutTargets(totals, replace(self.policy, scenarios=(every,)), draws, self.settings)
        return self._outcome(projector, own, is_final=False)

    def _final(self, choice: Choice) -> Outcome:
        """Run a scenario on all the curve draws, exactly as `hivfit scenario` runs the saved file."""
        policy = replace(self.policy, scenarios=self._read({"own": self.entry(choice)}))
        projector = _WithoutTargets(self.model, policy, self.stored.values, self.settings, self.stored.missed_lately)
        return self._outcome(projector, policy.scenarios[0], is_final=True)

    def in_place(self, choice: Choice, place: str) -> View:
        """What a scenario changes in one place."""
        return view_of(self.model, self.counting, self.places.of(place, self.final(choice).paired), place)

    def _read(self, entries: Mapping[str, Entry]) -> tuple[Scenario, ...]:
        tree = as_tree({"scenarios": dict(entries)}, Location("These levers cannot be run"))
        return read_scenarios(self.model, validate(ScenarioFile, tree).scenarios, tree)

    def _outcome(self, projector: Projector, scenario: Scenario, is_final: bool) -> Outcome:
        baseline = projector.baseline
        run = projector.run(scenario) if scenario.changes else baseline
        main = [(name, EVERYONE) for name in dict.fromkeys(self.outputs) if (name, EVERYONE) in run.keys]
        if not main:
            # Some models have no total of any output that they are fitted to.
            main = [key for key in run.keys if key[0] in self.outputs][:1]
        is_shown = np.isin(run.times, projector.shown) & (run.times >= self.shown_from)
        whole = Paired.of(baseline, run, main[:MAX_OUTPUTS], is_shown).only(main[0][1])
        view = view_of(self.model, self.counting, whole)
        paired = Paired.of(baseline, run, self.places.keys if is_final else [], is_shown)
        return Outcome(len(projector.draws), is_final, view, paired, self._basis(run), run.warnings)

    def _basis(self, run: Run) -> str:
        if run.basis is None:
            return ""
        return scenario_sentences.basis_of_row(self.results, {"basis": run.basis.kind, "rests_on": run.basis.rests_on})
