"""A text file or a worksheet as rows of trimmed cells, each with its line."""

import csv
import datetime
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from hivfit.data.options import Notes, TableSettings, setting
from hivfit.data.packed import Packed
from hivfit.errors import SHOWN_CHARACTERS, InputError, Place, suggest
from hivfit.files import decode, read_bytes, shown

MOST_BYTES = 100_000_000
MOST_CELLS = 20_000_000
MOST_COLUMNS = 1_000_000
SEPARATORS = ",;\t|"
# What `spreadsheet_safe` puts before text that a spreadsheet would run.
GUARDED = re.compile(r"^'(?='*[=+\-@\t\r])")
# Full-width forms and odd spaces. Unicode's own NFKC would also turn a footnote's raised 1 into a digit.
PLAINER = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys((0xA0, 0x2009, 0x202F, 0x3000), 0x20)
PLAINER |= {0x200B: 0x20}
# Western European text seldom has these; other code pages, and UTF-8 with a stray byte, are full of them.
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]")


class Stored(str):
    """A number that a workbook held as one, so its point is a decimal point."""


@dataclass(frozen=True)
class Line:
    cells: list[str]
    place: Place

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Grid:
    lines: Sequence[Line]  # without the blank ones
    separator: str  # blank for a workbook


def packed_lines(lines: Iterable[Line]) -> Packed[Line]:
    return Packed(lines, weigh=lambda line: 1 + len(line.cells) // 8)


def read_grid(path: Path, settings: TableSettings, notes: Notes) -> Grid:
    raw = read_bytes(path, MOST_BYTES)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        lines, separator = _workbook_lines(raw, shown(path), settings, notes), ""
    else:
        text = _split(_text(raw, shown(path), settings, notes))
        separator = _separator(first := list(islice(text, 60)))
        lines = _text_lines(chain(first, text), shown(path), separator)
    grid = Grid(packed_lines(line for line in lines if any(line.cells)), separator)
    if not grid.lines:
        raise Place(shown(path)).error("is empty")
    return grid


def _tidy(cell: str) -> str:
    return GUARDED.sub("", (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(PLAINER)).strip())


def _text(raw: bytes, file: str, settings: TableSettings, notes: Notes) -> str:
    encoding = settings.encoding
    if not encoding and not raw.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        if raw[:200].count(0) > len(raw[:200]) / 3:
            encoding = "utf-16-le" if raw[1:2] == b"\0" else "utf-16-be"
        elif "\ufffd" in raw.decode(errors="replace") and "\ufffd".encode() not in raw:
            if odd := NOT_WESTERN.search(raw):
                place = Place(file, raw.count(b"\n", 0, odd.start()) + 1)
                raise place.error(f"is not UTF-8 text; save it as UTF-8, or {setting('encoding', 'NAME')}")
            encoding = "cp1252"
            notes.add("assumed", f"Western European text (cp1252); if names look wrong, {setting('encoding', 'NAME')}")
    return decode(raw, file, encoding)


def _split(text: str) -> Iterator[str]:
    start = 0
    while (end := text.find("\n", start)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _place(file: str, number: int, text: str) -> Place:
    """With no more of the line than a message shows, for every figure in it keeps the place."""
    return Place(file, number, text if len(text) <= SHOWN_CHARACTERS else text.strip()[:SHOWN_CHARACTERS])


def _separator(lines: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
    if re.fullmatch(r"sep=.", lines[0].strip("\"' "), re.IGNORECASE):
        separator, lines[0] = lines[0].strip("\"' ")[-1], ""
        return separator
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def regularity(separator: str) -> tuple[int, bool]:
        counts = Counter(filter(None, (line.count(separator) for line in sample)))
        # In a tie the commas are decimal marks.
        return max(counts.values(), default=0), separator != ","

    best = max(SEPARATORS, key=regularity)
    return best if regularity(best)[0] else ","


def _text_lines(lines: Iterable[str], file: str, separator: str) -> Iterator[Line]:
    # A space after a closing quote is common, and the strict reader would stop at it.
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    places: list[Place] = []  # of the row being read, whose quotes may hold line ends

    def feed() -> Iterator[str]:
        separators = 0
        for number, line in enumerate(lines, start=1):
            if not places:
                places.append(_place(file, number, line))
                separators = 0
            if (separators := separators + line.count(separator)) >= MOST_COLUMNS:
                raise places[0].error(f"has more than the limit of {MOST_COLUMNS:,} cells in a row")
            yield padding.sub('"', line) + "\n"

    try:
        for cells in csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True):
            yield Line(list(map(_tidy, cells)), places.pop())
    except csv.Error as error:
        raise places[0].error(f"a quote is out of place or never closed ({error})") from None


def _workbook_lines(raw: bytes, file: str, settings: TableSettings, notes: Notes) -> Iterable[Line]:
    try:
        sheets = _xlsx_sheets(raw, file) if raw.startswith(b"PK") else _xls_sheets(raw)
        usual = next((name for name in sheets if name.lower() == "data"), next(iter(sheets)))
        name = settings.sheet or usual
        if name not in sheets:
            raise Place(file).error(f"has no sheet '{name}'" + suggest(name, sheets))
        lines, cells, width = packed_lines(()), 0, 0
        for number, row in enumerate(sheets[name], start=1):
            if (cells := cells + len(row) + 1) > MOST_CELLS:
                raise Place(file).error(f"has more than the limit of {MOST_CELLS:,} cells")
            width = max(width, len(row))
            if any(row):
                lines.append(Line(row, _place(file, number, " | ".join(filter(None, row)))))
    except InputError:
        raise
    except Exception as error:  # the two libraries raise many kinds for a damaged file
        raise Place(file).error(f"is not a workbook that can be read ({type(error).__name__})") from None
    if len(sheets) > 1 and not settings.sheet:
        notes.add("assumed", f"the sheet '{name}', of {len(sheets)}; for another, {setting('sheet', 'NAME')}")
    if width * len(lines) > MOST_CELLS:
        width = _filled_width(lines)
    return (Line(line.cells[:width] + [""] * (width - len(line.cells)), line.place) for line in lines.drain())


def _filled_width(lines: Sequence[Line]) -> int:
    """Without the cells that have only a format. Every row is padded to it, so one stray cell can pass the limit."""
    from openpyxl.utils import get_column_letter

    def width(line: Line) -> int:
        return next(number for number in range(len(line.cells), 0, -1) if line.cells[number - 1])

    widest = max(lines, key=width)
    if width(widest) * len(lines) > MOST_CELLS:
        raise widest.place.error(
            f"{len(lines):,} rows of {width(widest):,} columns are more than the limit of {MOST_CELLS:,} cells; "
            f"if cell {get_column_letter(width(widest))}{widest.place.line} is a stray one, clear it"
        )
    return width(widest)


def _xlsx_sheets(raw: bytes, file: str) -> dict[str, Iterable[list[str]]]:
    import openpyxl

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > 5 * MOST_BYTES:
        raise Place(file).error(f"unpacks to more than the limit of {5 * MOST_BYTES:,} bytes")

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()
        for row in sheet.iter_rows():
            yield [_cell(cell.value, cell.number_format or "") for cell in row]

    return {
        sheet.title: rows(sheet) for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    }


def _xls_sheets(raw: bytes) -> dict[str, Iterable[list[str]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())

    def rows(sheet: Any) -> Iterator[list[str]]:
        for row in sheet.get_rows():
            formats = (book.format_map[book.xf_list[cell.xf_index].format_key].format_str for cell in row)
            values = (
                "#ERROR"
                if cell.ctype == xlrd.XL_CELL_ERROR
                else xlrd.xldate_as_datetime(cell.value, book.datemode)
                if cell.ctype == xlrd.XL_CELL_DATE
                else cell.value
                for cell in row
            )
            yield list(map(_cell, values, formats))

    return {sheet.name: rows(sheet) for sheet in book.sheets()}


def _cell(value: Any, number_format: str) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A sheet stores 5.6% as 0.056.
        as_percent = "%" in re.sub(r'"[^"]*"|\\.', "", number_format)
        return Stored(f"{100 * value:.15g}%" if as_percent else f"{value:.15g}")
    return (
        value.date().isoformat() if isinstance(value, datetime.datetime) else _tidy("" if value is None else str(value))
    )
