"""What the report opens on, and what the brief holds."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from hivfit.model.counted import counted_by
from hivfit.report import burden, maps, places, sentences
from hivfit.report.answers import Answer, answers_of, certainty
from hivfit.report.charts import Chart
from hivfit.report.fit_charts import lead_chart
from hivfit.report.scenario_sentences import DALY, policies
from hivfit.report.style import Scale, describe, number
from hivfit.results.fit_result import FitResult

HEADLINES = ("plhiv", "prevalence", "new_infections", "aids_deaths")
# The outputs that add children to adults, in a model that has both.
ALL_AGES = {"plhiv": "all_ages_plhiv", "new_infections": "all_ages_infections", "aids_deaths": "all_ages_deaths"}
MAX_NUMBERS, MAX_POLICIES = 4, 9


@dataclass(frozen=True)
class Headline:
    """One of the large numbers at the top of a page."""

    figure: str
    interval: str
    label: str


@dataclass(frozen=True)
class Summary:
    """The parts of the summary view. A fit that cannot be relied on has no answers, numbers or policies."""

    fit: FitResult
    how_to_read: str
    answers: dict[str, Answer]
    certainty: Answer
    numbers: list[Headline]
    policies: list[str]
    curve: Chart
    map: Chart | None

    @property
    def glossary(self) -> str:
        """What a DALY is, if an answer speaks of one and none has spelt it out."""
        text = " ".join(text for answer in self.answers.values() for text in (answer.lead, *answer.details))
        return DALY if "DALY" in text and "disability-adjusted" not in text else ""


def headlines(fit: FitResult) -> list[Headline]:
    """For a model's own page: the main outputs where the data end, and R0."""
    found = _levels(fit, HEADLINES, fit.now)
    if not math.isfinite(fit.r0["median"]):
        return found[:MAX_NUMBERS]
    effective = fit.reproduction("R_effective")
    now = [
        _headline(row, Scale(1, ""), f"Infections from each case, {fit.model.clock.words(fit.now)}")
        for row in effective[effective["time"] == fit.now].to_dict("records")
    ]
    r0 = fit.headline("R0")
    first = Headline(
        number(r0["median"], 2),
        f"{number(r0['lower'], 2)} to {number(r0['upper'], 2)}",
        "R0: infections from each case, at the start",
    )
    return [*found[: MAX_NUMBERS - 1], first, *now][:MAX_NUMBERS]


def _levels(fit: FitResult, outputs: Iterable[str], time: float) -> list[Headline]:
    """These outputs and then the observed ones, at one time. They are pooled if the alternatives' results have them."""
    found = []
    for output in dict.fromkeys((*outputs, *(block.output for block in fit.model.observed))):
        curve = fit.curve(output)
        title, scale = describe(fit.model, output)
        whom = counted_by(fit.model, output)
        name = title.removesuffix(f" ({whom})")
        if whom:
            name = name.removesuffix(", all ages")
        for own in curve[curve["time"] == time].to_dict("records"):
            label = f"{name} {sentences.when(fit, time)}" + (f", {whom}" if whom else "")
            found.append(_headline(own | fit.pooled(f"{output}_{time:g}"), scale, label))
    return found


def _headline(row: dict, scale: Scale, label: str) -> Headline:
    return Headline(scale.write(row["median"]), f"{scale.figure(row['lower'])} to {scale.write(row['upper'])}", label)


def _numbers(fit: FitResult) -> list[Headline]:
    """Deaths take the place of R0, which priors mostly decide. A model with no deaths and no places keeps R0."""
    if fit.curve("aids_deaths").empty and not fit.places:
        return headlines(fit)
    outputs = [ALL_AGES[name] if len(fit.curve(ALL_AGES.get(name, ""))) else name for name in HEADLINES]
    return _levels(fit, outputs, burden.year_of(fit))[:MAX_NUMBERS]


def _how_to_read(fit: FitResult) -> str:
    year, words = burden.year_of(fit), fit.model.clock.words
    text = f"Figures are for {words(year)}"
    if year > fit.now:
        text += f", projected from data that end in {words(fit.now)}"
    elif year == fit.now:
        text += ", where the data end"
    return f"{text}. Each is the model's best estimate, with its 95% uncertainty interval."


def _map(fit: FitResult) -> Chart | None:
    """New infections by place in the summary's year, or the first map of a model whose equations run over places."""
    if whole := places.map_chart(fit):
        chart = maps.single_maps(fit, whole)[list(places.OUTPUTS).index("new_infections")]
        return replace(chart, note="Best estimates, in people a year.")
    return maps.single_maps(fit, maps.map_chart(fit))[0] if fit.model.geography else None


def summary_of(fits: Sequence[FitResult]) -> Summary:
    """Summarise the first fit. No other model's figures are shown, for they would not add up to these."""
    fit = fits[0]
    is_reliable = sentences.is_reliable(fit)
    return Summary(
        fit=fit,
        how_to_read=_how_to_read(fit) if is_reliable else "",
        answers=answers_of(fit),
        certainty=certainty(fit),
        numbers=_numbers(fit) if is_reliable else [],
        policies=policies(fit)[:MAX_POLICIES] if is_reliable else [],
        curve=lead_chart(fit),
        map=_map(fit),
    )
