"""Rows that measure the same thing twice."""

from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from hivfit.data.observations import Observation
from hivfit.data.options import Notes, TableSettings, setting
from hivfit.data.packed import Packed
from hivfit.data.units import INDICATOR_UNITS

FIRST_CALENDAR_YEAR = 1500


def with_replicates(rows: Packed[Observation], settings: TableSettings, notes: Notes) -> Packed[Observation]:
    """Numbers the rows that have the same labels, if they are repeated measurements in an experiment."""
    if settings.duplicates in ("first", "last"):
        return rows
    distinct, replicated = _Distinct(len(rows)), set()
    for row in rows:
        if row.label("replicate") is None and (settings.duplicates or _is_experimental(row)):
            position = distinct.add(row)
            if position is not None and (settings.duplicates or distinct.rows[position].value != row.value):
                replicated.add(row.indicator)
    if not replicated:
        return rows
    numbered: Packed[Observation] = Packed()
    distinct, repeats = _Distinct(len(rows)), Counter[int]()
    for row in rows.drain():
        if row.indicator in replicated and row.label("replicate") is None:
            if (position := distinct.add(row)) is not None:
                repeats[position] += 1
                notes.add("assumed", f"rows of {row.indicator} with the same labels are replicates", row.place.line)
            number = 1 if position is None else 1 + repeats[position]
            row = replace(row, labels=tuple(sorted((*row.labels, ("replicate", str(number))))))
        numbered.append(row)
    return numbered


def _is_experimental(row: Observation) -> bool:
    """The user's own indicator, at a time that is not of the calendar."""
    counted = bool(row.year) and (bool(row.clock) or row.time < FIRST_CALENDAR_YEAR)
    return counted and row.indicator not in INDICATOR_UNITS


def without_repeats(
    rows: Iterable[Observation], most: int, settings: TableSettings, notes: Notes
) -> Packed[Observation]:
    """Of at most `most` rows, each where it first appears."""
    kept = _Distinct(most)
    for row in rows:
        if (position := kept.add(row)) is None:
            continue
        first = kept.rows[position]
        if replace(row, country=first.country, area=first.area, population_group=first.population_group) == first:
            notes.add("skipped", "exact repeats", row.place.line)
        elif settings.duplicates in ("first", "last"):
            if settings.duplicates == "last":
                kept.rows[position] = row
            notes.add("skipped", f"duplicates that disagree, keeping the {settings.duplicates}", row.place.line)
        else:
            raise row.place.error(
                f"is a duplicate of the measurement at {first.place}, and disagrees with it; "
                f"remove one, or {setting('duplicates', 'first')}"
            )
    return kept.rows


class _Distinct:
    """A hash table with linear probing. It takes 10 bytes a row, where a dictionary of identities takes 200."""

    def __init__(self, most: int) -> None:
        self.rows: Packed[Observation] = Packed()
        self._positions = array("i", [-1]) * (3 * most // 2 + 1)
        self._hashes = array("i")  # the upper half of each row's, so that few rows are unpacked in vain

    def add(self, row: Observation) -> int | None:
        """Keeps a new row; or gives the position of the one with its identity."""
        identity = row.identity
        slot, upper = (code := hash(identity)) % len(self._positions), code >> 32
        while (position := self._positions[slot]) >= 0:
            if self._hashes[position] == upper and self.rows[position].identity == identity:
                return position
            slot = (slot + 1) % len(self._positions)
        self._positions[slot] = len(self._hashes)
        self._hashes.append(upper)
        self.rows.append(row)
        return None
