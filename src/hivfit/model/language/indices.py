"""The names and indices that a file's keys declare."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hivfit.common.errors import Location, suggest
from hivfit.model.language.expression import IDENTIFIER, Expression, Name, OfLabel, call, free_indices, parse
from hivfit.model.limits import MAX_ELEMENTS
from hivfit.model.structure import Dimension


def reference(text: str, place: Location) -> Name:
    if IDENTIFIER.fullmatch(text.split("[")[0].strip()) and isinstance(target := parse(text, place), Name):
        return target
    raise place.error(f"'{text}' is not a name: use letters, digits and _, and begin with a letter")


@dataclass(frozen=True)
class Indices:
    dimensions: Mapping[str, Dimension]

    def size(self, indices: Sequence[str]) -> int:
        return math.prod(len(self.dimensions[index].labels) for index in indices)

    def declared(self, key: str, place: Location) -> tuple[str, tuple[str, ...]]:
        """The name and indices in a key such as `C[i, j]`."""
        target = reference(key, place)
        indices = free_indices(target)
        if indices != target.indices:
            raise place.error(
                f"'{key}' must have a different index in each position, and no label in quotes; write it like C[i, j]"
            )
        return target.name, self.known(indices, place)

    def known(self, indices: tuple[str, ...], place: Location) -> tuple[str, ...]:
        for index in indices:
            if index not in self.dimensions:
                raise place.error(f"unknown index '{index}'" + suggest(index, self.dimensions))
        if self.size(indices) > MAX_ELEMENTS:
            raise place.error(f"an indexed quantity may have at most {MAX_ELEMENTS:,} elements")
        return indices

    def expression(self, written: str | list[str], indices: tuple[str, ...], place: Location) -> Expression:
        """Parse one expression, or a list that has an expression for each label of the first index."""
        if isinstance(written, str):
            return parse(written, place)
        labels = self.dimensions[indices[0]].labels if indices else ()
        if len(written) != len(labels) or not labels:
            wanted = (
                f"{len(labels)} items, one for each label, not {len(written)}" if labels else "an index on its left"
            )
            raise place.error(f"a list here needs {wanted}")
        cases = (
            call("choose", OfLabel("within", indices[0], label), parse(text, place))
            for label, text in zip(labels, written, strict=True)
        )
        return call("cases", *cases)
