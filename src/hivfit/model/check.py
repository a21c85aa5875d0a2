"""Checks on a model. Each raises an InputError that names the line of the mistake."""

import graphlib
import math
import re

from hivfit.common.errors import InputError, Location, suggest
from hivfit.model.bounds import values_of
from hivfit.model.language.equations import factors
from hivfit.model.language.expression import (
    COMPARISONS,
    Call,
    Expression,
    Label,
    Name,
    OfLabel,
    Same,
    Sum,
    calls,
    children,
    free_indices,
    walk,
)
from hivfit.model.language.time_lines import spelt_out
from hivfit.model.limits import MAX_FREE, SizeLimit
from hivfit.model.names import meant_by
from hivfit.model.structure import (
    START,
    TIME,
    WINDOW,
    Compartment,
    Definition,
    Event,
    Flow,
    Model,
    Parameter,
    Pooled,
    Series,
    SeriesArray,
    TimeVarying,
)
from hivfit.model.windows import check_window


def check_model(model: Model) -> None:
    """Every expression must use known names and the right indices, and none may be defined by itself."""
    compartments = model.all(Compartment)
    moves: list[Flow | Event] = [*model.all(Flow), *model.all(Event)]
    for move in moves:
        _check_ends(model, move)
    for output in (output for output in model.outputs if output.drawn_with):
        alike = {other.name for other in model.outputs if other.strata == output.strata and not other.drawn_with}
        if output.drawn_with not in alike:
            raise output.place.error(
                "'drawn_with' must name an output that has the same strata and no 'drawn_with' of its own, and "
                f"'{output.drawn_with}' is not such an output" + suggest(output.drawn_with, alike)
            )
    uses = [
        *((f"the initial value of {item.name}", item.initial, item) for item in compartments),
        *((_subject(item), item.value, item) for item in model.all(Definition)),
        *((f"output {item.name}", item.value, item) for item in (*model.outputs, *model.formulas)),
    ]
    for subject, expression, owner in uses:
        check_names(model, expression, set(owner.indices), subject, owner.place)
    _check_circles(model)
    for subject, expression, owner in uses:
        _check_functions(model, expression, subject, owner.place)
    for compartment in compartments:
        if model.uses_state(compartment.initial):
            raise compartment.place.error(f"the initial value of {compartment.name} cannot depend on a compartment")
    for pooled in model.all(Pooled):
        if not model.is_constant(pooled.value):
            raise pooled.place.error(f"the prior of {pooled.name} cannot depend on time or on a compartment")
    for path in model.all(TimeVarying):
        if not model.is_constant(path.sd):
            raise path.place.error(f"the 'sd' of {path.name} cannot depend on time or on a compartment")
        first = model.quantities[f"{path.name}_start"]
        lowest, highest = {"log": (0, math.inf), "logit": (0, 1), "linear": (-math.inf, math.inf)}[path.scale]
        if isinstance(first, Parameter) and not all(lowest < value < highest for value in first.values):
            raise path.place.error(
                f"the value of {path.name} has no {path.scale}. "
                "The log scale needs a value above 0, and the logit scale one between 0 and 1. "
                "Change the value, or choose another 'scale'"
            )
    for move in moves:
        if WINDOW in model.depends_on(move.value):
            raise move.place.error(f"{_subject(move)} depends on over_year(), which only outputs may use")
    for time in (model.quantities[name.name] for event in model.all(Event) for name in event.timetable):
        if not model.is_constant(Name(time.name)):
            raise time.place.error("the times of an event may depend on parameters, and not on time or compartments")


def check_held_at_baseline(model: Model) -> None:
    for name in model.spec.held_at_baseline:
        item = model.quantities.get(name)
        copied = item.value if isinstance(item, Definition) else None
        if not (isinstance(copied, Name) and isinstance(model.quantities.get(copied.name), Parameter)):
            raise model.tree.at("held_at_baseline").error(
                f"'{name}' must be a definition that copies one parameter, such as `usual_rate: rate`"
            )


