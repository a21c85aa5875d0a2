"""Tables with named columns that are not observations, such as sources and places; and writing CSV."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from hivfit.data.grid import Line, packed_lines, read_grid
from hivfit.data.numbers import NumberReader, decimal_mark, is_figure
from hivfit.data.options import Notes, settings_for
from hivfit.data.packed import Packed
from hivfit.data.phrases import YEAR
from hivfit.errors import Place, suggest

MOST_TITLE_LINES = 30
FORMULA = re.compile(r"^('*[=+\-@\t\r])")
FOOTNOTE = re.compile(r"((source|note)s?\b|data from|last updated|[*#`\N{DAGGER}])", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    place: Place
    numbers: NumberReader

    def text(self, column: str) -> str:
        return self.cells.get(column_key(column), "")

    def required_number(self, column: str) -> float:
        number = self.numbers.number(self.text(column), column, self.place)
        if number is None:
            raise self.place.error(f"column '{column}' has no value")
        return number


@lru_cache(maxsize=4096)
def column_key(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", header.strip().lower())


def is_footnote(line: Line) -> bool:
    return bool(FOOTNOTE.match(line.filled[0])) and not any(
        is_figure(cell) and not re.fullmatch(YEAR, cell) for cell in line.cells[1:]
    )


def check_width(line: Line, header: Sequence[str]) -> None:
    """A separator too many or too few would shift every cell after it."""
    width = max(position for position, name in enumerate(header) if name) + 1
    if len(line.cells) < width or any(line.cells[len(header) :]):
        raise line.place.error(f"has {len(line.cells)} cells where the header has {width}")


def read_table(path: Path, required: Sequence[str]) -> Sequence[Row]:
    """The rows below the header, which is the first line that names every required column."""
    settings = settings_for(path)
    grid = read_grid(path, settings, Notes())
    wanted = {column_key(name) for name in required}
    top = max(grid.lines[:MOST_TITLE_LINES], key=lambda line: len(wanted & set(map(column_key, line.cells))))
    header = list(map(column_key, top.cells))
    if missing := sorted(wanted - set(header)):
        hint = suggest(missing[0], set(header) - wanted - {""}).replace("the choices are", "its other columns are")
        raise top.place.error(f"the header needs a column '{missing[0]}'{hint}")
    if twice := [name for name in wanted if header.count(name) > 1]:
        raise top.place.error(f"the header has '{twice[0]}' twice")
    body = islice(grid.lines, grid.lines.index(top) + 1, None)
    lines = packed_lines(line for line in body if len(line.filled) > 2 or not is_footnote(line))
    if not lines:
        raise top.place.error("has a header and no rows")
    figures = (cell for line in lines for cell in line.cells if is_figure(cell))
    numbers = NumberReader(settings.decimal or decimal_mark(figures, grid.separator))
    for line in lines:
        check_width(line, header)
    rows = (Row(dict(zip(header, line.cells, strict=False)), line.place, numbers) for line in lines.drain())
    return Packed(rows, weigh=lambda row: 2 + len(row.cells) // 4).settled()


def spreadsheet_safe(text: str) -> str:
    """With an apostrophe before text that a spreadsheet would run as a formula."""
    return FORMULA.sub(r"'\1", text)


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which an unknown number is blank."""
    # A StringIO would take four bytes a character.
    text = io.TextIOWrapper(raw := io.BytesIO(), encoding="utf-8", errors="surrogatepass", newline="")
    write_rows(header, rows, text)
    text.flush()
    return raw.getvalue().decode(errors="surrogatepass")


def write_rows(header: Sequence[str], rows: Iterable[Sequence[object]], file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerows([_cell(value) for value in row] for row in chain([header], rows))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return spreadsheet_safe(value) if isinstance(value, str) else value
