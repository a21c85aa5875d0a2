"""Labels compared as people read them: `Murang'a` is `MURANGA`, and `HOMA_BAY` is `Homa Bay`."""

import unicodedata
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=65536)
def label_key(label: str) -> str:
    """Without case, accents, spaces and punctuation. The marks in ages and numbers, such as `15+`, count."""
    letters = unicodedata.normalize("NFKD", label).casefold()
    marks = "+<>" if any(letter.isalpha() for letter in letters) else "+<>-."
    return "".join(letter for letter in letters if letter.isalnum() or letter in marks)


def by_key(labels: Iterable[str]) -> dict[str, str]:
    return {label_key(label): label for label in labels}
