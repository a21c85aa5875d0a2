"""What the rules ask of hivfit: each job's inputs, threads and priority, and a snapshot for it to work from.

Snakemake reruns a job whose output is older than its input, and deletes the output first. Neither suits results. So a
job's declared output is an empty marker, and its input is `CUTOFF`. The results' records decide whether the job is
stale, and the marker is then dated before or after `CUTOFF` to tell Snakemake so.
"""

import atexit
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hivfit.common.errors import InputError, Location
from hivfit.common.study import HERE
from hivfit.results.files import FILES
from hivfit.results.saving import refuse_if_foreign
from hivfit.workflow.batches import batches_of
from hivfit.workflow.events import Events
from hivfit.workflow.job import MISTAKE, Snapshot, Work
from hivfit.workflow.plan import Job, Plan
from hivfit.workflow.process import end_with
from hivfit.workflow.step import Survey

STATE = ".snakemake/hivfit"
CUTOFF = f"{STATE}/cutoff"  # a folder, because Snakemake compares a small file by its content as well as its time
STALE_YEAR, CUTOFF_YEAR, CURRENT_YEAR = 1990, 2000, 2010
COMMAND_KEYS = ("model_files", "run_folder", "batch_cores")
OPTIONAL = ("explore", "draw")  # rules whose jobs may crash without failing the run
LOCK_SECONDS = 2  # time for a run that was just killed to end


def marker(rule: str, name: str = "{name}") -> str:
    return f"{STATE}/{rule}/{name}.done"


def log_file(rule: str, name: str = "{name}") -> str:
    return f"results/logs/{rule}/{name}.log"


def _set_year(path: Path, year: int) -> None:
    time = datetime(year, 1, 1).timestamp()
    os.utime(path, (time, time))


class Scheduler:
    """`config` is Snakemake's. `hivfit fit` adds the `COMMAND_KEYS` to it."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._changes = {key: value for key, value in config.items() if key not in COMMAND_KEYS}
        self._model_files = config.get("model_files", {})
        self._batch_cores = config.get("batch_cores", 0)
        self._scratch = tempfile.TemporaryDirectory(prefix="hivfit-")
        atexit.register(self._scratch.cleanup)
        # On another node of a cluster, the command's folder is out of reach.
        command = Path(config.get("run_folder", self._scratch.name), "pid")
        self._run_folder = command.parent if command.exists() else Path(self._scratch.name)
        if command.exists():
            end_with(int(command.read_text()))
        self._events, self._survey = Events(self._run_folder), Survey()
        self._stale: dict[tuple[str, str], bool] = {}
        self._dated: set[Path] = set()
        Path(CUTOFF).mkdir(parents=True, exist_ok=True)
        _set_year(Path(CUTOFF), CUTOFF_YEAR)
        # Jobs call `python`, which must be this one even if its environment was never activated.
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])

    @cached_property
    def _plan(self) -> Plan:
        return Plan(HERE, self._changes, self._model_files)

    def main_job(self, _: Any) -> list[str]:
        """What the rule `all` asks for."""
        with self._stopping_at_a_mistake():
            markers = [self._prepared(job) for job in self._plan.main_jobs()]
        return markers + ["results/report.html"] * bool(self._plan.config.models)

    def target(self, name: str) -> Callable[[Any], str]:
        """The input function of an optional target, such as `holdout`."""
        return lambda _: self._prepared(self._job("gather", name))

    def maker_of(self, file: str) -> str:
        """The marker of the job that makes a file under results/."""
        with self._stopping_at_a_mistake():
            job = self._plan.maker_of(file)
        return self._prepared(job)

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        """A rule's input function: `CUTOFF`, and the markers of the jobs that must end before its job starts."""

        def of_job(wildcards: Any) -> list[str]:
            job = self._job(rule, wildcards.name)
            # A cluster's node is asked for the job directly, so nothing there has prepared it yet.
            self._prepared(job)
            return [CUTOFF, *map(self._prepared, job.after)]

        return of_job

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._job(rule, wildcards.name).threads

    def priority(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._job(rule, wildcards.name).priority

    def snapshot(self, wildcards: Any, output: Any) -> str:
        """The path of a job's snapshot. It differs in each run, but Snakemake ignores a param derived from `output`."""
        return str(self._run_folder / output[0])

    def take_lock(self) -> None:
        """Keep other runs out of the folder. Unlike Snakemake's own lock, this one cannot outlive a killed run."""
        self._lock = FileLock(Path(STATE, "run.lock"))
        with self._stopping_at_a_mistake():
            try:
                self._lock.acquire(timeout=LOCK_SECONDS)
            except Timeout:
                cause = "another run is working in this folder; wait for it, or stop it"
                raise Location(str(Path.cwd())).error(cause) from None

    def _job(self, rule: str, name: str) -> Job:
        with self._stopping_at_a_mistake():
            return self._batches.get((rule, name)) or self._plan.job(rule, name)

    @cached_property
    def _batches(self) -> dict[tuple[str, str], Job]:
        """Each batch, by its own rule and name and by those of its members."""
        batches = batches_of(self._plan.main_jobs(), self._batch_cores) if self._batch_cores else []
        return {(job.rule, job.name): batch for batch in batches for job in (batch, *batch.members)}

    def _prepared(self, job: Job) -> str:
        """Date the markers of a job and of those before it, write their snapshots, and return the job's marker."""
        job = self._job(job.rule, job.name)
        path = Path(marker(job.rule, job.name))
        if path not in self._dated:
            self._dated.add(path)
            for earlier in job.after:
                self._prepared(earlier)
            stale = [member for member in job.members or [job] if self._is_stale(member)]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            _set_year(path, STALE_YEAR if stale else CURRENT_YEAR)
            self._write_snapshot(path, stale)
        return path.as_posix()

    def _is_stale(self, job: Job) -> bool:
        """Whether a step of the job, or of one before it, must run. The first call announces those steps."""
        if (job.rule, job.name) not in self._stale:
            waits = any(self._is_stale(earlier) for earlier in job.after)
            stale_steps = [step for step in job.steps if not self._survey.is_current(step)]
            self._stale[job.rule, job.name] = waits or bool(stale_steps)
            with self._stopping_at_a_mistake():
                files = (step.folder / name for step in stale_steps for name in FILES.get(step.name, ()))
                refuse_if_foreign(HERE.results, files)
            for step in job.steps if waits else stale_steps:
                facts = {"threads": job.threads, "parameters": job.parameters, "log": log_file(job.rule, job.name)}
                self._events.tell("planned", step=step.key, optional=step.optional, **facts)
        return self._stale[job.rule, job.name]

    def _write_snapshot(self, job_marker: Path, jobs: Sequence[Job]) -> None:
        def log_of(job: Job) -> Path:
            return Path(log_file(job.rule, job.name))

        works = (
            Work(job.name, pickle.dumps(job.steps), log_of(job), job.rule in OPTIONAL, tuple(map(log_of, job.after)))
            for job in jobs
        )
        path = self._run_folder / job_marker
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(Snapshot(tuple(works), self._events, os.getpid())))

    @contextmanager
    def _stopping_at_a_mistake(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._events.tell("mistake", text=str(error))
            print(error, file=sys.stderr, flush=True)
            self._scratch.cleanup()
            # Snakemake would catch SystemExit, and bury the message under a traceback.
            os._exit(MISTAKE)
