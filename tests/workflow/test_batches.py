"""Small jobs share a process. The table is synthetic."""

import os
import pickle
import subprocess
import sys

import pytest
from support import SIR
from workspace import Workspace, stale_steps

from hivfit.workflow.batches import batches_of
from hivfit.workflow.events import Events
from hivfit.workflow.fit_steps import make_step
from hivfit.workflow.job import MISTAKE, Snapshot, Work
from hivfit.workflow.plan import Job
from hivfit.workflow.scheduler import marker

TABLE = "year,indicator,value,unit,source_id\n" + "".join(
    f"{year},cases,{count},persons,synthetic\n" for year, count in [(2002, 22), (2005, 70), (2008, 171), (2011, 290)]
)
MODEL = "extends: sir\nstart: 2000\nobserve: [{output: I, data: {indicator: cases}, likelihood: poisson}]\n"
SPARE = "parameters: {NAME_only: {value: 1, prior: {HalfNormal: {sigma: 1}}}}\n"
CONFIG = """\
models: [a, b, c]
settings:
  threads: 1
  least_squares: {starts: 1, profile: false}
  sampling: {chains: 2, draws: 50, tune: 50, retry: false}
"""


@pytest.mark.parametrize("cores", [1, 2, 3, 5])
def test_each_small_job_is_in_one_batch_and_the_batches_are_about_even(cores):
    small = [Job("fit", f"small{size}", (), parameters=size) for size in range(1, 31)]
    report = Job("gather", "report", (), (*small, Job("fit", "large", (), threads=2)))
    batches = batches_of([report], cores)
    assert sorted(job.name for batch in batches for job in batch.members) == sorted(job.name for job in small)
    loads = [sum(job.parameters for job in batch.members) for batch in batches]
    assert len(loads) == cores
    assert max(loads) - min(loads) <= 1


def test_jobs_that_are_few_for_the_cores_run_apart():
    assert not batches_of([Job("fit", name, ()) for name in "abc"], cores=2)


def test_all_the_jobs_of_one_small_model_run_together_and_in_order():
    def jobs(parameters):
        fit = Job("fit", "a", (), threads=2, parameters=parameters)
        explore = Job("explore", "a", (), (fit,))
        return [Job("gather", "report", (), (fit, explore)), Job("draw", "a", (), (fit, explore))]

    (batch,) = batches_of(jobs(5), cores=2)
    assert ([job.rule for job in batch.members], batch.threads) == (["fit", "explore", "gather", "draw"], 2)
    assert not batches_of(jobs(500), cores=2)


def test_a_member_that_fails_stops_only_those_that_wait_for_it(tmp_path):
    results = tmp_path / "results"
    failing = make_step("least_squares", results, "a", "checks:refuse", "no rows")
    sound = make_step("ensembles", results, "", "summary:ensembles", [])
    steps = {"a": failing, "b": sound}
    works = [Work(name, pickle.dumps([step]), tmp_path / f"{name}.log") for name, step in steps.items()]
    works.append(Work("c", works[0].steps, tmp_path / "c.log", after=(tmp_path / "a.log",)))
    (tmp_path / "snapshot").write_bytes(pickle.dumps(Snapshot(tuple(works), Events(), os.getpid())))
    done = subprocess.run([sys.executable, "-m", "hivfit.workflow.job", tmp_path / "snapshot", "1"], check=False)
    assert done.returncode == MISTAKE
    assert (tmp_path / "a.log").read_text() == "a: no rows\n"
    assert (results / "ensembles.csv").exists()
    assert not (tmp_path / "c.log").exists()


@pytest.mark.slow
def test_a_batch_makes_each_members_results_and_log_and_then_only_what_an_edit_changes(tmp_path):
    space = Workspace(tmp_path)
    space.write("data/observations/cases.csv", TABLE)
    space.write("data/sources.csv", "source_id,title\nsynthetic,Made up for the tests\n")
    space.write("config/config.yaml", CONFIG)
    space.write("models/sir.yaml", SIR)
    for name in "abc":
        space.write(f"models/{name}.yaml", MODEL + SPARE.replace("NAME", name))
    space.hivfit("fit", "--cores", 1)
    assert (tmp_path / marker("fit", "batch/1")).exists()
    assert not stale_steps(tmp_path)
    for name in "abc":
        assert {line.split(":")[0] for line in space.read(f"results/logs/fit/{name}.log").splitlines()} == {name}
        # The notebooks share a kernel.
        notebook = space.read(f"results/{name}/diagnostics.ipynb")
        assert [other for other in "abc" if f"{other}_only" in notebook] == [name]

    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/*/draws.nc")}
    space.write("models/b.yaml", MODEL)
    space.hivfit("fit", "--cores", 1)
    assert [path.parent.name for path, time in written.items() if path.stat().st_mtime_ns != time] == ["b"]
    assert not stale_steps(tmp_path)
