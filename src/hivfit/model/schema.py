"""What a model file may hold, after `extends` is resolved. docs/model-files.md explains each key."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat
from pydantic.json_schema import SkipJsonSchema

from hivfit.common.yamlfile import Section
from hivfit.model.clock import Clock, Unit
from hivfit.model.families import FAMILIES
from hivfit.model.keys.budget import Budget, Spending
from hivfit.model.keys.control import Control, Objective
from hivfit.model.keys.places import Places
from hivfit.model.keys.risk_groups import RiskGroups
from hivfit.model.keys.time import Time
from hivfit.observations.select import OneOrMore, Selection

FORMAT = 1

type Nested = float | list[Nested]
if TYPE_CHECKING:
    Likelihood = str
else:
    Likelihood = Literal[*FAMILIES]


class Dimension(Section):
    indices: OneOrMore
    labels: list[str] | None = None
    table: str | None = None
    column: str | None = None


class TimeVariation(Section):
    sd: str
    every: PositiveFloat = 1
    first: Time | None = Field(None, alias="from")
    until: Time | None = None
    scale: Literal["log", "logit", "linear"] = "log"


class Parameter(Section):
    value: float | str | list[Nested] | None = None
    prior: dict[str, dict[str, float | str]] | None = None
    source: OneOrMore = []
    description: str = ""
    basis: str = ""
    date: bool = False
    centred: bool = False
    random_walk: TimeVariation | None = None
    spline: TimeVariation | None = None


class Input(Section):
    """A series in time (`data`), or numbers over dimensions (`data`, `table` or `values`), or both."""

    data: Selection | None = None
    beyond: Literal["hold", "trend"] = "hold"
    between: Literal["line", "hold"] = "line"
    table: str | None = None
    keys: OneOrMore | None = None
    column: str | None = None
    missing: float | None = None
    subset: bool = False
    values: list[Nested] | None = None
    source: OneOrMore = []
    description: str = ""


class Compartment(Section):
    initial: str | list[str]
    description: str = ""


class Flow(Section):
    origins: OneOrMore = Field([], alias="from")
    to: str | None = None
    rate: str | None = None
    per_head: str | None = None
    infection: bool = False


class Event(Section):
    at: str
    every: str | None = None
    until: str | None = None
    origins: OneOrMore = Field([], alias="from")
    to: str | None = None
    amount: str | None = None
    share: str | None = None


class Output(Section):
    value: str
    label: str = ""
    unit: str = ""
    counts: str = ""
    drawn_with: str = ""


class Discrepancy(Section):
    sd: str
    correlated_over: NonNegativeFloat = 0


class SiteGroups(Section):
    sd: str
    by: str


class SiteEffect(Section):
    sd: str
    by: str = "area"
    centred: bool = False
    within: SiteGroups | None = None


class Forecast(Section):
    drift: NonNegativeFloat = 0
    also: OneOrMore = []


class Observe(Section):
    output: str
    data: Selection
    likelihood: Likelihood
    label: str = ""
    stratum: str | None = None
    stratum_from: str | None = None
    strata: dict[str, str] = {}
    by: dict[str, str] = {}
    subset: bool = False
    only_with: OneOrMore = []
    combine: Literal["sum", "ratio"] | None = None
    dated: Literal["end", "start"] = "end"
    covers: Literal["since_start", "since_previous", "as_output"] | None = None
    nu: str = "4"
    scale: Literal["linear", "log", "logit"] = "linear"
    site_effect: SiteEffect | None = None
    sd: str | None = None
    dispersion: str | None = None
    discrepancy: Discrepancy | None = None
    correlated_over: NonNegativeFloat = 0
    bias: str | None = None
    design_effect: PositiveFloat = 1
    assume_sample_size: PositiveFloat | None = None
    proxy: str = ""
    fitted: bool = True
    model_output: bool = False
    judged: SkipJsonSchema[bool] = True  # ignored, so that stored files still load
    forecast: Forecast | None = None


class Reproduction(Section):
    infected: list[str] | None = None
    recovered: list[str] | None = None
    dead: list[str] | None = None
    disease_free: Literal["everyone", "susceptible", "equilibrium"] = "everyone"
    groups: dict[str, str] = {}
    formulas: dict[str, str] = {}
    note: str = ""


class Change(Section):
    change: str
    reason: str


class Preference(Section):
    """Why this model, and not another, should be quoted on a question that both answer."""

    model: str
    question: str
    reasons: list[str] = Field(min_length=1, description="Why the two answers differ")
    because: str = Field("", description="Why this model's answer is the one to quote")
    scenarios: tuple[str, str] | None = Field(None, description="This model's scenario, and then the other's")
    outputs: OneOrMore = Field([], description="Outputs of both models, to show side by side")
    places: OneOrMore = Field([], description="Places in which to show those outputs too")


class Map(Section):
    """Where the labels of a dimension lie."""

    table: str
    dimension: str
    latitude: str = "latitude"
    longitude: str = "longitude"
    shapes: str | None = None
    outputs: list[str] = ["prevalence"]
    against: str | None = None
    source: OneOrMore = []


class Range(Section):
    parameter: str
    range: tuple[float, float]
    points: int = Field(41, ge=2, le=1000)

    @property
    def values(self) -> list[float]:
        first, last = self.range
        return [first + (last - first) * point / (self.points - 1) for point in range(self.points)]


class Curve(Range):
    of: str = "R0"
    at: NonNegativeFloat = 0


class Sweep(Section):
    parameter: str
    values: list[float] = Field(min_length=1, max_length=100)
    of: str
    also: OneOrMore = []
    together: dict[str, list[float]] = {}
    set: dict[str, float] = {}
    years: PositiveFloat | None = Field(None, le=1000)


class Contour(Section):
    x: Range
    y: Range
    of: str = "R0"
    at: NonNegativeFloat = 0
    measure: Literal["value", "period"] = "value"


class GlobalSensitivity(Section):
    of: str = "R0"
    at: NonNegativeFloat = 0
    spread: float = Field(0, ge=0, lt=1)
    samples: int = Field(1024, ge=64, le=2**16)
    seed: int = Field(1, ge=1)


class Stochastic(Section):
    runs: int = Field(500, ge=1)
    scale: PositiveFloat = 1
    method: Literal["exact", "leap"] | None = None
    seed: int = Field(1, ge=0)


class Analyses(Section):
    years: int = Field(50, ge=4, le=1000)
    rates_at: float | str | None = None
    curves: dict[str, Curve] = {}
    sweeps: dict[str, Sweep] = {}
    contours: dict[str, Contour] = {}
    sensitivity: list[GlobalSensitivity] = []
    bifurcation: Range | None = None
    periodogram: str | None = None
    stochastic: Stochastic | None = None


class Printed(Section):
    """A number that the paper prints, and how to compute ours."""

    what: str
    where: str = ""
    value: str = Field(pattern=r"^[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?$")
    of: str = "R0"
    at: NonNegativeFloat = 0
    set: dict[str, float] = {}
    measure: Literal["value", "threshold", "sensitivity", "peak_time", "per_cent_change"] = "value"
    parameter: str | None = None
    why: str = ""
    cause: Literal["paper", "ours", "unknown"] = "unknown"
    no_test: str = ""


class Answer(Section):
    """What answers to a figure or table of the paper."""

    to: str
    see: OneOrMore = []
    note: str = ""


class ScenarioChange(Section):
    parameter: str
    set: float | None = None
    scale: float | None = None
    add: float | None = None
    reach: float | None = None
    fall_to: float | None = None
    of: str | None = None
    by: Time | None = None
    start: Time | None = Field(None, alias="from")
    until: Time | None = None
    over: NonNegativeFloat = 0
    strata: OneOrMore = []


class Scenario(Section):
    label: str = ""
    start: Time | None = Field(None, alias="from")
    months: PositiveFloat | None = None
    until: Time | None = None
    changes: list[ScenarioChange] = []
    combine: OneOrMore = []
    costed: bool = False
    counterfactual: bool = False
    acts_through: SkipJsonSchema[OneOrMore] = []  # ignored, so that stored files still load


class Lever(Section):
    parameter: str
    label: str = ""
    change: Literal["scale", "set", "add"] = "scale"
    range: tuple[float, float] = (0, 2)


class ScenarioFile(Section):
    scenarios: dict[str, Scenario] = Field(min_length=1)


class UnitCost(Section):
    output: str
    cost: NonNegativeFloat | None = None
    data: Selection | None = None
    sigma: NonNegativeFloat = 0
    source: OneOrMore = []
    basis: str = ""


class Costs(Section):
    currency: str = "USD"
    price_year: int
    discount_rate: float = Field(ge=0, lt=1)
    price_index: Selection | None = None
    follow_up: NonNegativeFloat | None = Field(None, le=1000)
    worth_of_a_daly: PositiveFloat | None = None
    items: dict[str, UnitCost] = Field(min_length=1)
    note: str = ""


class BacktestCase(Section):
    origin: int
    predict: str
    horizon: int = Field(5, ge=1)
    history: str | None = None
    changes: dict[str, Any] = {}


class Backtests(Section):
    changes: dict[str, Any] = {}
    cases: dict[Annotated[str, Field(pattern=r"^\w+$")], BacktestCase] = {}


class Alternative(Section):
    label: str = ""
    changes: dict[str, Any] = Field(min_length=1)


class ModelFile(Section):
    format: Literal[1] = 1
    extends: OneOrMore = []
    title: str = ""
    question: str = ""
    paper: str = ""
    revises: str = ""
    as_published: bool = False
    changes: list[Change] = []
    limits: list[str] = []
    preferred_to: list[Preference] = []
    start: float | str = 0
    time_unit: Unit | None = None
    end: Time | None = None
    output_every: PositiveFloat = 1
    start_from: Literal["initial", "equilibrium"] = "initial"
    longest_step: PositiveFloat | None = None
    ages: str = ""
    counts: str = ""
    tables: OneOrMore = []
    dimensions: dict[str, Dimension] = {}
    parameters: dict[str, Parameter] = {}
    inputs: dict[str, Input] = {}
    compartments: dict[str, Compartment] = Field(min_length=1)
    define: dict[str, str | list[str]] = {}
    flows: dict[str, Flow] = {}
    equations: dict[str, str] = {}
    events: dict[str, Event] = {}
    controls: dict[str, Control] = {}
    objective: Objective | None = None
    outputs: dict[str, Output] = {}
    store: OneOrMore = []
    observe: dict[str, Observe] = {}
    reproduction: Reproduction = Reproduction()
    scenarios: dict[str, Scenario] = {}
    held_at_baseline: OneOrMore = []
    levers: dict[str, Lever] = {}
    costs: Costs | None = None
    budget: Budget | None = None
    spending: Spending | None = None
    places: Places | None = None
    risk_groups: RiskGroups | None = None
    backtests: Backtests = Backtests()
    alternatives: dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9]\w*$")], Alternative] = Field({}, max_length=12)
    map: Map | None = None
    analyses: Analyses = Analyses()
    printed: list[Printed] = []
    answers: list[Answer] = []
    when_fitted: dict[str, Any] = {}

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.start, self.time_unit)
