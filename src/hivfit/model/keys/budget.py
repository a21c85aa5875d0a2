"""The keys of `budget` and `spending`."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from hivfit.common.yamlfile import Section
from hivfit.model.keys.time import Time
from hivfit.observations.select import OneOrMore

type Burden = Literal["infections", "deaths", "dalys"]
type Headcount = Literal["population", "plhiv", "new_infections", "on_treatment"]
type Need = Literal["incidence", "prevalence", "untreated_prevalence"]


class BudgetOption(Section):
    parameter: str
    strata: OneOrMore = []
    cost: str
    eligible: str
    greatest_rate: PositiveFloat | None = None


class Budget(Section):
    start: Time = Field(alias="from")
    amounts: list[PositiveFloat] = Field(min_length=1)
    greatest_rate: PositiveFloat = 2
    averting: Burden = "infections"
    draws: int | None = Field(None, ge=10, description="The most curve draws on which a split is judged")
    options: dict[str, BudgetOption] = Field(min_length=2)


class Sourced(Section):
    source: OneOrMore = []
    basis: str = ""


class UnitPrice(Sourced):
    value: PositiveFloat
    sigma: NonNegativeFloat = Field(0, description="Spread of a log-normal prior")


class Effect(Sourced):
    parameter: str
    strata: OneOrMore = []
    by: float = Field(gt=0, lt=1, description="Its fall if all the eligible are served, compared with none")
    sigma: NonNegativeFloat = Field(0, description="Spread of a logit-normal prior")


class Service(Sourced):
    label: str = ""
    cost: str | UnitPrice = Field(description="An item of `costs`, or a price of its own")
    volume: str | None = Field(None, description="People served in a year. By default, the cost item's output")
    eligible: str | None = Field(None, description="The greatest volume that there are people for")
    scales: str | None = Field(None, description="A rate that the volume follows at once")
    starts: str | None = Field(None, description="The rate of entering a service that people stay in")
    stops: str | None = Field(None, description="The rate of leaving it")
    lowers: Effect | None = Field(None, description="The effect of a service that the equations leave out")
    floor: float = Field(0, ge=0, le=1, description="The least money, as a share of the baseline's")
    ceiling: float = Field(2, ge=1, le=100, description="The most money, as a multiple of the baseline's")
    spread_like: Headcount = Field("plhiv", description="How its present volume is shared among places")
    benefit_like: Need | None = Field(None, description="What its benefit for each person served follows")


class FundingChange(Sourced):
    cut: float | None = Field(None, ge=0, le=100, description="Per cent of the baseline's spending")
    add: float | None = Field(None, ge=0, le=1000, description="Per cent of the baseline's spending")
    start: Time | None = Field(None, alias="from")
    over: NonNegativeFloat = Field(0, description="Years in which it is phased in")


class Plan(Sourced):
    label: str = ""
    changes: list[FundingChange] = Field(min_length=1)
    protect: OneOrMore = []
    reallocate: bool = Field(False, description="Whether one service may gain in a cut, or lose in an addition")
    by_place: bool = Field(True, description="Whether to split it among the model's places too")


class Spending(Section):
    start: Time = Field(alias="from")
    averting: Burden = "dalys"
    draws: int = Field(200, ge=10, description="Evenly spaced draws on which the splits are compared")
    services: dict[str, Service] = Field(min_length=1, max_length=30)
    plans: dict[str, Plan] = {}
    cuts: list[Annotated[float, Field(ge=0, le=100)]] = Field(
        [10, 20, 30, 40, 50], max_length=20, description="The cuts, in per cent, at which the report's slider stops"
    )
    note: str = Field("", description="What these services leave out")
