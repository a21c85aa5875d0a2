"""Builds a model's quantities and outputs from the sections of its file."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from hivfit.common.config import USUAL_LAST_YEAR
from hivfit.common.errors import Location
from hivfit.common.study import Study
from hivfit.common.yamlfile import Node, Section
from hivfit.model import schema
from hivfit.model.families import FAMILIES
from hivfit.model.language.expression import Expression, Label, Name, free_indices, parse
from hivfit.model.language.indices import Indices, reference
from hivfit.model.limits import MAX_FLOWS, MAX_IN_ALL, MAX_QUANTITIES, MAX_STATES, SizeLimit
from hivfit.model.priors import Prior
from hivfit.model.sections.inputs import find_table, read_array, read_dimensions
from hivfit.model.sections.moves import read_events, read_flows
from hivfit.model.sections.observed import implied_dispersion, with_observed
from hivfit.model.sections.parameters import read_parameter
from hivfit.model.sections.series import FromRows
from hivfit.model.sections.time_varying import TimeVaryingBuilder
from hivfit.model.structure import (
    CENTRING,
    EVERYONE,
    LONGEST_STEP,
    RUN_IN,
    START,
    TIME,
    Compartment,
    Control,
    Definition,
    Dimension,
    Flow,
    Model,
    Output,
    Parameter,
    Pooled,
    Quantity,
    Table,
)
from hivfit.observations.rows import Observation
from hivfit.readers.reader import ingest, read_observations

# Fields that hold only words for the reader, or changes that are loaded as a model of their own.
NO_FORMULAS = {"title", "question", "description", "basis", "label", "note", "limits", "reason", "proxy", "what", "why"}
NO_FORMULAS |= {"alternatives", "backtests", "preferred_to"}


@dataclass
class Builder:
    """Turns the sections of one checked file into a `Model`."""

    spec: schema.ModelFile
    tree: Node
    study: Study
    given_rows: Sequence[Observation] | None
    elements: SizeLimit = field(default_factory=lambda: SizeLimit(MAX_IN_ALL, "values in all its quantities"))

    @cached_property
    def rows(self) -> Sequence[Observation]:
        if self.spec.tables:
            return read_observations(find_table(name, self.tree.at("tables"), self.study) for name in self.spec.tables)
        return ingest(self.study.data_folder) if self.given_rows is None else self.given_rows

    @cached_property
    def axes(self) -> Indices:
        return Indices(read_dimensions(self.spec, self.tree, self.study))

    @cached_property
    def time_varying(self) -> dict[str, TimeVaryingBuilder]:
        """The time-varying parameters, by their keys in the file. Their knots run until projections usually end."""
        clock = self.spec.clock
        horizon = self.spec.end or (USUAL_LAST_YEAR if clock.in_calendar_years else -math.inf)
        found = {}
        for key, entry in self.spec.parameters.items():
            if entry.random_walk or entry.spline:
                node = self.tree.value["parameters"].value[key]
                found[key] = TimeVaryingBuilder(*self.axes.declared(key, node.place), entry, node, clock.start, horizon)
        return found

    def model(self, path: Path) -> Model:
        """The model before any check of its expressions, and without its observations."""
        if self.spec.end is not None and self.spec.end <= self.spec.clock.start:
            raise self.tree.at("end").error("'end' must be after 'start'")
        knots = {index: axis for item in self.time_varying.values() for index, axis in item.dimensions.items()}
        return Model(
            name=path.stem,
            start=self.spec.clock.start,
            dimensions={**self.axes.dimensions, **knots},
            quantities=self.quantities(),
            outputs=self.outputs(),
            formulas=tuple(self.formulas()),
            spec=self.spec,
            tree=self.tree,
            path=path,
            study=self.study,
            place=self.tree.place,
        )

    def with_observations(self, model: Model) -> Model:
        return with_observed(model, self.tree, self.rows) if self.spec.observe else model

    def with_knots_to_last_row(self, model: Model) -> Model:
        """Gives each time-varying parameter more knots, if the data run on after its last."""
        last = max((row.times[-1] for target in model.observed for row in target.rows), default=-math.inf)
        dimensions, quantities = dict(model.dimensions), dict(model.quantities)
        for item in self.time_varying.values():
            if last > item.horizon:
                longer = replace(item, horizon=last)
                dimensions |= longer.dimensions
                for quantity in longer.quantities(self.axes.size(item.indices)):
                    self.elements.add(self._size(quantity) - self._size(quantities[quantity.name]), quantity.place)
                    quantities[quantity.name] = quantity
        return replace(model, dimensions=dimensions, quantities=quantities)

    def _size(self, quantity: Quantity) -> int:
        own = [index for index in quantity.indices if index in self.axes.dimensions]
        return len(getattr(quantity, "values", ())) or self.axes.size(own)

    def _axes(self, indices: tuple[str, ...]) -> list[Dimension]:
        return [self.axes.dimensions[index] for index in indices]

    def quantities(self) -> dict[str, Quantity]:
        states, flows = SizeLimit(MAX_STATES, "compartments"), SizeLimit(MAX_FLOWS, "flows")
        for key in self.spec.compartments:
            place = self.tree.at("compartments", key, "initial")
            states.add(self.axes.size(self.axes.declared(key, place)[1]), place)
        found: dict[str, Quantity] = {}
        for section in (self.parameters, self.controls, self.inputs, self.compartments, self.definitions, self.moves):
            for quantity in section():
                if quantity.name in (TIME, START):
                    raise quantity.place.error(f"'{quantity.name}' is the model's clock; choose another name")
                if (first := found.setdefault(quantity.name, quantity)) is not quantity:
                    raise quantity.place.error(f"'{quantity.name}' is already defined at {first.place}")
                if len(found) > MAX_QUANTITIES:
                    raise quantity.place.error(
                        f"a model may have at most {MAX_QUANTITIES:,} named quantities; "
                        "use dimensions to write similar ones once"
                    )
                flows.add(self.axes.size(quantity.indices) if isinstance(quantity, Flow) else 0, quantity.place)
                self.elements.add(self._size(quantity), quantity.place)
        if any(isinstance(quantity, Pooled) and quantity.centred for quantity in found.values()):
            found[CENTRING] = Table(name=CENTRING, values=(0.0,))
        if "pi" not in found and _mentions_pi(self.spec):
            found["pi"] = Table(name="pi", values=(math.pi,))
        if self.spec.start_from == "equilibrium":
            found[RUN_IN] = Table(name=RUN_IN, values=(1.0,))
        if self.spec.longest_step:
            found[LONGEST_STEP] = Table(name=LONGEST_STEP, values=(self.spec.longest_step,))
        return found

    def parameters(self) -> Iterator[Quantity]:
        for key, entry in self.spec.parameters.items():
            node = self.tree.value["parameters"].value[key]
            name, indices = self.axes.declared(key, node.place)
            name += "_start" if key in self.time_varying else ""
            yield from read_parameter(name, indices, self._axes(indices), entry, node)
            if key in self.time_varying:
                yield from self.time_varying[key].quantities(self.axes.size(indices))
        for name, observe in self.spec.observe.items():
            rate = FAMILIES[observe.likelihood].dispersion_rate
            if rate and observe.dispersion is None:
                yield Parameter(
                    name=implied_dispersion(name),
                    values=(0.1,),
                    prior=Prior("Exponential", {"lam": rate}),
                    description=f"Dispersion of the counts in {name}",
                    place=self.tree.at("observe", name),
                )

    def controls(self) -> Iterator[Quantity]:
        for key, entry in self.spec.controls.items():
            place = self.tree.at("controls", key)
            name, indices = self.axes.declared(key, place)
            yield Control(
                name=name,
                indices=indices,
                values=(entry.value,) * self.axes.size(indices),
                lower=parse(entry.lower, place),
                upper=parse(entry.upper, place),
                description=entry.description,
                place=place,
            )

    def inputs(self) -> Iterator[Quantity]:
        for key, entry in self.spec.inputs.items():
            node = self.tree.value["inputs"].value[key]
            name, indices = self.axes.declared(key, node.place)
            given = [kind for kind in ("data", "table", "values") if getattr(entry, kind) is not None]
            if len(given) != 1 or not (indices or entry.data):
                needs = "one of 'data', 'table' and 'values'" if indices else "'data', and no 'table' or 'values'"
                raise node.place.error(f"input '{key}' needs {needs}")
            if entry.data:
                yield FromRows(name, indices, self._axes(indices), entry, node).read(self.rows, self.spec.clock)
            else:
                yield read_array(name, indices, entry, self._axes(indices), node, self.study)

    def compartments(self) -> Iterator[Quantity]:
        for key, entry in self.spec.compartments.items():
            place = self.tree.at("compartments", key, "initial")
            name, indices = self.axes.declared(key, place)
            initial = self.axes.expression(entry.initial, indices, place)
            yield Compartment(name=name, indices=indices, initial=initial, description=entry.description, place=place)

    def definitions(self) -> Iterator[Quantity]:
        for key, text in self.spec.define.items():
            place = self.tree.at("define", key)
            name, indices = self.axes.declared(key, place)
            yield Definition(name=name, indices=indices, value=self.axes.expression(text, indices, place), place=place)

    def moves(self) -> Iterator[Quantity]:
        yield from read_flows(self.spec, self.tree, self.axes)
        yield from read_events(self.spec, self.tree, self.axes)

    def outputs(self) -> tuple[Output, ...]:
        outputs = [
            self.output(key, entry, self.tree.at("outputs", key, "value")) for key, entry in self.spec.outputs.items()
        ]
        for name, observe in self.spec.observe.items():
            if observe.output not in [output.name for output in outputs]:
                place = self.tree.at("observe", name, "output")
                value = parse(observe.output, place)
                outputs.append(self._implied(observe.output, value, place))
        for item in self.time_varying.values():
            if item.name not in [output.name for output in outputs]:
                outputs.append(self._implied(item.name, Name(item.name, item.indices), item.node.place))
        seen: set[tuple[str, str]] = set()
        for output in outputs:
            for stratum in output.strata:
                if (output.name, stratum) in seen:
                    raise output.place.error(f"output {output.name} has the stratum '{stratum}' twice")
                seen.add((output.name, stratum))
        return tuple(outputs)

    def _implied(self, name: str, value: Expression, place: Location) -> Output:
        """An output that the file needs, but does not list under `outputs`."""
        indices = self.axes.known(free_indices(value), place)
        return Output(name=name, indices=indices, value=value, strata=self._strata(indices), place=place)

    def _strata(self, indices: tuple[str, ...]) -> tuple[str, ...]:
        members = itertools.product(*(axis.labels for axis in self._axes(indices)))
        return tuple(", ".join(member) or EVERYONE for member in members)

    def output(self, key: str, entry: schema.Output, place: Location) -> Output:
        target = reference(key, place)
        if len(target.indices) == 1 and isinstance(label := target.indices[0], Label):
            strata: tuple[str, ...] = (label.text,)
        else:
            strata = self._strata(self.axes.declared(key, place)[1])
        self.elements.add(len(strata), place)
        return Output(
            name=target.name,
            indices=free_indices(target),
            value=parse(entry.value, place),
            strata=strata,
            label=entry.label,
            unit=entry.unit,
            counts=entry.counts,
            drawn_with=entry.drawn_with,
            place=place,
        )

    def formulas(self) -> Iterator[Output]:
        for key, text in self.spec.reproduction.formulas.items():
            yield self.output(key, schema.Output(value=text), self.tree.at("reproduction", "formulas", key))


def _mentions_pi(part: object) -> bool:
    """Whether some formula in this part of a file may use the constant `pi`."""
    if isinstance(part, Section):
        return any(_mentions_pi(value) for name, value in part if name not in NO_FORMULAS)
    if isinstance(part, dict | list):
        return any(map(_mentions_pi, part.values() if isinstance(part, dict) else part))
    return isinstance(part, str) and bool(re.search(r"\bpi\b", part))
