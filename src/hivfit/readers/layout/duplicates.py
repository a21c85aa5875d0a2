"""Rows with the same labels: exact repeats, replicates, and conflicts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from hivfit.common.errors import InputError
from hivfit.observations.rows import Observation
from hivfit.observations.units import INDICATOR_UNITS
from hivfit.readers.cells.grid import Line
from hivfit.readers.cells.messages import AmbiguousTable, Notes
from hivfit.readers.cells.settings import TableSettings
from hivfit.readers.layout.reading import Reading, Role
from hivfit.readers.layout.sheets import Table

FIRST_CALENDAR_YEAR = 1500


class Conflict(InputError):
    """Two rows with the same labels and different values."""

    def __init__(self, first: Observation, second: Observation) -> None:
        self.first, self.second = first, second
        self.cause = f"is a duplicate of the measurement at {first.place}, and disagrees with it"
        super().__init__(str(second.place.error(f"{self.cause}; remove one, or give them different sources")))

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def as_replicates(rows: Iterable[Observation], every: bool, notes: Notes) -> Iterator[Observation]:
    """Number the rows that have the same labels. Unless `every` is set, only the rows of an experiment are numbered."""
    seen = Counter[tuple[str, ...]]()
    for row in rows:
        if row.label("replicate") is None and (every or is_experimental(row)):
            identity = row.identity
            number = seen[identity] = seen[identity] + 1
            if number > 1:
                notes.add("assumed", f"rows of {row.indicator} with the same labels are replicates", row.place.line)
            row = replace(row, labels=tuple(sorted((*row.labels, ("replicate", str(number))))))
        yield row


def is_experimental(row: Observation) -> bool:
    """Whether the row is of the user's own indicator, at a time that is a count and not a calendar date."""
    counted = bool(row.year) and (bool(row.clock) or row.time < FIRST_CALENDAR_YEAR)
    return counted and row.indicator not in INDICATOR_UNITS


def without_repeats(rows: Iterable[Observation], settings: TableSettings, notes: Notes) -> list[Observation]:
    """One row for each set of labels. Rows that disagree raise `Conflict`, unless `duplicates` says which to keep."""
    kept: dict[tuple[str, ...], Observation] = {}
    for row in rows:
        identity = row.identity
        first = kept.setdefault(identity, row)
        if first is row:
            continue
        spellings = {name: getattr(first, name) for name in ("country", "area", "population_group", "labels")}
        if replace(row, **spellings) == first:
            notes.add("skipped", "exact repeats", row.place.line)
        elif settings.duplicates in ("first", "last"):
            if settings.duplicates == "last":
                kept[identity] = row
            notes.add("skipped", f"duplicates that disagree, keeping the {settings.duplicates}", row.place.line)
        else:
            raise Conflict(first, row)
    return list(kept.values())


def explained(conflict: Conflict, tables: Sequence[Table]) -> InputError:
    """An error that says why the two rows have the same labels, with advice that loses neither of them."""
    place = conflict.second.place
    found = [
        (table, line) for table in tables for line in table.block.body if line.place in (conflict.first.place, place)
    ]
    if len(found) == 1:
        cause = f"has two values of {conflict.second.indicator} with the same labels"
        return place.error(f"{cause}; give their columns different headers, or different labels under `columns`")
    if len(found) == 2:
        (first_table, first), (table, second) = found
        for reading, _ in table.parts if first_table.block.header.cells == table.block.header.cells else ():
            if error := _missing_label(table, reading, first, second):
                return error
    advice = "correct one, or add a column that tells them apart. To keep both as replicates,"
    return AmbiguousTable(place, f"{conflict.cause}; {advice}", {"duplicates": "replicates"})


def _missing_label(table: Table, reading: Reading, first: Line, second: Line) -> InputError | None:
    """The error if a column that is not read as a label, or a label that is blank, would tell two lines apart."""
    for column in reading.having(Role.IGNORE):
        if column.header and _cell(first, column.position) != _cell(second, column.position):
            cause = f"differs from line {first.place.line} in '{column.name}', which was left out"
            return AmbiguousTable(second.place, cause, {"columns": {column.name: "label"}})
    leading = reading.measures[0]
    if leading.own and leading.column is reading.columns[0] and len(reading.measures) > 1:
        name, position = leading.column.name, leading.column.position
        if _cell(first, position) != _cell(second, position):
            cause = f"has the same labels as line {first.place.line}, because '{name}' was read as values"
            return AmbiguousTable(second.place, cause, *({"columns": {name: role}} for role in ("label", "time")))
    labels = [column for column in reading.columns if column.is_label]
    empty = [column for column in labels if not _cell(first, column.position) and not _cell(second, column.position)]
    for column in empty:
        # A tidy table has several columns that no row fills, and those are not the cause.
        if len(empty) == 1 or any(_cell(line, column.position) for line in table.block.body):
            cause = f"has an empty '{column.name}', so it cannot be told apart from line {first.place.line}; fill it in"
            between = (line for line in table.block.body if first.place.line < line.place.line < second.place.line)
            if column is reading.columns[0] and any(line.cells[0] for line in between):
                return AmbiguousTable(
                    second.place, f"{cause}, or if a blank repeats the row above,", {"fill_down": True}
                )
            return second.place.error(cause)
    return None


def _cell(line: Line, position: int) -> str:
    return line.cells[position] if position < len(line.cells) else ""
