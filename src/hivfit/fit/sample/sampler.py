"""Drawing a posterior: a pilot and then NUTS, again if the chains do not converge, and for each mode that they miss."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivfit.common.config import SamplingSettings
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.optimise.mode import Mode
from hivfit.fit.sample.convergence import MAX_RHAT, Convergence, measure_convergence, worst_of
from hivfit.fit.sample.coordinates import Coordinates
from hivfit.fit.sample.failures import judge_failed_solves, loosened
from hivfit.fit.sample.modes import (
    MATTERS,
    MAX_MODES,
    MIN_SHARE,
    Approximation,
    ImportanceSample,
    Mixture,
    approximation_of,
    importance_sample,
    is_missed,
    mix,
    partition_among,
    relative_mass,
)
from hivfit.fit.sample.pilot import learn_transport, refit_transport
from hivfit.fit.sample.posterior import Posterior, thinned_statistics
from hivfit.fit.sample.run import Run
from hivfit.fit.sample.sizing import MAX_STEP, draws_needed, first_try, misfit_of
from hivfit.fit.sample.target import Target, evaluate, target_of
from hivfit.fit.sample.transport import Transport, to_z
from hivfit.solve.ode.status import counted

SAMPLER = "nutpie NUTS through PyMC, on a fitted transport map"
# Fractions of the last run's step. A tail that diverges can be too rare to lower the acceptance rate by itself.
NEAR_MISS_STEP, RETRY_STEP = 0.7, 1 / 3
RETRY_TARGET_ACCEPT, RETRY_TUNING = 0.99, 4
MINOR_MODE_SETTINGS = {"tune": 100, "draws": 100, "thin": 1, "target_accept": 0.9, "max_depth": 6}
MAYBE_MINOR = 0.05  # a rough mass can be many times too great, so a mode below this gets the short run first
SELDOM_CROSSING = "the chains cross too seldom between modes"

logger = logging.getLogger(__name__)


def sample(
    problem: Problem,
    mode: Mode,
    settings: SamplingSettings,
    seed: int,
    cores: int = 1,
    progress: Callable[[float], None] | None = None,
    *,
    power: float = 1.0,
) -> Posterior:
    """Draws from the posterior of `problem`, around `mode` and the other modes that the search found.

    The same `seed` gives the same draws on any number of `cores`. `progress` is called with the fraction of the
    current run of NUTS that is done, so it starts again from 0 for a retry or another mode. `power` raises the
    likelihood to a power, which the control of simulation-based calibration needs.
    """
    if settings.loosen:
        problem = loosened(problem, mode, np.random.default_rng([seed, 6]))
    coordinates = Coordinates(problem, mode)
    generator = np.random.default_rng([seed, 2])
    sampler = _Sampler(coordinates, settings, generator, cores, progress, power)
    counts_before = coordinates.problem.status_counts.copy()

    first = sampler.run_with_retries(sampler.after_pilot(sampler.target(coordinates.first)))
    if mode.others:
        laplace = [coordinates.first, *(Coordinates(problem, other).first for other in mode.others)]
        mixture = sampler.with_other_modes(first, laplace)
    else:
        mixture = Mixture.of_one(first)

    counts = coordinates.problem.status_counts - counts_before
    faults, warnings = judge_failed_solves(coordinates.problem, mixture, generator) if counts.any() else ([], [])
    return Posterior(
        names=tuple(problem.names),
        z=mixture.z,
        sample_stats=mixture.sample_stats,
        convergence=_convergence_of(mixture).with_faults(faults),
        sampler=SAMPLER,
        settings=mixture.runs[int(mixture.shares.argmax())].settings,
        seconds=sampler.seconds,
        tolerance=problem.tolerance,
        retried_because="; ".join(dict.fromkeys(run.retried_because for run in mixture.runs if run.retried_because)),
        mode_shares=tuple(mixture.shares.tolist()),
        failed_solves=counted(counts),
        warnings=tuple(warnings),
    )


def _convergence_of(mixture: Mixture) -> Convergence:
    """The worst among the runs on all but the minor modes."""
    judged = [run.convergence for run, share in zip(mixture.runs, mixture.shares, strict=True) if share > MATTERS]
    return worst_of(judged).with_faults(mixture.faults)


@dataclass
class _Sampler:
    """The steps of sampling, with what they all share."""

    coordinates: Coordinates
    settings: SamplingSettings
    generator: np.random.Generator
    cores: int
    progress: Callable[[float], None] | None
    power: float
    seconds: float = 0.0  # in pilots and NUTS so far, without compiling

    def target(self, transport: Transport, among: Sequence[Approximation] = (), part: int = 0) -> Target:
        """The whole posterior, or one part of it if it is divided `among` modes."""
        whole = target_of(self.coordinates.problem, transport, self.power)
        return whole._replace(partition=partition_among(among, part)) if among else whole

    def after_pilot(self, target: Target) -> Target:
        """The same target, on the map that a pilot learns."""
        problem = self.coordinates.problem
        evaluate(target, np.zeros((0, len(problem.names))))  # compiles before the clock starts
        began = time.monotonic()
        limited = problem.with_step_limit(problem.values(target.transport.centre), even_if_small=True)
        scout = target._replace(likelihood=limited.likelihood)
        transport = learn_transport(scout, problem.is_noise, self.generator, self.cores)
        self.seconds += time.monotonic() - began
        return target._replace(transport=transport)

    def run(self, target: Target, settings: SamplingSettings, max_step: float = MAX_STEP, because: str = "") -> Run:
        from hivfit.fit.sample.nuts import run_nuts  # PyMC takes seconds to import

        trace = run_nuts(target, settings, max_step, self.generator, self.cores, self.progress)
        self.seconds += trace["posterior"].attrs["sampling_time"]
        points = np.asarray(trace["posterior/point"])[:, :: settings.thin]
        z = self.coordinates.uncentred(to_z(target.transport, points))
        diverging = np.asarray(trace["sample_stats/diverging"])
        convergence = measure_convergence(z, int(diverging.sum()), diverging.size)
        return Run(target, points, z, thinned_statistics(trace, settings.thin), convergence, settings, because)

    def run_with_retries(self, target: Target) -> Run:
        """A run that does not converge is replaced by a fresh one, which is judged alone."""
        is_noise, misfit = self.coordinates.problem.is_noise, misfit_of(target, self.generator)
        draws = self.settings.draws or draws_needed(len(is_noise), self.settings.chains, misfit)
        settings, longer = (self.settings.model_copy(update={"draws": count}) for count in (draws, 2 * draws))
        run = self.run(target, *first_try(settings, len(is_noise), misfit))
        if settings.retry and run.convergence.is_near_miss:
            logger.info("%s. That is close, so sampling again with chains twice as long", run.convergence.reasons)
            max_step = NEAR_MISS_STEP * _step_of(run) if run.convergence.divergences else MAX_STEP
            run = self.run(target, longer, max_step, run.convergence.reasons)
        if settings.retry and not run.convergence.converged:
            logger.info("%s. Sampling once more, with smaller steps and longer chains", run.convergence.reasons)
            transport = refit_transport(target, is_noise, np.concatenate(run.points))
            target_accept = max(settings.target_accept, RETRY_TARGET_ACCEPT)
            careful = longer.model_copy(update={"tune": RETRY_TUNING * settings.tune, "target_accept": target_accept})
            max_step = RETRY_STEP * _step_of(run)
            run = self.run(target._replace(transport=transport), careful, max_step, run.convergence.reasons)
        return run

    def with_other_modes(self, first: Run, laplace: Sequence[Transport]) -> Mixture:
        """Completes the `first` run. `laplace` has the Laplace approximation at each mode, with the first's first."""
        main = approximation_of(first, self.generator)
        candidates = [importance_sample(self.target(transport), self.generator) for transport in laplace]
        modes = [main]
        for candidate in candidates[1:]:
            if is_missed(candidate, modes):
                if len(modes) == MAX_MODES:
                    fault = f"the posterior has more than {MAX_MODES} modes: use priors to rule some out"
                    return Mixture.of_one(first, fault)
                modes.append(self._explore(candidate, modes))
        if len(modes) == 1:
            mixture = Mixture.of_one(first)
        else:
            mixture = self._mix(
                [first, *(self._run_on_mode(modes, part) for part in range(1, len(modes)))], modes, candidates
            )

        real = [candidate for candidate in candidates if relative_mass(candidate, modes) >= MIN_SHARE]
        disagree = mixture.faults or _convergence_of(mixture).max_rhat > MAX_RHAT
        if self.settings.retry and disagree and 1 < len(real) <= MAX_MODES:
            logger.info("%s, so sampling each apart", SELDOM_CROSSING)
            modes = [self._explore(mode, [other for other in real if other is not mode]) for mode in real]
            runs = [self._run_on_mode(modes, part) for part in range(len(modes))]
            mixture = self._mix([replace(run, retried_because=SELDOM_CROSSING) for run in runs], modes, candidates)
        return mixture

    def _explore(self, candidate: Approximation, others: Sequence[Approximation]) -> Approximation:
        """A better approximation, from a pilot that is kept away from the `others`."""
        target = self.target(candidate.transport, among=[candidate, *others])
        return importance_sample(self.after_pilot(target), self.generator)

    def _run_on_mode(self, modes: Sequence[Approximation], part: int) -> Run:
        """A minor mode gives few of the draws, so a short run is enough, unless that shows it to hold more."""
        logger.info("sampling mode %d of the %d that the searches found", part + 1, len(modes))
        target = self.target(modes[part].transport, modes, part)
        if relative_mass(modes[part], modes) < MAYBE_MINOR:
            run = self.run(target, self.settings.model_copy(update=MINOR_MODE_SETTINGS))
            if relative_mass(approximation_of(run, self.generator), modes) < MATTERS / 2:
                return run
        return self.run_with_retries(target)

    def _mix(self, runs: list[Run], modes: Sequence[Approximation], candidates: list[ImportanceSample]) -> Mixture:
        """Also checks that the chains, and not only the pilots, have been to every candidate."""
        mixture = mix(runs, modes, self.generator)
        reached = [approximation_of(run, self.generator) for run in runs]
        if any(is_missed(candidate, reached) for candidate in candidates):
            fault = "the chains missed a mode that the searches found: use priors to fit each mode apart"
            return replace(mixture, faults=(*mixture.faults, fault))
        return mixture


def _step_of(run: Run) -> float:
    return float(run.sample_stats["step_size"].mean())
