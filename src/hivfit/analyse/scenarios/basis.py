"""Whether data, outside evidence or an assumption decided a scenario's effect. docs/checks.md gives the rules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from hivfit.analyse.checks.identifiability import MIN_CONTRACTION
from hivfit.fit.likelihood.latent import GRID
from hivfit.model.structure import Effect, Model, Parameter

DATA, EVIDENCE, ASSUMPTION = "data", "evidence", "assumption"
PRIMARY, ESTIMATES = "primary data", "another model's estimates"
NAMED_SHARE = 0.25  # a parameter is named if its part is at least this share of the leading parameter's
MAX_NAMED = 3


@dataclass(frozen=True)
class Basis:
    kind: str
    rests_on: str  # the parameters, or the kind of data


def weakest(bases: Sequence[Basis]) -> Basis:
    """The least well founded kind among them, with all that the bases of that kind rest on."""
    kind = min((basis.kind for basis in bases), key=(ASSUMPTION, EVIDENCE, DATA).index)
    names = [name for basis in bases if basis.kind == kind for name in basis.rests_on.split(", ")]
    return Basis(kind, ", ".join(dict.fromkeys(names)))


def kind_of_data(model: Model) -> str:
    """Whether most of the fitted rows are primary data or another model's estimates."""
    rows = [block.model_output for block in model.observed if block.fitted for _ in block.rows]
    return ESTIMATES if 2 * sum(rows) > len(rows) else PRIMARY


def _latents(model: Model, draws: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each free parameter's draws as standard normal latents z, over (element, draw)."""
    columns = iter(draws.T)
    for parameter in model.free_parameters:
        assert parameter.prior is not None
        quantiles = parameter.prior.quantile(GRID)
        yield parameter.name, np.array([np.interp(next(columns), quantiles, GRID) for _ in parameter.values])


def undecided(model: Model, draws: np.ndarray, names: Sequence[str]) -> list[Parameter]:
    """Those of the named parameters that are fixed, or whose variance the data have not halved."""
    decided = {name for name, z in _latents(model, draws) if z.var(axis=1).max() <= 1 - MIN_CONTRACTION}
    return [item for item in model.all(Parameter) if item.name in set(names) - decided]


def prior_parts(model: Model, draws: np.ndarray, result: np.ndarray) -> dict[str, float]:
    """The share of a result's variance that each free parameter's prior accounts for. The rest is the data's.

    With standard normal priors and a normal posterior, it is the squared covariance of the parameter with the
    standardised result.
    """
    count = len(result)
    normal = special.ndtri(stats.rankdata(result) / (count + 1))
    normal /= normal.std()
    parts = {}
    for name, z in _latents(model, draws):
        # The second term removes what sampling noise alone would give.
        parts[name] = float(((z @ normal / count) ** 2 - z.var(axis=1) / count).sum())
    return parts


def basis_of(model: Model, draws: np.ndarray, relative_effect: np.ndarray, fixed: Sequence[Parameter]) -> Basis:
    """Decide the basis of an effect, which `relative_effect` gives for each of `draws`.

    `fixed` are the parameters that the scenario needs and that no data have tested, such as those that act only in it.
    """
    if assumed := [parameter.name for parameter in fixed if not parameter.sources]:
        return Basis(ASSUMPTION, ", ".join(assumed))
    usable = np.isfinite(relative_effect)
    varies = usable.sum() > 1 and np.ptp(relative_effect[usable]) > 1e-9 * np.abs(relative_effect[usable]).max()
    if not varies:
        return Basis(ASSUMPTION, "the scenario itself")
    parts = prior_parts(model, draws[usable], relative_effect[usable])
    of_data = 1 - sum(parts.values())
    # A random walk sets the epidemic's course, and not how that responds.
    parts = {name: part for name, part in parts.items() if not isinstance(model.quantities[name], Effect)}
    if max(of_data, 0) >= sum(parts.values()):
        return Basis(EVIDENCE, ", ".join(item.name for item in fixed)) if fixed else Basis(DATA, kind_of_data(model))
    cited = {item.name for item in model.free_parameters if item.sources}
    sides = {
        ASSUMPTION: {name: part for name, part in parts.items() if name not in cited},
        EVIDENCE: {name: part for name, part in parts.items() if name in cited},
    }
    kind = max(sides, key=lambda side: sum(sides[side].values()))
    return Basis(kind, _leading(sides[kind]))


def _leading(parts: Mapping[str, float]) -> str:
    names = sorted(parts, key=parts.__getitem__, reverse=True)[:MAX_NAMED]
    return ", ".join(name for name in names if parts[name] >= NAMED_SHARE * parts[names[0]])
