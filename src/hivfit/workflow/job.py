"""`python -m hivfit.workflow.job SNAPSHOT CORES` runs a job from its snapshot. Every rule calls it."""

import json
import logging
import pickle
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

from hivfit.common.errors import InputError
from hivfit.workflow.events import Events, NoticeHandler
from hivfit.workflow.process import collect_garbage_seldom, end_with, limit_threads, spare_pytensor_folder

MISTAKE = 2  # the exit status for a mistake in an input

log = logging.getLogger("hivfit")


@dataclass(frozen=True)
class Work:
    """The steps of one job, which may be one of a batch."""

    name: str
    steps: bytes  # pickled apart, since loading them imports NumPy
    log_file: Path
    optional: bool = False
    after: tuple[Path, ...] = ()  # the logs of the jobs before it


@dataclass(frozen=True)
class Snapshot:
    """All that a process works from. It reads no model file, table or config itself, so an edit cannot reach it."""

    works: tuple[Work, ...]
    events: Events
    launcher: int  # the process of Snakemake's that starts it


def main(snapshot_file: Path, cores: int) -> int:
    collect_garbage_seldom()
    limit_threads()
    spare_pytensor_folder()
    snapshot: Snapshot = pickle.loads(snapshot_file.read_bytes())
    end_with(snapshot.launcher)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
    logging.getLogger("hivfit.results.saving").addHandler(NoticeHandler(snapshot.events))
    if len(snapshot.works) == 1:
        return _run(snapshot.works[0], cores, snapshot.events)
    return _run_batch(snapshot, cores, snapshot_file.with_suffix(".json"))


def _run_batch(snapshot: Snapshot, cores: int, record: Path) -> int:
    """`record` keeps each job's exit status. If one crashes, another call goes on with the jobs after it."""
    statuses: dict[str, int] = json.loads(record.read_text()) if record.exists() else {}
    for work in snapshot.works:
        if (key := str(work.log_file)) not in statuses:
            record.write_text(json.dumps(statuses | {key: int(not work.optional)}))
            failed_before = max((statuses.get(str(earlier), 0) for earlier in work.after), default=0)
            statuses[key] = failed_before or _run(work, cores, snapshot.events)
            record.write_text(json.dumps(statuses))
    return max(statuses.values(), default=0)


def _run(work: Work, cores: int, events: Events) -> int:
    from hivfit.workflow.step import run_steps

    work.log_file.parent.mkdir(parents=True, exist_ok=True)
    handlers: list[logging.Handler] = [logging.StreamHandler(), logging.FileHandler(work.log_file, "w", "utf-8")]
    logging.basicConfig(format=f"{work.name}: %(message)s", handlers=handlers, force=True)
    try:
        # Entering this forgets which warnings were given, so that each job's log has its own.
        with warnings.catch_warnings():
            run_steps(pickle.loads(work.steps), cores, events)
    except InputError as error:
        log.error("%s", error)
        return MISTAKE
    except Exception:
        log.exception("failed")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2])))
