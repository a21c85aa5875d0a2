"""What a model file may hold, after `extends` is resolved. docs/model-files.md explains each key."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from hivfit.data.select import OneOrMore, Selection
from hivfit.yamlfile import Section

FORMAT = 1

type Likelihood = Literal["normal", "log_normal", "logit_normal", "binomial", "poisson", "negative_binomial"]


def short_for(key: str) -> BeforeValidator:
    """Lets a bare value stand for `{key: value}`."""

    def expand(value: Any) -> Any:
        return value if isinstance(value, dict) else {key: value}

    return BeforeValidator(expand)


class Dimension(Section):
    indices: OneOrMore
    labels: list[str] | None = None
    table: str | None = None
    column: str | None = None


class Parameter(Section):
    value: float
    prior: dict[str, dict[str, float | str]] | None = None
    source: OneOrMore = []
    description: str = ""
    basis: str = ""


class Input(Section):
    """A series in time (`data`), or numbers over dimensions (`table` or `values`)."""

    data: Selection | None = None
    beyond: Literal["hold", "trend"] = "hold"
    table: str | None = None
    keys: OneOrMore | None = None
    column: str | None = None
    missing: float | None = None
    values: list[float] | None = None
    source: OneOrMore = []
    description: str = ""


class Compartment(Section):
    initial: str
    description: str = ""


class Flow(Section):
    origins: OneOrMore = Field([], alias="from")
    to: str | None = None
    rate: str | None = None
    per_head: str | None = None
    infection: bool = False


class Output(Section):
    value: str
    label: str = ""
    unit: str = ""


class Discrepancy(Section):
    sd: str
    correlated_over: NonNegativeFloat = 0


class Observe(Section):
    output: str
    data: Selection
    likelihood: Likelihood
    label: str = ""
    stratum: str | None = None
    stratum_from: Literal["country", "area", "population_group", "sex"] | None = None
    strata: dict[str, str] = {}
    sd: str | None = None
    dispersion: str | None = None
    discrepancy: Discrepancy | None = None
    correlated_over: NonNegativeFloat = 0
    bias: str | None = None
    design_effect: PositiveFloat = 1
    assume_sample_size: PositiveFloat | None = None
    proxy: str = ""
    fitted: bool = True


class Reproduction(Section):
    infected: list[str] | None = None
    disease_free: Literal["everyone", "susceptible", "equilibrium"] = "everyone"
    groups: dict[str, str] = {}
    formulas: dict[str, str] = {}
    note: str = ""


class Change(Section):
    change: str
    reason: str


class ModelFile(Section):
    format: Literal[1] = 1
    extends: OneOrMore = []
    title: str = ""
    question: str = ""
    paper: str = ""
    revises: str = ""
    changes: list[Change] = []
    limits: list[str] = []
    start: float = 0
    ages: str = ""
    tables: OneOrMore = []
    dimensions: dict[str, Dimension] = {}
    parameters: dict[str, Annotated[Parameter, short_for("value")]] = {}
    inputs: dict[str, Input] = {}
    compartments: dict[str, Annotated[Compartment, short_for("initial")]] = Field(min_length=1)
    define: dict[str, str] = {}
    flows: dict[str, Flow] = Field(min_length=1)
    outputs: dict[str, Annotated[Output, short_for("value")]] = {}
    observe: dict[str, Observe] = {}
    reproduction: Reproduction = Reproduction()
    when_fitted: dict[str, Any] = {}
