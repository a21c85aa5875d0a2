"""The keys of `risk_groups`."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from hivfit.common.yamlfile import Section
from hivfit.observations.select import OneOrMore, Selection

MAX_COURSES = 10**10
Sigma = Annotated[float, Field(ge=0, le=3, description="The standard deviation of its error, in logs or log odds")]
Share = Annotated[float, Field(ge=0, le=1)]


class Uncertain(Section):
    sigma: Sigma = 0
    source: OneOrMore = []
    basis: str = ""


class GroupRows(Uncertain):
    """Rows for every group, which their column `population_group` names."""

    data: Selection


class GroupRatio(Uncertain):
    value: NonNegativeFloat | None = None
    data: Selection | None = None


class Group(Section):
    incidence_ratio: GroupRatio


class KeyRatio(Uncertain):
    """With neither `value` nor `by_incidence`, the ratio of incidence is taken to be that of prevalence."""

    value: PositiveFloat | None = None
    by_incidence: dict[PositiveFloat, PositiveFloat] = Field({}, description="The ratio at each general incidence")
    at_least: NonNegativeFloat = 0


class AgeSpread(Section):
    mean: float = Field(ge=15, le=80)
    sd: float = Field(ge=1, le=30)


class KeyPopulation(Section):
    sex: Literal["female", "male"]
    part_of: str = Field(description="The group that counts its members")
    size: Selection
    prevalence: Selection
    age: AgeSpread | None = Field(None, description="By default, the same share of every age")
    incidence_ratio: KeyRatio


class Amount(Uncertain):
    value: NonNegativeFloat | str = Field(description="A number, or the name of a parameter that has no prior")


class Product(Section):
    """A course protects one person for a year."""

    relative_risk: Amount
    price: NonNegativeFloat | str
    delivery: Amount = Amount(value=0)
    doses: int = Field(1, ge=1, description="In a course")
    uptake: dict[str, Share] = Field(min_length=1, description="The most of each group that would take it")
    courses: list[Annotated[int, Field(ge=0, le=MAX_COURSES)]] = Field([], max_length=20)
    prices: list[Annotated[float, Field(ge=0, allow_inf_nan=False)]] = Field(
        [], max_length=12, description="The prices at which the report's slider stops. By default, multiples of `price`"
    )


class RiskGroups(Section):
    tables: OneOrMore = Field(min_length=1)
    year: int
    ages: OneOrMore = Field(min_length=1, description="The bands in which groups are shown and offered a product")
    shares: GroupRows
    log_odds_of_hiv: GroupRows | None = None
    groups: dict[str, Group] = Field(min_length=1, max_length=12)
    key_populations: dict[str, KeyPopulation] = Field({}, max_length=12)
    smallest_count: float = Field(25, ge=10, description="Regions are pooled until no key population's count is less")
    force: str = Field("force", description="The force of infection, by sex and age")
    products: dict[str, Product] = {}
