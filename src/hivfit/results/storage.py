"""The formats of result files. A file is written whole or not at all, and its format is checked when it is read."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivfit.common.csvfile import FORMULA, GUARDED
from hivfit.common.errors import Location
from hivfit.common.files import replacing, shown, write_text
from hivfit.common.provenance import RESULT_FORMAT

TEXT_COLUMNS = (
    "model",
    "revised",
    "published",
    "scenario",
    "output",
    "quantity",
    "stratum",
    "missed_because",
    "compared_with",
    "parameter",
    "entry",
    "area",
    "place",
    "plan",
    "split",
    "service",
    "product",
    "group",
    "part_of",
    "source_id",
    "note",
    "sweep",
    "compartment",
    "what",
    "where",
    "why",
    "paper",
    "option",
    "other",
    "profile",
    "censoring",
    "caution",
    "warnings",
    "member",
    "cause",
    "point",
    "direction",
    "of",
    "label",
    "basis",
    "rests_on",
    "withheld_because",
    "values_from",
)
COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}
MIN_COMPRESSED = 1000  # numbers
# These have a number for each row or parameter in each draw, and so are most of a posterior's size.
SINGLE_PRECISION = ("expected", "log_likelihood", "log_prior", "posterior_predictive", "prior_predictive")


type Content = pd.DataFrame | xr.DataTree | Mapping[str, Any] | str | bytes


def write(path: Path, content: Content) -> None:
    """Write a table as CSV, a tree as netCDF, a mapping as JSON, and text or bytes as they are."""
    match content:
        case pd.DataFrame():
            write_csv(path, content)
        case xr.DataTree():
            write_tree(path, content)
        case str():
            write_text(path, content)
        case bytes():
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        case _:
            write_json(path, content)


def marked(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """The table, with a column of warnings if its fit did not converge."""
    return table if converged else table.assign(warning="not converged")


def csv_files(tables: Mapping[str, pd.DataFrame], converged: bool = True) -> dict[str, Content]:
    """The tables by their files' names, each `marked`."""
    return {f"{name}.csv": marked(table, converged) for name, table in tables.items()}


def csv_text(table: pd.DataFrame) -> str:
    return _substituted(table, FORMULA, r"'\1").to_csv(index=False, float_format="%.8g", lineterminator="\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_text(path, csv_text(table))


def read_csv(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=dict.fromkeys(TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])
    return _substituted(table.fillna(dict.fromkeys(TEXT_COLUMNS, "")), GUARDED, "")


def _substituted(table: pd.DataFrame, pattern: re.Pattern[str], replacement: str) -> pd.DataFrame:
    """Replace a pattern in every text cell. It checks the distinct texts first, since a match is rare."""
    texts = {cell for _, column in table.select_dtypes(exclude="number").items() for cell in column.tolist()}
    matches = any(isinstance(text, str) and pattern.match(text) for text in texts)
    return table.replace(pattern, replacement, regex=True) if matches else table


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    plain = {
        key: None if isinstance(item, float) and not math.isfinite(item) else item for key, item in content.items()
    }
    write_text(path, json.dumps({"format": RESULT_FORMAT, **plain}, indent=2) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    _check_format(path, content)
    return content


def write_tree(path: Path, tree: xr.DataTree) -> None:
    tree.attrs["format"] = RESULT_FORMAT
    encoding = {
        node.path: {name: _encoding(node.name, array) for name, array in node.data_vars.items()}
        for node in tree.subtree
    }
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def _encoding(group: str | None, array: xr.DataArray) -> dict[str, Any]:
    if array.size < MIN_COMPRESSED:
        return {}
    # Single precision has seven digits, which is far finer than the spread of the draws. A wild prior can overflow it.
    if group in SINGLE_PRECISION and not (np.abs(array.to_numpy()) > np.finfo(np.float32).max).any():
        return COMPRESSED | {"dtype": "float32"}
    return COMPRESSED


def read_tree(path: Path, *groups: str) -> xr.DataTree:
    """Read a whole tree, or only the named groups."""
    if not groups:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            _check_format(path, tree.attrs)
            return tree.load()
    _check_format(path, (root := xr.load_dataset(path, engine="h5netcdf")).attrs)
    parts = {group: xr.load_dataset(path, engine="h5netcdf", group=group) for group in groups}
    return xr.DataTree.from_dict({"/": root, **parts})


def _check_format(path: Path, content: Mapping[Any, Any]) -> None:
    if content.get("format") != RESULT_FORMAT:
        raise Location(shown(path)).error(f"has format {content.get('format')}, and this hivfit reads {RESULT_FORMAT}")
