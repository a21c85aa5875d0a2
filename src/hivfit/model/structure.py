"""A checked model. Fields left out of `repr` are words about it, and cannot change a fit."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from hivfit.data.observations import Observation
from hivfit.errors import Place
from hivfit.model import schema
from hivfit.model.expression import Expression, Name, calls, children, walk
from hivfit.model.priors import Prior
from hivfit.yamlfile import Node

TIME = "t"
START = "start"
WINDOW = "over_year()"
EVERYONE = "all"
CENTRING = "#centring"  # 1 while the sampler holds centred values in the place of scores
LONGEST_STEP = "#longest_step"
FIRST_CALENDAR_YEAR = 1800


def aside(default: Any = "") -> Any:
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
    place: Place = aside(Place(""))
    description: str = aside()


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    values: tuple[float, ...]
    prior: Prior | None = None
    sources: tuple[str, ...] = aside(())
    basis: str = aside()
    is_date: bool = aside(False)


@dataclass(frozen=True, kw_only=True)
class Table(Quantity):
    values: tuple[float, ...]
    rows: tuple[Observation, ...] = ()
    sources: tuple[str, ...] = aside(())


@dataclass(frozen=True, kw_only=True)
class Series(Quantity):
    rows: tuple[Observation, ...]
    beyond: Literal["hold", "trend"]

    @property
    def times(self) -> list[float]:
        return [row.time for row in self.rows]

    @property
    def values(self) -> list[float]:
        return [row.value for row in self.rows]


@dataclass(frozen=True, kw_only=True)
class Compartment(Quantity):
    initial: Expression


@dataclass(frozen=True, kw_only=True)
class Definition(Quantity):
    value: Expression


@dataclass(frozen=True, kw_only=True)
class Pooled(Definition):
    """A parameter whose prior depends on others. A standard normal score stands for it among the free ones."""

    score: Name
    mu: Expression
    sigma: Expression
    normal: Expression  # its value on the scale where it is normal
    centred: bool


@dataclass(frozen=True, kw_only=True)
class Flow(Definition):
    origin: Name | None
    destination: Name | None
    infection: bool


@dataclass(frozen=True, kw_only=True)
class Output(Definition):
    strata: tuple[str, ...]
    label: str = aside()
    unit: str = aside()


@dataclass(frozen=True, kw_only=True)
class Observed:
    """Rows of data, the output that each measures, and how they scatter about it."""

    name: str
    output: str
    rows: tuple[Observation, ...]
    strata: tuple[str, ...]
    likelihood: schema.Likelihood
    noise: Expression | None  # the extra standard deviation, or the dispersion
    noise_correlated_over: float
    row_errors: bool  # whether the rows' own intervals and sample sizes count
    correlated_over: float
    bias: Expression | None
    design_effect: float
    assume_sample_size: float | None
    fitted: bool
    label: str = aside()
    proxy: str = aside()
    place: Place = aside(Place(""))


@dataclass(frozen=True)
class Geography:
    """Longitude and latitude: each label's centre, and the rings of its outline if the user gave shapes."""

    centres: Mapping[str, tuple[float, float]]
    outlines: Mapping[str, list[list[tuple[float, float]]]]


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str = aside()
    start: float
    dimensions: Mapping[str, Dimension]  # by index
    quantities: Mapping[str, Quantity]
    outputs: tuple[Output, ...]
    observed: tuple[Observed, ...] = ()
    formulas: tuple[Output, ...] = aside(())
    stored: tuple[Output, ...] = aside(())
    probes: tuple[Output, ...] = aside(())
    tree: Node | None = aside(None)
    geography: Geography | None = aside(None)
    written: schema.ModelFile = aside(None)
    place: Place = aside(Place(""))

    def all[Q: Quantity](self, kind: type[Q]) -> list[Q]:
        return [quantity for quantity in self.quantities.values() if isinstance(quantity, kind)]

    @property
    def free_parameters(self) -> list[Parameter]:
        return [parameter for parameter in self.all(Parameter) if parameter.prior]

    @property
    def rows(self) -> list[Observation]:
        """Every row that the model uses, as an input or as an observation."""
        users: list[Series | Table | Observed] = [*self.all(Series), *self.all(Table), *self.observed]
        return list(dict.fromkeys(row for user in users for row in user.rows))

    def for_fitting(self) -> "Model":
        """Without the outputs that nothing observes, which would only slow the solver."""
        observed = {(block.output, stratum) for block in self.observed for stratum in block.strata}
        outputs = [item for item in self.outputs if any((item.name, stratum) in observed for stratum in item.strata)]
        return replace(self, outputs=tuple(outputs), formulas=())

    def shape(self, indices: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.dimensions[index].labels) for index in indices)

    def members(self, indices: tuple[str, ...]) -> list[tuple[str, ...]]:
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
        fixed_in_time = {id(children(node)[0]) for node in walk(expression) if calls(node, "at")}
        for node in walk(expression):
            if calls(node, "step", "ramp"):
                found.add(TIME)
            elif calls(node, "over_year"):
                found.add(WINDOW)
            elif isinstance(node, Name) and id(node) not in fixed_in_time:
                found |= self._roots_of(node.name)
        return frozenset(found)

    def _roots_of(self, name: str) -> frozenset[str]:
        if name not in self._roots:
            quantity = self.quantities.get(name)
            if isinstance(quantity, Definition):
                self._roots[name] = self.depends_on(quantity.value)
            else:
                self._roots[name] = frozenset([TIME if isinstance(quantity, Series) else name])
        return self._roots[name]

    def uses_state(self, expression: Expression) -> bool:
        roots = self.depends_on(expression)
        return WINDOW in roots or any(isinstance(self.quantities.get(name), Compartment) for name in roots)

    def is_constant(self, expression: Expression) -> bool:
        return TIME not in self.depends_on(expression) and not self.uses_state(expression)


def last_observed(model: Model) -> float:
    return max(row.times[-1] for block in model.observed if block.fitted for row in block.rows)


def last_time(model: Model, last_year: int) -> int:
    """Where projections end. A model that counts time from 0, not by the calendar, stops with its data."""
    return math.ceil(max(last_observed(model), last_year if model.start >= FIRST_CALENDAR_YEAR else 0))
