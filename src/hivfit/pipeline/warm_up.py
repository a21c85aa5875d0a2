"""What the fork server does once, so that no job has to: imports, and loading or compiling the solver.

None of it may start a thread that lasts, for a fork keeps only one.
"""

import importlib
import os
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from hivfit.errors import Place
from hivfit.folders import PACKAGE

if TYPE_CHECKING:
    from hivfit.fit.problem import Problem


def warm_up_for(command: list[str]) -> None:
    """Only what this job would have done anyway. If that fails, the job will say why."""
    # Without its package, for the rules of older folders name the same modules in `hivfit.cli`.
    words = {word.rpartition(".")[2] for word in command[:3]}
    with suppress(Exception):
        _import("typer", "hivfit.pipeline.job")
        if "ingest" not in words:
            _solver()
        if words & {"sample", "areas", "checks", "alternatives", "forecasts"}:
            _sampler()
        if words & {"notebook", "figures", "report", "summarise"}:
            _import("hivfit.report.diagnostics", "hivfit.report.notebook", "hivfit.report.page", "ipykernel.ipkernel")


def compile_for_installation() -> Path:
    """Keeps the code that all models share beside the library, in place of that of any other version."""
    from hivfit.solve.cache import INSTALLED, cache_folder

    os.environ["HIVFIT_CACHE"] = str(INSTALLED)
    cache_folder.cache_clear()
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        for other in set(INSTALLED.iterdir()) - {cache_folder()}:
            shutil.rmtree(other)
    except OSError as error:
        raise Place(str(INSTALLED)).error(
            f"cannot be written ({error.strerror}); a fit compiles what it lacks"
        ) from None
    _sampler()
    return cache_folder()


def likely_after(command: list[str]) -> list[str]:
    return ["sample"] if {"ingest", "least_squares"} & set(command[:3]) else []


def _import(*modules: str) -> None:
    for module in modules:
        importlib.import_module(module)


@cache
def _solver() -> "Problem":
    from hivfit.analyse.next_generation import NextGeneration
    from hivfit.data.observations import Observation
    from hivfit.fit.problem import Problem
    from hivfit.model.load import load_model

    _import("hivfit.pipeline.fitting", "arviz_stats.base", "h5netcdf")
    labels = dict.fromkeys(("country", "area", "population_group", "sex", "age", "source_id"), "")
    fields = {**labels, "lower": None, "upper": None, "sample_size": None, "place": Place("synthetic")}
    row = Observation(year="1", value=1.0, indicator="x", unit="number", **fields)  # type: ignore[arg-type]
    problem = Problem(load_model(PACKAGE / "pipeline" / "warm_up.yaml", fitted=True, observations=[row]))
    problem.gradient(problem.values([0.0]))
    problem.system.solve([1.0])
    problem.system.memory()
    NextGeneration(problem.system).at_start()
    return problem


@cache
def _sampler() -> None:
    import numpy as np

    from hivfit.fit.coordinates import target_of
    from hivfit.fit.nuts import nutpie_model
    from hivfit.fit.transport import densities, linear, scores_of

    transport, points = linear(np.zeros(1), np.eye(1)), np.zeros((1, 1))
    densities(target_of(_solver(), transport), scores_of(transport, points))
    nutpie_model(target_of(_solver(), transport), 1.0)
