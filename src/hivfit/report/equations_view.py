"""A model's flow diagram, equations and symbols, for its page in the report. The thesis chapter has the same."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from hivfit.analyse.intervals import QUANTILES
from hivfit.model.language.expression import Name
from hivfit.model.structure import Compartment, Definition, Dimension, Effect, Model, Parameter, Pooled, Series, Table
from hivfit.report.chapter.diagram import Diagram, diagram_of
from hivfit.report.chapter.equations import MAX_LABELS, Equations, equations_of, own_symbol
from hivfit.report.chapter.parameters import listed_parameters
from hivfit.report.formulas import as_mathml
from hivfit.report.line_breaks import broken
from hivfit.report.sources import sources_of
from hivfit.report.style import parameter_value
from hivfit.report.typeset import meaning, symbol

PHONE_LINE = 23.0  # ems, as `line_breaks` estimates them
PHONE_COLUMNS = (3, 2)  # of boxes in a diagram
MAX_VALUES = 6  # a quantity with more has their range in place of a list


@dataclass(frozen=True)
class Symbol:
    """One row of a list of symbols."""

    latex: str
    description: str
    value: str = ""
    sources: Sequence[str] = ()
    distribution: str = ""  # as LaTeX, for a pooled parameter


@dataclass(frozen=True)
class EquationsView:
    diagram: Diagram | None
    equations: Equations
    compartments: list[Symbol]
    indices: list[Symbol]
    parameters: list[Symbol]
    others: list[Symbol]  # the inputs, and the definitions that have a description


def equations_view(model: Model, estimates: Sequence[Mapping[str, Any]]) -> EquationsView:
    """`estimates` are the rows of the table of fitted parameters."""
    inputs: list[Series | Table] = [*model.all(Series), *model.all(Table)]
    described = [item for item in model.all(Definition) if item.description and not isinstance(item, Pooled)]
    others = [_input(model, item) for item in inputs if item.name[0] != "#"]
    others += [Symbol(own_symbol(item), item.description) for item in described if item.name[0] != "#"]
    equations = equations_of(model)
    return EquationsView(
        diagram=diagram_of(model, PHONE_COLUMNS),
        equations=equations,
        compartments=[Symbol(own_symbol(item), item.description) for item in model.all(Compartment)],
        indices=[_indices(dimension, indices) for dimension, indices in equations.dimensions.items()],
        parameters=[_parameter(model, item, stated, estimates) for item, stated in listed_parameters(model)],
        others=others,
    )


def _indices(dimension: Dimension, indices: Sequence[str]) -> Symbol:
    labels = dimension.labels
    words = f"{len(labels)} labels, from {labels[0]} to {labels[-1]}" if len(labels) > MAX_LABELS else ", ".join(labels)
    return Symbol(", ".join(symbol(Name(index)) for index in indices), dimension.name.replace("_", " "), words)


def _parameter(
    model: Model, item: Parameter | Pooled, stated: Parameter, estimates: Sequence[Mapping[str, Any]]
) -> Symbol:
    if isinstance(item, Pooled):
        return Symbol(own_symbol(item), item.description, "Fitted.", stated.sources, meaning(item))
    rows = [row for row in estimates if row["owner"].name == item.name]
    if not rows:
        value = f"Fixed at {_values(model, item)}."
    elif len(rows) > 1 or isinstance(item, Effect):
        value = f"Fitted, with {len(rows)} values."
    else:
        (row,) = rows
        median, lower, upper = (parameter_value(row["posterior"][end], row["digits"], model, item) for end in QUANTILES)
        value = f"Fitted: {median} ({lower} to {upper})."
    return Symbol(own_symbol(item), item.description, value, item.sources)


def _input(model: Model, item: Series | Table) -> Symbol:
    indicators = dict.fromkeys(row.indicator.replace("_", " ") for row in item.rows)
    description = item.description or (f"The data on {', '.join(indicators)}" if indicators else "")
    if isinstance(item, Series):
        value = f"A series from {model.clock.words(min(item.times))} to {model.clock.words(max(item.times))}."
    else:
        value = f"Fixed at {_values(model, item)}."
    return Symbol(own_symbol(item), description, value, sources_of(item))


def _values(model: Model, item: Parameter | Table) -> str:
    def written(value: float) -> str:
        text = parameter_value(value, 6, model, item)
        return re.sub(r"\.0*$|(\.\d*[1-9])0+$", r"\1", text)

    if len(set(item.values)) == 1:
        return written(item.values[0])
    if len(item.values) <= MAX_VALUES and len(item.indices) == 1:
        labels = model.dimensions[item.indices[0]].labels
        return "; ".join(f"{written(value)} ({label})" for label, value in zip(labels, item.values, strict=True))
    return f"{len(item.values):,} values, from {written(min(item.values))} to {written(max(item.values))}"


@lru_cache(maxsize=4096)
def maths(latex: str) -> str:
    """A formula as a MathML element. A user's text in it is escaped."""
    # The converter gives each letter of an upright word an element of its own, and has no sized braces.
    plain = re.sub(r"\\math(?:rm|sf)\{([^{}]*)\}", lambda word: "\\text{" + word[1].replace("\\ ", " ") + "}", latex)
    content = as_mathml(re.sub(r"\\big[lr]", "", plain))
    # Browsers assume these attributes, and the report has thousands of formulas.
    content = re.sub(r' stretchy="true" fence="true"( form="\w+")?(?=>)', "", content)
    return f"<math>{content.removeprefix('<mrow>').removesuffix('</mrow>')}</math>"


def equation(left: str, right: str) -> str:
    """An equation in parts that each fit a phone. Browsers break no line within a formula, but do between two."""
    # An empty term gives a leading plus or minus its usual space.
    parts = [maths(f"\\text{{}} {part}") for part in broken(right, PHONE_LINE)]
    return " ".join([maths(left), *parts])


def with_maths(text: str) -> str:
    """One of hivfit's own sentences, whose formulas stand between dollar signs."""
    return "".join(maths(part) if number % 2 else html.escape(part) for number, part in enumerate(text.split("$")))
