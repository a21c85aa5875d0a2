"""Labels that are ranges, such as `15-19` and `50+`, and which of them a wider range holds."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import cache

from hivfit.common.errors import Location, suggest
from hivfit.model.language.expression import OfLabel
from hivfit.model.structure import Dimension
from hivfit.observations.ages import age_of
from hivfit.observations.labels import by_key, label_key

FIGURE = r"(\d+(?:\.\d+)?)"
RANGE = re.compile(rf"{FIGURE}(?:(?:-|\N{{EN DASH}}|to){FIGURE})?")
FROM = re.compile(rf"{FIGURE}\+|(?:>=?|\N{{GREATER-THAN OR EQUAL TO}}){FIGURE}")
ABOVE = re.compile(r">\s*\d+")
BELOW = re.compile(rf"<{FIGURE}")
UP_TO = re.compile(r"^(?:<=|\N{LESS-THAN OR EQUAL TO})")

type Bounds = tuple[float, float]


def bounds_of(label: str, whole: bool = True) -> Bounds | None:
    """The lower and upper bound of a label such as 15-19, or None if it is not a range.

    The upper bound is not included. In `whole` units, 15-19 ends at 20.
    """
    for text in (UP_TO.sub("0-", label.replace(" ", "")), age_of(label) or ""):
        if parts := RANGE.fullmatch(text):
            lower, upper = float(parts[1]), float(parts[2] or parts[1]) + (whole and "." not in text)
            return (lower, upper) if lower < upper else None
        if parts := FROM.fullmatch(text):
            return float(parts[1] or parts[2]), math.inf
        if parts := BELOW.fullmatch(text):
            return 0.0, float(parts[1])
    return None


@cache
def _in_units(labels: tuple[str, ...], whole: bool) -> tuple[Bounds, ...] | None:
    found = [bounds for label in labels if (bounds := bounds_of(label, whole))]
    if len(found) < len(labels):
        return None
    if whole:
        found = [_after(label, bounds, found) for label, bounds in zip(labels, found, strict=True)]
    gaps = [later[0] - earlier[1] for earlier, later in itertools.pairwise(sorted(found))]
    # 0-4, 5-10 and 10-15 mix the two ways of writing, and would leave out the age 4.
    return None if any(gap < 0 or (gap == 1 and not whole) for gap in gaps) else tuple(found)


def _after(text: str, bounds: Bounds, groups: Sequence[Bounds]) -> Bounds:
    """`>14` begins at 15 where a group ends with 14, while `>50` beside 15-49 begins at 50."""
    lower, upper = bounds
    return (lower + 1, upper) if ABOVE.fullmatch(text) and any(end == lower + 1 for _, end in groups) else bounds


def all_bounds(labels: tuple[str, ...]) -> tuple[Bounds, ...] | None:
    """The bounds of each label, or None unless all are ranges that do not overlap. 15-20 beside 20-25 ends at 20."""
    return _in_units(labels, True) or _in_units(labels, False)


def shares_within(dimension: Dimension, text: str) -> tuple[float, ...] | None:
    """The share of each label that lies within `text`, or None if that is neither a label nor a range.

    Part of an open-ended label, such as 50+, has the share NaN.
    """
    if label := by_key(dimension.labels).get(label_key(text)):
        return tuple(float(other == label) for other in dimension.labels)
    if not ((groups := all_bounds(dimension.labels)) and (wanted := _wanted(dimension.labels, text))):
        return None
    overlaps = [(max(lower, wanted[0]), min(upper, wanted[1])) for lower, upper in groups]
    return tuple(
        1.0 if part == whole else 0.0 if part[0] >= part[1] else (part[1] - part[0]) / (whole[1] - whole[0]) or math.nan
        for part, whole in zip(overlaps, groups, strict=True)
    )


def reaches_beyond(dimension: Dimension, text: str) -> bool:
    """Whether the range `text` includes anything that no label covers."""
    if label_key(text) in by_key(dimension.labels) or not (groups := all_bounds(dimension.labels)):
        return False
    reached, end = _wanted(dimension.labels, text) or (0.0, 0.0)
    for lower, upper in sorted(groups):
        reached = upper if lower <= reached < upper else reached
    return reached < end


def _wanted(labels: tuple[str, ...], text: str) -> Bounds | None:
    """The bounds of `text`, read as the labels are. 15-25 ends at 25 only if the labels touch, like 15-20 and 20-25."""
    whole, touching = bounds_of(text), bounds_of(text, whole=False)
    if groups := _in_units(labels, True):
        return whole and _after(text, whole, groups)
    return touching if touching and any(touching[1] == end for _, end in all_bounds(labels) or ()) else whole


def values_of(node: OfLabel, dimension: Dimension, place: Location) -> tuple[float, ...]:
    """The value of lower(), upper(), width() or within() for each label of the dimension."""
    if node.function != "within":
        if not (groups := all_bounds(dimension.labels)):
            raise place.error(
                f"{node.function}() needs labels of {dimension.name} such as 15-19 and 50+, with no overlap"
            )
        return tuple({"lower": lower, "upper": upper, "width": upper - lower}[node.function] for lower, upper in groups)
    if not (shares := shares_within(dimension, node.text)) or not any(shares):
        raise place.error(
            f"'{node.text}' is neither a label of the dimension '{dimension.name}' nor a range of its labels"
            + suggest(node.text, dimension.labels)
        )
    for label, share in zip(dimension.labels, shares, strict=True):
        if share not in (0, 1):
            raise place.error(f"the range {node.text} cuts through the {dimension.name} {label}")
    return shares
