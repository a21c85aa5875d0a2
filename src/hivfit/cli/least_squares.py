"""`hivfit fit --least-squares`: the first step of each fit, run here and now, since Snakemake would take longer."""

import logging
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from hivfit.cli.outcome import estimate_lines
from hivfit.cli.terminal import say
from hivfit.common.study import HERE
from hivfit.results.files import FITTING
from hivfit.results.saving import refuse_if_foreign
from hivfit.workflow.events import Events
from hivfit.workflow.inputs import model_files
from hivfit.workflow.plan import Plan
from hivfit.workflow.step import Survey, cause_of_failure, run_steps


def estimate(asked: Sequence[str], alternatives: bool) -> None:
    """A later `hivfit fit` goes on from these estimates."""
    logging.basicConfig(format="%(message)s")
    steps = Plan(HERE, {"alternatives": alternatives}, model_files(asked, HERE)).first_steps()
    refuse_if_foreign(HERE.results, (step.folder / name for step in steps for name in FITTING[step.name]))
    for step in steps:
        with threadpool_limits(1):
            run_steps([step], 1, Events())
        if Survey().is_current(step):
            say("\n".join(estimate_lines(step.subfolder)))
        else:
            say(f"{step.subfolder}: least squares FAILED: {cause_of_failure(step)}", problem=True)
