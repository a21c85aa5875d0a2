"""Tidy observations: the schema of a row, its checks, and uniform units."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hivfit.data.labels import label_key
from hivfit.data.sources import read_sources
from hivfit.data.tables import Row, as_csv, column_key, read_table
from hivfit.data.units import INDICATOR_UNITS, UNITS
from hivfit.errors import Place, suggest
from hivfit.files import shown

LABELS = ("country", "area", "population_group", "sex", "age", "year", "indicator")
COLUMNS = (*LABELS, "value", "lower", "upper", "sample_size", "unit", "source_id")
REQUIRED = ("year", "indicator", "value", "unit")
SEXES = ("both", "female", "male", "")
SPAN = re.compile(r"(\d{4})\s*[-/\N{EN DASH}]\s*(\d{4}|\d{2})", re.ASCII)
TIME = re.compile(r"\d{1,6}(\.\d+)?", re.ASCII)


@dataclass(frozen=True)
class Observation:
    country: str
    area: str
    population_group: str
    sex: str
    age: str
    year: str
    indicator: str
    value: float
    lower: float | None
    upper: float | None
    sample_size: float | None
    unit: str
    source_id: str
    place: Place = field(compare=False, repr=False)

    @property
    def times(self) -> tuple[float, ...]:
        """Each year that the row covers; none where it is undated."""
        if span := SPAN.fullmatch(self.year):
            return tuple(map(float, range(int(span[1]), int(span[2]) + 1)))
        return (float(self.year),) if self.year else ()

    @property
    def time(self) -> float:
        return sum(self.times) / len(self.times)

    @property
    def site(self) -> tuple[str, ...]:
        """Rows of one site describe the same people, so their errors may be correlated."""
        return tuple(map(label_key, (self.country, self.area, self.population_group, self.sex)))

    @property
    def identity(self) -> tuple[str, ...]:
        return tuple(label_key(getattr(self, label)) for label in (*LABELS, "source_id"))


def ingest(folder: Path) -> list[Observation]:
    """Every table in `folder/observations`, checked, each row with a source in `folder/sources.csv`."""
    tables = sorted(path for path in (folder / "observations").iterdir() if not path.name.startswith((".", "~")))
    for path in tables:
        if path.suffix.lower() not in (".csv", ".tsv", ".md"):
            raise Place(shown(path)).error("is not a .csv or .tsv table; save it as one, or move it away")
    observations = read_observations([path for path in tables if path.suffix.lower() != ".md"])
    sources = read_sources(folder)
    for row in observations:
        if row.source_id not in sources:
            cause = f"source_id '{row.source_id}' is not in {shown(folder / 'sources.csv')}"
            raise row.place.error(cause + suggest(row.source_id, sources))
    return observations


def read_observations(paths: Iterable[Path]) -> list[Observation]:
    seen: dict[tuple[str, ...], Observation] = {}
    for path in paths:
        for row in map(_observation, read_table(path, REQUIRED, COLUMNS)):
            if (first := seen.setdefault(row.identity, row)) is not row:
                raise row.place.error(f"repeats the measurement at {first.place}; keep one of them")
    return list(seen.values())


def observations_csv(observations: Sequence[Observation]) -> str:
    return as_csv(COLUMNS, ([getattr(row, column) for column in COLUMNS] for row in observations))


def tidy_year(text: str, place: Place) -> str:
    """A year or a time as a plain number, or a span as `2008-2009`."""
    if span := SPAN.fullmatch(text):
        first, last = int(span[1]), int(span[2])
        if len(span[2]) == 2:
            last = first + (last - first) % 100
        if not 0 < last - first <= 50:
            raise place.error(f"the span of years '{text}' must run forward, by at most 50 years")
        return f"{first}-{last}"
    if text and not TIME.fullmatch(text):
        raise place.error(f"year '{text}' is not a year such as 2008, or a span such as 2008-2009")
    return f"{float(text):.12g}" if text else ""


def _observation(row: Row) -> Observation:
    indicator, sex, unit_name = (column_key(row.text(column)) for column in ("indicator", "sex", "unit"))
    if not indicator:
        raise row.place.error("column 'indicator' has no value")
    if sex not in SEXES:
        raise row.place.error(f"sex is '{row.text('sex')}'; write both, female or male")
    if unit_name not in UNITS:
        raise row.place.error(f"unknown unit '{row.text('unit')}'" + suggest(unit_name, UNITS))
    unit = UNITS[unit_name]
    if INDICATOR_UNITS.get(indicator, unit.uniform) != unit.uniform:
        fitting = [name for name, other in UNITS.items() if other.uniform == INDICATOR_UNITS[indicator]]
        raise row.place.error(f"{indicator} cannot be in '{unit_name}'; use one of {', '.join(fitting)}")

    def uniform(number: float) -> float:
        # Rounded as the ingested table is written, so that both give the same number.
        return float(f"{number / unit.divisor:.12g}")

    lower, upper = row.number("lower"), row.number("upper")
    observation = Observation(
        country=row.text("country"),
        area=row.text("area"),
        population_group=row.text("population_group"),
        sex=sex,
        age=re.sub(r"\s*[-\N{EN DASH}]\s*", "-", row.text("age")),
        year=tidy_year(row.text("year"), row.place),
        indicator=indicator,
        value=uniform(row.required_number("value")),
        lower=None if lower is None else uniform(lower),
        upper=None if upper is None else uniform(upper),
        sample_size=row.number("sample_size"),
        unit=unit.uniform,
        source_id=row.text("source_id"),
        place=row.place,
    )
    _check_range(observation)
    return observation


def _check_range(row: Observation) -> None:
    numbers = [number for number in (row.lower, row.value, row.upper) if number is not None]
    if (row.lower is None) != (row.upper is None):
        raise row.place.error("has one end of an interval; give both 'lower' and 'upper', or neither")
    if numbers != sorted(numbers):
        raise row.place.error("'value' must lie between 'lower' and 'upper'")
    if numbers[0] < 0 and (row.unit in ("proportion", "persons") or row.indicator in INDICATOR_UNITS):
        raise row.place.error(f"{row.indicator} cannot be negative")
    if row.unit == "proportion" and numbers[-1] > 1:
        raise row.place.error(f"{row.indicator} is above 100%; check the value and its unit")
    if row.sample_size is not None and row.sample_size < 1:
        raise row.place.error("'sample_size' must be at least 1")
