"""The parts of a model that no fitted parameter changes, as arrays."""

from collections.abc import Mapping

import numpy as np

from benchmarks.translate.graph import ELEMENTWISE
from hivfit.model.bounds import values_of
from hivfit.model.expression import Call, Expression, Label, Name, Number, OfLabel, Same, Sum
from hivfit.model.structure import START, Definition, Model, Series


def lines(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The intercepts and slopes before, between and after the knots."""
    times, values = np.array(series.times), np.array(series.values)
    slopes = np.pad(np.diff(values) / np.diff(times), 1)
    if series.beyond == "trend":
        for end, near in ((0, slice(None, 6)), (-1, slice(-6, None))):
            slopes[end] = np.diff(values[near]).sum() / np.ptp(times[near])
    return np.r_[values[0], values] - slopes * np.r_[times[0], times], slopes


class Known:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._fitted = {parameter.name for parameter in model.free_parameters}
        self._arrays = {START: np.array(model.start, dtype=float)}

    def covers(self, expression: Expression) -> bool:
        return self.model.is_constant(expression) and not self.model.depends_on(expression) & self._fitted

    def position(self, reference: Name, axis: int) -> int:
        """Where the label on one axis of `reference` lies."""
        dimension = self.model.dimensions[self.model.quantities[reference.name].indices[axis]]
        return dimension.labels.index(reference.indices[axis].text)

    def over(self, expression: Expression, indices: tuple[str, ...]) -> np.ndarray:
        """An array with an axis for each index."""
        shape = self.model.shape(indices)
        return np.broadcast_to(self.at(expression, dict(zip(indices, np.indices(shape), strict=True))), shape)

    def at(self, expression: Expression, grids: Mapping[str, np.ndarray]) -> np.ndarray:
        match expression:
            case Number(value):
                return np.array(value)
            case Same(first, second):
                return 1.0 * (grids[first] == grids[second])
            case OfLabel(_, index):
                return np.array(values_of(expression, self.model.dimensions[index], self.model.place))[grids[index]]
            case Name(name, indices):
                where = [
                    self.position(expression, axis) if isinstance(index, Label) else grids[index]
                    for axis, index in enumerate(indices)
                ]
                return self._array(name)[tuple(where)]
            case Sum(index, body):
                members = range(*self.model.shape((index,)))
                return sum(self.at(body, {**grids, index: np.array(member)}) for member in members)
            case Call("at", (Name(name), when)):
                series, time = self.model.quantities[name], self.at(when, grids)
                intercept, slope = (line[np.searchsorted(series.times, time, "right")] for line in lines(series))
                return intercept + slope * time
        return ELEMENTWISE[expression.function](*(self.at(argument, grids) for argument in expression.arguments))

    def _array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            quantity = self.model.quantities[name]
            self._arrays[name] = (
                self.over(quantity.value, quantity.indices)
                if isinstance(quantity, Definition)
                else np.reshape(quantity.values, self.model.shape(quantity.indices))
            )
        return self._arrays[name]
