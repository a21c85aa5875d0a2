"""Dimensions and arrays, filled from plain tables."""

import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from hivfit.common.errors import Location, suggest
from hivfit.common.study import Study
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.language.expression import IDENTIFIER
from hivfit.model.structure import EVERYONE, Dimension, Table
from hivfit.observations.labels import by_key, label_key
from hivfit.readers.cells.tables import read_table

type Cell = tuple[list[str], float, Location]


def find_table(name: str, place: Location, study: Study) -> Path:
    """A table beside the model file that names it, or else in the data folder."""
    for folder in (Path(place.file).parent, study.data_folder):
        if (folder / name).is_file():
            return folder / name
    raise place.error(f"there is no table '{name}' beside this file or in the data folder")


def read_dimensions(spec: schema.ModelFile, tree: Node, study: Study) -> dict[str, Dimension]:
    by_index: dict[str, Dimension] = {}
    for name, entry in spec.dimensions.items():
        place = tree.at("dimensions", name)
        if entry.table and not entry.labels:
            column = entry.column or name
            rows = read_table(find_table(entry.table, tree.at("dimensions", name, "table"), study), [column])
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
                raise place.error(f"the index '{index}' must be a simple name, such as i, that no other index has")
            by_index[index] = Dimension(name, labels)
    return by_index


def read_array(
    name: str, indices: tuple[str, ...], entry: schema.Input, axes: list[Dimension], node: Node, study: Study
) -> Table:
    """An input over dimensions, from the entry's `values` or from its `table`."""
    labels = [axis.labels for axis in axes]
    if entry.values is not None:
        values = flattened(entry.values, axes, name, node.at("values"))
    else:
        keys = entry.keys or [axis.name for axis in axes]
        if len(set(keys)) != len(keys) or len(keys) != len(axes):
            raise node.place.error(f"input '{name}' needs 'keys': a different column for each of its indices")
        found = _by_member(_cells(entry, keys, node, study), axes, entry.subset)
        missing = entry.missing if entry.column else 0.0
        absent = (member for member in itertools.product(*labels) if member not in found)
        if missing is None and (first := next(absent, None)):
            raise node.place.error(f"there is no row for {', '.join(first)}; add one, or give 'missing' a value")
        values = [found.get(member, missing or 0.0) for member in itertools.product(*labels)]
    if len(values) != (size := math.prod(map(len, labels))):
        raise node.at("values").error(f"input '{name}' needs {size} values, not {len(values)}")
    words = {"sources": tuple(entry.source), "description": entry.description, "place": node.place}
    return Table(name=name, indices=indices, values=tuple(values), **words)  # type: ignore[arg-type]


def flattened(values: list[schema.Nested], axes: Sequence[Dimension], name: str, place: Location) -> list[float]:
    """The values as one list. They may be nested, with a list for each label of the first index, and so on."""
    if len(flat := [value for value in values if not isinstance(value, list)]) == len(values):
        return flat
    if flat or len(axes) < 2 or len(values) != len(axes[0].labels):
        shape = " by ".join(str(len(axis.labels)) for axis in axes)
        raise place.error(f"the nested values of '{name}' should be {shape} here")
    rows = [flattened(row, axes[1:], name, place) for row in values if isinstance(row, list)]
    for label, row in zip(axes[0].labels, rows, strict=True):
        if len(row) != (size := math.prod(len(axis.labels) for axis in axes[1:])):
            raise place.error(f"the row of '{name}' for {label} needs {size} values, not {len(row)}")
    return [value for row in rows for value in row]


def _cells(entry: schema.Input, keys: list[str], node: Node, study: Study) -> Iterable[Cell]:
    """The labels, value and location of each row. Without a `column`, every row's value is 1, to mark membership."""
    assert entry.table is not None
    for row in read_table(find_table(entry.table, node.at("table"), study), [*keys, *filter(None, [entry.column])]):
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