def check_reproduction(model: Model) -> None:
    """The `reproduction` section may name only compartments, or their strata."""
    known = [compartment.name for compartment in model.all(Compartment)]
    section = model.spec.reproduction
    for key in ("infected", "recovered", "dead", "groups"):
        for name in getattr(section, key) or ():
            whole = model.quantities.get(name.split("[")[0])
            is_stratum = key != "groups" and isinstance(whole, Compartment) and name in model.element_names(whole)
            if name not in known and not is_stratum:
                place = model.tree.at("reproduction", key)
                raise place.error(f"'{name}' is not a compartment" + suggest(name, known))


def check_free_parameters(model: Model) -> None:
    if not model.free_parameters:
        raise model.tree.at("parameters").error("no parameter has a 'prior', so there is nothing to fit")
    free = SizeLimit(MAX_FREE, "parameters to fit")
    for parameter in model.free_parameters:
        free.add(len(parameter.values), parameter.place)


def check_has_fitted_rows(model: Model) -> None:
    if not any(target.fitted for target in model.observed):
        raise model.tree.at("observe").error("there is nothing under 'observe' to fit the model to")


def unmarked_infections(model: Model) -> InputError:
    """The error for a model that is asked for R0 and marks no new infections, at the flow that is most like one."""
    cause = "no flow has 'infection: true', so the model has no R0. Add it to each flow of new infections"
    if model.spec.equations:
        cause = (
            "no term is marked with infection(), so the model has no R0. "
            "Put infection(...) around each term of new infections, in the equation that gains it"
        )
    for flow in model.all(Flow):
        # An infection needs a meeting, so its rate has two factors that depend on compartments.
        meeting = [part for part, power in factors(flow.value, 1) if power > 0 and model.uses_state(part)]
        if flow.destination and len(meeting) > 1:
            return flow.place.error(f"{cause}. On this line, the flow into {flow.destination.name} looks like one")
    return model.place.error(cause)


def _subject(item: Definition) -> str:
    if isinstance(item, Flow) and re.fullmatch(r"term_\d+", item.name):
        return "the equation"
    return item.name[1:] if item.name[0] == "#" else f"{'flow' if isinstance(item, Flow) else 'definition'} {item.name}"


def _check_ends(model: Model, flow: Flow | Event) -> None:
    subject = _subject(flow)
    if flow.origin == flow.destination:
        raise flow.place.error(f"{subject} needs 'from' or 'to', and they must differ")
    if isinstance(flow, Flow) and flow.infection and flow.destination is None:
        raise flow.place.error(f"{subject} is an infection, so it needs 'to'")
    known = [compartment.name for compartment in model.all(Compartment)]
    for end in filter(None, (flow.origin, flow.destination)):
        if end.name not in known:
            raise flow.place.error(f"{subject}: '{end.name}' is not a compartment" + suggest(end.name, known))
        check_names(model, end, set(flow.indices), subject, flow.place)
        if any(end.unshifted.indices.count(shift.index) > 1 for shift in end.shifts.values()):
            raise flow.place.error(
                f"{subject}: an index that is shifted, as in a + 1, may appear only once in '{end.name}'"
            )


