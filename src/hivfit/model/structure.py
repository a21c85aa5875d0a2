"""The types of a checked model.

`repr(model.for_fitting())` identifies a fit: it holds everything that can change the draws. A field that cannot,
such as a description or a source location, is declared with `aside`.
"""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from hivfit.common.errors import Location
from hivfit.common.study import HERE, Study
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.clock import Clock
from hivfit.model.families import FAMILIES, Family, NormalFamily
from hivfit.model.language.expression import (
    COMPARISONS,
    Call,
    Expression,
    Name,
    Number,
    Sum,
    call,
    calls,
    children,
    walk,
)
from hivfit.model.language.functions import FUNCTIONS
from hivfit.model.priors import Prior
from hivfit.observations.rows import Observation

TIME = "t"
START = "start"
WINDOW = "over_year()"
EVERYONE = "all"
GAUSSIAN = tuple(name for name, family in FAMILIES.items() if isinstance(family, NormalFamily))
CENTRING = "#centring"  # 1 while the sampler holds centred values in place of standard normal latents
LONGEST_STEP = "#longest_step"
RUN_IN = "#run_in"  # is among the quantities of a model that starts from equilibrium


def aside(default: Any = "") -> Any:
    """A dataclass field that is left out of `repr` and of comparisons."""
    return field(default=default, repr=False, compare=False)


@dataclass(frozen=True)
class Dimension:
    name: str
    labels: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """Anything with a name, and with a value for each combination of its indices."""

    name: str
    indices: tuple[str, ...] = ()
    place: Location = aside(Location(""))
    description: str = aside()


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    values: tuple[float, ...]
    prior: Prior | None = None
    sources: tuple[str, ...] = aside(())
    basis: str = aside()
    is_date: bool = aside(False)


@dataclass(frozen=True, kw_only=True)
class Effect(Parameter):
    """The latents of a random effect. They are part of the error, so least squares keeps their prior."""

    spread: Expression


@dataclass(frozen=True, kw_only=True)
class Control(Parameter):
    """What optimal control may vary in time, between its bounds. Anywhere else it is a fixed parameter."""

    lower: Expression = aside(None)
    upper: Expression = aside(None)


@dataclass(frozen=True, kw_only=True)
class Table(Quantity):
    """Fixed numbers, from the model file or from a table."""

    values: tuple[float, ...]
    rows: tuple[Observation, ...] = ()
    sources: tuple[str, ...] = aside(())


@dataclass(frozen=True, kw_only=True)
class Series(Quantity):
    """An input that varies in time, along straight lines between its rows."""

    rows: tuple[Observation, ...]
    beyond: Literal["hold", "trend"]

    @property
    def times(self) -> list[float]:
        return [row.time for row in self.rows]

    @property
    def values(self) -> list[float]:
        return [row.value for row in self.rows]


@dataclass(frozen=True, kw_only=True)
class SeriesArray(Series):
    """A series for each stratum, or one that `holds` each value until the next."""

    points: tuple[tuple[tuple[float, float], ...], ...]  # each stratum's times and values
    holds: bool

    @property
    def times(self) -> list[float]:
        return sorted({time for points in self.points for time, _ in points})


@dataclass(frozen=True, kw_only=True)
class Compartment(Quantity):
    initial: Expression


@dataclass(frozen=True, kw_only=True)
class Definition(Quantity):
    value: Expression


@dataclass(frozen=True, kw_only=True)
class Pooled(Definition):
    """A parameter whose prior depends on other parameters. What is fitted is `score`, a standard normal latent."""

    score: Name
    mu: Expression
    sigma: Expression
    normal: Expression  # its value on the scale where it is normal
    centred: bool

    @property
    def true_score(self) -> Expression:
        return call("/", call("-", self.normal, self.mu), self.sigma)

    @property
    def centring(self) -> Expression:
        """The correction to the log density while the sampler holds centred values in place of the latents."""
        squares = call("-", call("*", self.score, self.score), call("*", self.true_score, self.true_score))
        term: Expression = call("-", call("*", Number(0.5), squares), call("log", self.sigma))
        for index in self.indices:
            term = Sum(index, term)
        return call("where", Name(CENTRING), term)


@dataclass(frozen=True, kw_only=True)
class TimeVarying(Definition):
    """A parameter that moves in time, as a random walk or a spline."""

    kind: Literal["random_walk", "spline"]
    scale: Literal["log", "logit", "linear"]
    sd: Expression
    knots: tuple[float, ...]
    is_bounded: bool  # whether the file says when it stops


@dataclass(frozen=True, kw_only=True)
class Flow(Definition):
    origin: Name | None
    destination: Name | None
    infection: bool


