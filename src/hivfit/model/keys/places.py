"""The keys of `places`."""

from typing import Annotated, Literal

from pydantic import Field

from hivfit.common.yamlfile import Section
from hivfit.observations.select import OneOrMore, Selection

type Measure = Literal["prevalence", "antenatal_prevalence", "art_coverage", "suppression", "on_treatment"]
Scale = Annotated[float, Field(ge=0, le=5)]


class Census(Section):
    data: Selection
    pooled: dict[int, list[list[str]]] = Field({}, description="For a census year, places that are right only together")


class PlaceRows(Section):
    """Rows that measure places or regions. Only the differences among them are used."""

    measures: Measure
    data: Selection
    compare: Literal["places", "trends", "ages"] = "places"
    within: str | None = Field(None, description="The column that names the place or region that a site lies in")
    design_effect: float = Field(1, gt=0, le=1e4)
    assume_sample_size: float | None = Field(None, ge=1, le=1e9)
    bias: Scale = Field(0, description="Scale of the prior on the lasting error of each area")
    noise: Scale = Field(0, description="Scale of the prior on each row's error beyond sampling")
    correlated_over: float = Field(0, ge=0, description="Years over which an area's noise fades")


class Spreads(Section):
    """The scale of the half-normal prior on each standard deviation among places. All are assumptions."""

    prevalence: Scale = 1
    trend: Scale = 0.3
    sex: Scale = 0.3
    age: Scale = 0.2
    coverage: Scale = 0.5
    coverage_trend: Scale = 0.3
    incidence: Scale = 0.3
    children: Scale = 0.3


class Places(Section):
    table: str
    column: str = "place"
    region: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    shapes: str | None = None
    neighbours: str | None = None
    source: OneOrMore = Field([], description="The sources of `table`, `shapes` and `neighbours`")
    tables: OneOrMore = Field(min_length=1)
    census: Census
    fertility: str | None = Field(None, description="The model's births for each woman, by age")
    observe: dict[str, PlaceRows] = Field(min_length=1)
    spreads: Spreads = Spreads()
    trend_years: float = Field(15, ge=2, le=100, description="The time scale on which places drift apart")
    years: tuple[int, int] = (2010, 2030)
