"""The units that a table may use, and the uniform ones that models see."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    uniform: str
    divisor: float = 1.0


UNITS = {
    "proportion": Unit("proportion"),
    "percent": Unit("proportion", 100),
    "percent_of_plhiv": Unit("proportion", 100),
    "per_year": Unit("per_year"),
    "percent_per_year": Unit("per_year", 100),
    "per_1000_per_year": Unit("per_year", 1000),
    "per_1000_uninfected_per_year": Unit("per_year", 1000),
    "persons": Unit("persons"),
    "persons_per_year": Unit("persons_per_year"),
    "per_100000_per_year": Unit("per_year", 100_000),
    "thousands": Unit("number", 1e-3),
    "millions": Unit("number", 1e-6),
    "usd": Unit("usd"),
    "number": Unit("number"),
}

# Indicators whose meaning fixes their unit.
INDICATOR_UNITS = {
    "hiv_prevalence": "proportion",
    "art_coverage": "proportion",
    "circumcision_coverage": "proportion",
    "hiv_incidence": "per_year",
    "aids_deaths": "persons_per_year",
    "new_infections": "persons_per_year",
    "plhiv": "persons",
    "population": "persons",
}
SMALL = ("proportion", "per_year")
