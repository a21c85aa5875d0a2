"""A text file or a worksheet as rows of trimmed cells, each with its line."""

import csv
import datetime
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hivfit.data.options import Notes, TableSettings, setting
from hivfit.errors import InputError, Place, suggest
from hivfit.files import decode, read_bytes, shown

MOST_BYTES = 100_000_000
MOST_CELLS = 20_000_000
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
    lines: list[Line]  # without the blank ones
    separator: str  # blank for a workbook


def read_grid(path: Path, settings: TableSettings, notes: Notes) -> Grid:
    raw = read_bytes(path, MOST_BYTES)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        lines, separator = _workbook_lines(raw, shown(path), settings, notes), ""
    else:
        text = _text(raw, shown(path), settings, notes).split("\n")
        separator = _separator(text)
        lines = _text_lines(text, shown(path), separator)
    grid = Grid([line for line in lines if any(line.cells)], separator)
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


def _separator(lines: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
    if re.fullmatch(r"sep=.", lines[0].strip("\"' "), re.IGNORECASE):
        separator, lines[0] = lines[0].strip("\"' ")[-1], ""
        return separator
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:60]]

    def regularity(separator: str) -> tuple[int, bool]:
        counts = Counter(filter(None, (line.count(separator) for line in sample)))
        # In a tie the commas are decimal marks.
        return max(counts.values(), default=0), separator != ","

    best = max(SEPARATORS, key=regularity)
    return best if regularity(best)[0] else ","


def _text_lines(lines: list[str], file: str, separator: str) -> Iterator[Line]:
    # A space after a closing quote is common, and the strict reader would stop at it.
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    reader = csv.reader(
        (padding.sub('"', line) + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    while reader.line_num < len(lines):
        place = Place(file, reader.line_num + 1, lines[reader.line_num])
        try:
            yield Line(list(map(_tidy, next(reader))), place)
        except csv.Error as error:
            raise place.error(f"a quote is out of place or never closed ({error})") from None


def _workbook_lines(raw: bytes, file: str, settings: TableSettings, notes: Notes) -> Iterable[Line]:
    try:
        sheets = _xlsx_sheets(raw, file) if raw.startswith(b"PK") else _xls_sheets(raw)
        usual = next((name for name in sheets if name.lower() == "data"), next(iter(sheets)))
        name = settings.sheet or usual
        if name not in sheets:
            raise Place(file).error(f"has no sheet '{name}'" + suggest(name, sheets))
        lines, cells = [], 0
        for number, row in enumerate(sheets[name], start=1):
            if (cells := cells + len(row) + 1) > MOST_CELLS:
                raise Place(file).error(f"has more than the limit of {MOST_CELLS:,} cells")
            lines.append(Line(row, Place(file, number, " | ".join(filter(None, row)))))
    except InputError:
        raise
    except Exception as error:  # the two libraries raise many kinds for a damaged file
        raise Place(file).error(f"is not a workbook that can be read ({type(error).__name__})") from None
    if len(sheets) > 1 and not settings.sheet:
        notes.add("assumed", f"the sheet '{name}', of {len(sheets)}; for another, {setting('sheet', 'NAME')}")
    width = max((len(line.cells) for line in lines), default=0)
    return [Line(line.cells + [""] * (width - len(line.cells)), line.place) for line in lines if any(line.cells)]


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
