"""A model's equations as a thesis prints them: each flow written out, and a compartment's losses gathered."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

from hivfit.model.language.expression import Call, Expression, Name, Sum, call, calls, walk
from hivfit.model.structure import (
    Compartment,
    Control,
    Definition,
    Dimension,
    Event,
    Flow,
    Model,
    Output,
    Pooled,
    Quantity,
    TimeVarying,
)
from hivfit.report.chapter.draft import Draft
from hivfit.report.chapter.notation import element
from hivfit.report.chapter.text import Tex, maths
from hivfit.report.line_breaks import aligned
from hivfit.report.typeset import event_line, flow_amount, latex, meaning, symbol, tidied

MAX_LABELS = 16
# What a reader must be told of the language's own functions.
FUNCTIONS = {
    "step": r"$\mathrm{step}(a)$ is 0 before time $a$, and 1 from then.",
    "ramp": r"$\mathrm{ramp}(a, b)$ rises in a straight line from 0 at time $a$ to 1 at time $b$.",
    "slope": r"$\mathrm{slope}(x)$ is the rate of change of the input $x$.",
    "at": r"$\mathrm{at}(x, a)$ is the value of $x$ at time $a$.",
    "logistic": r"$\mathrm{logistic}(x)$ is $1 / (1 + e^{-x})$.",
    "if": r"$\mathrm{if}(c, x, y)$ is $x$ where $c$ holds, and $y$ elsewhere.",
    "over_year": r"$\mathrm{over\ year}(x, w)$ is the integral of $x$ over the last $w$ units of time, or over the "
    "last one. A third argument is a delay, and a fourth is its standard deviation.",
}
PATHS = {
    "random_walk": "The argument of a random walk is the standard deviation of its change over one unit of time.",
    "spline": "A spline is cubic, and its argument is the standard deviation of the second differences of its "
    "coefficients.",
}
CONDITIONS = "A condition in square brackets is 1 where it holds, and 0 elsewhere."
SHIFTS = "Beyond either end of an index a quantity is 0, and a flow that would cross an end does not run."


@dataclass(frozen=True)
class Equations:
    """A row of a block is a left side, and a right side that begins with its sign. All are LaTeX."""

    blocks: dict[str, list[tuple[str, str]]]  # `changes`, `definitions`, `events`, `starts` and `outputs`
    dimensions: dict[Dimension, list[str]]  # the indices that run over each
    notes: list[str]  # on the notation, with formulas between dollar signs


def write(draft: Draft) -> None:
    model = draft.model
    equations = equations_of(model)
    draft.render(
        "equations.tex",
        **{name: Tex(aligned(rows, name == "changes") if rows else "") for name, rows in equations.blocks.items()},
        compartments=[(maths(own_symbol(item)), item.description) for item in model.all(Compartment)],
        dimensions=equations.dimensions,
        varying=model.all(TimeVarying),
        max_labels=MAX_LABELS,
        controls=model.all(Control),
        notes=[Tex(note) for note in equations.notes],
    )


def equations_of(model: Model) -> Equations:
    model = with_named_flows(model)
    outputs = _outputs(model)
    definitions = _definitions(model, outputs)
    compartments = model.all(Compartment)
    starts = [compartment.initial for compartment in compartments]
    values = [*(item.value for item in (*definitions, *model.all(Flow), *model.all(Event), *outputs)), *starts]
    nodes = [node for value in values for node in walk(value)]
    blocks = {
        "changes": [(f"\\frac{{d{own_symbol(item)}}}{{dt}}", f"= {change(model, item)}") for item in compartments],
        "definitions": [(own_symbol(item), meaning(item)) for item in definitions],
        "events": [
            (left, right) for left, right in (event_line(model, item).split(" &", 1) for item in model.all(Event))
        ],
        "starts": [(f"{own_symbol(item)}({model.start:g})", f"= {latex(item.initial)}") for item in compartments],
        "outputs": [(_output_symbol(item), f"= {latex(item.value)}") for item in outputs],
    }
    blocks = {name: [(left, tidied(right)) for left, right in rows] for name, rows in blocks.items()}
    indices = {index for item in (*compartments, *definitions) for index in item.indices if index[0] != "#"}
    indices |= {node.index for node in nodes if isinstance(node, Sum) and node.index[0] != "#"}
    dimensions = defaultdict(list)
    for index in sorted(indices):
        dimensions[model.dimensions[index]].append(index)
    notes = [words for name, words in FUNCTIONS.items() if any(calls(node, name) for node in nodes)]
    notes += [words for kind, words in PATHS.items() if any(item.kind == kind for item in model.all(TimeVarying))]
    if any("[" in right for rows in blocks.values() for _, right in rows):
        notes.append(CONDITIONS)
    ends = [end for flow in model.all(Flow) for end in _ends(flow)]
    if any(isinstance(node, Name) and node.shifts for node in (*nodes, *ends)):
        notes.append(SHIFTS)
    return Equations(blocks, dimensions, notes)


def with_named_flows(model: Model) -> Model:
    """The model with a short name for each flow that the file leaves unnamed and that cannot be written out."""
    unnamed = [flow for flow in model.all(Flow) if "->" in flow.name and not is_written_out(model, flow)]
    renamed = {flow.name: replace(flow, name=f"flow {number}") for number, flow in enumerate(unnamed, start=1)}
    return replace(model, quantities={**model.quantities, **renamed})


def own_symbol(item: Quantity) -> str:
    return symbol(Name(item.name, item.indices))


def _ends(flow: Flow) -> list[Name]:
    return [end for end in (flow.origin, flow.destination) if end]


def is_written_out(model: Model, flow: Flow) -> bool:
    """A flow between strata has other indices at its two ends, so the equations call it by its name."""
    return all(end.indices == model.quantities[end.name].indices for end in _ends(flow))


def _terms(model: Model, compartment: Compartment, gains: bool) -> Iterator[Expression]:
    for flow in model.all(Flow):
        end = flow.destination if gains else flow.origin
        if end and end.name == compartment.name:
            if is_written_out(model, flow):
                summed = [index for index in flow.indices if index not in end.indices]
                yield reduce(lambda term, index: Sum(index, term), summed, flow.value)
            else:
                yield flow_amount(flow, end, compartment)


def gathered(terms: Iterable[Expression], sizes: Collection[Name | None]) -> list[Expression]:
    """The terms, with those that are rates per head of the same compartment made one, as in `(gamma + mu) I`."""
    rates: dict[Expression, list[Expression]] = defaultdict(list)
    others = []
    for term in terms:
        match term:
            case Call("*", (rate, size)) if size in sizes and size not in walk(rate):
                rates[size].append(rate)
            case _:
                others.append(term)
    return others + [call("*", reduce(partial(call, "+"), own), size) for size, own in rates.items()]


def change(model: Model, compartment: Compartment) -> str:
    """The right side of a compartment's equation."""
    own = Name(compartment.name, compartment.indices)
    others = {flow.origin for flow in model.all(Flow)} - {own}
    gains = gathered(_terms(model, compartment, gains=True), others)
    losses = gathered(_terms(model, compartment, gains=False), [own])
    parts = [f"+ {latex(term, 2 if calls(term, 'negate') else 1)}" for term in gains]
    parts += [f"- {latex(term, 1 if isinstance(term, Sum) else 2)}" for term in losses]
    return " ".join(parts).removeprefix("+ ") or "0"


