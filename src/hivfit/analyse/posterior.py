"""The sampler's draws, grown into the tree that ArviZ expects."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hivfit.analyse.next_generation import NextGeneration
from hivfit.analyse.predictive import predict
from hivfit.analyse.reproduction import has_r0
from hivfit.fit.problem import Problem
from hivfit.model.structure import Model, Pooled, Quantity

PRIOR_DRAWS = 1000
SAMPLE = ("chain", "draw")


def full_posterior(problem: Problem, trace: xr.DataTree, seed: int) -> xr.DataTree:
    generator = np.random.default_rng([seed, 1])
    scores = np.asarray(trace["posterior/scores"])
    prior_scores = generator.standard_normal((1, PRIOR_DRAWS, len(problem.names)))
    model = problem.model
    groups = {"sample_stats": trace["sample_stats"].to_dataset()}
    for name, values in (("posterior", problem.values(scores)), ("prior", problem.values(prior_scores))):
        shape, draws = values.shape[:2], values.reshape(-1, len(problem.names))
        groups[name] = _parameters(problem, values)
        for pooled in model.all(Pooled):
            slots = problem.system.lowered.variables[pooled.name].slots
            implied = np.array([problem.system.memory(draw)[slots] for draw in draws])
            groups[name][stored_name(model, pooled)] = _labelled(model, pooled, implied.reshape(*shape, -1))
        if has_r0(model):
            groups[name]["R0"] = (
                SAMPLE,
                NextGeneration(problem.system).at_start(draws).control.reshape(shape),
            )
        predictions = {item.block.name: item for item in predict(problem, draws)}
        replicates = {entry: item.replicate(generator) for entry, item in predictions.items()}
        groups[f"{name}_predictive"] = _by_row(model, replicates, shape)
        if name == "posterior":
            groups["expected"] = _by_row(model, {entry: item.expected for entry, item in predictions.items()}, shape)
            densities = {entry: item.log_likelihood() for entry, item in predictions.items() if item.block.fitted}
            groups["log_likelihood"] = _by_row(model, densities, shape)
    observed = {block.name: np.array([row.value for row in block.rows]) for block in model.observed}
    groups["observed_data"] = _by_row(model, observed, ())
    groups["unconstrained_posterior"] = trace["posterior"].to_dataset()
    tree = xr.DataTree.from_dict(groups)
    tree.attrs.update(trace.attrs)
    return tree


def stored_name(model: Model, parameter: Quantity) -> str:
    """A parameter's name, unless that is taken by the derived R0 or by a dimension."""
    taken = {"R0", *SAMPLE, *model.dimensions, *(dimension.name for dimension in model.dimensions.values())}
    return f"{parameter.name}_parameter" if parameter.name in taken else parameter.name


def stored_label(label: str) -> str:
    """The name of an `observe` entry or of a dimension, as netCDF allows it: a slash would open a group."""
    return f"{label}_" if label in SAMPLE else label.replace("/", "\N{DIVISION SLASH}")


def parameter_draws(model: Model, tree: xr.DataTree, group: str = "posterior") -> np.ndarray:
    """The free parameters of a stored posterior or prior, over (chain, draw, parameter)."""
    arrays = [np.asarray(tree[group][stored_name(model, parameter)]) for parameter in model.free_parameters]
    return np.concatenate([array.reshape(*array.shape[:2], -1) for array in arrays], axis=-1)


def _parameters(problem: Problem, values: np.ndarray) -> xr.Dataset:
    arrays, first = {}, 0
    for parameter in problem.system.parameters:
        part = values[..., first : (first := first + len(parameter.values))]
        arrays[stored_name(problem.model, parameter)] = _labelled(problem.model, parameter, part)
    return xr.Dataset(arrays, coords=_counted(values.shape[:2]))


def _labelled(model: Model, quantity: Quantity, values: np.ndarray) -> xr.DataArray:
    axes = [model.dimensions[index] for index in quantity.indices]
    # A matrix over one dimension needs two names for its axes.
    repeated = len({axis.name for axis in axes}) < len(axes)
    names = list(quantity.indices) if repeated else [axis.name for axis in axes]
    names = list(map(stored_label, names))
    return xr.DataArray(
        values.reshape(*values.shape[:2], *model.shape(quantity.indices)),
        dims=(*SAMPLE, *names),
        coords={name: list(axis.labels) for name, axis in zip(names, axes, strict=True)},
    )


def _counted(shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {name: np.arange(size) for name, size in zip(SAMPLE, shape, strict=False)}


def _by_row(model: Model, arrays: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> xr.Dataset:
    dataset = xr.Dataset(coords=_counted(shape))
    for block in model.observed:
        if block.name in arrays:
            axis = f"{(name := stored_label(block.name))}_row"
            dataset.coords[axis] = np.arange(len(block.rows))
            stem = name.replace(" ", "_")  # netCDF lists coordinates with spaces between them
            dataset.coords[f"{stem}_time"] = (axis, [row.time for row in block.rows])
            dataset.coords[f"{stem}_stratum"] = (axis, list(block.strata))
            dataset[name] = ((*SAMPLE[: len(shape)], axis), arrays[block.name].reshape(*shape, -1))
    return dataset
