"""Stan through PyStan, with its own NUTS."""

import contextlib
import os
import tempfile
import time
from dataclasses import replace

import httpstan.models
import numpy as np
import stan

from benchmarks.accuracy import Bar, loosest, microseconds
from benchmarks.task import CHAINS, SEED, TUNE, Chains, Likelihood, Task, Timing
from benchmarks.translate.to_stan import SOLVERS, stan_program

# Python's own flags ask for debugging symbols, which only lengthen the build.
os.environ["CPPFLAGS"] = f"{os.environ.get('CPPFLAGS', '')} -g0"
GAVE_UP = (ValueError, RuntimeError)  # the adjoint solver can, even at a point that it has solved before


def _controls(task: Task, tolerance: float) -> dict[str, float]:
    return {"tolerance": tolerance, "absolute": tolerance * task.smallest_group}


def _solver(task: Task) -> str:
    return "stiff" if task.is_stiff else "forward" if task.is_tiny else "adjoint"


def _built(task: Task, tolerance: float, sampling: bool) -> stan.model.Model:
    source, data = stan_program(task.equations, _solver(task))
    # The build leaves its object files in the working folder.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return stan.build(source, data | _controls(task, tolerance) | {"sampling": int(sampling)}, random_seed=SEED)


def time_gradient(task: Task, bar: Bar) -> Timing:
    """Calls the compiled model directly, as the sampler does. PyStan's own call would add a web request."""
    model = _built(task, 1.0, sampling=False)
    compiled = httpstan.models.import_services_extension_module(model.model_name)

    def at_tolerance(tolerance: float) -> Likelihood:
        data = model.data | _controls(task, tolerance)

        def likelihood(values: np.ndarray) -> tuple[float, np.ndarray]:
            try:
                return compiled.log_prob(data, values, False), compiled.log_prob_grad(data, values, False)
            except GAVE_UP:
                return np.nan, np.full(len(values), np.nan)

        return likelihood

    timing = loosest(task, bar, at_tolerance, SOLVERS[_solver(task)][0])
    data = model.data | _controls(task, timing.tolerance)
    # Every call first builds the model from its data, which a step of the sampler does not.
    building = microseconds(task, lambda _: compiled.get_param_names(data))
    whole = microseconds(task, lambda values: compiled.log_prob_grad(data, values, False), GAVE_UP)
    return replace(timing, microseconds=whole - building)


def sample(task: Task, timing: Timing, deadline: float) -> Chains:
    """PyStan gives no draws from a run that is cut short, so the deadline is left to the cap."""
    model = _built(task, timing.tolerance, sampling=True)
    began = time.time()
    fit = model.sample(
        num_chains=CHAINS,
        num_warmup=TUNE,
        num_samples=task.nuts.draws,
        delta=task.nuts.target_accept,
        max_depth=task.nuts.max_depth,
        init=[{"point": start} for start in task.starts],
    )
    seconds = time.time() - began
    points = np.reshape(fit["point"], (-1, task.nuts.draws, CHAINS)).T
    return Chains(task.scores(points), int(fit["divergent__"].sum()), CHAINS * task.nuts.draws, seconds)
