"""What the functions take for a model and for data, and how they warn."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hivfit.common.errors import InputError, ModelWarning
from hivfit.common.study import PACKAGE
from hivfit.model.given import Given
from hivfit.readers.frames import Frame

type ModelLike = str | Path | Mapping[str, Any]
type DataLike = pd.DataFrame | str | Path | None


def warn(texts: Iterable[str]) -> None:
    """Each warning points at the user's own call."""
    for text in texts:
        warnings.warn(text, ModelWarning, skip_file_prefixes=(f"{PACKAGE}{os.sep}",), stacklevel=2)


def frame_of(data: pd.DataFrame | pd.Series) -> Frame:
    return Frame.of(data.to_frame() if isinstance(data, pd.Series) else data)


def given_or_file(model: ModelLike, data: DataLike) -> Given | str:
    """The name or path of a model file that keeps its own data, or else a copy of what was given."""
    if not isinstance(model, str | os.PathLike | Mapping):
        raise InputError(f"model: should be a name, a path or a mapping, and is a {type(model).__name__}")
    table: Frame | str | None = None
    if isinstance(data, pd.DataFrame | pd.Series):
        table = frame_of(data)
    elif isinstance(data, str | os.PathLike):
        table = os.fspath(data)
        if Path(table).is_dir():
            raise InputError(f"data: {table} is a folder, and not a table. Give the folder for results as `results=`")
    elif data is not None:
        raise InputError(f"data: should be a pandas DataFrame or the path of a table, and is a {type(data).__name__}")
    if isinstance(model, Mapping):
        return Given.of(model, table)
    return os.fspath(model) if table is None else Given.of({"extends": os.fspath(model)}, table)
