"""The posterior by PyMC's own NUTS on the plain PyMC model: slower, and sharing only the ODE with the usual sampler."""

import warnings

import numpy as np
import pymc as pm

from hivfit.analyse.labels import stored_name
from hivfit.analyse.posterior import parameter_draws, split_parameters
from hivfit.bridges.pymc_graph import PymcGraph
from hivfit.common.config import SamplingSettings
from hivfit.fit.likelihood.latent import exact_latent_at
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.mode import Mode
from hivfit.fit.sample.convergence import measure_convergence
from hivfit.fit.sample.posterior import Posterior, thinned_statistics
from hivfit.solve.ode.status import FAILURES, counted

SAMPLER = "PyMC NUTS, on the plain PyMC model"
MIN_TUNE = 1000  # it has no pilot, and learns a whole mass matrix while it warms up
MIN_DEPTH = 10
MIN_TARGET_ACCEPT = 0.98  # nothing else limits its steps
DRAWS = 1500  # by default
PROBES = 1000


def sample_with_pymc(problem: Problem, mode: Mode, settings: SamplingSettings, seed: int, cores: int = 1) -> Posterior:
    """A cross-check of `sample`. Chains start on each mode in turn, so R-hat shows if they cannot cross."""
    generator = np.random.default_rng([seed, 4])
    graph = PymcGraph(problem.model, tolerance=problem.tolerance, bare=True)
    modes = [mode, *mode.others]
    starts = [_start_near(problem, modes[chain % len(modes)], generator) for chain in range(settings.chains)]
    draws, tune, depth = settings.draws or DRAWS, max(settings.tune, MIN_TUNE), max(settings.max_depth, MIN_DEPTH)
    accept = max(settings.target_accept, MIN_TARGET_ACCEPT)
    used = settings.model_copy(update={"draws": draws, "tune": tune, "max_depth": depth, "target_accept": accept})
    warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental")
    trace = pm.sample(
        draws * used.thin,
        tune=used.tune,
        chains=used.chains,
        cores=cores,
        nuts_sampler="pymc",
        init="adapt_full",
        initvals=starts,
        nuts={"target_accept": used.target_accept, "max_treedepth": used.max_depth},
        random_seed=seed,
        quiet=True,
        compute_convergence_checks=False,
        model=graph.pymc,
    )
    diverging = np.asarray(trace["sample_stats/diverging"])
    if diverging.shape != (used.chains, draws * used.thin):
        raise KeyboardInterrupt  # PyMC takes Ctrl-C as a request for the draws so far
    z = exact_latent_at(problem.latent_map, parameter_draws(problem.model, trace)[:, :: used.thin])
    return Posterior(
        names=tuple(problem.names),
        z=z,
        sample_stats=thinned_statistics(trace, used.thin),
        convergence=measure_convergence(z, int(diverging.sum()), diverging.size),
        sampler=SAMPLER,
        settings=used,
        seconds=trace["posterior"].attrs["sampling_time"],
        tolerance=problem.tolerance,
        warnings=_failures_around(problem, graph.times, np.concatenate(z), generator),
    )


def _start_near(problem: Problem, mode: Mode, generator: np.random.Generator) -> dict[str, np.ndarray]:
    nearby = problem.values([*generator.multivariate_normal(mode.z, mode.covariance, 20), mode.z])
    values = next(values for values in nearby if np.isfinite(problem.log_likelihood(values)))
    return {stored_name(problem.model, item): part for item, part in split_parameters(problem.model, values)}


def _failures_around(
    problem: Problem, times: np.ndarray, z: np.ndarray, generator: np.random.Generator
) -> tuple[str, ...]:
    """The chains' own counts of failed solves stay in their processes, so the solver is tried around their draws."""
    here, there, third = generator.choice(z, (3, PROBES))
    counts = problem.system.solve(times, problem.values(here + (there - third) / 3), problem.tolerance).status_counts
    return tuple(
        f"The posterior may be cut short: at {count / PROBES:.1%} of the points around its draws, {FAILURES[kind]}."
        for kind, count in counted(counts).items()
        if kind in FAILURES and count > 1
    )
