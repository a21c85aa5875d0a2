"""PEtab's observables and measurements as outputs, `observe` entries and tidy rows.

An entry has one output and one expression for its noise, so rows are grouped by those. Noise that is a plain number
for each row goes in the table.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from hivfit.common.errors import suggest
from hivfit.model.families.links import SMALLEST
from hivfit.model.language.expression import Expression, Name, Number, call
from hivfit.observations.labels import label_key
from hivfit.observations.select import indicator_key
from hivfit.observations.units import INDICATOR_UNITS
from hivfit.petab.algebra import ONE, TIME, ZERO, folded, names_in, product, substituted
from hivfit.petab.experiments import SETTLED, Experiment, distinct_labels, experiment_of
from hivfit.petab.symbols import Symbols
from hivfit.petab.tsv import Row
from hivfit.readers.layout.subjects import named_by

KINDS = ("observableParameter", "noiseParameter")
# What these mean in a formula, unless they are ids.
WORDS: dict[str, Expression] = {"t": TIME, "time": TIME, "pi": Number(math.pi), "true": ONE, "false": ZERO}
# hivfit gives these, and phrases such as `prevalence`, a meaning and a unit that an observable need not share.
RESERVED = ("r0", "null", "true", "false", *INDICATOR_UNITS)


@dataclass(frozen=True)
class Measurement:
    position: int  # of its experiment
    time: float
    value: float
    sd: Expression  # on the likelihood's scale
    row: Row


@dataclass
class Series:
    output: str
    likelihood: str
    label: str
    measurements: list[Measurement] = field(default_factory=list)

    @property
    def sd(self) -> Expression | None:
        """None if each row has its own."""
        first = self.measurements[0].sd
        return first if all(item.sd == first for item in self.measurements) else None


@dataclass(frozen=True)
class _Observable:
    formula: Expression
    noise: Expression
    transformation: str
    placeholders: dict[str, list[str]]
    row: Row


def read_measurements(
    symbols: Symbols, labels: Mapping[Experiment, str]
) -> tuple[dict[str, Expression], dict[str, Series]]:
    """The outputs and the series, each by its name in the model file."""
    problem, positions = symbols.problem, {experiment: position for position, experiment in enumerate(labels)}
    observables: dict[str, _Observable] = {}
    groups: dict[tuple[str, Expression, Expression | None], list[Measurement]] = {}
    for row in problem.measurements:
        if (name := row.cells["observableId"]) not in problem.observables:
            raise row.place.error(f"there is no observable '{name}'" + suggest(name, problem.observables))
        if name not in observables:
            observables[name] = _observable(symbols, name)
        position = positions[experiment_of(row, problem, symbols.network.states)]
        formula, measurement = _measurement(symbols, observables[name], row, position)
        noise = None if isinstance(measurement.sd, Number) else measurement.sd
        groups.setdefault((name, formula, noise), []).append(measurement)
    distinct = list(dict.fromkeys(key[:2] for key in groups))
    outputs = dict(zip(distinct, _numbered([name for name, _ in distinct]), strict=True))
    series = {}
    for entry, (key, measurements) in zip(_numbered([key[0] for key in groups]), groups.items(), strict=True):
        observable = observables[key[0]]
        likelihood = "normal" if observable.transformation == "lin" else "log_normal"
        label = observable.row.text("observableName")
        series[entry] = Series(outputs[key[:2]], likelihood, "" if label == key[0] else label, measurements)
    return {output: formula for (_, formula), output in outputs.items()}, series


def _numbered(names: list[str]) -> list[str]:
    totals, seen, wanted = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        is_phrase = named_by(name).texts() != {"indicator": name}
        stem = (
            f"observed_{name}"
            if is_phrase or name.lower() in RESERVED or indicator_key(name) != label_key(name)
            else name
        )
        wanted.append(f"{stem}_{seen[name]}" if totals[name] > 1 else stem)
    return distinct_labels(wanted, RESERVED)


def _observable(symbols: Symbols, name: str) -> _Observable:
    row, network = symbols.problem.observables[name], symbols.network
    if row.choice("noiseDistribution", ("normal", "laplace"), "normal") == "laplace":
        raise row.place.error(f"the Laplace noise of {name} cannot be imported, because hivfit has no such likelihood")

    def formula_in(column: str, own: Expression | None) -> Expression:
        formula = network.translator.formula(row.cells[column], column, row.place)
        meanings = {**WORDS, name: own}
        is_free = {used: used not in network.places and used not in symbols.parameters for used in meanings}
        return substituted(formula, lambda used: meanings[used] if is_free.get(used) else None)

    formula = formula_in("observableFormula", None)
    noise, placeholders = formula_in("noiseFormula", formula), {}
    for kind in KINDS:
        found = {used for used in names_in(formula, noise) if re.fullmatch(rf"{kind}[0-9]+_{name}", used)}
        placeholders[kind] = [f"{kind}{number + 1}_{name}" for number in range(len(found))]
        if set(placeholders[kind]) != found:
            raise row.place.error(f"the placeholders {kind}N_{name} must be numbered from 1, without a gap")
    filled = dict.fromkeys((used for group in placeholders.values() for used in group), TIME)
    for part in (formula, noise):
        symbols.check_names(substituted(part, filled.get), row.place)
    transformation = row.choice("observableTransformation", ("lin", "log", "log10"), "lin")
    return _Observable(formula, noise, transformation, placeholders, row)


def _measurement(symbols: Symbols, observable: _Observable, row: Row, position: int) -> tuple[Expression, Measurement]:
    name, value, overrides = row.cells["observableId"], row.number("measurement"), {}
    for kind, placeholders in observable.placeholders.items():
        if len(parts := row.parts(f"{kind}s")) != len(placeholders):
            raise row.place.error(f"{name} takes {len(placeholders)} {kind}s, and this row has {len(parts)}")
        for placeholder, part in zip(placeholders, parts, strict=True):
            overrides[placeholder] = row.number_or_id(part, f"{kind}s")
            symbols.check_names(overrides[placeholder], row.place)
    if observable.transformation != "lin" and value <= SMALLEST:
        raise row.place.error(f"{name} is compared on a log scale, so its measurements must be above {SMALLEST:g}")
    time = row.number("time", infinite=True)
    clock = Number(time) if math.isfinite(time) else TIME
    sd = folded(symbols.in_experiment(substituted(observable.noise, overrides.get), position, clock))
    if symbols.varies(sd):
        moving = next(used for used in names_in(sd) if symbols.varies(Name(used))).replace(TIME.name, "time")
        raise observable.row.place.error(
            f"noise that depends on the solution cannot be imported, and that of {name} uses {moving}"
        )
    size = symbols.nominal(sd, position)
    if not names_in(size) and not (isinstance(size, Number) and size.value > 0):
        raise row.place.error(f"the noise of {name} must be above 0 at the nominal values")
    if observable.transformation == "log10":
        sd = Number(sd.value * math.log(10)) if isinstance(sd, Number) else product(sd, call("log", Number(10.0)))
    formula = substituted(observable.formula, overrides.get)
    if math.isinf(time):
        if (
            TIME.name in names_in(symbols.in_experiment(formula, position))
            and symbols.experiments[position].settles_again
        ):
            raise row.place.error(f"{name} depends on time, so it has no steady state to import")
        time = SETTLED if symbols.experiments[position].settles_again else 0.0
    return formula, Measurement(position, time, value, sd, row)
