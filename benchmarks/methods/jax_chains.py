"""Two kinds of NUTS for a density in JAX. The clock starts after compiling."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from benchmarks.task import CHAINS, CORES, DISPERSION, DRAWS, SEED, TUNE, Chains, Task


def by_numpyro(task: Task, log_posterior: Callable[[jax.Array], jax.Array]) -> Chains:
    """Each chain is one compiled call. `numpyro.infer.MCMC` would not let its compiling be timed apart."""
    from numpyro.infer import NUTS

    kernel = NUTS(
        potential_fn=lambda point: -log_posterior(point),
        dense_mass=True,
        target_accept_prob=task.nuts.target_accept,
        max_tree_depth=task.nuts.max_depth,
        forward_mode_differentiation=task.is_tiny,
    )

    def advance(state: Any, _: None) -> tuple[Any, tuple[jax.Array, jax.Array]]:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.diverging)

    def chain(key: jax.Array, start: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jax.lax.scan(advance, kernel.init(key, TUNE, start), length=TUNE + DRAWS)[1]

    keys = list(jax.random.split(jax.random.key(SEED), CHAINS))
    compiled = jax.jit(chain).lower(keys[0], task.starts[0]).compile()
    began = time.time()
    with ThreadPoolExecutor(CORES) as pool:
        runs = list(pool.map(lambda *own: jax.device_get(compiled(*own)), keys, task.starts))
    points, diverged = (np.array(part)[:, TUNE:] for part in zip(*runs, strict=True))
    return Chains(task.scores(points), int(diverged.sum()), CHAINS * DRAWS, time.time() - began)


def by_nutpie(task: Task, density: Callable[[np.ndarray], tuple[float, np.ndarray]], deadline: float) -> Chains:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size = len(task.centre)
    density(np.zeros(size))
    model = from_pyfunc(
        size,
        make_logp_fn=lambda: density,
        make_expand_fn=lambda *_: lambda point: {"point": np.array(point)},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(size,)],
        expanded_names=["point"],
        make_initial_point_fn=lambda seed: DISPERSION * np.random.default_rng(seed).standard_normal(size),
    )
    made = [0] * CHAINS

    def count(chains: Sequence[Any]) -> None:
        made[:] = [chain.finished_draws for chain in chains]

    began = time.time()
    sampler = nutpie.sample(
        model,
        chains=CHAINS,
        cores=CHAINS,  # they share the cores, so all are as far along when the time runs out
        tune=TUNE,
        draws=DRAWS,
        seed=SEED,
        target_accept=task.nuts.target_accept,
        maxdepth=task.nuts.max_depth,
        adaptation="low_rank",
        mass_matrix_eigval_cutoff=1.5,
        progress_bar=False,
        progress_callback=count,
        blocking=False,
    )
    try:
        trace, stopped_at = sampler.wait(timeout=max(deadline - time.time(), 0)), None
    except TimeoutError:
        trace, stopped_at = sampler.abort(), sum(made)
    kept = DRAWS if stopped_at is None else max(min(made) - TUNE, 0)
    points = trace.posterior["point"].values[:, :kept]
    divergences = int(trace.sample_stats["diverging"].values[:, :kept].sum())
    return Chains(task.scores(points), divergences, CHAINS * kept, time.time() - began, stopped_at)
