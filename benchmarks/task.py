"""What a method is given, and what it gives back. Nothing here imports hivfit, so no peer pays for that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.translate.graph import Function

CHAINS, CORES, SEED = 4, 2, 1
TUNE, DRAWS = 500, 1500
DISPERSION = 2.0  # chains start this many times wider apart than the posterior seems at its mode

# From parameter values to the log-likelihood and its gradient, which is None for a method that has none.
type Likelihood = Callable[[np.ndarray], tuple[float, np.ndarray | None]]


@dataclass(frozen=True)
class Equations:
    """A function's `side` is a time inside the stretch being solved, by which it chooses a side of each jump."""

    functions: dict[str, Function]
    stops: np.ndarray  # the start, then every time at which the state is needed or the rates jump
    jumps: np.ndarray
    reported: np.ndarray  # the stops at which outputs are observed
    year_before: np.ndarray  # for each of those, the stop a year earlier

    @property
    def n_states(self) -> int:
        return self.functions["rates_of"].result.size

    @property
    def n_outputs(self) -> int:
        return self.functions["outputs_of"].result.size

    @property
    def restarts(self) -> np.ndarray:
        """The stops that bound the smooth stretches."""
        return np.searchsorted(self.stops, [self.stops[0], *self.jumps, self.stops[-1]])


@dataclass(frozen=True)
class Nuts:
    target_accept: float
    max_depth: int
    draws: int = DRAWS  # kept in each chain


@dataclass(frozen=True)
class Task:
    problem: str
    model: str  # a shipped model's name, or a path
    is_stiff: bool
    vectorised: Equations
    unrolled: Equations | None  # None where there are too many states to write out
    smallest_group: float  # absolute tolerances are relative to it, as hivfit's are
    nuts: Nuts | None  # None where only the gradient is compared
    # A sampled point stands for the normal scores `centre + root @ point`.
    centre: np.ndarray
    root: np.ndarray
    # Parameter values at which methods are compared, and the answers there at a tight tolerance.
    values: np.ndarray
    log_likelihoods: np.ndarray
    gradients: np.ndarray
    to_point: np.ndarray  # for each, the matrix that takes a gradient to the sampled coordinates

    @property
    def equations(self) -> Equations:
        """The form that every peer runs faster."""
        return self.unrolled or self.vectorised

    @property
    def is_tiny(self) -> bool:
        """Whether there are so few parameters that forward sensitivities beat an adjoint."""
        return len(self.centre) < 10

    @property
    def starts(self) -> np.ndarray:
        return DISPERSION * np.random.default_rng(SEED).standard_normal((CHAINS, len(self.centre)))

    def scores(self, points: np.ndarray) -> np.ndarray:
        return self.centre + points @ self.root.T


@dataclass(frozen=True)
class Timing:
    """A row of gradient.csv."""

    microseconds: float | None = None
    error: float | None = None
    value_error: float | None = None
    tolerance: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Chains:
    scores: np.ndarray  # over (chain, draw, parameter), after warm-up
    divergences: int
    draws_made: int  # after warm-up, with any that thinning dropped
    seconds: float  # of warm-up and sampling
    iterations_when_stopped: int | None = None  # with warm-up, if the cap cut the run short
