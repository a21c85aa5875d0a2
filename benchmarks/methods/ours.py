"""hivfit itself, as shipped, and the limit that its right-hand side sets."""

import timeit

import numpy as np

from benchmarks.accuracy import measured
from benchmarks.task import CHAINS, CORES, Chains, Task, Timing
from hivfit.common.config import Settings, read_config
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.mode import Mode, find_mode
from hivfit.fit.sample.failures import loosened
from hivfit.model.load import load_model
from hivfit.model.size import settings_of
from hivfit.solve.ode.batch import solve_each

STAGES = 6  # new evaluations in a Dormand-Prince step


def _shipped(task: Task) -> tuple[Problem, Settings]:
    model = load_model(task.model, fitted=True)
    settings = settings_of(model, read_config({})[0])
    return Problem(model, settings.tolerance), settings


def _as_sampled(task: Task) -> Problem:
    """The problem at the tolerance that the chains would have."""
    problem, settings = _shipped(task)
    if not settings.sampling.loosen:
        return problem
    mode = Mode(task.centre, task.root @ task.root.T, np.zeros(1))
    return loosened(problem, mode, np.random.default_rng(settings.seed))


def time_gradient(task: Task) -> Timing:
    problem = _as_sampled(task)
    return measured(
        task,
        problem.gradient,
        problem.tolerance,
        f"{'ESDIRK' if task.is_stiff else 'Dormand-Prince'}, discrete adjoint",
    )


def time_limit(task: Task) -> Timing:
    """The evaluations in the accepted steps of one forward solve, at the cost of one in a compiled loop."""
    problem = _as_sampled(task)
    system, schedule = problem.system, problem.plan.schedule
    states = np.empty((len(task.values), len(schedule.reported), system.lowered.n_states))
    steps = np.empty(len(task.values), dtype=np.int64)
    values, start = system.draws(task.values), float(system.model.start)
    solve_each(system.kernel, schedule, values, start, np.empty((1, 0)), states, np.empty_like(states), steps)
    count = STAGES * steps.mean()

    def seconds(repeats: int) -> float:
        times, along = np.tile(schedule.stops[schedule.reported], repeats), np.tile(states[:1], (1, repeats, 1))
        return min(timeit.repeat(lambda: system.evaluate("rates", task.values[0], times, along), number=1, repeat=500))

    # The difference leaves out the call from Python. The loop is short, so that its states stay in the cache.
    repeats = max(20_000 // states[0].size, 1)
    each = 1e6 * (seconds(1 + repeats) - seconds(1)) / (repeats * len(schedule.reported))
    note = f"{count:.0f} evaluations of {each:.3g} microseconds; no gradient"
    return Timing(microseconds=count * each, tolerance=problem.tolerance, note=note)


def sample(task: Task) -> Chains:
    """Of the task it takes only the name: reading the model and finding the mode count in the cold start."""
    from hivfit.fit.sample.sampler import sample as sample_posterior

    problem, settings = _shipped(task)
    mode = find_mode(problem, settings.least_squares.starts, settings.seed)
    # The peers get one try too.
    sampling = settings.sampling.model_copy(update={"chains": CHAINS, "retry": False})
    posterior = sample_posterior(problem, mode, sampling, settings.seed, CORES)
    return Chains(posterior.z, posterior.convergence.divergences, posterior.convergence.draws, posterior.seconds)
