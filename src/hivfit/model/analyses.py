"""The `analyses` and `printed` sections, checked against the model as written."""

from collections.abc import Iterator

from hivfit.errors import Place, suggest
from hivfit.model.check import check_names
from hivfit.model.expression import parse
from hivfit.model.structure import EVERYONE, Event, Model, Output, Parameter
from hivfit.yamlfile import Node

R0 = "R0"


def read_probes(model: Model, tree: Node) -> tuple[Output, ...]:
    """An output, named by its own text, for each expression that the two sections ask for."""
    probes = {}
    parameters = [parameter.name for parameter in model.all(Parameter) if not parameter.indices]
    for text, named, place in _requests(model, tree):
        for name in named:
            if name not in parameters:
                raise place.error(f"'{name}' is not a parameter without an index" + suggest(name, parameters))
        if text != R0:
            check_names(model, value := parse(text, place), set(), "the analysis", place)
            probes[text] = Output(name=text, value=value, strata=(EVERYONE,), place=place)
    return tuple(probes.values())


def _requests(model: Model, tree: Node) -> Iterator[tuple[str, list[str], Place]]:
    analyses = model.written.analyses
    for name, curve in analyses.curves.items():
        yield curve.of, [curve.parameter], tree.at("analyses", "curves", name)
    for name, sweep in analyses.sweeps.items():
        place = tree.at("analyses", "sweeps", name)
        yield _over_time(sweep.of, place), [sweep.parameter], place
    if analyses.bifurcation:
        if any(event.repeats for event in model.all(Event)):
            raise tree.at("analyses", "bifurcation").error("a model with an event that repeats has no equilibria")
        yield R0, [analyses.bifurcation.parameter], tree.at("analyses", "bifurcation")
    if analyses.periodogram:
        place = tree.at("analyses", "periodogram")
        yield _over_time(analyses.periodogram, place), [], place
    for position, claim in enumerate(model.written.printed):
        place = tree.at("printed", position)
        if claim.measure in ("threshold", "sensitivity", "per_cent_change") and not claim.parameter:
            raise place.error(f"the measure '{claim.measure}' needs a 'parameter'")
        text = _over_time(claim.of, place) if claim.measure == "peak_time" else claim.of
        yield text, [*claim.set, *filter(None, [claim.parameter])], place


def _over_time(text: str, place: Place) -> str:
    if text == R0:
        raise place.error("this needs a compartment or an expression under 'of', for R0 does not vary in time")
    return text
