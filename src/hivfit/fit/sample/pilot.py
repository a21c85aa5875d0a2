"""The pilot: an ensemble of short Hamiltonian chains that spreads out from a mode, and learns a transport map.

None of its draws is kept. It only chooses the coordinates that NUTS then moves in.
"""

import time
from contextlib import suppress

import numpy as np

from hivfit.fit.sample.fit_transport import fit_transport
from hivfit.fit.sample.target import Evaluation, Target, evaluate
from hivfit.fit.sample.transport import Transport, to_points
from hivfit.solve.parallel import in_parts, using_cores

CHAINS = 32
LEAPFROG_STEPS = 6  # in one move
STAGES = (4, 4, 7, 10, 16, 24, 32)  # moves of the ensemble before each new map
# An easy posterior ends the pilot early.
MIN_MOVES, SMALL_MISFIT = 8, 0.2
# A hard one gets the last stages too: while the misfit per parameter is large, and the last map cut it.
USUAL_MOVES, LARGE_MISFIT, STILL_LEARNING = 65, 0.75, 0.85
# Tempered chains see the tails, where NUTS would diverge. In many dimensions they would no longer see the bulk.
MAX_TEMPERING, TEMPERING_OVER_ALL_DIMENSIONS = 1.3, 30.0
MIN_SECONDS_TO_SHARE = 0.003  # quicker work is done before a second thread has started
MIN_DRAWS_PER_PARAMETER, MAX_DRAWS = 10, 6000  # to which one map is fitted
FIRST_SPREAD, FIRST_STEP, TARGET_ACCEPT = 0.7, 0.15, 0.8
MAX_ENERGY_ERROR = 3.0  # a step that loses more has left the posterior, and teaches nothing about it


def learn_transport(target: Target, is_noise: np.ndarray, generator: np.random.Generator, cores: int = 1) -> Transport:
    """Runs the pilot, starting from the target's own map. `cores` does not change the result."""
    history: list[list[Evaluation]] = []
    with np.errstate(all="ignore"):
        began = time.monotonic()
        ensemble = Ensemble(target, generator)
        worth_sharing = time.monotonic() - began > MIN_SECONDS_TO_SHARE
        misfit = np.inf
        for moves in STAGES:
            with using_cores(cores if worth_sharing else 1):
                history += [ensemble.move() for _ in range(moves)]
            earlier_misfit, misfit = misfit, ensemble.misfit
            by_chain = zip(*history[(len(history) - 1) // 2 :], strict=True)
            later_half = _joined([seen for chain in by_chain for seen in chain])
            if transport := _fitted(later_half, is_noise):
                ensemble.adopt(transport)
            still_learning = LARGE_MISFIT * len(is_noise) < misfit < STILL_LEARNING * earlier_misfit
            if len(history) >= MIN_MOVES and misfit < SMALL_MISFIT:
                break
            if len(history) >= USUAL_MOVES and not still_learning:
                break
    return ensemble.target.transport


def refit_transport(target: Target, is_noise: np.ndarray, points: np.ndarray) -> Transport:
    """Fits a map to the `points` of a full run, which has been further into the tails than the pilot."""
    with np.errstate(all="ignore"):
        return _fitted(evaluate(target, points), is_noise) or target.transport


class Ensemble:
    """Tempered Hamiltonian chains that move together and share one step size."""

    def __init__(self, target: Target, generator: np.random.Generator) -> None:
        size = len(target.transport.centre)
        self.target = target
        self.generator = generator
        self.step = FIRST_STEP
        self.temperature = 1 + min(MAX_TEMPERING, TEMPERING_OVER_ALL_DIMENSIONS / size)
        self._place(FIRST_SPREAD * generator.standard_normal((CHAINS, size)))

    @property
    def misfit(self) -> float:
        """How far the gradients are from a standard normal's."""
        return float(np.mean(np.sum((self.state.gradient + self.points) ** 2, axis=1))) / self.temperature**2

    def adopt(self, transport: Transport) -> None:
        """Changes the coordinates, and leaves the chains at the same z."""
        self.target = self.target._replace(transport=transport)
        self._place(to_points(transport, self.state.z))

    def move(self) -> list[Evaluation]:
        """Makes one transition of every chain. Returns, for each, the target at all the sound steps on the way."""
        points, state = self.points, self.state
        momenta = np.sqrt(self.temperature) * self.generator.standard_normal(points.shape)
        steps = self.step * self.generator.uniform(0.5, 1.5, (CHAINS, 1))
        first_energy = (momenta**2).sum(axis=1) / 2 - state.log_density
        seen, errors = [], []
        for _ in range(LEAPFROG_STEPS):
            momenta = momenta + steps / 2 * state.gradient
            points = points + steps * momenta
            state = self._evaluate(points)
            momenta = momenta + steps / 2 * state.gradient
            energy = (momenta**2).sum(axis=1) / 2 - state.log_density
            errors.append(np.nan_to_num(energy - first_energy, nan=np.inf) / self.temperature)
            seen.append(state)
        acceptance = np.exp(-np.maximum(errors, 0))
        accepted = self.generator.random(CHAINS) < acceptance[-1]
        for current, proposed in zip((self.points, *self.state), (points, *state), strict=True):
            current[accepted] = proposed[accepted]
        self.step *= np.exp(1.5 * (np.mean(acceptance) - TARGET_ACCEPT))
        every, sound = _joined(seen), np.flatnonzero(np.less(errors, MAX_ENERGY_ERROR))
        return [_rows(every, sound[sound % CHAINS == chain]) for chain in range(CHAINS)]

    def _evaluate(self, points: np.ndarray) -> Evaluation:
        return _joined(in_parts(lambda part: evaluate(self.target, points[part]), len(points)))

    def _place(self, points: np.ndarray) -> None:
        """A chain far below the rest would take long to come back, so it joins another."""
        state = self._evaluate(points)
        finite = state.log_density[np.isfinite(state.log_density)]
        kept = np.arange(CHAINS)
        if len(finite):
            lost = state.log_density < np.median(finite) - 5 * self.temperature * (1 + np.sqrt(points.shape[1] / 2))
            kept[lost] = self.generator.choice(np.flatnonzero(~lost), lost.sum())
        self.points: np.ndarray = points[kept]
        self.state: Evaluation = _rows(state, kept)


def _rows(evaluation: Evaluation, chosen: np.ndarray) -> Evaluation:
    return Evaluation(*(array[chosen] for array in evaluation))


def _joined(evaluations: list[Evaluation]) -> Evaluation:
    return Evaluation(*map(np.concatenate, zip(*evaluations, strict=True)))


def _fitted(seen: Evaluation, is_noise: np.ndarray) -> Transport | None:
    """None if the draws are too few, or do not span the space."""
    count, size = seen.z.shape
    if count >= MIN_DRAWS_PER_PARAMETER * size:
        chosen = np.linspace(0, count - 1, min(count, MAX_DRAWS)).astype(int)
        with suppress(np.linalg.LinAlgError):
            transport = fit_transport(seen.z[chosen], seen.z_gradient[chosen], is_noise)
            if all(np.isfinite(part).all() for part in transport):
                return transport
    return None
