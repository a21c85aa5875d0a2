"""What each column of a table holds, from its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from hivfit.data.grid import Line
from hivfit.data.labels import label_key, vocabulary
from hivfit.data.numbers import is_figure
from hivfit.data.options import Notes
from hivfit.data.phrases import YEAR, meaning, sex_of
from hivfit.data.tables import column_key
from hivfit.errors import suggest

LABELS = (
    "country",
    "area",
    "destination",
    "population_group",
    "sex",
    "age",
    "year",
    "indicator",
    "code",
    "breakdown",
    "unit",
    "source_id",
)
COMPANIONS = ("lower", "upper", "interval", "sample_size", "censoring", "standard_error")
# A header that marks each publisher's downloads.
PUBLISHERS = {
    "ghocode": "WHO GHO",
    "indicatorid": "DHS",
    "seriescode": "World Bank DataBank",
    "indicatorcode": "World Bank",
    "entity": "Our World in Data",
}


@dataclass
class Measure:
    """A column of figures, what its header says of them, and the columns that go with it."""

    column: int
    said: dict[str, str]
    companions: dict[str, int] = field(default_factory=dict)
    positives: bool = False


@dataclass
class Layout:
    header: Sequence[str]
    labels: dict[str, int]
    measures: list[Measure]
    extra: dict[str, int] = field(default_factory=dict)


@cache
def _roles() -> dict[str, tuple[str, int]]:
    """By a header's key: its role, and its rank among that role's names."""
    return {
        label_key(name): (row["role"], rank)
        for row in vocabulary("headers")
        for rank, name in enumerate(row["headers"].split("|"))
    }


def _classified(header: str) -> tuple[str, dict[str, str]]:
    """A role, and what else the header says. The role is blank if the header is not understood."""
    said = dict(meaning(header))
    bare = re.sub(rf"\[YR[0-9]+\]|{YEAR}|\((%|percent|proportion|n)\)", " ", header[:200], flags=re.IGNORECASE)
    for key in (label_key(header), label_key(bare)):
        if key in _roles():
            return _roles()[key][0], said if key != label_key(header) else {
                "unit": "percent"
            } if "(%)" in header else {}
    if bound := re.search(r"(?<![a-z])(lower|low|upper|high)(?![a-z])|\bCI\b", header.replace("_", " "), re.IGNORECASE):
        return {"l": "lower", "u": "upper", "h": "upper", "c": "interval"}[bound[0][0].lower()], said
    if "indicator" in said or sex_of(bare) or ("year" in said and not label_key(bare).strip("xy-.")):
        return "value", said
    return "", said


def header_strength(line: Line) -> int:
    """How many of its cells are understood as headers; 0 if it cannot be the header."""
    roles = [_classified(cell)[0] for cell in line.cells if cell]
    figures = sum(is_figure(cell) and not re.fullmatch(YEAR, cell) for cell in line.cells)
    return sum(map(bool, roles)) if len(roles) > 1 and not figures else 0


def publisher(header: Sequence[str]) -> str:
    keys = set(map(label_key, header))
    return next((name for key, name in PUBLISHERS.items() if key in keys), "")


def layouts(top: Line, notes: Notes) -> list[Layout]:
    """One layout, or several where the same header stands side by side."""
    starts = [position for position, cell in enumerate(top.cells) if cell == top.filled[0]]
    repeats = len(starts) > 1 and top.cells[starts[0] : starts[1]] == top.cells[starts[1] : 2 * starts[1] - starts[0]]
    starts = starts if repeats else [0]
    return [
        _layout(top, range(first, last), notes)
        for first, last in zip(starts, [*starts[1:], len(top.cells)], strict=True)
    ]


def _layout(top: Line, columns: range, notes: Notes) -> Layout:
    header, download = top.cells, publisher(top.cells)
    kinds = {column: _classified(header[column]) for column in columns if header[column]}
    if download and download != "Our World in Data":
        kinds = {
            column: kind
            for column, kind in kinds.items()
            if label_key(header[column]) in _roles() or re.match(YEAR, header[column])
        }
    layout = Layout(header, {}, [])
    named = sorted(
        (column for column in kinds if label_key(header[column]) in _roles()),
        key=lambda column: _roles()[label_key(header[column])][1],
    )
    for role in (*LABELS, "value"):
        rivals = [column for column in named if kinds[column][0] == role]
        if len(rivals) > 1 and label_key(header[rivals[0]]) == label_key(header[rivals[1]]):
            raise top.place.error(f"the header has '{header[rivals[0]]}' twice")
        for column in rivals[1:]:
            kinds[column] = "", {}
        if rivals and role != "value":
            layout.labels[role] = rivals[0]
    roles = {role for role, _ in kinds.values()}
    if "positives" in roles and "sample_size" not in roles:
        kinds |= {column: ("sample_size", {}) for column in kinds if label_key(header[column]) == "total"}
    has_values = any(role == "value" for role, _ in kinds.values())
    for column, (role, said) in kinds.items():
        if role == "value" or (role == "positives" and not has_values):
            layout.measures.append(Measure(column, said, positives=role == "positives"))
    # Beside a plain `value` column, a column such as `population` is about the row, and not a second measure.
    if plain := [measure for measure in layout.measures if measure.column in named and not measure.positives]:
        layout.measures = plain
    unknown = [column for column, (role, _) in kinds.items() if not role]
    if not layout.measures and "year" in layout.labels and unknown and "indicator" not in layout.labels:
        own = unknown.pop()
        layout.measures.append(Measure(own, {"indicator": header[own]}))
    elif not plain:
        unknown = [column for column in unknown if label_key(header[column]) == "replicate"]
    if not download and layout.labels:
        layout.extra = {column_key(header[column]): column for column in unknown}
    for column, (role, said) in kinds.items():
        if role in COMPANIONS and layout.measures:
            _owner(layout.measures, column, said).companions.setdefault(role, column)
    used = {
        *layout.labels.values(),
        *(column for item in layout.measures for column in (item.column, *item.companions.values())),
    }
    if not layout.labels and 0 not in used and 0 in columns:
        layout.labels["area"] = 0
        notes.add("assumed", f"the first column, '{header[0]}', names the area")
    _note_unused(
        top,
        [header[column] for column in columns if header[column] and column not in {*used, *layout.labels.values()}],
        layout,
        notes,
    )
    return layout


def _owner(measures: list[Measure], column: int, said: dict[str, str]) -> Measure:
    """The nearest measure to the left whose header does not contradict the companion's."""
    fitting = [
        item
        for item in measures
        if all(item.said.get(key, value) == value for key, value in said.items() if key != "unit")
    ] or measures
    return next((item for item in reversed(fitting) if item.column < column), fitting[0])


def _note_unused(top: Line, unused: list[str], layout: Layout, notes: Notes) -> None:
    present = {
        *layout.labels,
        *(role for measure in layout.measures for role in measure.companions),
        *(["value"] if layout.measures else []),
    }
    for name in unused if not publisher(top.cells) else ():
        # A misspelt column would be dropped, and its intervals or years with it.
        hint = suggest(
            name.lower(), {"value", "lower", "upper", "sample_size", "year", "indicator", "censoring"} - present
        )
        if "did you mean" in hint and len(set(name.lower()) ^ set(hint.split("'")[1])) <= 1:
            raise top.place.error(f"unknown column '{name}'{hint}")
    if unused := [name for name in unused if column_key(name) not in layout.extra]:
        notes.add("skipped", f"the column(s) {', '.join(unused[:8])}{' and others' if len(unused) > 8 else ''}")
