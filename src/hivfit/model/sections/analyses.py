"""The `analyses` and `printed` sections: their checks, their time, and which form of the model each is of."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hivfit.common.errors import InputError, Location, suggest
from hivfit.common.yamlfile import NUMBER, Node
from hivfit.model.check import check_names
from hivfit.model.clock import FIRST_CALENDAR_YEAR, moment_of
from hivfit.model.dates import DATE, LAST_CALENDAR_YEAR, on_clock
from hivfit.model.language.expression import parse
from hivfit.model.schema import Analyses
from hivfit.model.settings import FILE, FITTED, PAPER
from hivfit.model.structure import EVERYONE, Event, Model, Output, Parameter

R0 = "R0"
MAX_POINTS = 10_000
MAX_ELAPSED = 10_000  # units of time from the start to a chosen time
NAMED = ("curves", "sweeps", "contours")
SINGLE = ("bifurcation", "periodogram", "stochastic")

type Asked = dict[tuple[str, str | int], Any]  # each analysis, by its section and its name or position


def time_from(model: Model, written: float | str, place: Location) -> float:
    """A year, a date or a time on the model's clock, as a time on that clock."""
    text = str(written).strip()
    clock = model.clock
    if DATE.fullmatch(text):
        time = float(on_clock(Node(text, place), clock).value)
    elif NUMBER.fullmatch(text):
        time = float(text)
        # As in a table of data, 2024 is a year even where the model counts days from a date.
        if clock.origin and FIRST_CALENDAR_YEAR <= time < LAST_CALENDAR_YEAR:
            time = clock.time_of(moment_of(time))
    else:
        raise place.error(f"'{text}' is not a year, a date such as 2020-03-01, or a time on the model's clock")
    if not 0 <= time - model.start <= MAX_ELAPSED:
        where = "before" if time < model.start else f"more than {MAX_ELAPSED:,} {clock.unit or 'unit'}s after"
        raise place.error(f"{text} is {where} the model's start, which is {clock.words(model.start)}")
    return time


def chosen_time(model: Model) -> float | None:
    """The time at which the user wants the rates held, if any."""
    written = model.spec.analyses.rates_at
    return None if written is None else time_from(model, written, model.tree.at("analyses", "rates_at"))


def with_chosen_time(model: Model, written: float | str | None, place: Location) -> Model:
    """The model with this in the place of its file's `rates_at`, unless it is None."""
    if written is None:
        return model
    time_from(model, written, place)
    analyses = model.spec.analyses.model_copy(update={"rates_at": str(written)})
    return replace(model, spec=model.spec.model_copy(update={"analyses": analyses}))


def shared_out(written: Model, fitted: Model | None) -> dict[str, Model]:
    """By where its values come from, each form of the model with just the analyses that are of that form.

    The paper's are `printed` and those that `answers` names. The rest are of the fitted model if there is one,
    unless they name something that its `when_fitted` section removes.
    """
    own = _asked(written.spec.analyses)
    answering = {name for answer in written.spec.answers for name in answer.see}
    of_paper = {key: item for key, item in own.items() if _name_in_answers(key) in answering}
    rest = {key: item for key, item in _asked((fitted or written).spec.analyses).items() if key not in of_paper}
    forms = {}
    if fitted:
        lacking = {key: own[key] for key in rest if key in own and not _is_sound(fitted, {key: rest[key]})}
        forms[FITTED] = _with_only(fitted, {key: item for key, item in rest.items() if key not in lacking})
        if lacking:
            forms[FILE] = _with_only(written, lacking, rates_at=None)
    else:
        forms[FILE] = _with_only(written, rest)
    if of_paper or written.spec.printed or written.spec.as_published:
        forms[PAPER] = _with_only(written, of_paper, printed=True, rates_at=None)
    return forms


def _name_in_answers(key: tuple[str, str | int]) -> str:
    section, name = key
    return str(name) if section in NAMED else section


def _asked(analyses: Analyses) -> Asked:
    asked: Asked = {(section, name): item for section in NAMED for name, item in getattr(analyses, section).items()}
    asked |= {("sensitivity", position): item for position, item in enumerate(analyses.sensitivity)}
    return asked | {(section, 0): getattr(analyses, section) for section in SINGLE if getattr(analyses, section)}


