"""One run of NUTS on a target, by `pm.sample`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from hivfit.common.config import SamplingSettings
from hivfit.fit.sample.pymc_model import DrawCounter, pymc_model
from hivfit.fit.sample.target import Target

DISPERSION = 1.5  # chains start this many times as widely spread as the pilot found the posterior to be
SECONDS_BETWEEN_REPORTS = 0.5


def run_nuts(
    target: Target,
    settings: SamplingSettings,
    max_step: float,
    generator: np.random.Generator,
    cores: int = 1,
    progress: Callable[[float], None] | None = None,
) -> xr.DataTree:
    """Returns PyMC's trace, not yet thinned. `progress` is called with the fraction of the draws that are made."""
    counter = DrawCounter()
    model = pymc_model(target, counter)
    assert settings.draws
    draws = settings.draws * settings.thin
    # nutpie takes Ctrl-C as a request for the draws so far. Only the main thread gets Ctrl-C, so it runs in another.
    # PyTensor's cache is not safe for fits that start at once, and this graph is too small to gain from it.
    with pytensor.config.change_flags(numba__cache=False), ThreadPoolExecutor(1) as pool:
        try:
            sampling = pool.submit(
                pm.sample,
                draws=draws,
                tune=settings.tune,
                chains=settings.chains,
                cores=cores,
                blas_cores=None,
                nuts_sampler="nutpie",
                nuts={
                    "target_accept": settings.target_accept,
                    "maxdepth": settings.max_depth,
                    "max_step_size": max_step,
                    # The integrator then follows a standard normal exactly, and errs only on what the map has left.
                    "exact_normal_trajectory": True,
                },
                initvals={"point": pm.Normal.dist(sigma=DISPERSION, shape=len(target.transport.centre))},
                compile_kwargs={"jitter_rvs": set()},
                backend="numba",
                random_seed=int(generator.integers(2**32)),
                quiet=True,
                model=model,
            )
            while wait([sampling], SECONDS_BETWEEN_REPORTS).not_done:
                if progress:
                    progress(min(counter.drawn / (settings.chains * (settings.tune + draws)), 1.0))
        finally:
            counter.stop()
    trace: xr.DataTree = sampling.result()
    if progress:
        progress(1.0)
    return trace
