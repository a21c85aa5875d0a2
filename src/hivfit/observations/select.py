"""Choosing rows by their labels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Annotated

from pydantic import BeforeValidator, ConfigDict, Field

from hivfit.common.errors import Location, suggest
from hivfit.common.yamlfile import Section
from hivfit.observations.ages import tidy_age
from hivfit.observations.labels import by_key, label_key
from hivfit.observations.rows import MODEL_OUTPUT, TEXTS, Observation
from hivfit.observations.words import vocabulary


def _listed(value: object) -> list[object]:
    # YAML reads a bare `true` as a boolean, and a table's cell is text.
    return [str(item) if isinstance(item, bool) else item for item in (value if isinstance(value, list) else [value])]


OneOrMore = Annotated[list[str], BeforeValidator(_listed)]


class Selection(Section):
    """A row is chosen when it has one of the listed labels in every column that is named, extra ones too."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, OneOrMore | None] = Field(init=False)

    indicator: OneOrMore
    source_id: OneOrMore | None = None
    country: OneOrMore | None = None
    area: OneOrMore | None = None
    population_group: OneOrMore | None = None
    sex: OneOrMore | None = None
    age: OneOrMore | None = None
    years: tuple[float, float] | None = None


@cache
def _usual_names() -> dict[str, str]:
    return {label_key(name): row["indicator"] for row in vocabulary("synonyms") for name in row["synonyms"].split()}


@lru_cache(maxsize=4096)
def indicator_key(name: str) -> str:
    """A key that is the same for every name of an indicator, such as `on_art` and `on_treatment`."""
    return label_key(_usual_names().get(label_key(name), name))


def switched_off(row: Observation) -> bool:
    """Whether it is a survey or a site that the national team left out of its Spectrum file's fit."""
    return ("used", "no") in row.labels and row.label("kind") in ("survey", "surveillance")


def _key(column: str, label: str | None) -> str:
    return indicator_key(label or "") if column == "indicator" else label_key(label or "")


def _wanted(selection: Selection) -> dict[str, list[str]]:
    wanted = selection.model_dump(exclude={"years"}, exclude_none=True)
    return wanted | ({"age": list(map(tidy_age, wanted["age"]))} if "age" in wanted else {})


def _in_years(row: Observation, years: tuple[float, float] | None) -> bool:
    return not years or bool(row.times and years[0] <= row.times[0] and row.times[-1] <= years[1])


def failed_keys(row: Observation, selection: Selection) -> list[str]:
    """The keys of a selection that a row does not meet."""
    failed = [
        column
        for column, labels in _wanted(selection).items()
        if _key(column, row.label(column)) not in (_key(column, label) for label in labels)
    ]
    return failed + ["years"] * (not _in_years(row, selection.years))


def _narrowed(rows: Sequence[Observation], wanted: Mapping[str, list[str]]) -> Iterator[list[Observation]]:
    """The rows that may be chosen, and then those that are left after each column in turn."""
    left = [row for row in rows if "used" in wanted or not switched_off(row)]
    yield left
    for column, labels in wanted.items():
        keys = {_key(column, label) for label in labels}
        left = [row for row in left if _key(column, row.label(column)) in keys]
        left = _without_false_synonyms(left, labels) if column == "indicator" else left
        yield left


def _without_false_synonyms(rows: list[Observation], names: Sequence[str]) -> list[Observation]:
    """Drops rows under another name that repeat one under the name asked for, or that plainly mean something else.

    They do if they are in another unit, or if their source gives both names different values for the same people.
    """
    exact = by_key(names)
    if not (others := [row for row in rows if label_key(row.indicator) not in exact]):
        return rows
    named = {replace(row, indicator="").identity: row for row in rows if label_key(row.indicator) in exact}
    units = {row.unit for row in named.values()}
    twins = {row: twin for row in others if (twin := named.get(replace(row, indicator="").identity))}
    distinct = {row.source_id for row, twin in twins.items() if row.value != twin.value}
    dropped = {row for row in others if row in twins or row.source_id in distinct or (units and row.unit not in units)}
    return [row for row in rows if row not in dropped]


def matching(rows: Sequence[Observation], selection: Selection) -> list[Observation]:
    """The rows that a selection chooses, which may be none."""
    *_, chosen = _narrowed(rows, _wanted(selection))
    return [row for row in chosen if _in_years(row, selection.years)]


def select(rows: Sequence[Observation], selection: Selection, place: Location) -> list[Observation]:
    """The rows that a selection chooses. Any label in it that finds no row raises `InputError`."""
    wanted = _wanted(selection)
    for column in wanted:
        if column not in TEXTS and all(row.label(column) is None for row in rows):
            known = {*Selection.model_fields, *(name for row in rows for name, _ in row.labels)}
            raise place.error(f"unknown key '{column}', because no row has such a column" + suggest(column, known))
    *stages, chosen = _narrowed(rows, wanted)
    so_far = ""
    for (column, labels), left in zip(wanted.items(), stages, strict=True):
        present = {_key(column, label): label for label in dict.fromkeys(row.label(column) or "" for row in left)}
        for label in labels:
            if _key(column, label) not in present:
                raise place.error(
                    f"no row{so_far} has {column} '{label}'" + suggest(label, filter(None, present.values()))
                )
        so_far += f"{' and' if so_far else ' with'} {column} {' or '.join(labels)}"
    if selection.years:
        first, last = selection.years
        chosen = [row for row in chosen if _in_years(row, selection.years)]
        if not chosen:
            raise place.error(f"no row{so_far} lies in the years {first:g} to {last:g}")
    for column, labels in wanted.items():
        keys = {_key(column, row.label(column)) for row in chosen}
        if unused := [label for label in labels if _key(column, label) not in keys]:
            raise place.error(f"no row with {column} '{unused[0]}' meets the other conditions")
    if "kind" not in wanted and MODEL_OUTPUT in (kinds := {row.label("kind") for row in chosen}) and len(kinds) > 1:
        raise place.error(
            "'data' chooses both measurements and another model's estimates; add `kind:` with "
            f"{' or '.join(sorted(filter(None, kinds)))}"
        )
    return chosen
