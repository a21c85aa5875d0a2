"""Choosing rows by their labels."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator

from hivfit.data.labels import by_key, label_key
from hivfit.data.observations import Observation
from hivfit.errors import Place, suggest
from hivfit.yamlfile import Section

OneOrMore = Annotated[list[str], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class Selection(Section):
    """A row is chosen when it has one of the listed labels in every column that is named."""

    indicator: OneOrMore
    source_id: OneOrMore | None = None
    country: OneOrMore | None = None
    area: OneOrMore | None = None
    population_group: OneOrMore | None = None
    sex: OneOrMore | None = None
    age: OneOrMore | None = None
    years: tuple[float, float] | None = None


def select(rows: Sequence[Observation], selection: Selection, place: Place) -> list[Observation]:
    """The chosen rows. A label that finds nothing is a mistake, even when its neighbours find some."""
    wanted = selection.model_dump(exclude={"years"}, exclude_none=True)
    keys = {column: by_key(labels) for column, labels in wanted.items()}
    # Each column's labels, among the rows that the columns before it let through.
    seen: dict[str, dict[str, None]] = {column: {} for column in wanted}
    chosen, so_far = [], ""
    for row in rows:
        for column in wanted:
            seen[column][label := getattr(row, column)] = None
            if label_key(label) not in keys[column]:
                break
        else:
            chosen.append(row)
    for column, labels in wanted.items():
        present = by_key(seen[column])
        for label in labels:
            if label_key(label) not in present:
                raise place.error(
                    f"no row{so_far} has {column} '{label}'" + suggest(label, filter(None, present.values()))
                )
        so_far += f"{' and' if so_far else ' with'} {column} {' or '.join(labels)}"
    if selection.years:
        first, last = selection.years
        chosen = [row for row in chosen if row.times and first <= row.times[0] and row.times[-1] <= last]
        if not chosen:
            raise place.error(f"no row{so_far} lies in the years {first:g} to {last:g}")
    for column, labels in wanted.items():
        present = by_key(getattr(row, column) for row in chosen)
        if unused := [label for label in labels if label_key(label) not in present]:
            raise place.error(f"no row with {column} '{unused[0]}' meets the other conditions")
    return chosen
