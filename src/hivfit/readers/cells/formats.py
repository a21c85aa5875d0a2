"""A file of any format that hivfit knows, as one grid or a grid for each chosen sheet."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hivfit.common.errors import Location, suggest
from hivfit.common.files import read_bytes, shown
from hivfit.readers.cells.archives import ZIP
from hivfit.readers.cells.grid import MAX_BYTES, Grid, text_grid
from hivfit.readers.cells.messages import Notes
from hivfit.readers.cells.settings import TableSettings
from hivfit.readers.cells.workbooks import OLE, Rows, sheet_grid, workbook_sheets
from hivfit.readers.layout.publishers import publisher_of_sheets

EVERY_SHEET = "all"


@dataclass
class Book:
    grids: list[Grid]
    file: str
    unread: dict[str, Rows] = field(default_factory=dict)  # the other sheets, if the user did not choose among them
    layout: str = ""  # if the sheets' names identify a publisher, only tables in that layout are read

    def other_grids(self) -> Iterator[Grid]:
        return (sheet_grid(rows, self.file, name) for name, rows in self.unread.items())


def open_book(path: Path, settings: TableSettings, notes: Notes) -> Book:
    """Open a file by what it holds, whatever its extension."""
    from hivfit.readers.cells.data_sets import data_set_rows, program_of

    raw, file = read_bytes(path, MAX_BYTES), shown(path)
    if program := program_of(path, raw):
        notes.add("recognised", f"a data set from {program}")
        return Book([sheet_grid(data_set_rows(path, program, settings.encoding), file, "")], file)
    if not raw.startswith((ZIP, OLE)):
        return Book([text_grid(raw, file, settings, notes)], file)
    sheets = workbook_sheets(raw, file)
    layout = publisher_of_sheets(list(sheets))
    names = _chosen(list(sheets), settings.sheet or (list(sheets) if layout else None), Location(file))
    grids = [sheet_grid(sheets.pop(name), file, name, len(names) > 1) for name in names]
    if sheets and not settings.sheet:
        others = ", ".join(list(sheets)[:8]) + (", ..." if len(sheets) > 8 else "")
        notes.add("assumed", f"the sheet '{names[0]}'; for others ({others}), set `sheet` to a name, a list or all")
    return Book(grids, file, {} if settings.sheet else sheets, layout.name if layout else "")


def _chosen(names: list[str], asked: str | list[str] | None, place: Location) -> list[str]:
    if not names:
        raise place.error("is empty")
    if asked == EVERY_SHEET and asked not in names:
        return names
    if not asked:
        return [next((name for name in names if name.lower() == "data"), names[0])]
    chosen = [asked] if isinstance(asked, str) else list(dict.fromkeys(asked))
    if unknown := [name for name in chosen if name not in names]:
        raise place.error(f"has no sheet '{unknown[0]}'" + suggest(unknown[0], names))
    return chosen


def read_grid(path: Path, settings: TableSettings) -> Grid:
    """The one grid of a file that is used as a single table."""
    grid, *others = open_book(path, settings, Notes()).grids
    if others:
        raise Location(shown(path)).error("is needed as a single table, so its setting `sheet` must name one sheet")
    if not grid.lines:
        raise Location(shown(path)).error("is empty")
    return grid
