"""Which labels of a dimension a row speaks of."""

from collections.abc import Mapping, Sequence
from functools import cache

from hivfit.data.labels import by_key, label_key
from hivfit.data.observations import Observation
from hivfit.model.bounds import shares_within
from hivfit.model.structure import EVERYONE, Dimension

WHOLE = ("", "both", EVERYONE, "total", "allages")
SEXES = {"female": ("female", "females", "women", "woman", "f"), "male": ("male", "males", "men", "man", "m")}
STANDARD = ("area", "sex", "age", "population_group", "country")


def shares_of(dimension: Dimension, text: str, renamed: Mapping[str, str] = {}) -> tuple[float, ...] | None:
    """How much of each label a row's `text` covers. None if the dimension knows nothing of it."""
    return _shares(dimension, renamed.get(label_key(text), text))


@cache
def _shares(dimension: Dimension, text: str) -> tuple[float, ...] | None:
    known = by_key(dimension.labels)
    spelling = next((known[word] for word in SEXES.get(text, ()) if word in known), text)
    return shares_within(dimension, spelling) or ((1.0,) * len(dimension.labels) if is_whole(text) else None)


def is_whole(text: str) -> bool:
    return label_key(text) in WHOLE


def column_for(dimension: Dimension, rows: Sequence[Observation], renamed: Mapping[str, str] = {}) -> str | None:
    """The column of its own name; or else one that holds its labels."""
    for column in dict.fromkeys((dimension.name, *STANDARD, *(name for row in rows for name, _ in row.labels))):
        texts = [text for text in {row.label(column) or "" for row in rows} if not is_whole(text)]
        if any(column == dimension.name or any(shares_of(dimension, text, renamed) or ()) for text in texts):
            return column
    return None