@dataclass(frozen=True, kw_only=True)
class Event(Definition):
    """A move of people at set times. Its value is the number who move."""

    origin: Name | None
    destination: Name | None
    timetable: tuple[Name, Name, Name]  # the first time, the gap between times, and the last
    repeats: bool


@dataclass(frozen=True, kw_only=True)
class Output(Definition):
    strata: tuple[str, ...]
    pools: bool = aside(False)  # whether its strata are groups of another output's strata
    label: str = aside()
    unit: str = aside()
    counts: str = aside()
    drawn_with: str = aside()  # the output that it distorts, on whose chart its data are plotted


@dataclass(frozen=True)
class SiteLevel:
    """A normal random effect for each label of a column. It is integrated out, so it adds no parameter."""

    name: str
    column: str
    labels: tuple[str, ...]
    sd: Expression


@dataclass(frozen=True, kw_only=True)
class Observed:
    """An observation target: rows of data, the output that they measure, and their observation model."""

    name: str
    output: str
    rows: tuple[Observation, ...]
    strata: tuple[str, ...]
    likelihood: str
    noise: Expression | None  # the extra standard deviation, or the dispersion
    noise_correlated_over: float
    row_errors: bool  # whether the rows' own intervals and sample sizes count
    correlated_over: float
    bias: Expression | None
    design_effect: float
    assume_sample_size: float | None
    fitted: bool
    degrees: Expression | None = None  # of freedom, if the errors are Student's
    sites: Dimension | None = None  # what the bias runs over: the column, and its labels
    levels: tuple[SiteLevel, ...] = ()  # the sites, and then any groups of them
    reported: tuple[Observation, ...] = aside(())  # the table's own rows, where `rows` are worked out from them
    covers: str = aside()  # how its counts were taken, in words, if not each as its output gives it
    label: str = aside()
    proxy: str = aside()
    model_output: bool = aside(False)  # whether the rows are another model's estimates
    forecast: schema.Forecast | None = aside(None)
    place: Location = aside(Location(""))

    @property
    def family(self) -> Family:
        return FAMILIES[self.likelihood]

    @property
    def series(self) -> list[tuple[str, ...]]:
        """A key for each row. Rows with the same key follow the same people through time.

        An extra label is part of the key only where it tells apart rows of one time. So a survey's name is not.
        """
        pairs = list(zip(self.rows, self.strata, strict=True))
        plain = [(*replace(row, labels=()).site, stratum) for row, stratum in pairs]
        moments = Counter(zip(plain, (row.time for row in self.rows), strict=True))
        crowded = {key for (key, _), count in moments.items() if count > 1}
        return [(*key, *row.site) if key in crowded else key for key, row in zip(plain, self.rows, strict=True)]

    @property
    def site_numbers(self) -> list[int]:
        """For each row, the position of its site in the bias."""
        if self.sites is None:
            return [0] * len(self.rows)
        return [self.sites.labels.index(row.label(self.sites.name) or "") for row in self.rows]


@dataclass(frozen=True)
class Geography:
    """For each label, the longitude and latitude of its centre, and its outline if the user gave shapes."""

    centres: Mapping[str, tuple[float, float]]
    outlines: Mapping[str, list[list[tuple[float, float]]]]


