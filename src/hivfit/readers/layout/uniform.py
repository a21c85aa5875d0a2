"""Turning records into observations with uniform units, ages and times."""

import re
from collections.abc import Iterable, Iterator

from hivfit.common.errors import Location
from hivfit.observations.ages import tidy_age
from hivfit.observations.intervals import interval_of
from hivfit.observations.labels import column_key
from hivfit.observations.rows import Observation, check_range, rounded
from hivfit.observations.times import CLOCKS, MONTHS, SPAN, Dates, is_date, possible_dates, tidy_time
from hivfit.observations.units import Unit
from hivfit.readers.cells.messages import AmbiguousTable, Choice, Notes
from hivfit.readers.cells.numbers import Value
from hivfit.readers.cells.settings import TableSettings
from hivfit.readers.layout.phrases import sex_of
from hivfit.readers.layout.scales import Scales
from hivfit.readers.layout.summary import TIMES
from hivfit.readers.layout.values import Record

MAX_TIMES = 100_000  # distinct times, from which the format of the dates is inferred
SPREADSHEET_DAYS = re.compile(r"[2-6][0-9]{4}")
MANGLED_AGE = re.compile(rf"[0-9]+-({'|'.join(MONTHS)})|({'|'.join(MONTHS)})-[0-9]+", re.IGNORECASE)


class Uniform:
    """Sees all of a file's records first, because one row's unit or date may be clear only from the others."""

    def __init__(self, file_name: str, settings: TableSettings, notes: Notes) -> None:
        self.file_name, self.settings, self.notes, self.scales = file_name, settings, notes, Scales(notes)
        self.found: dict[str, dict[str, None]] = {}  # what each column turned out to hold
        self.dates: dict[str, Dates | None] = {}

    def with_values(self, records: Iterable[Record]) -> Iterator[Record]:
        """The records that have a value. After the last of them, the units and the dates are settled."""
        times: dict[str, dict[str, Location]] = {}
        for record in records:
            if (year := record.labels.year) and not record.labels.date:
                seen = times.setdefault(record.labels.clock or "year", {})
                if len(seen) < MAX_TIMES:
                    seen.setdefault(year, record.place)
                    seen.setdefault(record.labels.last_day or year, record.place)
            if record.value.number is None:
                what = "cells with no value" if record.value.lower is None else "cells with bounds and no estimate"
                self.notes.add("skipped", what, record.place.line)
            else:
                self.scales.see(record)
                yield record
        self.scales.settle()
        self.dates = {clock: _dates(texts, clock, self.settings, self.notes) for clock, texts in times.items()}

    def observation(self, record: Record, notes: Notes) -> Observation:
        labels, cell, place = record.labels, record.value, record.place
        if not (indicator := column_key(labels.indicator or "")):
            raise place.error("column 'indicator' has no value")
        name, unit = self.scales.unit(record, indicator)
        self.found.setdefault(record.column, {})[f"{indicator} in {name}" if name != "number" else indicator] = None
        value, lower, upper, limit = _numbers(record, unit, notes)
        error = None if record.standard_error is None else rounded(record.standard_error / unit.divisor)
        if error is not None and lower is None and upper is None and not cell.censored:
            ends = interval_of(value, error, unit.uniform, indicator, place)
            lower, upper = map(rounded, ends) if ends else (None, None)
        clock = labels.clock or "year"
        time = tidy_time(labels.year or "", place, self.dates.get(clock), labels.dated_by or "", labels.last_day or "")
        is_count = clock in CLOCKS[1:] and time.year and not time.date and not SPAN.fullmatch(time.year)
        clock = clock if is_count else ""
        if "-W" in time.date:
            notes.add("assumed", "weeks are ISO weeks, from Monday; for the CDC's, from Sunday, set `dates: mmwr`")
        if time.year:
            undated = f"a count of {clock}s" if clock else "years, or the model's own time"
            self.found.setdefault(TIMES, {})["dates" if time.date or labels.date else undated] = None
        elif labels.destination is None and not indicator.startswith("centre_"):
            notes.add(
                "assumed", "no year, which a fit needs; if the whole table is for one year, set `year`", place.line
            )
        observation = Observation(
            country=labels.country or "",
            area=labels.area or "",
            population_group=labels.population_group or "",
            sex=_sex(labels.sex or "", place),
            age=_age(labels.age or "", place),
            year=time.year,
            indicator=indicator,
            value=value,
            lower=lower,
            upper=upper,
            sample_size=record.sample_size,
            unit=unit.uniform,
            source_id=labels.source_id or self.file_name,
            place=place,
            destination=labels.destination or "",
            censoring=f"{cell.censored}{limit:.12g}" if cell.censored else "",
            labels=tuple((name, text) for name, text in labels.extra if text),
            date=labels.date or time.date,
            clock=clock,
            standard_error=error,
        )
        check_range(observation)
        return observation


