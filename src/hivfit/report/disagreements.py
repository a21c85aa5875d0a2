"""Questions that two models answer differently. The reasons are the model file's, and the numbers are the results'."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from hivfit.model.counted import counted_by
from hivfit.model.schema import Preference
from hivfit.model.sections.policy import BASELINE
from hivfit.model.structure import EVERYONE
from hivfit.report import burden, places, scenario_sentences
from hivfit.report.sentences import interval, is_reliable
from hivfit.report.style import describe, titled
from hivfit.results.fit_result import FitResult


@dataclass(frozen=True)
class Disagreement:
    """One entry of the `preferred_to` of `ours`. `theirs` is the fit that it names."""

    ours: FitResult
    theirs: FitResult
    entry: Preference

    @property
    def _sides(self) -> list[tuple[FitResult, str]]:
        return list(zip((self.ours, self.theirs), self.entry.scenarios or (BASELINE, BASELINE), strict=True))

    @property
    def advice(self) -> str:
        if not is_reliable(self.ours):
            return f"Do not quote “{self.ours.title}” from this report: its fit did not converge, or misses its data."
        return f"Quote “{self.ours.title}”. {self.entry.because}".strip()

    @property
    def faults(self) -> list[str]:
        """What the entry names and the results lack. A slip in these words must not cost the user the report."""
        prefix = f"'preferred_to' in the model {self.ours.model.name} names"
        found = [
            f"{prefix} the scenario '{scenario}', which {fit.model.name} does not have."
            for fit, scenario in self._sides
            if scenario != BASELINE and scenario not in fit.scenarios
        ]
        return found or [
            f"{prefix} '{output}'{f' in {place}' * (place != EVERYONE)}, which {fit.model.name} has no result for."
            for output, place in self._levels
            for fit, scenario in self._sides
            if not _level(fit, scenario, output, place, self._time)
        ]

    @property
    def _levels(self) -> list[tuple[str, str]]:
        return [(output, place) for output in self.entry.outputs for place in (EVERYONE, *self.entry.places)]

    @property
    def _time(self) -> float:
        """Scenarios are compared where their projections end, and baselines in the summary's year."""
        if self.entry.scenarios:
            return float(min(fit.table("projections")["time"].max() for fit in (self.ours, self.theirs)))
        return burden.year_of(self.ours)

    def table(self) -> pd.DataFrame:
        """A row for each figure, and a column for each model."""
        return pd.DataFrame(self._rows(), columns=["Figure", *(titled(fit, fit.title) for fit, _ in self._sides)])

    def _rows(self) -> Iterator[list[str]]:
        if self.entry.scenarios:
            yield ["Scenario", *(fit.scenarios.get(name, "Baseline") for fit, name in self._sides)]
            for quantity, noun in scenario_sentences.ADULTS.items():
                if all(fit.headline(quantity, name) for fit, name in self._sides):
                    yield [noun.capitalize(), *(_effect(fit, name, quantity) for fit, name in self._sides)]
        for output, place in self._levels:
            label = describe(self.ours.model, output)[0].partition(" (")[0]
            label += f", {place}" * (place != EVERYONE) + f", {self.ours.model.clock.words(self._time)}"
            yield [label, *(_level(fit, name, output, place, self._time) for fit, name in self._sides)]


def _effect(fit: FitResult, scenario: str, quantity: str) -> str:
    figure = scenario_sentences.figure(fit, scenario, quantity)
    return f"{figure}{scenario_sentences.among(fit, quantity)}, {scenario_sentences.period(fit, [scenario])}"


def _level(fit: FitResult, scenario: str, output: str, place: str, time: float) -> str:
    """An output in words, from the model's own curve or else from its places. Empty if it has neither."""
    curve = fit.curve(output, place, scenario)
    for row in curve[curve["time"] == time].to_dict("records"):
        whom = counted_by(fit.model, output, place)
        return interval(row, describe(fit.model, output)[1]) + f" among {whom}" * bool(whom)
    if scenario != BASELINE or not fit.places or place not in fit.places.places:
        return ""
    if output not in places.OUTPUTS or time not in set(fit.places.of(place)["time"]):
        return ""
    _, own, scale = places.headlines(fit.places, place, int(time))[output]
    whom = "people of all ages" if own["age"] == EVERYONE else f"adults {burden.age_words(own['age'])}"
    return f"{interval(own, scale)} among {whom}"


def disagreements(fits: Sequence[FitResult]) -> list[Disagreement]:
    """Those for which both models are in the report."""
    by_name = {fit.model.name: fit for fit in fits}
    return [
        Disagreement(fit, by_name[entry.model], entry)
        for fit in fits
        for entry in fit.model.spec.preferred_to
        if entry.model in by_name and entry.model != fit.model.name
    ]
