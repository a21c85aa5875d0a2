"""A difference from the baseline, written with a word for its direction and never with a minus sign."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hivfit.analyse.intervals import QUANTILES

type Writer = Callable[[float], str]
type Directions = tuple[str, str]  # the words for a stored value above zero, and for one below it

AVERTED: Directions = ("fewer", "more")
SPENT: Directions = ("more", "saved")


def directed(value: float, write: Writer, directions: Directions = AVERTED) -> str:
    """Write one value, such as `408,000 more` for -408,000 averted. A value that rounds to zero has no direction."""
    size = write(abs(value))
    if size == write(0) or not math.isfinite(value):
        return size
    return f"{size} {directions[int(value < 0)]}"


@dataclass(frozen=True)
class Change:
    """A row with a median and an interval, in words. `write` rounds a size and gives it its unit."""

    row: Mapping[Any, Any]
    write: Writer
    directions: Directions = AVERTED

    @property
    def _signs(self) -> set[bool]:
        """For each end of the interval that does not round to zero, whether it is below zero."""
        return {self.row[end] < 0 for end in ("lower", "upper") if self.write(abs(self.row[end])) != self.write(0)}

    @property
    def is_known(self) -> bool:
        return all(math.isfinite(self.row[name]) for name in QUANTILES)

    @property
    def figure(self) -> str:
        """The median, such as `408,000 more`."""
        if not self.is_known:
            return "unknown"
        return directed(self.row["median"], self.write, self.directions) if self._signs else "no change"

    @property
    def interval(self) -> str:
        """Such as `216,000 to 645,000`. The ends have their own directions where the median's does not cover both."""
        if not (self.is_known and self._signs):
            return ""
        ends = sorted((self.row["lower"], self.row["upper"]), key=abs)
        if len(self._signs) == 1 and self.figure != self.write(0):
            return " to ".join(self.write(abs(end)) for end in ends)
        return " to ".join(directed(end, self.write, self.directions) for end in ends)

    def __str__(self) -> str:
        return f"{self.figure} ({self.interval})" if self.interval else self.figure

    def of(self, noun: str) -> str:
        """A phrase that can follow `there would be`, such as `408,000 more deaths (216,000 to 645,000)`."""
        if not self.is_known:
            return f"an unknown change in {noun}"
        if not self._signs:
            return f"no change in {noun}"
        if len(self._signs) == 2 or self.figure == self.write(0):
            return f"no clear change in {noun} (best estimate {self.figure}, but anywhere from {self.interval})"
        return f"{self.figure} {noun} ({self.interval})"
