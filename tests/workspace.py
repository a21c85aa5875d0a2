"""A working folder with its own copy of the workflow and of the library, in which Snakemake really runs."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from support import ROOT


class Workspace:
    def __init__(self, folder, *shipped):
        self.folder = folder
        for name in ("workflow", "profiles", *shipped):
            shutil.copytree(ROOT / name, folder / name)
        for name in ("Snakefile", "environment.yml"):
            shutil.copy(ROOT / name, folder)
        shutil.copytree(ROOT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
        self.environment = {**os.environ, "PYTHONPATH": str(folder / "src")}

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def start(self, *arguments, **environment):
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", *arguments],
            cwd=self.folder,
            env=self.environment | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, status=0, **environment):
        process = self.start(*arguments, **environment)
        output = process.communicate()[0]
        assert process.returncode == status, output
        return output

    def pending(self, *arguments):
        """The jobs that a run would start, named by their logs."""
        return set(re.findall(r"log: results/logs/(\S+)\.log", self.run("--dry-run", "--quiet", "host", *arguments)))

    @contextmanager
    def edited(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new, 1))
        try:
            yield
        finally:
            self.write(name, text)
