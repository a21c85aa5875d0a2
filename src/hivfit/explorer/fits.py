"""The fits that can be explored. Each is read again when its files change, so that no figure outlives its fit."""

from collections import Counter
from functools import lru_cache
from pathlib import Path

from hivfit.common.config import read_config
from hivfit.common.errors import InputError
from hivfit.common.study import HERE
from hivfit.explorer.exploration import Exploration
from hivfit.model.read import SUFFIXES, find_model, read_model

OPEN_FITS = 4
READ = ("posterior.nc", "diagnostics.json", "goodness.csv", "projections.csv", "provenance")


def fitted_models(results: Path) -> list[str]:
    """The names of the fitted models whose files still exist, with the config's models first."""
    names = []
    for path in sorted(results.glob("*/posterior.nc")):
        try:
            names.append(find_model(path.parent.name).stem)
        except InputError:
            continue
    return [name for name in dict.fromkeys([*read_config({})[0].models, *names]) if name in names] if names else []


def titles(results: Path) -> dict[str, str]:
    """Each fitted model's title, by its name. Models that share a title are told apart by their names."""
    version = version_of(results)
    found = {name: _title(name, version) for name in fitted_models(results)}
    uses = Counter(found.values())
    return {name: title if uses[title] == 1 else f"{title} ({name})" for name, title in found.items()}


def version_of(results: Path, name: str = "") -> int:
    """A number that changes whenever a model file does, or the fit of the model `name`."""
    paths = [path for folder in HERE.model_folders for suffix in SUFFIXES for path in folder.rglob(f"*{suffix}")]
    paths += [results / name / file for file in READ if name]
    return hash(tuple((path, _written_at(path)) for path in paths))


@lru_cache(OPEN_FITS)
def exploration_of(results: Path, name: str, _version: int) -> Exploration | InputError:
    """The same object for as long as the version is the same, even if it is an error."""
    try:
        return Exploration(name, results)
    except InputError as error:
        return error


@lru_cache(256)
def _title(name: str, _version: int) -> str:
    try:
        title = read_model(find_model(name), fitted=True).child("title")
    except InputError:
        # The mistake is shown when the model is chosen.
        title = None
    return str(title.value) if title and title.value else name.replace("_", " ")


def _written_at(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0