@dataclass(frozen=True, kw_only=True)
class Model:
    """A checked model. `spec` is its file's content, after `extends` and any changes are merged."""

    name: str = aside()
    start: float
    dimensions: Mapping[str, Dimension]  # by index
    quantities: Mapping[str, Quantity]
    outputs: tuple[Output, ...]
    observed: tuple[Observed, ...] = ()
    formulas: tuple[Output, ...] = aside(())
    stored: tuple[Output, ...] = aside(())
    probes: tuple[Output, ...] = aside(())
    tree: Node = aside(None)  # only model/ reads it, to name the line of a mistake
    geography: Geography | None = aside(None)
    spec: schema.ModelFile = aside(None)
    path: Path = aside(None)
    study: Study = aside(HERE)
    place: Location = aside(Location(""))

    @property
    def clock(self) -> Clock:
        return self.spec.clock

    def all[Q: Quantity](self, kind: type[Q]) -> list[Q]:
        return [quantity for quantity in self.quantities.values() if isinstance(quantity, kind)]

    @property
    def free_parameters(self) -> list[Parameter]:
        return [parameter for parameter in self.all(Parameter) if parameter.prior]

    @property
    def rows(self) -> list[Observation]:
        """Every row that the model uses, as an input or as an observation."""
        inputs: list[Series | Table] = [*self.all(Series), *self.all(Table)]
        used = [item.rows for item in inputs] + [block.reported or block.rows for block in self.observed]
        return list(dict.fromkeys(itertools.chain(*used)))

    def for_fitting(self) -> "Model":
        """The model without the outputs that nothing observes, which would only slow the solver."""
        observed = {(target.output, stratum) for target in self.observed for stratum in target.strata}
        outputs = [item for item in self.outputs if any((item.name, stratum) in observed for stratum in item.strata)]
        return replace(self, outputs=tuple(outputs), formulas=())

    def drawn_with(self, target: Observed) -> str:
        """The output on whose chart a target's rows are plotted."""
        for name in (item.drawn_with for item in self.outputs if item.name == target.output and item.drawn_with):
            if set(target.strata) <= {stratum for item in self.outputs if item.name == name for stratum in item.strata}:
                return name
        return target.output

    def shape(self, indices: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.dimensions[index].labels) for index in indices)

    def members(self, indices: tuple[str, ...]) -> list[tuple[str, ...]]:
        """Every combination of the indices' labels, in the order in which values are stored."""
        return list(itertools.product(*(self.dimensions[index].labels for index in indices)))

    def element_names(self, quantity: Quantity) -> list[str]:
        """`beta` for a scalar; `beta[Mombasa]`, `beta[Kwale]` and so on for an indexed quantity."""
        if not quantity.indices:
            return [quantity.name]
        return [f"{quantity.name}[{','.join(member)}]" for member in self.members(quantity.indices)]

    @cached_property
    def _roots(self) -> dict[str, frozenset[str]]:
        return {}

    def depends_on(self, expression: Expression) -> frozenset[str]:
        """The parameters, tables and compartments behind an expression, and TIME and WINDOW if it uses them."""
        found: set[str] = set()
        fixed_in_time = set()
        for node in walk(expression):
            if isinstance(node, Name):
                if id(node) not in fixed_in_time:
                    found |= self._roots_of(node.name)
            elif isinstance(node, Call):
                if node.function == "at":
                    fixed_in_time.add(id(node.arguments[0]))
                elif node.function in ("step", "ramp"):
                    found.add(TIME)
                elif node.function == "over_year":
                    found.add(WINDOW)
        return frozenset(found)

    def _roots_of(self, name: str) -> frozenset[str]:
        if name not in self._roots:
            quantity = self.quantities.get(name)
            if isinstance(quantity, Definition):
                self._roots[name] = self.depends_on(quantity.value)
            else:
                self._roots[name] = frozenset([TIME if isinstance(quantity, Series) else name])
        return self._roots[name]

    def window_of(self, expression: Expression) -> float:
        """The longest window of any over_year() in the expression, or 0 if it has none."""
        if WINDOW not in self.depends_on(expression):
            return 0.0
        if isinstance(expression, Call) and expression.function == "over_year":
            return self.own_value(window_length(expression)) or 0.0
        named = self.quantities.get(expression.name) if isinstance(expression, Name) else None
        return max(map(self.window_of, [named.value] if isinstance(named, Definition) else children(expression)))

    def own_value(self, expression: Expression) -> float | None:
        """The value of arithmetic on unindexed constants, at the file's own values. None for anything else."""
        named = self.quantities.get(expression.name) if isinstance(expression, Name) else None
        if isinstance(expression, Number):
            return expression.value
        if named and not named.indices:
            if isinstance(named, Definition):
                return self.own_value(named.value)
            return named.values[0] if isinstance(named, Parameter | Table) else None
        if not (isinstance(expression, Call) and (evaluate := FUNCTIONS[expression.function].evaluate)):
            return None
        arguments = [self.own_value(argument) for argument in expression.arguments]
        try:
            return None if None in arguments else float(evaluate(*arguments))
        except (ArithmeticError, ValueError):
            return math.nan

    def uses_state(self, expression: Expression) -> bool:
        roots = self.depends_on(expression)
        return WINDOW in roots or any(isinstance(self.quantities.get(name), Compartment) for name in roots)

    @property
    def has_switches(self) -> bool:
        """Whether a definition holds a comparison that the state decides, such as `I > 100`."""
        nodes = (node for item in self.all(Definition) for node in walk(item.value))
        return any(calls(node, *COMPARISONS) and self.uses_state(node) for node in nodes)

    def is_constant(self, expression: Expression) -> bool:
        return TIME not in self.depends_on(expression) and not self.uses_state(expression)


def window_length(total: Call) -> Expression:
    """The window of a call of over_year(), which is 1 unless its second argument gives another."""
    return total.arguments[1] if len(total.arguments) > 1 else Number(1.0)


def last_observed(model: Model) -> float:
    return max(row.times[-1] for target in model.observed if target.fitted for row in target.rows)


def last_time(model: Model, last_year: int) -> float:
    """Where projections end. Without an `end`, a model that is not in calendar years stops with its data."""
    if model.spec.end is not None:
        return max(model.spec.end, last_observed(model))
    return math.ceil(max(last_observed(model), last_year if model.clock.in_calendar_years else 0))
