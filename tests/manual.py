"""Runs the commands and examples of the README and the tutorials, from the pages' own text.

Each function runs all of a page's blocks in one language, so a new block is run as soon as it is written.
tests/cli/test_manual.py checks that no page or language is left without a test.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    *sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs/tutorials").glob("*.*")),
]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)


def text_of(page):
    """A page's Markdown. Of a notebook, that is its text cells."""
    text = (ROOT / page).read_text(encoding="utf-8")
    if not page.endswith(".ipynb"):
        return text
    return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown")


def blocks(page, language):
    return [code for own, code in BLOCK.findall(text_of(page)) if own == language]


def commands(page):
    """The lines of a page's shell blocks, without their comments. It suits a page whose commands take one line each."""
    return [line.partition(" #")[0].strip() for line in "".join(blocks(page, "sh")).splitlines()]


def environment_with(**variables):
    """The environment in which `hivfit` is the command of the Python that runs the tests."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PATH": path} | variables


def shell(script, folder, environment=None):
    """Runs a script, which stops at its first failure, and returns the finished process."""
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script],
        cwd=folder,
        env=environment or environment_with(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def follow(page, folder, environment=None, first=""):
    """Runs a page's shell blocks in one shell, as a reader would, after the commands in `first`."""
    return shell("\n".join([first, *blocks(page, "sh")]), folder, environment)


def execute(page):
    """Runs a page's Python blocks, and returns the names that they define."""
    names = {}
    exec("".join(blocks(page, "python")), names)
    return names