def _outputs(model: Model) -> list[Output]:
    """Those that are compared with data, or all if there are none. Groups of strata are only sums of these."""
    observed = {block.output for block in model.observed}
    plain = [item for item in model.outputs if not item.pools and all(index[0] != "#" for index in item.indices)]
    return [
        item
        for item in plain
        if (item.name in observed or not observed) and item.value != Name(item.name, item.indices)
        if not any(isinstance(node, Name) and node.name[0] == "#" for node in walk(item.value))
    ]


def _output_symbol(item: Output) -> str:
    is_labelled = not item.indices and item.strata != ("all",)
    return symbol(element(f"{item.name}[{item.strata[0]}]")) if is_labelled else own_symbol(item)


def _definitions(model: Model, outputs: list[Output]) -> list[Definition]:
    """The definitions, and each flow that anything calls by its name. A pooled parameter is in the table."""
    values = [item.value for item in (*model.all(Definition), *outputs)]
    used = {node.name for value in values for node in walk(value) if isinstance(node, Name)}
    return [
        item
        for item in sorted(model.all(Definition), key=lambda item: isinstance(item, Flow))
        if item.name[0] != "#" and not isinstance(item, Pooled)
        if not isinstance(item, Flow) or item.name in used or not is_written_out(model, item)
    ]
