"""The one helper that generated code calls."""

from typing import Any

from hivfit.solve.native import inner


@inner
def piece(memory: Any, offset: int, count: int, time: float) -> int:
    """How many of the knots lie at or before `time`. Even spacing makes the first guess right."""
    first, last = memory[offset], memory[offset + count - 1]
    if not first <= time < last:
        return count if time >= last else 0
    found = min(int((time - first) / (last - first) * (count - 1)) + 1, count - 1)
    while memory[offset + found - 1] > time:
        found -= 1
    while memory[offset + found] <= time:
        found += 1
    return found
