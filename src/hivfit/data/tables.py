"""Delimited text as rows of trimmed cells, each with its line."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hivfit.errors import Place, suggest
from hivfit.files import read_text, shown

MOST_BYTES = 100_000_000
SEPARATORS = ",;\t|"
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
MISSING = {"", "na", "n/a", "nan", "null", "..", "...", "-"}


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    place: Place

    def text(self, column: str) -> str:
        return self.cells.get(column_key(column), "")

    def number(self, column: str) -> float | None:
        text = self.text(column).replace("\N{MINUS SIGN}", "-")
        if text.lower() in MISSING:
            return None
        if not NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self.place.error(
                f"column '{column}' has '{text}', which is not a plain number; "
                "write digits with a decimal point, and no sign for thousands or units"
            )
        return float(text)

    def required_number(self, column: str) -> float:
        number = self.number(column)
        if number is None:
            raise self.place.error(f"column '{column}' has no value")
        return number


def column_key(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", header.strip().lower())


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows below the header, which is the first line that names every required column."""
    text = read_text(path, MOST_BYTES)
    lines = text.split("\n")
    file = shown(path)
    separator, header_line = _find_header(file, lines, required)
    records = _records(file, lines, header_line, separator)
    header_place, names = next(records)
    header = [column_key(name) for name in names]
    _check_header(header, header_place, optional)
    rows = []
    for place, cells in records:
        if not any(cells):
            continue
        named = [name for name in header if name]
        stray = [cell for name, cell in zip([*header, *[""] * len(cells)], cells, strict=False) if cell and not name]
        if len(cells) < len(named) or stray:
            raise place.error(f"has {len(cells)} cells where the header names {len(named)} columns")
        rows.append(Row(dict(zip(header, cells, strict=False)), place))
    if not rows:
        raise header_place.error("has a header and no rows")
    return rows


def _find_header(file: str, lines: list[str], required: Sequence[str]) -> tuple[str, int]:
    wanted = {column_key(name) for name in required}
    candidates = [
        (separator, number, {column_key(cell.strip().strip('"')) for cell in line.split(separator)})
        for number, line in enumerate(lines[:20])
        for separator in SEPARATORS
    ]
    separator, number, found = max(candidates, key=lambda item: (len(wanted & item[2]), -item[1], len(item[2])))
    if missing := sorted(wanted - found):
        hint = suggest(missing[0], found - wanted - {""}).replace("the choices are", "its other columns are")
        raise Place(file, number + 1, lines[number]).error(f"the header needs a column '{missing[0]}'{hint}")
    return separator, number


def _check_header(header: list[str], place: Place, optional: Sequence[str]) -> None:
    for name in filter(None, header):
        if header.count(name) > 1:
            raise place.error(f"the header has '{name}' twice")
        # An optional column that is misspelt would be dropped without a word.
        hint = suggest(name, set(optional) - set(header))
        if name not in optional and "did you mean" in hint and _one_slip(name, hint.split("'")[1]):
            raise place.error(f"unknown column '{name}'{hint}")


def _one_slip(written: str, meant: str) -> bool:
    return (written[0] == meant[0] and abs(len(written) - len(meant)) <= 1) or meant in written.split("_")


def _records(file: str, lines: list[str], first: int, separator: str) -> Iterator[tuple[Place, list[str]]]:
    reader = csv.reader(
        (line + "\n" for line in lines[first:]), delimiter=separator, skipinitialspace=True, strict=True
    )
    while True:
        line = min(first + reader.line_num, len(lines) - 1)
        place = Place(file, line + 1, lines[line])
        try:
            yield place, [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            raise place.error(f"a quote is out of place or never closed ({error})") from None


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which an unknown number is blank."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return value
