"""nutpie's NUTS with a low-rank mass matrix, for a density that Python calls. The clock starts after compiling."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from benchmarks.task import CHAINS, DISPERSION, SEED, TUNE, Chains, Task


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
        draws=task.nuts.draws,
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
    kept = task.nuts.draws if stopped_at is None else max(min(made) - TUNE, 0)
    points = trace.posterior["point"].values[:, :kept]
    divergences = int(trace.sample_stats["diverging"].values[:, :kept].sum())
    return Chains(task.scores(points), divergences, CHAINS * kept, time.time() - began, stopped_at)
