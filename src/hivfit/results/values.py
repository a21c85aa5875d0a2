"""Which values a command or a function works at: those in the model file, or those of its stored fit."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hivfit.common.errors import InputError, suggest
from hivfit.common.files import shown
from hivfit.model.load import load_model
from hivfit.model.read import find_model
from hivfit.model.settings import FILE, FITTED
from hivfit.model.structure import Model

if TYPE_CHECKING:
    import numpy as np

NOT_CONVERGED = "The fit that these values come from has not converged."


@dataclass(frozen=True)
class Chosen:
    model: Model  # at those values
    words: str  # which values they are and why, such as "the file's values, because the model has not been fitted"
    draws: "np.ndarray | None" = None  # the posterior, if they are the fitted values
    converged: bool = True


def choose_values(name: str | Path, wanted: str | None, results: Path, with_data: bool = False) -> Chosen:
    """The model at the values that are `wanted`: FILE, FITTED, or with None, the fitted ones if they are current.

    With `with_data`, the file's values are those of the model that is fitted, which has its `when_fitted` section.
    """
    if wanted not in (FILE, FITTED, None):
        raise InputError(f"there are no '{wanted}' values" + suggest(str(wanted), (FILE, FITTED)))
    if wanted == FITTED:
        return _fitted(name, results)
    written = load_model(name, fitted=with_data, needs_priors=False)
    folder = results / written.name
    if not (folder / "posterior.nc").exists():
        return Chosen(written, "the file's values" + ("" if wanted else f", because {shown(folder)} holds no fit"))
    if wanted == FILE:
        return Chosen(written, f"the file's values, and not those of the fit in {shown(folder)}")
    if written.spec.as_published:
        return Chosen(written, "the paper's values, as the file gives them (`--values fitted` takes those of its fit)")
    try:
        return _fitted(name, results)
    except InputError as error:
        cause = str(error).splitlines()[0]
        return Chosen(written, f"the file's values, because the stored fit is out of date ({cause})")


def _fitted(name: str | Path, results: Path) -> Chosen:
    # Imported here, so that a command on a model with no fit does not wait for xarray.
    from hivfit.results.fit_result import FitResult

    folder = results / find_model(str(name)).stem
    fit = FitResult(load_model(name, fitted=True), folder)
    words = f"the fitted values, from {shown(folder)}"
    return Chosen(fit.at_fitted_values, words, fit.draws.values, fit.draws.converged)
