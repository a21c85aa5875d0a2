"""Dimensions and inputs, filled from tables and from observations."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hivfit.data.labels import by_key, label_key
from hivfit.data.observations import LABELS, Observation, check_bounded
from hivfit.data.select import select
from hivfit.data.tables import read_table
from hivfit.errors import Place, suggest
from hivfit.folders import data_folder
from hivfit.model import schema
from hivfit.model.expression import IDENTIFIER
from hivfit.model.structure import EVERYONE, Dimension, Series, Table
from hivfit.yamlfile import Node

type Cell = tuple[list[str], float, Place]


def find_table(name: str, place: Place) -> Path:
    """A table beside the model file that names it, or else in the data folder."""
    for folder in (Path(place.file).parent, data_folder()):
        if (folder / name).is_file():
            return folder / name
    raise place.error(f"there is no table '{name}' beside this file or in the data folder")


def read_dimensions(written: schema.ModelFile, tree: Node) -> dict[str, Dimension]:
    by_index: dict[str, Dimension] = {}
    for name, entry in written.dimensions.items():
        place = tree.at("dimensions", name)
        if entry.table and not entry.labels:
            column = entry.column or name
            rows = read_table(find_table(entry.table, tree.at("dimensions", name, "table")), [column])
            if blank := [row for row in rows if not row.text(column)]:
                raise blank[0].place.error(f"column '{column}' has no value")
            labels = tuple(dict.fromkeys(row.text(column) for row in rows))
        elif entry.labels and not entry.table:
            labels = tuple(entry.labels)
        else:
            raise place.error(f"dimension '{name}' needs either 'labels' or 'table'")
        if len(by_key([*labels, EVERYONE])) <= len(labels):
            raise place.error(f"the labels of '{name}' must differ from each other and from '{EVERYONE}'")
        for index in entry.indices:
            if index in by_index or not IDENTIFIER.fullmatch(index):
                raise place.error(f"'{index}' must be a name that no other index has")
            by_index[index] = Dimension(name, labels)
    return by_index


def read_series(name: str, entry: schema.Input, rows: Sequence[Observation], node: Node) -> Series:
    assert entry.data is not None
    chosen = select(rows, entry.data, node.at("data"))
    if undated := [row for row in chosen if not row.times]:
        raise node.at("data").error(f"input '{name}' chooses the row at {undated[0].place}, which has no year")
    check_bounded(chosen, f"input '{name}'")
    chosen.sort(key=lambda row: row.time)
    for earlier, later in itertools.pairwise(chosen):
        if earlier.time == later.time:
            raise node.at("data").error(
                f"input '{name}' has two values for {later.year}, at {earlier.place} and {later.place}; "
                "choose one by its labels"
            )
    return Series(name=name, rows=tuple(chosen), beyond=entry.beyond, description=entry.description, place=node.place)


def read_array(
    name: str,
    indices: tuple[str, ...],
    entry: schema.Input,
    dimensions: Mapping[str, Dimension],
    rows: Sequence[Observation],
    node: Node,
) -> Table:
    axes = [dimensions[index] for index in indices]
    labels = [axis.labels for axis in axes]
    size = math.prod(map(len, labels))
    chosen = select(rows, entry.data, node.at("data")) if entry.data else []
    keys = entry.keys or (["area"] if entry.data else [axis.name for axis in axes])
    values = entry.values
    if values is None:
        if len(set(keys)) != len(keys) or len(keys) != len(axes) or (entry.data and not set(keys) <= set(LABELS)):
            raise node.place.error(f"input '{name}' needs 'keys': a different column for each of its indices")
        cells = [([getattr(row, key) for key in keys], row.value, row.place) for row in chosen]
        found = _by_member(cells or _cells(entry, keys, node), axes, entry.subset)
        check_bounded([row for row in chosen if row.censoring and _is_member(row, keys, axes)], f"input '{name}'")
        missing = entry.missing if entry.column or entry.data else 0.0
        absent = (member for member in itertools.product(*labels) if member not in found)
        if missing is None and (first := next(absent, None)):
            raise node.place.error(f"there is no row for {', '.join(first)}; add one, or give 'missing' a value")
        values = [found.get(member, missing or 0.0) for member in itertools.product(*labels)]
    if len(values) != size:
        raise node.at("values").error(f"input '{name}' needs {size} values, not {len(values)}")
    return Table(
        name=name,
        indices=indices,
        values=tuple(values),
        rows=tuple(chosen),
        sources=tuple(dict.fromkeys([*entry.source, *(row.source_id for row in chosen)])),
        description=entry.description,
        place=node.place,
    )


def _is_member(row: Observation, keys: list[str], axes: list[Dimension]) -> bool:
    return all(label_key(getattr(row, key)) in by_key(axis.labels) for key, axis in zip(keys, axes, strict=True))


def _cells(entry: schema.Input, keys: list[str], node: Node) -> Iterable[Cell]:
    """Without a `column`, the array marks membership: 1 where the table has a row."""
    assert entry.table is not None
    for row in read_table(find_table(entry.table, node.at("table")), [*keys, *filter(None, [entry.column])]):
        yield list(map(row.text, keys)), row.required_number(entry.column) if entry.column else 1.0, row.place


def _by_member(cells: Iterable[Cell], axes: list[Dimension], subset: bool) -> dict[tuple[str, ...], float]:
    found: dict[tuple[str, ...], float] = {}
    spellings = [by_key(axis.labels) for axis in axes]
    for labels, value, place in cells:
        member = tuple(known.get(label_key(label), "") for label, known in zip(labels, spellings, strict=True))
        if "" in member and not subset:
            label, axis = labels[member.index("")], axes[member.index("")]
            raise place.error(f"'{label}' is not a {axis.name} of the model" + suggest(label, axis.labels))
        if member in found and "" not in member:
            raise place.error(f"{', '.join(member)} is given twice")
        found[member] = value
    return found
