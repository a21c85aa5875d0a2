"""Any table that hivfit understands, as tidy observations in uniform units."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hivfit.data.ages import tidy_age
from hivfit.data.grid import MOST_BYTES, read_grid
from hivfit.data.intervals import interval_of
from hivfit.data.numbers import Figure
from hivfit.data.observations import Observation, check_range
from hivfit.data.options import SETTINGS_FILE, Notes, TableSettings, setting, settings_for
from hivfit.data.packed import Packed
from hivfit.data.phrases import sex_of
from hivfit.data.records import Record, read_records
from hivfit.data.repeats import with_replicates, without_repeats
from hivfit.data.shapes import centre_records
from hivfit.data.sources import read_sources
from hivfit.data.tables import column_key
from hivfit.data.times import CLOCKS, Dates, possible_dates, tidy_time
from hivfit.data.units import INDICATOR_UNITS, UNITS, Unit
from hivfit.errors import Place, suggest
from hivfit.files import read_bytes, shown

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".pjnz")


@dataclass(frozen=True)
class Reading:
    observations: Sequence[Observation]
    notes: list[str]


def read_file(path: Path, **changes: str | None) -> Reading:
    """`changes` are settings that take the place of those in `tables.yaml`."""
    given = {name: value for name, value in changes.items() if value is not None}
    settings, notes = TableSettings.model_validate(settings_for(path).model_dump() | given), Notes()
    return Reading(_rows(path, settings, notes).settled(), notes.lines())


def read_observations(paths: Iterable[Path]) -> Sequence[Observation]:
    tables = [_rows(path, settings_for(path), Notes()) for path in paths]
    if len(tables) == 1:
        return tables[0].settled()
    rows = (row for table in tables for row in table.drain())
    return without_repeats(rows, sum(map(len, tables)), TableSettings(), Notes()).settled()


def _rows(path: Path, settings: TableSettings, notes: Notes) -> Packed[Observation]:
    if path.suffix.lower() == ".pjnz":
        from hivfit.data.spectrum.projection import read_projection

        found = read_projection(path, read_bytes(path, MOST_BYTES), settings, notes)
        return without_repeats(found, len(found), settings, notes)
    if path.suffix.lower() in (".geojson", ".json"):
        records = Packed(centre_records(path, notes))
    else:
        records = Packed(read_records(path, read_grid(path, settings, notes), settings, notes))
    file_name, guesses = path.stem, _guessed_units(_with_figures(records, notes), notes)
    first = records[0] if records else None
    ways = (
        possible_dates(
            {record.labels.get("year", "") for record in records} - {""}, first.labels.get("time_header", "year")
        )
        if first
        else []
    )
    if first and len(ways) > 1 and not settings.dates:
        raise first.place.error(f"its times could be {' or '.join(ways)}; {setting('dates', ways[0])}")
    dates = settings.dates or (ways[0] if ways else None)
    usable = (record for record in records.drain() if record.figure.value is not None)
    rows = Packed(_observation(record, guesses, file_name, dates, notes) for record in usable)
    if not (kept := without_repeats(with_replicates(rows, settings, notes).drain(), len(records), settings, notes)):
        raise Place(shown(path)).error("holds no figure that can be used. " + "; ".join(notes.lines()))
    return kept


def _with_figures(records: Iterable[Record], notes: Notes) -> Iterator[Record]:
    for record in records:
        if record.figure.value is None:
            what = "cells with no figure" if record.figure.lower is None else "cells with bounds and no estimate"
            notes.add("skipped", what, record.place.line)
        else:
            yield record


def observation_tables(folder: Path) -> list[Path]:
    paths = sorted(path for path in (folder / "observations").iterdir() if not path.name.startswith((".", "~")))
    tables = [path for path in paths if path.name != SETTINGS_FILE and path.suffix.lower() != ".md"]
    for path in tables:
        if path.suffix.lower() not in SUFFIXES:
            raise Place(shown(path)).error(f"is not a table ({', '.join(SUFFIXES)}); save it as one, or move it away")
    return tables


def ingest(folder: Path) -> Sequence[Observation]:
    """Every table in `folder/observations`. A row's source is in `folder/sources.csv`, or is its own file's name."""
    tables = observation_tables(folder)
    observations = read_observations(tables)
    known = {*(read_sources(folder)), *(path.stem for path in tables)}
    for row in observations:
        if row.source_id not in known:
            cause = f"source_id '{row.source_id}' is not in {shown(folder / 'sources.csv')}"
            raise row.place.error(cause + suggest(row.source_id, known))
    return observations


def _guessed_units(records: Iterable[Record], notes: Notes) -> dict[str, str]:
    """For each indicator with rows that give no unit. A share above 1 must be a percentage; others stay open."""
    bare: dict[str, Place] = {}
    signed, above_one = set(), set()
    for record in records:
        indicator, figure = column_key(record.labels["indicator"]), record.figure
        if figure.percent:
            signed.add(indicator)
        elif not (record.labels.get("unit") or figure.tested):
            bare.setdefault(indicator, record.place)
            if (figure.value or 0) > 1:
                above_one.add(indicator)
    guesses = {}
    for indicator, first in bare.items():
        guesses[indicator] = INDICATOR_UNITS.get(indicator, "number")
        if guesses[indicator] == "per_year":
            raise first.error(
                f"nothing says whether {indicator} is per 100 or per 1,000; {setting('unit', 'per_1000_per_year')}"
            )
        if guesses[indicator] == "proportion":
            if indicator not in above_one:
                doubt = (
                    "some rows have a % sign, and this one could be"
                    if indicator in signed
                    else f"no {indicator} is above 1, so they could be"
                )
                raise first.error(f"{doubt} in percent or a proportion; {setting('unit', 'percent')}")
            guesses[indicator] = "percent"
            notes.add("assumed", f"{indicator} is in percent, for some of its values are above 1")
    return guesses


def _unit(record: Record, indicator: str, guesses: dict[str, str]) -> Unit:
    figure, written = record.figure, record.labels.get("unit", "")
    name = {"%": "percent", "per_cent": "percent", "people": "persons"}.get(column_key(written), column_key(written))
    if figure.percent and name and "percent" not in name and name in UNITS:
        raise record.place.error(f"has a % sign, and the unit {name}")
    name = "proportion" if figure.tested else name or ("percent" if figure.percent else guesses[indicator])
    if name not in UNITS and indicator not in INDICATOR_UNITS:
        return Unit(written)
    if name not in UNITS:
        raise record.place.error(f"unknown unit '{written}'" + suggest(name, UNITS))
    unit, needed = UNITS[name], INDICATOR_UNITS.get(indicator)
    if (name, needed) == ("percent", "per_year") or (
        needed in ("persons", "persons_per_year") and unit.uniform == "number"
    ):
        return Unit(needed or "", unit.divisor)
    if needed not in (None, unit.uniform):
        fitting = [other for other, its in UNITS.items() if its.uniform == needed]
        raise record.place.error(f"{indicator} cannot be in '{name}'; use one of {', '.join(fitting)}")
    return unit


def _stand_in(figure: Figure, limit: float, unit: Unit) -> tuple[float, float | None, float | None]:
    """The middle and the ends of the range that a limit allows; or the limit alone, if that range has no end."""
    below = figure.censored.startswith("<")
    if limit < 0 if below else unit.uniform != "proportion":
        return limit, None, None
    least, most = (0.0, limit) if below else (limit, unit.divisor)
    return (least + most) / 2, min(least, least if figure.lower is None else figure.lower), max(most, figure.upper or 0)


def _observation(
    record: Record, guesses: dict[str, str], file_name: str, dates: Dates | None, notes: Notes
) -> Observation:
    labels, figure, place = record.labels, record.figure, record.place
    if not (indicator := column_key(labels["indicator"])):
        raise place.error("column 'indicator' has no value")
    if (sex := sex_of(labels["sex"]) if labels.get("sex") else "") is None:
        raise place.error(f"sex is '{labels['sex']}'; write both, female or male")
    unit = _unit(record, indicator, guesses)
    value, lower, upper, published = figure.value, figure.lower, figure.upper, record.published
    assert value is not None
    limit = value if figure.limit is None else figure.limit
    if figure.censored:
        notes.add(
            "assumed", "a figure such as <50 or >1000 is only a limit, and a fit takes it as censored", place.line
        )
        if figure.limit is None:
            value, lower, upper = _stand_in(figure, limit, unit)
    if published and lower is not None and upper is not None and not lower <= value <= upper:
        notes.add("skipped", "bounds that the publisher's own estimate lies outside", place.line)
        lower = upper = None
    if figure.tested and lower is not None and upper is not None and upper > 1:
        lower, upper = lower / 100, upper / 100
    if not labels.get("year") and "destination" not in labels and not indicator.startswith("centre_"):
        notes.add("assumed", f"no year, which a fit needs; {setting('year', 'YEAR')}", place.line)

    def uniform(number: float) -> float:
        # Rounded as the ingested table is written, so that both give the same number.
        return float(f"{number / unit.divisor:.12g}")

    time, clock = tidy_time(labels.get("year", ""), place, dates), labels.get("time_header", "")
    if record.standard_error is not None and lower is None and upper is None and not figure.censored:
        ends = interval_of(uniform(value), uniform(record.standard_error), unit.uniform, indicator, place)
        lower, upper = (ends[0] * unit.divisor, ends[1] * unit.divisor) if ends else (None, None)
    observation = Observation(
        country=labels.get("country", ""),
        area=labels.get("area", ""),
        population_group=labels.get("population_group", ""),
        sex=sex,
        age=tidy_age(labels.get("age", "")),
        year=time.year,
        indicator=indicator,
        value=uniform(value),
        lower=None if lower is None else uniform(lower),
        upper=None if upper is None else uniform(upper),
        sample_size=record.sample_size,
        unit=unit.uniform,
        source_id=labels.get("source_id") or file_name,
        place=place,
        destination=labels.get("destination", ""),
        censoring=f"{figure.censored}{uniform(limit):.12g}" if figure.censored else "",
        labels=record.extra,
        date=labels.get("date") or time.date,
        clock=labels.get("clock") or (clock if clock in CLOCKS[1:] and time.year and not time.date else ""),
        standard_error=None if record.standard_error is None else uniform(record.standard_error),
    )
    check_range(observation)
    return observation
