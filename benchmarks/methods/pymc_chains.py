"""Running one of PyMC's own samplers, until it is done or the time runs out."""

import contextlib
import time
from typing import Any

import numpy as np
import pymc as pm

from benchmarks.task import CHAINS, SEED, Chains, Task


def run_chains(task: Task, step: Any, tune: int, draws: int, deadline: float) -> Chains:
    """Call it inside a model whose only variable is `point`. The clock starts at the first draw, after compiling."""
    points: list[list[np.ndarray]] = [[] for _ in range(CHAINS)]
    diverged: list[list[bool]] = [[] for _ in range(CHAINS)]
    clock: list[float] = []

    def record(trace: Any, draw: Any) -> None:
        points[draw.chain].append(draw.point["point"])
        diverged[draw.chain].append(draw.stats[0].get("diverging", False))
        clock.append(time.time())
        if clock[-1] > deadline:
            raise TimeoutError

    with contextlib.suppress(TimeoutError):
        pm.sample(
            draws,
            tune=tune,
            step=step,
            chains=CHAINS,
            cores=CHAINS,  # they share the cores, so all are as far along when the time runs out
            blas_cores=CHAINS,
            mp_ctx="fork",  # the chains inherit what is compiled
            initvals=[{"point": start} for start in task.starts],
            random_seed=SEED,
            callback=record,
            progressbar=False,
            compute_convergence_checks=False,
        )
    kept = slice(tune, min(map(len, points)))
    scores = task.scores(np.array([chain[kept] for chain in points]).reshape(CHAINS, -1, len(task.centre)))
    stopped_at = None if kept.stop == tune + draws else len(clock)
    divergences = int(sum(sum(chain[kept]) for chain in diverged))
    return Chains(scores, divergences, CHAINS * scores.shape[1], clock[-1] - clock[0], stopped_at)
