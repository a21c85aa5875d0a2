"""`hivfit fit`, once for real, and then with stand-in actions that fail or wait as a test needs."""

import json
import os
import re
import signal
import sys
from contextlib import suppress
from importlib.metadata import version

import numpy as np
import pytest
from support import SIR, hivfit
from workspace import HIVFIT, Workspace, stale_steps

from hivfit.cli.outcome import area_lines
from hivfit.cli.terminal import say
from hivfit.workflow.areas import folder_name

DRAINED = """\
extends: sir.yaml
tables: boarding_school.csv
parameters: {drain: 0}
flows: {out: {from: S, rate: drain}}
scenarios: {drained: {from: 5, changes: [{parameter: drain, set: 500}]}}
observe: [{output: I, data: {indicator: in_bed}, likelihood: negative_binomial}]
"""
LINE = """\
tables: y.csv
parameters: {slope: {value: 1, prior: {LogNormal: {median: 1, sigma: 1}}}}
compartments: {x: 0}
flows: {rise: {to: x, rate: slope}}
observe: [{output: x, data: {indicator: y}, likelihood: normal, sd: 0.2}]
"""
WAITING = """\
import time
def least_squares(*_):
    with open("pipe", "w") as pipe:
        time.sleep(600)
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs signals and terminals")


@pytest.mark.slow
def test_a_name_and_a_path_are_fitted_quietly_beside_another_snakefile_and_no_fault_is_hidden(write, tmp_path):
    write('rule other:\n    shell: "false"\n', "Snakefile")
    write("overrides: {national: {sampling: {draws: 20, retry: false}}}", "config/config.yaml")
    write(SIR, "my drafts/sir.yaml")
    # It has the name of a shipped model, and must not be taken for that.
    done = hivfit("fit", "boarding_school", write(DRAINED, "my drafts/national.yaml"), cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(lines := done.stdout.splitlines()) < 40
    assert done.stdout.index("boarding_school: least squares") < done.stdout.index("boarding_school: R0")
    assert {line.split(": R0 ")[0] for line in lines if ": R0 " in line} == {"boarding_school", "national"}
    assert re.search(r"^boarding_school +3\.\d\d \(.*\) +yes .*\nnational .* NO ", done.stdout, re.M)
    faults = json.loads((tmp_path / "results/national/diagnostics.json").read_text())["faults"]
    assert faults and {f"national: NOT CONVERGED: {fault}" for fault in faults} <= set(lines)
    assert "national: WARNING: in scenario drained: S is negative" in done.stdout
    assert lines[-1] == "Report: results/report.html"
    assert all((tmp_path / "results" / name).exists() for name in ("report.html", "national/diagnostics.ipynb"))
    assert "steps (100%) done" in next(tmp_path.glob(".snakemake/log/*.hivfit.log")).read_text()

    idle = hivfit("fit", "boarding_school", "my drafts/national.yaml", cwd=tmp_path).stdout
    assert idle.startswith("Everything is up to date.") and "national: NOT CONVERGED" in idle


def test_least_squares_alone_prints_a_straight_lines_slope_and_a_full_fit_would_go_on_from_it(write, tmp_path):
    times, values = np.arange(1.0, 7.0), np.array([2.1, 3.9, 6.2, 7.8, 10.3, 11.9])
    write("time,y\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True)), "models/y.csv")
    write(LINE, "models/line.yaml")
    write("models: [line]", "config/config.yaml")
    done = hivfit("fit", "--least-squares", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    estimate, error, lower, upper = map(float, re.search(r"slope +(\S+) +(\S+) +(\S+) to (\S+)", done.stdout).groups())
    slope, its_error = times @ values / (times @ times), 0.2 / np.sqrt(times @ times)
    assert (estimate, error) == pytest.approx((slope, its_error), rel=1e-3)
    assert (lower, upper) == pytest.approx((slope - 1.96 * its_error, slope + 1.96 * its_error), rel=1e-3)
    assert {"line/least_squares", "line/sample"} & stale_steps(tmp_path) == {"line/sample"}


def test_a_terminal_is_not_given_a_users_control_characters(capsys):
    say("[red]\x1b[2J is text")
    assert capsys.readouterr().out == "[red]\\x1b[2J is text\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nationl"], "did you mean 'national'?"),
        (["a;b.yaml"], "a;b.yaml: its name becomes a folder"),
        (["border", "border.yaml"], "border.yaml: would share results/border"),
        (["border.yaml"], "border.yaml:9: flow recovery uses 'gama'"),
    ],
)
def test_a_mistake_gives_one_message_and_status_two(write, tmp_path, arguments, cause):
    for name in ("a;b.yaml", "border.yaml"):
        write(SIR.replace("gamma * I", "gama * I"), name)
    done = hivfit("fit", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    (message,) = (line for line in done.stderr.splitlines() if not line.startswith(" "))
    assert cause in message


def test_each_areas_faults_and_errors_are_shown(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("area,error\n'=North,\nSouth,no rows\n", "results/each/areas.csv")
    folder = f"results/each/areas/{folder_name('=North')}"
    write(json.dumps({"faults": ["too few draws"], "warnings": ["two peaks"]}), f"{folder}/diagnostics.json")
    write("scenario,median\nbaseline,1\n", f"{folder}/projections.csv")
    assert list(area_lines("each")) == [
        "each, =North: NOT CONVERGED: too few draws",
        "each, =North: WARNING: two peaks",
        "each, South: FAILED: no rows",
        "each: 1 of 2 areas fitted, in results/each/areas.csv",
    ]


@pytest.fixture
def space(tmp_path):
    return Workspace(tmp_path, case="camp")


def fail_with(space, error):
    code = f"from hivfit import InputError\ndef least_squares(*_):\n    raise {error}\n"
    space.stand_in("hivfit.workflow.actions.fit", code)


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [
        ("ValueError('went\\nwrong')", 1, "ValueError: went\nwrong\n"),
        ("InputError('a.yaml:1: no such thing\\n    1 | x')", 2, "a.yaml:1: no such thing\n    1 | x\n"),
    ],
    ids=["crash", "mistake"],
)
def test_a_failed_step_gives_its_cause_and_its_log(space, error, status, cause):
    fail_with(space, error)
    done = space.hivfit("fit", status=status)
    assert done.stdout == ""
    assert done.stderr.startswith(f"{cause}camp least squares failed. Its log is results/logs/fit/camp.log\n")
    assert len(done.stderr.splitlines()) <= 4
    assert cause in space.read("results/logs/fit/camp.log")


def test_snakemakes_complaint_about_a_users_own_rule_is_shown(space):
    space.write("Snakefile", space.read("Snakefile") + 'rule mine:\n    lg: "x"\n')
    assert "Unexpected keyword lg" in space.hivfit("fit", status=1).stderr


@posix
@pytest.mark.parametrize("how", ["Ctrl-C", "interrupt", "kill"])
def test_the_jobs_end_with_the_command_and_a_second_run_is_refused_only_until_then(space, how):
    space.stand_in("hivfit.workflow.actions.fit", WAITING)
    os.mkfifo(space.folder / "pipe")
    run = space.start([*HIVFIT, "fit"])
    try:
        # Opening waits for the job to begin, and reading for it to end.
        with (space.folder / "pipe").open() as pipe:
            if how == "kill":
                assert "another run is working" in space.hivfit("fit", status=2).stderr
            (os.killpg if how == "Ctrl-C" else os.kill)(run.pid, signal.SIGKILL if how == "kill" else signal.SIGINT)
            said = run.communicate(timeout=60)[1]
            pipe.read()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    if how == "kill":
        fail_with(space, "InputError('the next run got this far')")
        assert "the next run got this far" in space.hivfit("fit", status=2).stderr
    else:
        assert run.returncode == 130
        assert said == "Stopped. The finished steps are kept, so the same command will continue from them.\n"


@posix
def test_a_terminal_gets_a_bar_with_the_time_left(space):
    fail_with(space, "InputError('no')")
    screen, terminal = os.openpty()
    space.environment |= {"TERM": "xterm", "COLUMNS": "80"}
    run = space.start([*HIVFIT, "fit"], stdout=terminal, stderr=terminal)
    os.close(terminal)
    drawn = b""
    with suppress(OSError):  # Linux's way to say that the other end has closed
        while piece := os.read(screen, 4096):
            drawn += piece
    os.close(screen)
    assert run.wait() == 2
    assert re.search(rb"0/12 steps, about \d+ s left", drawn)
    assert b"camp least squares failed" in drawn


def test_the_version_is_the_packages():
    assert hivfit("--version").stdout == f"hivfit {version('hivfit')}\n"


@pytest.mark.parametrize("command", ["fit national", "r0"])
def test_the_shell_completes_shipped_and_own_models(write, tmp_path, command):
    for name in ("board_game.yml", "board; ls.yaml"):
        write(SIR, f"models/{name}")
    words = f"hivfit {command} board"
    asking = {"_HIVFIT_COMPLETE": "complete_bash", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    assert hivfit(cwd=tmp_path, env=os.environ | asking).stdout == "board_game\nboarding_school\n"
