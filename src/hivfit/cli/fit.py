"""`hivfit fit`: the workflow, with quiet progress and a short ending."""

import os
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from hivfit.cli.launch import running
from hivfit.cli.outcome import (
    area_lines,
    entry_lines,
    estimate_lines,
    fit_line,
    member_remarks,
    refit_lines,
    remarks,
    summary_lines,
)
from hivfit.cli.progress import Progress, Task
from hivfit.cli.terminal import Bar, roughly, say
from hivfit.common.config import Config
from hivfit.common.errors import InputError
from hivfit.common.study import HERE
from hivfit.results.earlier import Earlier, earlier_fits
from hivfit.results.files import FITTING
from hivfit.workflow.inputs import Inputs, model_files
from hivfit.workflow.job import MISTAKE

INTERRUPTED = 128 + signal.SIGINT
LOG_LINES_SHOWN = 12
ESTIMATES_SHOWN = 20


def fit_models(
    asked: Sequence[str], cores: int | None, alternatives: bool | None = None, says_moves: bool = False
) -> int:
    """Fit the models, or with none run the main job. Return the exit status."""
    files = model_files(asked, HERE)
    config = Inputs(HERE, {}, files).config
    with earlier_fits(HERE.results, config.models if says_moves else ()) as earlier:
        return _run(files, config, cores, alternatives, earlier)


def _run(files: dict[str, str], config: Config, cores: int | None, alternatives: bool | None, earlier: Earlier) -> int:
    changes = {"model_files": files} | ({} if alternatives is None else {"alternatives": alternatives})
    progress = Progress(cores or os.cpu_count() or 1)
    try:
        with running(changes, cores) as run, Bar().drawn() as bar:
            for events in run.ticks():
                now = time.monotonic()
                for event in events:
                    if event["kind"] == "mistake":
                        raise InputError(event["text"])
                    if event["kind"] == "notice":
                        say(event["text"], problem=True)
                    elif event["kind"] in ("finished", "failed"):
                        task = progress.take(event, now)
                        if task.kind == "least_squares" and task.state == "finished" and task.folder in files:
                            say("\n".join(estimate_lines(task.folder, ESTIMATES_SHOWN)))
                        _announce(task, progress, now)
                    else:
                        progress.take(event, now)
                bar.show(progress, now)
    except KeyboardInterrupt:
        _say_remarks_so_far(config, progress)
        say("Stopped. The finished steps are kept, so the same command will continue from them.", problem=True)
        return INTERRUPTED

    # A job that crashed could not say so. If the run succeeded, that job was an optional one.
    for task in progress.that_are("started", *(["planned"] if run.process.returncode == 0 else [])):
        task.cause = "A step stopped with no message. It may have run out of memory."
        _say_failure(task)
    if run.process.returncode == 0 or any(task.step == "summary" for task in progress.that_are("finished", "skipped")):
        _say_results(config, progress, earlier)
    else:
        _say_remarks_so_far(config, progress)
    return _explain(progress, run.log) if run.process.returncode else 0


def _announce(task: Task, progress: Progress, now: float) -> None:
    left = f"[about {roughly(progress.seconds_left(now))} left]"
    if task.state == "failed":
        # An area's failure is listed at the end, with the other areas.
        if "/areas/" not in task.folder:
            _say_failure(task)
    elif task.kind in FITTING and progress.has_made(*(f"{task.folder}/{step}" for step in FITTING)):
        if "/" in task.folder:
            say(f"{task.folder.split('/')[0]}: finished with {task.folder.split('/')[-1]}  {left}")
            return
        say(f"{fit_line(task.folder)}  {left}")
        if [other.kind for other in progress.that_are("finished")].count("project") == 1:
            say(
                f"  Its results are in {HERE.results / task.folder}. The report will follow when all the fits are done."
            )
    elif task.step == "report" and progress.that_are("planned", "started"):
        say(f"The report is in {HERE.results / 'report.html'}, and can be read while the rest runs.  {left}")


def _say_failure(task: Task) -> None:
    say(task.cause, problem=True)
    outcome = "was left out, but the run continues" if task.optional else "failed"
    say(f"{task.name} {outcome}. Its log is {task.log}", problem=True)


def _say_results(config: Config, progress: Progress, earlier: Earlier) -> None:
    say("" if progress.that_are("finished", "failed", "started") else "Everything is up to date.\n")
    if config.models:
        _say_paragraph(list(summary_lines()))
        _say_paragraph([line for model in config.models for line in entry_lines(model)])
        _say_paragraph([remark for model in config.models for remark in remarks(model)])
        _say_paragraph(list(member_remarks()))
        _say_paragraph(list(refit_lines(earlier)))
    for model in config.areas:
        if progress.has_made(f"{model}/areas"):
            say("\n".join(area_lines(model)))
    if config.models and progress.has_made("report"):
        say(f"Report: {HERE.results / 'report.html'}")


def _say_paragraph(lines: list[str]) -> None:
    if lines:
        say("\n".join([*lines, ""]))


def _say_remarks_so_far(config: Config, progress: Progress) -> None:
    """Each fit that finished has had its line, so what stands against it must be said too."""
    finished = {task.folder for task in progress.that_are("finished") if task.kind == "project"}
    for model in config.models:
        if model in finished:
            _say_paragraph(list(remarks(model)))


def _explain(progress: Progress, log: Path) -> int:
    failed = [task for task in progress.that_are("failed", "started") if not task.optional]
    if failed and all(task.is_mistake for task in failed):
        return MISTAKE
    if not failed:
        # The fault is in a user's own rule, or is a complaint of Snakemake's.
        lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
        say("\n".join(lines[-LOG_LINES_SHOWN:]), problem=True)
    say(f"The run did not finish. Snakemake's log is {log}", problem=True)
    return 1
