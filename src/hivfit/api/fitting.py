"""`fit_model`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hivfit.api.arguments import DataLike, ModelLike, given_or_file, warn
from hivfit.api.fit_result import FitResult
from hivfit.common.config import NAME_PATTERN, read_config
from hivfit.common.errors import InputError, Location
from hivfit.model.given import MAX_NAME, Given
from hivfit.model.load import load_model
from hivfit.model.sections.joined import check_ready_to_fit
from hivfit.model.size import settings_of
from hivfit.report.moves import moved_since
from hivfit.results.earlier import POSTERIOR, earlier_fits, sampling_of
from hivfit.results.files import FITTING
from hivfit.results.given import folder_name, given_fits, save_given, short_name
from hivfit.results.saving import refuse_if_foreign
from hivfit.workflow.events import Events
from hivfit.workflow.inputs import checked_fit
from hivfit.workflow.process import spare_pytensor_folder
from hivfit.workflow.step import run_steps


def fit_model(
    model: ModelLike,
    data: DataLike = None,
    results: str | Path = "results",
    *,
    name: str | None = None,
    **settings: Any,
) -> FitResult:
    """Fit a model by least squares, sample its posterior, and store the results.

    A step whose results are already there, made from the same model, data and settings, is not run again. A refit
    prints what moved since the last fit.

    Args:
        model: A model's name, the path of its file, or a mapping with the keys of a model file. Under `extends`, a
            mapping may have a name, a path or another mapping, and then needs only the keys that differ.
        data: A DataFrame in any layout that `read_table` reads, or the path of a table. It takes the place of the
            model's own `tables`.
        results: The folder of all results. A model file's go in `results/MODEL`. With a mapping or with `data`, each
            distinct fit has a folder of its own, such as `results/sir-1f3a9c04`.
        name: The first part of that folder's name. By default it is that of the extended model, or else the title.
        settings: Those of the config, such as `seed=2` or `sampling={"draws": 1000}`.

    Returns:
        The fit, with `summary()` and `plot()`. A ModelWarning says if it has not converged.

    Raises:
        InputError: For a mistake in the model, the data or the settings. It names the key, line or row.
    """
    source, results = given_or_file(model, data), Path(results)
    if name is not None:
        if not (re.fullmatch(NAME_PATTERN, name) and len(name) <= MAX_NAME):
            raise InputError(f"name: it becomes a folder, so use at most {MAX_NAME} letters, digits, '_' and '-'")
        source = source if isinstance(source, Given) else Given.of({"extends": source}, None)
    given = source if isinstance(source, Given) else None
    loaded = given.load(given.name, fitted=True) if given else load_model(str(source), fitted=True)
    check_ready_to_fit(loaded)
    chosen = settings_of(loaded, read_config({})[0], settings)
    if given:
        loaded = replace(loaded, name=folder_name(name or given.name, given, chosen))
    steps = checked_fit(
        loaded, chosen, Location("settings"), results, loaded.name, given.rows if given else None
    ).fitting
    refuse_if_foreign(results, (step.folder / file for step in steps for file in FITTING[step.name]))
    folder = results / loaded.name
    relative = _last_relative(folder) if given and not sampling_of(folder) else None
    if given:
        save_given(folder, given)
    spare_pytensor_folder()
    with earlier_fits(results, [loaded.name]) as earlier:
        # The cores belong to the chains.
        with threadpool_limits(1):
            run_steps(steps, chosen.threads, Events())
        before = relative / POSTERIOR if relative else earlier.replaced().get(loaded.name)
        opening = f"{loaded.name}: since the last fit" + (f" ({relative.name})" if relative else "")
        for line in moved_since(before, folder / POSTERIOR, opening, may_be_unrelated=bool(relative)) if before else ():
            print(line)
    fit = FitResult(loaded, folder.absolute())
    warn([*fit._faults, *fit.warnings])
    return fit


def _last_relative(folder: Path) -> Path | None:
    """The last fit with the same short name, or else the fit of the model file of that name."""
    name = short_name(folder.name)
    found = [other for other in (folder.with_name(name), *given_fits(folder.parent, name)) if sampling_of(other)]
    return found[-1] if found else None
