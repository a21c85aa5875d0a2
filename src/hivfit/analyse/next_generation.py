"""Reproduction numbers from the next-generation matrix F V^-1 (van den Driessche and Watmough 2002)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import eigs

from hivfit.analyse.network import OUTSIDE, Network, reachable
from hivfit.solve.batch import Sums, flow_slopes
from hivfit.solve.native import frozen
from hivfit.solve.parallel import in_parts
from hivfit.solve.simulate import check_start
from hivfit.solve.system import System

# Flows that involve the infected vanish without them, so a tiny probe loses no digits to cancellation.
PROBE = 1e-11
NUMBERS_AT_ONCE = 500_000
LARGEST_DENSE = 300
SQUARINGS = 12


@dataclass(frozen=True)
class ReproductionNumbers:
    """Over (draw, time), and the last two also over the groups that people are newly infected into."""

    control: np.ndarray  # with nobody infected
    effective: np.ndarray  # with only those who are still susceptible open to infection
    caused: np.ndarray  # control: infections in all groups from one case in this one
    within: np.ndarray  # control: those of them in the case's own group


class NextGeneration:
    def __init__(self, system: System) -> None:
        self.system = system
        self.network = network = Network(system)
        if not network.is_infection.any():
            raise system.model.place.error("no flow has 'infection: true', so the model has no R0")
        others = ~network.is_infection
        infections = network.incidence(network.destinations, network.is_infection)[network.newly_infected]
        leaving = network.incidence(network.origins, others) - network.incidence(network.destinations, others)
        # New infections; those among the people still susceptible; and every other move out of a compartment.
        rows = sparse.vstack([infections, infections, leaving[network.infected]], format="coo")
        self._flow_slopes = partial(flow_slopes, system.kernel, system.address("flows"), float(system.model.start))
        self._sums = Sums(
            probed=frozen(network.infected, np.uint64),
            n_rows=rows.shape[0],
            rows=frozen(rows.row, np.uint64),
            flows=frozen(rows.col, np.uint64),
            weights=frozen(rows.data),
            scaled=frozen(rows.row // infections.shape[0] == 1, bool),
        )

    def at_start(self, values: ArrayLike | None = None) -> ReproductionNumbers:
        """Its control number is R0."""
        return self.numbers(values, [self.system.model.start], self.system.initial_states(values)[:, None])

    def numbers(self, values: ArrayLike | None, times: ArrayLike, states: np.ndarray) -> ReproductionNumbers:
        """At `states` over (draw, time, state)."""
        draws, times = self.system.draws(values), np.asarray(times, dtype=float)
        per_draw = len(times) * max(len(self.network.infected) * self._sums.n_rows, len(self.network.origins))
        chunk = max(1, NUMBERS_AT_ONCE // per_draw)
        parts = in_parts(lambda part: self._numbers(draws[part], times, states[part]), len(draws), chunk)
        return ReproductionNumbers(*map(np.concatenate, zip(*parts, strict=True)))

    def disease_free(self, draws: np.ndarray, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        network, kind = self.network, self.system.model.written.reproduction.disease_free
        free = states.copy()
        free[..., network.infected] = 0
        if kind == "susceptible":
            return free
        # The infected go back where they came from, in proportion to size if that is several places.
        sizes = free[..., : network.size].reshape(-1, network.size).T + 1e-300
        infected = states[..., network.infected].reshape(-1, len(network.infected)).T
        shares = infected / np.maximum(network.homes @ sizes, 1e-300)
        free[..., : network.size] += (sizes * (network.homes.T @ shares)).T.reshape(*states.shape[:2], -1)
        return self.settled(draws, times, free) if kind == "equilibrium" else free

    def settled(self, draws: np.ndarray, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Newton's method on the uninfected compartments. NaN where they have no equilibrium."""
        moving = np.setdiff1d(np.arange(self.network.size), self.network.infected)
        shifts = np.eye(states.shape[-1])[moving]
        for _ in range(30):
            scale = np.abs(states[..., moving]).sum(axis=-1, keepdims=True) + 1e-30
            rates = self.system.evaluate("rates", draws, times, states)[..., moving]
            nudged = self._at_many("rates", draws, times, states[:, :, None] + 1e-6 * scale[..., None] * shifts)
            slopes = (nudged[..., moving] - rates[:, :, None]) / (1e-6 * scale[..., None])
            if (settled := (np.abs(rates) <= 1e-12 * scale).all(axis=-1)).all():
                break
            inverse = np.linalg.pinv(np.nan_to_num(slopes), rcond=1e-9)
            states[..., moving] -= np.einsum("dtr,dtrc->dtc", rates, inverse)
        states[~settled | (states[..., moving] < -1e-9 * scale).any(axis=-1)] = np.nan
        return states

    def _at_many(self, program: str, draws: np.ndarray, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """For `states` over (draw, time, probe, state)."""
        flat = states.reshape(len(draws), -1, states.shape[-1])
        results = self.system.evaluate(program, draws, np.repeat(times, states.shape[2]), flat)
        return results.reshape(*states.shape[:3], -1)

    def _numbers(self, draws: np.ndarray, times: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
        network = self.network
        free = self.disease_free(draws, times, states)
        remaining = np.divide(states, free, out=np.ones_like(free), where=free > 0)
        open_share = np.where(network.origins == OUTSIDE, 1.0, remaining[..., network.origins])
        probe = PROBE * np.maximum(free[..., : network.size].sum(axis=-1), 1e-30)
        slopes = np.zeros((*probe.shape, len(network.infected), self._sums.n_rows))
        points = np.ascontiguousarray(free), probe, np.ascontiguousarray(open_share)
        self._flow_slopes(draws, np.array(times), *points, self._sums, slopes)
        groups = len(network.newly_infected)
        new, new_now, transitions = np.split(np.swapaxes(slopes, -1, -2), [groups, 2 * groups], axis=-2)

        # Stages that never lead to transmission, such as AIDS, may have no exit, and do not count.
        transmitting = network.infected[(np.abs(new) > 0).any(axis=(0, 1, 2))]
        counted = np.isin(
            network.infected,
            np.union1d(reachable(network.progression.T, transmitting), network.newly_infected),
        )
        entering = 1.0 * (network.infected[counted, None] == network.newly_infected)
        years = _solved(transitions[..., counted, :][..., counted], entering)
        control, effective = new[..., counted] @ years, new_now[..., counted] @ years
        within = np.diagonal(control, axis1=-2, axis2=-1).copy()
        return spectral_radius(control), spectral_radius(effective), control.sum(axis=-2), within


def _solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN for each matrix that is singular."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return np.full(right.shape, np.nan)
        return np.array([_solved(matrix, right) for matrix in matrices])


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 1:
        return np.asarray(np.abs(matrices[..., 0, 0]))
    radii = np.full(matrices.shape[:-2], np.nan)
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    if matrices.shape[-1] <= LARGEST_DENSE:
        radii[finite] = _perron_roots(matrices[finite])
        unsettled = finite & np.isnan(radii)
        radii[unsettled] = np.abs(np.linalg.eigvals(matrices[unsettled])).max(axis=-1)
    else:
        ones = np.ones(matrices.shape[-1])
        radii[finite] = [abs(eigs(matrix, 1, v0=ones, return_eigenvectors=False)[0]) for matrix in matrices[finite]]
    return radii


def _perron_roots(matrices: np.ndarray) -> np.ndarray:
    """By repeated squaring, which is several times quicker than all the eigenvalues. NaN where it proves nothing.

    For a matrix without negative entries and a positive x, the radius lies between the least and greatest of Ax / x.
    """
    power = matrices
    with np.errstate(all="ignore"):
        for _ in range(SQUARINGS):
            power = power @ power
            power /= power.sum(axis=(-2, -1), keepdims=True)
        vectors = power.sum(axis=-1)
        ratios = np.matvec(matrices, vectors) / vectors
        low, high = ratios.min(axis=-1), ratios.max(axis=-1)
        return np.where((matrices >= 0).all(axis=(-2, -1)) & (high - low <= 1e-12 * high), high, np.nan)


def basic_reproduction_number(system: System) -> float:
    """R0 at the model's own values."""
    check_start(system)
    r0 = float(NextGeneration(system).at_start().control[0, 0])
    if not np.isfinite(r0):
        raise system.model.place.error(
            "R0 is undefined at these values: either the infectious never stop being so, "
            "or the model has no disease-free state of the kind that 'reproduction' asks for"
        )
    return r0
