"""The settings that settle what a table leaves open, and what the reader has to say about it."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hivfit.errors import suggest
from hivfit.yamlfile import Section, read_yaml, validate

SETTINGS_FILE = "tables.yaml"


class TableSettings(Section):
    """The labels fill in for a column that the table lacks."""

    indicator: str | None = None
    unit: str | None = None
    year: str | None = None
    country: str | None = None
    sex: str | None = None
    age: str | None = None
    source_id: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: Literal["first", "last", "replicates"] | None = None
    dates: Literal["day_first", "month_first", "months", "spans"] | None = None


def setting(name: str, value: str) -> str:
    return f"set `{name}: {value}` for this file in {SETTINGS_FILE} beside it, or give `hivfit read --{name}`"


def settings_for(path: Path) -> TableSettings:
    if not (listing := path.with_name(SETTINGS_FILE)).exists():
        return TableSettings()
    tree = read_yaml(listing)
    for name in tree.value:
        if not (path.parent / name).exists():
            raise tree.at(name).error(
                f"there is no table '{name}'" + suggest(name, (item.name for item in path.parent.iterdir()))
            )
    return validate(TableSettings, tree.value[path.name]) if path.name in tree.value else TableSettings()


@dataclass
class Notes:
    """What was recognised, assumed and skipped, each said once with its count."""

    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    first_lines: dict[tuple[str, str], int] = field(default_factory=dict)

    def add(self, kind: Literal["recognised", "assumed", "skipped"], what: str, line: int = 0) -> None:
        self.counts[kind, what] += 1
        self.first_lines.setdefault((kind, what), line)

    def lines(self) -> list[str]:
        order = ("recognised", "assumed", "skipped")
        return [
            f"{kind}: {what}"
            + (f" ({count:,}, first on line {line})" if (line := self.first_lines[kind, what]) else "")
            for (kind, what), count in sorted(self.counts.items(), key=lambda item: order.index(item[0][0]))
        ]
