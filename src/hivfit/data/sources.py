"""Where each figure came from, and its caveats."""

from dataclasses import dataclass, fields
from pathlib import Path

from hivfit.data.tables import read_table


@dataclass(frozen=True)
class Source:
    source_id: str
    publisher: str
    title: str
    vintage: str
    where_read: str
    licence: str
    notes: str


def read_sources(folder: Path) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for row in read_table(folder / "sources.csv", ("source_id", "title")):
        source = Source(*(row.text(column.name) for column in fields(Source)))
        if sources.setdefault(source.source_id, source) is not source:
            raise row.place.error(f"source '{source.source_id}' is listed twice")
    return sources