def check_names(model: Model, node: Expression, bound: set[str], subject: str, place: Location) -> None:
    """Check the names and indices in an expression. `bound` holds the indices that it may use freely."""

    def dimension_of(index: str) -> str:
        if index not in model.dimensions:
            raise place.error(f"{subject} uses the unknown index '{index}'" + suggest(index, model.dimensions))
        return model.dimensions[index].name

    def bound_dimension(index: str) -> str:
        name = dimension_of(index)
        if index not in bound:
            raise place.error(
                f"{subject} uses index '{index}', which is neither on its left nor in a sum. "
                f"Add the index to the name that is being defined, or write sum({index}, ...)"
            )
        return name

    if isinstance(node, Sum):
        dimension_of(node.index)
        if node.index in bound:
            raise place.error(f"{subject} sums over '{node.index}', which is already in use; take another index")
        bound = bound | {node.index}
    elif isinstance(node, Same) and bound_dimension(node.first) != bound_dimension(node.second):
        raise place.error(f"{subject} compares indices of different dimensions")
    elif isinstance(node, OfLabel):
        bound_dimension(node.index)
        values_of(node, model.dimensions[node.index], place)
    elif isinstance(node, Name):
        if node.name not in model.quantities and node.name not in (TIME, START):
            raise place.error(f"{subject} uses '{node.name}'" + meant_by(model, node.name))
        declared = model.quantities[node.name].indices if node.name in model.quantities else ()
        if node.shifts and isinstance(model.quantities.get(node.name), Series):
            raise place.error(f"{subject} shifts an index of the series '{node.name}'; name it under 'define' first")
        if len(declared) != len(node.indices):
            form = f"{node.name}[{', '.join(declared)}]" if declared else f"{node.name}, with no index"
            raise place.error(
                f"{subject} gives '{node.name}' {len(node.indices)} indices, but the file declares it as {form}"
            )
        for index, axis in zip(node.unshifted.indices, (model.dimensions[name] for name in declared), strict=True):
            if isinstance(index, Label) and index.text not in axis.labels:
                raise place.error(f"'{index.text}' is not a {axis.name}" + suggest(index.text, axis.labels))
            if isinstance(index, str) and bound_dimension(index) != axis.name:
                raise place.error(f"{subject}: '{node.name}' needs an index over {axis.name} where it has '{index}'")
    for child in children(node):
        check_names(model, child, bound, subject, place)


def definitions_in_order(model: Model) -> list[Definition]:
    """Definitions and flows, each after those that it uses."""
    definitions = {definition.name: definition for definition in model.all(Definition)}
    uses = {
        name: [node.name for node in walk(definition.value) if isinstance(node, Name) and node.name in definitions]
        for name, definition in definitions.items()
    }
    return [definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()]


def _check_circles(model: Model) -> None:
    try:
        ordered = definitions_in_order(model)
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        place = model.quantities[circle[0]].place
        raise place.error(f"'{circle[0]}' is defined by itself: {' uses '.join(circle)}") from None
    # This fills the model's cache of dependencies. In this order, a long chain of definitions needs no deep recursion.
    for definition in ordered:
        model.depends_on(Name(definition.name))


def _check_functions(model: Model, expression: Expression, subject: str, place: Location) -> None:
    for node in walk(expression):
        if not isinstance(node, Call):
            continue
        first = node.arguments[0]
        if node.function in ("step", "ramp") and not all(map(model.is_constant, node.arguments)):
            example = "step(10) for t >= 10" if node.function == "step" else "ramp(10, 20)"
            raise place.error(
                f"{subject}: {node.function}() takes dates that do not change in a run, such as {example}"
            )
        if node.function == "if" and not (model.is_constant(first) or _is_condition(model, first)):
            raise place.error(f"{subject}: if() takes a comparison first, such as if(t > 10, a, b)")
        if node.function == "infection":
            raise place.error(f"{subject}: infection() marks a term under 'equations'; a flow takes 'infection: true'")
        if node.function == "over_year" and WINDOW in model.depends_on(first):
            raise place.error(f"{subject} has one over_year() inside another")
        if node.function == "over_year":
            check_window(model, node, subject, place)
        is_series = isinstance(first, Name) and isinstance(model.quantities.get(first.name), Series)
        if node.function in ("slope", "at") and not is_series:
            raise place.error(f"{subject}: {node.function}() takes the name of an input with 'data'")
        is_array = isinstance(first, Name) and isinstance(model.quantities.get(first.name), SeriesArray)
        if node.function == "at" and is_array and free_indices(node.arguments[1]):
            raise place.error(f"{subject}: at() takes one time for all the strata of a series")


def _is_condition(model: Model, node: Expression) -> bool:
    node = spelt_out(model, node)
    if isinstance(node, Call) and node.function in ("*", "+", "-", "min", "max"):
        return all(model.is_constant(part) or _is_condition(model, part) for part in node.arguments)
    return calls(node, *COMPARISONS, "step")
