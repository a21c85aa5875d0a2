"""From a PEtab problem to a model file and its table, which are read back and checked before they are kept."""

import math
import re
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hivfit.common.errors import InputError, Location, ModelWarning
from hivfit.common.files import shown, write_text
from hivfit.fit.likelihood.observation_model import standard_error
from hivfit.model.language.expression import Number
from hivfit.model.load import load_model
from hivfit.model.structure import Model
from hivfit.petab.experiments import SETTLED
from hivfit.petab.model_text import model_text
from hivfit.petab.network import read_network
from hivfit.petab.problem import Problem, read_problem
from hivfit.petab.sbml_file import read_sbml
from hivfit.petab.table_text import table_text
from hivfit.petab.translation import Translation, translate
from hivfit.petab.validator import objections
from hivfit.solve.system import System

SAME = 1e-6  # tables hold 12 digits, and an error is found from the difference of two of them


@dataclass(frozen=True)
class Imported:
    model: Path
    table: Path
    summary: str


def import_petab(path: Path, folder: Path) -> Imported:
    """Write a PEtab problem into `folder` as a model file and a table. No other file is overwritten."""
    problem = read_problem(path)
    sbml = read_sbml(problem.sbml)
    name = _model_name(path.stem, sbml.model.getId(), path.absolute().parent.name)
    model_path, table_path = folder / f"{name}.yaml", folder / f"{name}_measurements.csv"
    try:
        network = read_network(sbml)
        translation = translate(problem, network)
        texts = {table_path: table_text(translation), model_path: model_text(translation, network, table_path.name)}
    except RecursionError:
        raise problem.place.error("its formulas are nested too deeply to be imported") from None
    _check_reads_back(texts, model_path.name, translation, problem)
    _write(texts)
    for text in (*network.notes, *(f"PEtab's validator objects: {text}" for text in objections(problem, sbml))):
        warnings.warn(f"{problem.place}: {text}", ModelWarning, stacklevel=2)
    fitted = sum(bool(parameter.prior) for parameter in translation.parameters.values())
    summary = (
        f"{len(translation.initial)} compartment(s) in {len(translation.conditions)} condition(s), "
        f"{fitted} parameter(s) to fit, {len(problem.measurements):,} measurement(s)."
    )
    return Imported(model_path, table_path, summary)


def _model_name(*candidates: str) -> str:
    """The first candidate that says more than `problem` or `model`."""
    names = (re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:100] for text in candidates)
    return next((name for name in names if not re.fullmatch(r"(?i)(petab|problem|model|main|v1|_)*", name)), "imported")


def _check_reads_back(texts: dict[Path, str], model_name: str, translation: Translation, problem: Problem) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for path, text in texts.items():
            write_text(Path(scratch, path.name), text)
        try:
            model = load_model(Path(scratch, model_name), fitted=True, needs_priors=False)
        except InputError as error:
            cause = str(error).replace(str(Path(shown(Path(scratch)), "x"))[:-1], "")
            raise problem.place.error(f"cannot be imported, because its model file would be refused: {cause}") from None
    _check_rows(model, translation)
    if translation.settling:
        _check_settled(model, translation, problem)


def _check_settled(model: Model, translation: Translation, problem: Problem) -> None:
    """At the nominal values, an experiment that is to settle must not move in the later part of its long run."""
    system = System(model, varied=[])
    try:
        early, late = system.solve([SETTLED / 10, SETTLED], tolerance=1e-8).states[0]
    except InputError:
        early = late = np.full(len(system.compartment_names), np.nan)
    for condition in translation.settling:
        own = [name.endswith(f"[{condition}]") or "[" not in name for name in system.compartment_names]
        first, last = (state[: len(own)][own] for state in (early, late))
        if not np.allclose(first, last, rtol=1e-4, atol=1e-8 * np.abs(last).max()):
            raise problem.place.error(f"at the nominal values, {condition} is not reached: the states go on changing")


def _check_rows(model: Model, translation: Translation) -> None:
    """The table's reader interprets what it reads, and must not have changed, dropped or moved a measurement."""
    for target in model.observed:
        series = translation.series[target.name]
        has_own_errors = series.sd is None
        read = sorted(zip(target.rows, target.strata, strict=True), key=lambda pair: pair[0].place.line)
        if len(read) != len(series.measurements):
            raise series.measurements[0].row.place.error(f"hivfit's tables cannot hold all the rows of {target.name}")
        for item, (row, stratum) in zip(series.measurements, read, strict=True):
            pairs = [(item.time, row.time), (item.value, row.value)]
            if has_own_errors and isinstance(item.sd, Number):
                pairs.append((item.sd.value, standard_error(target, row)))
            is_in_place = len(translation.conditions) == 1 or stratum == translation.conditions[item.position]
            if not (is_in_place and all(math.isclose(*pair, rel_tol=SAME) for pair in pairs)):
                raise item.row.place.error("hivfit's tables cannot hold this measurement and its noise exactly")


def _write(texts: dict[Path, str]) -> None:
    """Writes all the files, or none if one of them already exists with other content."""
    try:
        for path, text in texts.items():
            if path.is_symlink() or (path.exists() and not (path.is_file() and path.read_bytes() == text.encode())):
                raise Location(shown(path)).error(
                    "is already there, and is not overwritten; move it, or name another folder"
                )
        for path, text in texts.items():
            if not path.exists():
                write_text(path, text)
    except OSError as error:
        raise Location(shown(path.parent)).error(f"cannot be written to: {error.strerror}") from None
