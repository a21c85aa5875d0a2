"""`python -m hivfit.cli.launch MODULE ARGUMENT...` does what `python -m MODULE ARGUMENT...` does.

It asks the run's fork server, if there is one, where the libraries are loaded already.
"""

import json
import os
import runpy
import select
import socket
import sys
from pathlib import Path

ADDRESS = "HIVFIT_FORK_SERVER"
STARTED = b"+"


def run_here(command: list[str]) -> None:
    sys.argv = command
    runpy.run_module(command[0], run_name="__main__", alter_sys=True)


def run_forked(command: list[str], address: str) -> int | None:
    """The exit status, or None if no server took the job."""
    request = {"python": sys.prefix, "command": command, "folder": str(Path.cwd()), "environment": dict(os.environ)}
    parent = os.getppid()
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"\0"], [0, 1, 2])
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != STARTED:
                return None
        except OSError:
            return None
        # A notebook's kernel is in a session of its own, and would outlive a job that was killed.
        while not select.select([connection], [], [], 1)[0]:
            if os.getppid() != parent:
                return 1
        if status := connection.recv(1):
            return status[0]
    print("The job's process was killed. Did it run out of memory?", file=sys.stderr)
    return 1


def main(command: list[str]) -> None:
    status = run_forked(command, os.environ[ADDRESS]) if os.environ.get(ADDRESS) else None
    if status is not None:
        sys.exit(status)
    run_here(command)


if __name__ == "__main__":
    main(sys.argv[1:])