def _with_only(model: Model, asked: Asked, printed: bool = False, **changes: None) -> Model:
    """The model with these analyses and their probes."""
    sections: dict[str, Any] = {section: asked.get((section, 0)) for section in SINGLE}
    for section in NAMED:
        sections[section] = {name: item for (own, name), item in asked.items() if own == section}
    sections["sensitivity"] = [item for (own, _), item in asked.items() if own == "sensitivity"]
    analyses = model.spec.analyses.model_copy(update=sections | changes)
    update = {"analyses": analyses, "printed": model.spec.printed if printed else [], "answers": []}
    return with_probes(replace(model, spec=model.spec.model_copy(update=update)))


def _is_sound(model: Model, asked: Asked) -> bool:
    try:
        _with_only(model, asked)
    except InputError:
        return False
    return True


def with_probes(model: Model) -> Model:
    """Adds a probe for each expression that the two sections ask for: an output that is named by its own text."""
    probes = {}
    parameters = [parameter.name for parameter in model.all(Parameter) if not parameter.indices]
    for text, named, place in _requests(model):
        for name in named:
            if name not in parameters:
                raise place.error(f"'{name}' is not a parameter without an index" + suggest(name, parameters))
        if text != R0:
            probes[text] = probe(model, text, place)
    chosen_time(model)
    known = list(map(_name_in_answers, _asked(model.spec.analyses)))
    for position, answer in enumerate(model.spec.answers):
        for name in (name for name in answer.see if name not in known):
            raise model.tree.at("answers", position).error(
                f"there is no curve, sweep or contour '{name}'" + suggest(name, known)
            )
    return replace(model, probes=tuple(probes.values()))


def probe(model: Model, text: str, place: Location) -> Output:
    """The output of that name, or else a new output for that expression."""
    named = [item for item in model.outputs if item.name == text and item.strata == (EVERYONE,)]
    if named and text not in model.quantities:
        return named[0]
    check_names(model, value := parse(text, place), set(), "the analysis", place)
    return Output(name=text, value=value, strata=(EVERYONE,), place=place)


def _requests(model: Model) -> Iterator[tuple[str, list[str], Location]]:
    """Each expression that is asked for, with the parameters that its analysis sets, and its source location."""
    analyses, tree = model.spec.analyses, model.tree
    for name, curve in analyses.curves.items():
        yield curve.of, [curve.parameter], tree.at("analyses", "curves", name)
    for name, sweep in analyses.sweeps.items():
        place = tree.at("analyses", "sweeps", name)
        if any(len(values) != len(sweep.values) for values in sweep.together.values()):
            raise place.error("each parameter under 'together' needs as many values as 'values' has")
        for text in (sweep.of, *sweep.also):
            yield _over_time(text, place), [sweep.parameter, *sweep.together, *sweep.set], place
    for name, contour in analyses.contours.items():
        place = tree.at("analyses", "contours", name)
        if contour.x.parameter == contour.y.parameter or contour.x.points * contour.y.points > MAX_POINTS:
            raise place.error(f"a contour needs two different parameters, and at most {MAX_POINTS:,} points")
        text = _over_time(contour.of, place) if contour.measure == "period" else contour.of
        yield text, [contour.x.parameter, contour.y.parameter], place
    for position, asked in enumerate(analyses.sensitivity):
        yield asked.of, [], tree.at("analyses", "sensitivity", position)
    if analyses.bifurcation:
        if any(event.repeats for event in model.all(Event)):
            raise tree.at("analyses", "bifurcation").error("a model with an event that repeats has no equilibria")
        yield R0, [analyses.bifurcation.parameter], tree.at("analyses", "bifurcation")
    if analyses.periodogram:
        place = tree.at("analyses", "periodogram")
        yield _over_time(analyses.periodogram, place), [], place
    for position, claim in enumerate(model.spec.printed):
        place = tree.at("printed", position)
        if claim.measure in ("threshold", "sensitivity", "per_cent_change") and not claim.parameter:
            raise place.error(f"the measure '{claim.measure}' needs a 'parameter'")
        text = _over_time(claim.of, place) if claim.measure == "peak_time" else claim.of
        yield text, [*claim.set, *filter(None, [claim.parameter])], place


def _over_time(text: str, place: Location) -> str:
    if text == R0:
        raise place.error("this needs a compartment or an expression under 'of', because R0 does not vary in time")
    return text
