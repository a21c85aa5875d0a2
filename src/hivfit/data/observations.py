"""Tidy observations: the schema of a row, and its checks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import TextIO

from hivfit.data.labels import label_key
from hivfit.data.tables import as_csv, write_rows
from hivfit.data.units import INDICATOR_UNITS
from hivfit.errors import Place

LABELS = ("country", "area", "population_group", "sex", "age", "year", "indicator", "destination")
COLUMNS = (*LABELS[:-1], "value", "lower", "upper", "sample_size", "unit", "source_id", "destination")
SPAN = re.compile(r"(\d{4})\s*[-/\N{EN DASH}]\s*(\d{4}|\d{2})", re.ASCII)
TIME = re.compile(r"\d{1,6}(\.\d+)?", re.ASCII)


@dataclass(frozen=True, slots=True)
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
    destination: str = ""  # of a trip, which starts in `area`
    censoring: str = ""  # such as `<50` or `>=0.95`, in `unit`; `value` then only stands in for the figure

    def __repr__(self) -> str:
        # Stored results hash this text, so a row that is not censored must not mention censoring.
        names = [item.name for item in fields(self) if item.repr and (self.censoring or item.name != "censoring")]
        return f"Observation({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Large tables are held pickled, and the usual way for a class with slots is several times slower.
        return Observation, _all_fields(self)

    @property
    def limit(self) -> float | None:
        """What a censored figure is known to lie below or above."""
        return float(self.censoring.lstrip("<>=")) if self.censoring else None

    @property
    def open_ended(self) -> bool:
        """Whether it is censored with nothing, neither 0 nor 100%, to bound it on the other side."""
        if self.limit is None or self.unit == "proportion":
            return False
        return self.censoring.startswith(">") or self.limit < 0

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
        return tuple(map(label_key, _identifying(self)))


_all_fields = attrgetter(*(item.name for item in fields(Observation)))
_identifying = attrgetter(*LABELS, "source_id")


def columns_of(rows: Sequence[Observation]) -> tuple[str, ...]:
    """The columns of a tidy table of these rows: `censoring` only if one of them is censored."""
    return (*COLUMNS, "censoring") if any(row.censoring for row in rows) else COLUMNS


def observations_csv(observations: Sequence[Observation]) -> str:
    columns = columns_of(observations)
    return as_csv(columns, map(attrgetter(*columns), observations))


def write_observations(observations: Sequence[Observation], file: TextIO) -> None:
    """Row by row, for the tidy form of a wide table is many times its size."""
    columns = columns_of(observations)
    write_rows(columns, map(attrgetter(*columns), observations), file)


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


def check_range(row: Observation) -> None:
    numbers = [number for number in (row.lower, row.value, row.upper) if number is not None]
    if (limit := row.limit) is not None and (row.value > limit if row.censoring[0] == "<" else row.value < limit):
        raise row.place.error(f"the value {row.value:g} is not {row.censoring}, as its 'censoring' says")
    if (row.lower is None) != (row.upper is None):
        raise row.place.error("has one end of an interval; give both 'lower' and 'upper', or neither")
    if numbers != sorted(numbers):
        raise row.place.error("'value' must lie between 'lower' and 'upper'")
    if limit is not None:
        numbers = sorted([*numbers, limit])
    if numbers[0] < 0 and (row.unit in ("proportion", "persons") or row.indicator in INDICATOR_UNITS):
        raise row.place.error(f"{row.indicator} cannot be negative")
    if row.unit == "proportion" and numbers[-1] > 1:
        raise row.place.error(f"{row.indicator} is above 100%; check the value and its unit")
    if row.sample_size is not None and row.sample_size < 1:
        raise row.place.error("'sample_size' must be at least 1")


def check_bounded(rows: Sequence[Observation], use: str) -> None:
    """For rows whose `value` is taken as known. `use` says what takes them, such as "input 'N'"."""
    for row in rows:
        if row.open_ended:
            end = "upper" if row.censoring.startswith(">") else "lower"
            raise row.place.error(
                f"'{row.censoring}' has no {end} limit, so {use} cannot use it; give a figure, or leave the cell blank"
            )
