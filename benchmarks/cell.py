"""One measurement, in a process of its own, which is killed with its children at a cap."""

import contextlib
import importlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
CACHES = ("XDG_CACHE_HOME", "HIVFIT_CACHE", "NUMBA_CACHE_DIR")


@dataclass(frozen=True)
class Outcome:
    result: Any = None
    seconds: float | None = None  # from the start of the process until it had the result
    failure: str = ""


def run_cell(
    function: str, arguments: tuple[object, ...], cores: int, cap: float, log: Path, cold: bool, installed: bool = False
) -> Outcome:
    """Calls `module:function`. A `cold` call finds no compiled code, but for hivfit's solver if that is `installed`."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, log.open("w") as output:
        environment = os.environ | dict.fromkeys(THREADS, "1")
        if cold:
            environment |= dict.fromkeys(CACHES, scratch) | {"PYTENSOR_FLAGS": f"base_compiledir={scratch}"}
        if installed:
            environment.pop("HIVFIT_CACHE", None)
        request, answer = Path(scratch, "request"), Path(scratch, "answer")
        request.write_bytes(pickle.dumps(arguments))
        command = [sys.executable, "-m", "benchmarks.cell", function, str(cores), request, answer]
        began = time.time()
        process = subprocess.Popen(
            command, cwd=ROOT, env=environment, stdout=output, stderr=output, start_new_session=True
        )
        try:
            status = process.wait(cap)
        except subprocess.TimeoutExpired:
            return Outcome(failure=f"not done within the cap of {cap:g} s")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        if not answer.exists():
            return Outcome(failure=f"failed: its process ended with status {status}")
        result, ended = pickle.loads(answer.read_bytes())
    return Outcome(failure=f"failed: {result}") if isinstance(result, str) else Outcome(result, ended - began)


def _answer(function: str, cores: int, request: Path, answer: Path) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    module, name = function.split(":")
    try:
        result = getattr(importlib.import_module(module), name)(*pickle.loads(request.read_bytes()))
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)
        result = f"{type(error).__name__}: {error}".splitlines()[0][:200]
    answer.write_bytes(pickle.dumps((result, time.time())))


if __name__ == "__main__":
    _answer(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), Path(sys.argv[4]))
    # A peer's idle workers would hold up an orderly exit.
    os._exit(0)