def _dates(texts: dict[str, Location], clock: str, settings: TableSettings, notes: Notes) -> Dates | None:
    first, place = next(iter(texts.items()))
    ways = possible_dates(texts, clock)
    if clock == "date" and all(map(SPREADSHEET_DAYS.fullmatch, texts)):
        cause = f"the date '{first}' looks like a spreadsheet's number for a day; format the column as dates"
        raise AmbiguousTable(place, f"{cause}, or if it is a count,", {"clock": "day"})
    if ways in (["compact"], ["compact_weeks"]):
        return ways[0]
    if settings.dates and settings.dates != "mmwr":
        return settings.dates
    if len(ways) > 1:
        question = "the day or the month first" if "day_first" in ways else "months or spans of years"
        choices: list[Choice] = [{"dates": way} for way in ways]
        raise AmbiguousTable(
            place, f"times such as '{first}' could {'have' if 'day_first' in ways else 'be'} {question}", *choices
        )
    if ways:
        notes.add("recognised", f"dates are {ways[0].replace('_', ' ')}")
    return ways[0] if ways else None


def _sex(text: str, place: Location) -> str:
    if (sex := sex_of(text) if text else "") is None:
        raise place.error(f"sex is '{text}'; write both, female or male, or give its column the role `label`")
    return sex


def _age(text: str, place: Location) -> str:
    if (
        text
        and (age := tidy_age(text)) == text
        and (MANGLED_AGE.fullmatch(text) or (len(text) == 10 and is_date(text)))
    ):
        raise place.error(f"the age '{text}' is a date, as a spreadsheet makes of 5-9 and 10-14; type it again as text")
    return age if text else ""


def _numbers(record: Record, unit: Unit, notes: Notes) -> tuple[float, float | None, float | None, float]:
    """The value, its bounds and its censoring limit, in the uniform unit."""
    cell, line = record.value, record.place.line
    value, lower, upper = cell.number, cell.lower, cell.upper
    assert value is not None
    limit = value if cell.limit is None else cell.limit
    if cell.censored:
        notes.add("assumed", "a value such as <50 or >1000 is only a limit, and a fit takes it as censored", line)
        if cell.limit is None:
            value, lower, upper = _stand_in(cell, limit, unit)
    if cell.tested and lower is not None and upper is not None and upper > 1:
        lower, upper = lower / 100, upper / 100
    if record.published and (lower, upper) != (None, None):
        if lower is None or upper is None:
            notes.add("skipped", "an interval that has only one of its two bounds", line)
            lower = upper = None
        elif not lower <= value <= upper:
            notes.add("skipped", "an interval that does not contain its own estimate", line)
            lower = upper = None
    lower, upper = (None if end is None else rounded(end / unit.divisor) for end in (lower, upper))
    return rounded(value / unit.divisor), lower, upper, rounded(limit / unit.divisor)


def _stand_in(cell: Value, limit: float, unit: Unit) -> tuple[float, float | None, float | None]:
    """A value and bounds for a censored cell: the middle and ends of its range, or the limit if that has no end."""
    below = cell.censored.startswith("<")
    if limit < 0 if below else unit.uniform != "proportion":
        return limit, None, None
    least, most = (0.0, limit) if below else (limit, unit.divisor)
    return (least + most) / 2, min(least, least if cell.lower is None else cell.lower), max(most, cell.upper or 0)
