"""A few lines on what a refit moved."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hivfit.analyse.checks.moved import moves_table
from hivfit.analyse.intervals import QUANTILES
from hivfit.common.errors import InputError
from hivfit.report.style import number
from hivfit.results.estimates import estimate_draws
from hivfit.results.storage import read_tree

MAX_LISTED = 5


def move_in_words(move: Mapping[Any, Any]) -> str:
    """Write `R0: from 1.67 (1.42 to 2.13) to 1.82 (1.61 to 2.16)`, with enough digits to show the change."""
    digits = max(3, math.ceil(math.log10(abs(move["median_before"] / move["change"]) + 1)) + 1)
    old, new = (
        "{} ({} to {})".format(*(number(move[f"{name}_{fit}"], digits) for name in QUANTILES))
        for fit in ("before", "after")
    )
    return f"{move['quantity']}: from {old} to {new}"


def moved_since(before: Path, after: Path, opening: str, may_be_unrelated: bool = False) -> Iterator[str]:
    """Compare two `posterior.nc` files. `opening` starts the first line, as in "sir: since the last fit".

    If the fits `may_be_unrelated`, nothing is said unless they share at least half of their estimates.
    """
    try:
        earlier = estimate_draws(before)
    except (OSError, KeyError, ValueError, InputError):
        return  # a damaged posterior may be why the model was refitted
    later = estimate_draws(after)
    shared = [name for name in later if name in earlier and math.isfinite(earlier[name].sum() + later[name].sum())]
    if not shared or (may_be_unrelated and 2 * len(shared) < max(len(earlier), len(later))):
        return
    moves = moves_table(*({("", name): draws[name] for name in shared} for draws in (earlier, later)))
    moves["size"] = moves["change_in_sd"].abs().mask(moves["quantity"] == "R0", math.inf)
    moved = moves[moves["moved"]].sort_values("size", ascending=False).to_dict("records")
    found = "these medians moved by more than sampling noise:" if moved else "no median moved beyond sampling noise."
    yield f"{opening}, {found}"
    yield from (f"  {move_in_words(move)}" for move in moved[:MAX_LISTED])
    if len(moved) > MAX_LISTED:
        yield f"  and {len(moved) - MAX_LISTED} more"
    for words, own, other in (("New", later, earlier), ("No longer estimated", earlier, later)):
        if names := list(dict.fromkeys(name.split("[")[0] for name in own if name not in other)):
            yield f"  {words}: {', '.join(names[:MAX_LISTED])}{', ...' * (len(names) > MAX_LISTED)}"
    if not all(read_tree(path, "sample_stats").attrs["converged"] for path in (before, after)):
        yield "  One of the two fits has NOT CONVERGED, so a move may be the sampler's."
