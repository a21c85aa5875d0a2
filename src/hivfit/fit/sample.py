"""NUTS on the parameters' scores: a PyMC model, sampled by nutpie."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr

from hivfit.config import SamplingSettings
from hivfit.fit.convergence import convergence
from hivfit.fit.coordinates import Coordinates
from hivfit.fit.mode import Mode
from hivfit.fit.op import OdeLogLikelihood
from hivfit.fit.problem import Problem

SAMPLER = "nutpie NUTS, low-rank mass matrix"
DISPERSION = 2.0  # chains start this many times wider apart than the posterior seems at its mode
# nutpie's default cutoff leaves more of an ODE's correlations in, and diverges more.
ADAPTATION = {"adaptation": "low_rank", "mass_matrix_eigval_cutoff": 1.5}
SECONDS_BETWEEN_NEWS = 5


def pymc_model(coordinates: Coordinates) -> pm.Model:
    with pm.Model() as model:
        whitened = pm.Flat("whitened", shape=len(coordinates.centre))
        scores = coordinates.centre + (coordinates.root * whitened).sum(axis=1)
        pm.Potential("prior", pm.logp(pm.Normal.dist(), scores).sum())
        pm.Potential("likelihood", OdeLogLikelihood(coordinates.problem)(scores)[0])
    return model


def sample(
    problem: Problem,
    mode: Mode,
    settings: SamplingSettings,
    seed: int,
    cores: int = 1,
    say: Callable[[str], None] = lambda _: None,
) -> xr.DataTree:
    """The groups `posterior`, which holds `scores`, and `sample_stats`."""
    coordinates = Coordinates(problem, mode)

    def start(chain_seed: int | None) -> np.ndarray:
        return DISPERSION * np.random.default_rng(chain_seed).standard_normal(len(problem.names))

    compiled = dataclasses.replace(nutpie.compile_pymc_model(pymc_model(coordinates)), initial_point_func=start)
    trace = _run(compiled, coordinates, settings, seed, cores, say)
    faults = convergence(trace.posterior["scores"].values, trace.attrs).faults
    retried_because = "; ".join(fault.split(":")[0] for fault in faults) if settings.retry else ""
    if retried_because:
        say(f"{retried_because}. Sampling once more, with smaller steps and longer chains")
        safer = {
            "target_accept": max(settings.target_accept, 0.99),
            "tune": 2 * settings.tune,
            "draws": 2 * settings.draws,
        }
        settings = settings.model_copy(update=safer)
        trace = _run(compiled, coordinates, settings, seed, cores, say)
    trace.attrs.update(sampler=SAMPLER, sampling=settings.model_dump_json(), retried_because=retried_because)
    return trace


def _run(
    compiled: Any,
    coordinates: Coordinates,
    settings: SamplingSettings,
    seed: int,
    cores: int,
    say: Callable[[str], None],
) -> xr.DataTree:
    began = last_news = time.monotonic()

    def progress(chains: Sequence[Any]) -> None:
        nonlocal last_news
        if time.monotonic() - last_news > SECONDS_BETWEEN_NEWS:
            last_news = time.monotonic()
            done = sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains)
            say(f"sampling, {done:.0%} done")

    trace = nutpie.sample(
        compiled,
        chains=settings.chains,
        draws=settings.draws * settings.thin,
        tune=settings.tune,
        target_accept=settings.target_accept,
        maxdepth=settings.max_depth,
        seed=seed,
        cores=cores,
        save_warmup=False,
        progress_bar=False,
        progress_callback=progress,
        **ADAPTATION,
    )
    kept = [
        "diverging",
        "energy",
        "logp",
        "n_steps",
        "depth",
        "maxdepth_reached",
        "step_size",
        "mean_tree_accept",
    ]
    # A kept draw answers for those dropped beside it, so thinning hides no divergence.
    divergences = trace.sample_stats["diverging"].values.reshape(settings.chains, -1, settings.thin).sum(axis=-1)
    trace = trace.isel(draw=slice(None, None, settings.thin))
    trace.sample_stats["diverging"].values = divergences > 0
    scores = (("chain", "draw", "parameter"), coordinates.scores(trace.posterior["whitened"].values))
    posterior = xr.Dataset({"scores": scores}, coords={"parameter": coordinates.problem.names})
    groups = {
        "posterior": posterior.assign_coords(chain=trace.posterior["chain"], draw=trace.posterior["draw"]),
        "sample_stats": trace.sample_stats.to_dataset()[kept],
    }
    tree = xr.DataTree.from_dict(
        {name: group.assign_coords(draw=range(settings.draws)) for name, group in groups.items()}
    )
    made = settings.chains * settings.draws * settings.thin
    tree.attrs.update(sampling_seconds=time.monotonic() - began, divergences=int(divergences.sum()), draws_made=made)
    return tree
