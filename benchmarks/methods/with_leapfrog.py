"""One forward run of Spectrum's engine with coarse ages. It is another model, and has no gradient or likelihood."""

import numpy as np
from leapfrog_py import get_leapfrog_ss, run_model

from benchmarks.accuracy import Bar, microseconds
from benchmarks.against_spectrum import FIRST_YEAR, engine_inputs
from benchmarks.problems import OUTSIDE
from benchmarks.task import Task, Timing

COARSE = "HivCoarseAgeStratification"
# The file gives these by single years. Each group takes its first.
BY_AGE = ("cd4_mort", "cd4_prog", "cd4_initdist", "art_mort", "cd4_nonaids_excess_mort", "art_nonaids_excess_mort")


def time_gradient(task: Task, bar: Bar) -> Timing:
    given = engine_inputs(str(OUTSIDE / "spectrum" / "SouthAfrica.PJNZ"))
    firsts = np.cumsum([0, *get_leapfrog_ss(COARSE)["hAG_span"][:-1]])
    given |= {name: np.asfortranarray(given[name][..., firsts, :]) for name in BY_AGE}
    years = range(FIRST_YEAR, round(task.equations.stops[-1]) + 1)
    note = f"one run of South Africa's file to {years[-1]}, with no gradient"
    return Timing(microseconds=microseconds(task, lambda _: run_model(given, COARSE, years)), note=note)
