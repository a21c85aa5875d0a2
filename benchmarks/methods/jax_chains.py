"""NumPyro's NUTS for a density in JAX. The clock starts after compiling."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from benchmarks.task import CHAINS, CORES, SEED, TUNE, Chains, Task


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
        return jax.lax.scan(advance, kernel.init(key, TUNE, start), length=TUNE + task.nuts.draws)[1]

    keys = list(jax.random.split(jax.random.key(SEED), CHAINS))
    compiled = jax.jit(chain).lower(keys[0], task.starts[0]).compile()
    began = time.time()
    with ThreadPoolExecutor(CORES) as pool:
        runs = list(pool.map(lambda *own: jax.device_get(compiled(*own)), keys, task.starts))
    points, diverged = (np.array(part)[:, TUNE:] for part in zip(*runs, strict=True))
    return Chains(task.scores(points), int(diverged.sum()), CHAINS * task.nuts.draws, time.time() - began)
