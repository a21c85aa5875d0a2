"""From a model's name to a checked `Model`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from hivfit.data.observations import Observation
from hivfit.data.reader import ingest, read_observations
from hivfit.errors import Place, suggest
from hivfit.folders import data_folder
from hivfit.model import schema
from hivfit.model.analyses import read_probes
from hivfit.model.check import check_model
from hivfit.model.expression import IDENTIFIER, Label, Name, call, free_indices, parse
from hivfit.model.geography import read_geography
from hivfit.model.inputs import find_table, read_array, read_dimensions, read_series
from hivfit.model.kept import kept_outputs
from hivfit.model.limits import MOST_ELEMENTS, MOST_FLOWS, MOST_FREE, MOST_IN_ALL, MOST_QUANTITIES, MOST_STATES, Tally
from hivfit.model.observed import implied_dispersion, read_observed
from hivfit.model.parameters import read_parameter
from hivfit.model.policy import Policy, read_policy
from hivfit.model.priors import Prior
from hivfit.model.read import find_model, read_model
from hivfit.model.structure import (
    CENTRING,
    EVERYONE,
    LONGEST_STEP,
    START,
    TIME,
    Compartment,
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
from hivfit.yamlfile import Node, validate


def load_model(
    model: str | Path,
    *,
    fitted: bool = False,
    observations: Sequence[Observation] | None = None,
    overlays: Sequence[Node] = (),
    needs_priors: bool = True,
) -> Model:
    """A model by name or path, as written; or, with `fitted`, in calendar time and joined to its data.

    Rows come from `observations` (by default the data folder's), or from the file's own `tables`.
    Without `needs_priors`, a fitted model may have nothing to estimate.
    """
    path = find_model(str(model))
    tree = read_model(path, fitted, overlays)
    builder = _Builder(validate(schema.ModelFile, tree), tree, observations)
    built = Model(
        name=path.stem,
        start=builder.written.start,
        dimensions=builder.dimensions,
        quantities=builder.quantities(),
        outputs=builder.outputs(),
        formulas=tuple(builder.formulas()),
        written=builder.written,
        tree=tree,
        place=tree.place,
    )
    check_model(built)
    _check_reproduction(built, tree)
    built = replace(built, geography=read_geography(built, tree))
    built = replace(built, stored=kept_outputs(built, built.written.store, tree.at("store")))
    if not fitted:
        return replace(built, probes=read_probes(built, tree))
    built = replace(built, observed=read_observed(built, tree, builder.rows) if built.written.observe else ())
    if needs_priors and not built.free_parameters:
        raise tree.at("parameters").error("no parameter has a 'prior', so there is nothing to fit")
    free = Tally(MOST_FREE, "parameters to fit")
    for parameter in built.free_parameters if needs_priors else ():
        free.add(len(parameter.values), parameter.place)
    if not any(block.fitted for block in built.observed):
        raise tree.at("observe").error("there is nothing under 'observe' to fit the model to")
    return built


def load_backtest_model(model: str | Path, case: str) -> tuple[Model, schema.BacktestCase]:
    """The fitted model with the changes that its file asks for in backtests, and in this one."""
    usual = load_model(model, fitted=True)
    assert usual.tree is not None
    section = usual.tree.value["backtests"]
    node, entry = section.value["cases"].value[case], usual.written.backtests.cases[case]
    changed = load_model(
        model, fitted=True, overlays=list(filter(None, (part.child("changes") for part in (section, node))))
    )
    for name in filter(None, (entry.predict, entry.history)):
        if name not in changed.written.observe:
            raise node.place.error(f"there is no observation '{name}'" + suggest(name, changed.written.observe))
    return changed, entry


def load_policy(model: Model, observations: Sequence[Observation] | None = None) -> Policy:
    """The scenarios, costs and budget in a fitted model's file."""
    assert model.tree is not None
    builder = _Builder(model.written, model.tree, observations)
    priced = model.written.costs and any(item.data for item in model.written.costs.items.values())
    return read_policy(model, model.tree, builder.rows if priced else ())


@dataclass
class _Builder:
    written: schema.ModelFile
    tree: Node
    given_rows: Sequence[Observation] | None
    elements: Tally = field(default_factory=lambda: Tally(MOST_IN_ALL, "values in all its quantities"))

    @cached_property
    def rows(self) -> Sequence[Observation]:
        if self.written.tables:
            return read_observations(find_table(name, self.tree.at("tables")) for name in self.written.tables)
        return ingest(data_folder()) if self.given_rows is None else self.given_rows

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        return read_dimensions(self.written, self.tree)

    def size(self, indices: Sequence[str]) -> int:
        return math.prod(len(self.dimensions[index].labels) for index in indices)

    def declared(self, key: str, place: Place) -> tuple[str, tuple[str, ...]]:
        """The name and indices in a key such as `C[i, j]`."""
        target = _reference(key, place)
        indices = free_indices(target)
        if indices != target.indices:
            raise place.error(f"'{key}' must have a different index in each position, and no label")
        return target.name, self.known(indices, place)

    def known(self, indices: tuple[str, ...], place: Place) -> tuple[str, ...]:
        for index in indices:
            if index not in self.dimensions:
                raise place.error(f"unknown index '{index}'" + suggest(index, self.dimensions))
        if self.size(indices) > MOST_ELEMENTS:
            raise place.error(f"an indexed quantity may have at most {MOST_ELEMENTS:,} elements")
        return indices

    def quantities(self) -> dict[str, Quantity]:
        states, flows = Tally(MOST_STATES, "compartments"), Tally(MOST_FLOWS, "flows")
        for key in self.written.compartments:
            place = self.tree.at("compartments", key, "initial")
            states.add(self.size(self.declared(key, place)[1]), place)
        found: dict[str, Quantity] = {}
        for section in (self.parameters, self.inputs, self.compartments, self.definitions, self.flows):
            for quantity in section():
                if quantity.name in (TIME, START):
                    raise quantity.place.error(f"'{quantity.name}' is the model's clock; choose another name")
                if (first := found.setdefault(quantity.name, quantity)) is not quantity:
                    raise quantity.place.error(f"'{quantity.name}' is already defined at {first.place}")
                if len(found) > MOST_QUANTITIES:
                    raise quantity.place.error(f"a model may name {MOST_QUANTITIES:,} things; use dimensions")
                flows.add(self.size(quantity.indices) if isinstance(quantity, Flow) else 0, quantity.place)
                self.elements.add(self.size(quantity.indices), quantity.place)
        if any(isinstance(quantity, Pooled) and quantity.centred for quantity in found.values()):
            found[CENTRING] = Table(name=CENTRING, values=(0.0,))
        if self.written.longest_step:
            found[LONGEST_STEP] = Table(name=LONGEST_STEP, values=(self.written.longest_step,))
        return found

    def parameters(self) -> Iterator[Quantity]:
        for key, entry in self.written.parameters.items():
            node = self.tree.value["parameters"].value[key]
            name, indices = self.declared(key, node.place)
            yield from read_parameter(name, indices, self.size(indices), entry, node)
        for name, observe in self.written.observe.items():
            if observe.likelihood == "negative_binomial" and observe.dispersion is None:
                yield Parameter(
                    name=implied_dispersion(name),
                    values=(0.1,),
                    prior=Prior("Exponential", {"lam": 1.0}),
                    description=f"Dispersion of the counts in {name}",
                    place=self.tree.at("observe", name),
                )

    def inputs(self) -> Iterator[Quantity]:
        for key, entry in self.written.inputs.items():
            node = self.tree.value["inputs"].value[key]
            name, indices = self.declared(key, node.place)
            given = [kind for kind in ("data", "table", "values") if getattr(entry, kind) is not None]
            if len(given) != 1 or not (indices or entry.data):
                needs = "one of 'data', 'table' and 'values'" if indices else "'data', and no 'table' or 'values'"
                raise node.place.error(f"input '{key}' needs {needs}")
            if indices:
                yield read_array(name, indices, entry, self.dimensions, self.rows if entry.data else (), node)
            else:
                yield read_series(name, entry, self.rows, node)

    def compartments(self) -> Iterator[Quantity]:
        for key, entry in self.written.compartments.items():
            place = self.tree.at("compartments", key, "initial")
            name, indices = self.declared(key, place)
            initial = parse(entry.initial, place)
            yield Compartment(name=name, indices=indices, initial=initial, description=entry.description, place=place)

    def definitions(self) -> Iterator[Quantity]:
        for key, text in self.written.define.items():
            place = self.tree.at("define", key)
            name, indices = self.declared(key, place)
            yield Definition(name=name, indices=indices, value=parse(text, place), place=place)

    def flows(self) -> Iterator[Quantity]:
        for key, entry in self.written.flows.items():
            node = self.tree.value["flows"].value[key]
            if (entry.rate is None) == (entry.per_head is None):
                raise node.place.error(f"flow {key} needs either 'rate' or 'per_head'")
            if len(entry.origins) > 1 if entry.per_head is None else not entry.origins:
                raise node.place.error(f"flow {key}: 'per_head' needs 'from', and a list in 'from' needs 'per_head'")
            place = node.at("per_head" if entry.rate is None else "rate")
            rate = parse(entry.rate or entry.per_head or "", place)
            destination = _reference(entry.to, node.at("to")) if entry.to else None
            origins: list[Name | None] = [_reference(text, node.at("from")) for text in entry.origins]
            for origin in origins or [None]:
                ends = [index for end in (origin, destination) if end for index in free_indices(end)]
                name, indices = key, self.known(tuple(dict.fromkeys(ends)), node.place)
                if "[" in key and "->" not in key:
                    name, indices = self.declared(key, node.place)
                yield Flow(
                    name=f"{name}_{origin.name}" if origin and len(origins) > 1 else name,
                    indices=indices,
                    value=call("*", rate, origin) if origin and entry.per_head else rate,
                    origin=origin,
                    destination=destination,
                    infection=entry.infection,
                    place=place,
                )

    def outputs(self) -> tuple[Output, ...]:
        outputs = [
            self.output(key, entry, self.tree.at("outputs", key, "value"))
            for key, entry in self.written.outputs.items()
        ]
        for name, observe in self.written.observe.items():
            if observe.output not in [output.name for output in outputs]:
                place = self.tree.at("observe", name, "output")
                value = parse(observe.output, place)
                outputs.append(Output(name=observe.output, value=value, strata=(EVERYONE,), place=place))
        seen: set[tuple[str, str]] = set()
        for output in outputs:
            for stratum in output.strata:
                if (output.name, stratum) in seen:
                    raise output.place.error(f"output {output.name} has the stratum '{stratum}' twice")
                seen.add((output.name, stratum))
        return tuple(outputs)

    def output(self, key: str, entry: schema.Output, place: Place) -> Output:
        target = _reference(key, place)
        match target.indices:
            case ():
                strata: tuple[str, ...] = (EVERYONE,)
            case (Label(text),):
                strata = (text,)
            case (str(index),):
                strata = self.dimensions[self.known((index,), place)[0]].labels
            case _:
                raise place.error("an output may have one index, or one label in quotes")
        self.elements.add(len(strata), place)
        return Output(
            name=target.name,
            indices=free_indices(target),
            value=parse(entry.value, place),
            strata=strata,
            label=entry.label,
            unit=entry.unit,
            place=place,
        )

    def formulas(self) -> Iterator[Output]:
        for key, text in self.written.reproduction.formulas.items():
            yield self.output(key, schema.Output(value=text), self.tree.at("reproduction", "formulas", key))


def _reference(text: str, place: Place) -> Name:
    if IDENTIFIER.fullmatch(text.split("[")[0].strip()) and isinstance(target := parse(text, place), Name):
        return target
    raise place.error(f"'{text}' is not a name: use letters, digits and _, and begin with a letter")


def _check_reproduction(model: Model, tree: Node) -> None:
    known = [compartment.name for compartment in model.all(Compartment)]
    section = model.written.reproduction
    for key in ("infected", "recovered", "dead", "groups"):
        for name in getattr(section, key) or ():
            whole = model.quantities.get(name.split("[")[0])
            is_stratum = key != "groups" and isinstance(whole, Compartment) and name in model.element_names(whole)
            if name not in known and not is_stratum:
                raise tree.at("reproduction", key).error(f"'{name}' is not a compartment" + suggest(name, known))
