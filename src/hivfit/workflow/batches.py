"""Batches of small jobs. A batch runs in one process, so it imports the numerical libraries only once."""

from collections.abc import Iterable

from hivfit.workflow.plan import MAX_PARAMETERS_ON_ONE_CORE, Job, every_job

BATCHED_RULES = ("fit", "explore", "draw")
MIN_JOBS_IN_A_BATCH = 2


def batches_of(jobs: Iterable[Job], cores: int) -> list[Job]:
    """A batch for each core and rule, of the one-core jobs among `jobs` and those before them, if they are many.

    If there is only one fit, and it is small, all the jobs are one batch.
    It depends only on the config and the models, so a cluster's node finds the same batches.
    """
    every = every_job(jobs)
    fits = [job for job in every if job.rule in ("fit", "area")]
    if len(fits) == 1 and fits[0].rule == "fit" and fits[0].parameters <= MAX_PARAMETERS_ON_ONE_CORE:
        return [Job("together", "all", (), threads=fits[0].threads, members=tuple(every))]
    batches = []
    for rule in BATCHED_RULES:
        small = [job for job in every if job.rule == rule and job.threads == 1]
        if len(small) < MIN_JOBS_IN_A_BATCH * cores:
            continue
        small.sort(key=lambda job: (-job.priority, -job.parameters))
        for number in range(cores):
            # Dealt back and forth, so that no batch always gets the larger job of a round.
            members = tuple(job for k, job in enumerate(small) if k % (2 * cores) in (number, 2 * cores - 1 - number))
            after = tuple(earlier for job in members for earlier in job.after)
            batches.append(Job(rule, f"batch/{number + 1}", (), after, priority=members[0].priority, members=members))
    return batches
