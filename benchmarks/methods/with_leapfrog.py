"""One forward run of Spectrum's engine with coarse ages. It is another model, and has no gradient or likelihood."""

from leapfrog_py import run_model

from benchmarks.accuracy import Bar, microseconds
from benchmarks.against_spectrum import FIRST_YEAR, engine_inputs
from benchmarks.problems import OUTSIDE
from benchmarks.task import Task, Timing

COARSE = "HivCoarseAgeStratification"


def time_gradient(task: Task, bar: Bar) -> Timing:
    given = engine_inputs(str(OUTSIDE / "spectrum" / "SouthAfrica.PJNZ"), COARSE)
    years = range(FIRST_YEAR, round(task.equations.stops[-1]) + 1)
    note = f"one run of South Africa's file to {years[-1]}, with no gradient"
    return Timing(microseconds=microseconds(task, lambda _: run_model(given, COARSE, years)), note=note)
