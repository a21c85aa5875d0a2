"""The stratum of its output that each row measures. Where a row covers several, the output gains one for them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hivfit.common.errors import suggest
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.bounds import reaches_beyond
from hivfit.model.families import FAMILIES
from hivfit.model.language.expression import Expression, Name, calls, children, free_indices, walk
from hivfit.model.language.time_lines import spelt_out
from hivfit.model.sections.matching import STANDARD, column_for, holds_labels, is_whole, shares_of
from hivfit.model.sections.pooling import Pool
from hivfit.model.sections.series import COUNTS, RATES
from hivfit.model.structure import EVERYONE, Dimension, Model, Output, Table
from hivfit.observations.labels import by_key, column_key, label_key
from hivfit.observations.rows import Observation

type Group = tuple[tuple[float, ...], ...]  # for each index, 1 at the labels that it holds


@dataclass(frozen=True)
class Strata:
    model: Model
    names: list[str]
    columns: tuple[str, ...] = ()  # those that chose the strata
    totals: frozenset[int] = frozenset()  # the rows that count the people of finer rows again


def find_strata(model: Model, name: str, entry: schema.Observe, rows: Sequence[Observation], node: Node) -> Strata:
    if sum(map(bool, (entry.stratum, entry.stratum_from, entry.by))) > 1:
        raise node.at("stratum", "by").error("give only one of 'stratum', 'stratum_from' and 'by'")
    renamed = {label_key(label): stratum for label, stratum in entry.strata.items()}
    outputs = [output for output in model.outputs if output.name == entry.output]
    known = [stratum for output in outputs for stratum in output.strata]
    indexed = [output for output in outputs if output.indices and not output.pools]
    if indexed and not (entry.stratum or entry.stratum_from):
        matcher = _Matcher(model, max(indexed, key=lambda output: len(output.indices)), entry, rows, renamed, node)
        if entry.by or EVERYONE not in known or matcher.is_wanted():
            return matcher.strata(name, known)
    if entry.by:
        raise node.at("by").error(f"'by' is for an output with indices, and {entry.output} has none")
    if entry.stratum_from and all(row.label(entry.stratum_from) is None for row in rows):
        raise node.at("stratum_from").error(f"the rows have no column '{entry.stratum_from}'")
    spellings, names = by_key(known) | renamed, []
    for row in rows:
        label = row.label(entry.stratum_from) or "" if entry.stratum_from else entry.stratum or EVERYONE
        names.append(spellings.get(label_key(label), label))
        if names[-1] not in known:
            cause = f"output {entry.output} has no stratum '{names[-1]}' for the row at {row.place}"
            raise node.place.error(cause + suggest(names[-1], known))
    return Strata(model, names)


class _Matcher:
    def __init__(
        self,
        model: Model,
        output: Output,
        entry: schema.Observe,
        rows: Sequence[Observation],
        renamed: Mapping[str, str],
        node: Node,
    ) -> None:
        self.model = model
        self.output = output
        self.entry = entry
        self.rows = rows
        self.renamed = renamed
        self.node = node
        self.axes = [model.dimensions[index] for index in output.indices]
        for key, column in entry.by.items():
            if key not in (names := [*output.indices, *(axis.name for axis in self.axes)]):
                raise node.at("by").error(f"output {output.name} does not run over '{key}'" + suggest(key, names))
            if column != EVERYONE and all(row.label(column) is None for row in rows):
                raise node.at("by").error(f"the rows have no column '{column}'")
        self.columns = [
            column_key(entry.by.get(index) or entry.by.get(axis.name) or "") or column_for(axis, rows, renamed)
            for index, axis in zip(output.indices, self.axes, strict=True)
        ]

    def is_wanted(self) -> bool:
        """Whether to match rows to strata unasked, although the output has a stratum `all`.

        Only sex and age prompt this, because a row for one area may be meant to stand for all areas.
        """
        return bool({"sex", "age"} & set(self.columns))

    def strata(self, name: str, known: Sequence[str]) -> Strata:
        self._check_nothing_is_overlooked()
        groups, names = list(map(self._group, self.rows)), list(map(self._name, self.rows))
        own = {
            stratum
            for output in self.model.outputs
            if output.name == self.output.name and not output.indices
            for stratum in output.strata
        }
        for row, stratum in zip(self.rows, names, strict=True):
            if stratum in own and "age" in self.columns and not is_whole(row.age):
                raise self.node.place.error(
                    f"the row at {row.place} needs the stratum '{stratum}', which the file defines with its "
                    "own formula under 'outputs'. Rename that stratum, or choose it with 'stratum'"
                )
        new = {stratum: group for stratum, group in zip(names, groups, strict=True) if stratum not in known}
        model = self._with_groups(name, new) if new else self.model
        return Strata(model, names, tuple(filter(None, self.columns)), self._totals(groups))

    def _check_nothing_is_overlooked(self) -> None:
        """A dimension that no column names is added up, which is wrong if a column was meant for it."""
        unmatched = [axis.name for axis, column in zip(self.axes, self.columns, strict=True) if column is None]
        for column in ("sex", "age", "area", "population_group", *self._likely_extras()):
            texts = sorted({row.label(column) or "" for row in self.rows})
            narrows = len(texts) > 1 or (
                column in ("sex", "age") and not is_whole(texts[0]) and texts[0] != self.model.spec.ages
            )
            if unmatched and narrows and column not in self.columns:
                raise self.node.place.error(
                    f"the rows have {column} '{texts[-1]}', and no column holds the labels of '{unmatched[0]}'. "
                    f"Write `by: {{{unmatched[0]}: {column}}}`, with `strata` for labels that differ; "
                    f"or `by: {{{unmatched[0]}: all}}` to take them together"
                )
            divides = column in ("sex", "age") and sum(not is_whole(text) for text in texts) > 1
            if divides and column not in self.columns and self._are_counts() and not self.entry.proxy:
                raise self.node.place.error(
                    f"the rows count each {column} separately, and output {self.output.name} has no index for "
                    "that, so each would be compared with the total for everyone. "
                    f"Choose one {column} under 'data', or explain under 'proxy'"
                )
        if len(used := [column for column in self.columns if column not in (None, EVERYONE)]) > len(set(used)):
            raise self.node.place.error(f"two indices of {self.output.name} match one column; say which under 'by'")

    def _likely_extras(self) -> list[str]:
        """The extra columns that may be meant for a dimension: any if none has matched, or else those of its labels."""
        unmatched = [axis for axis, column in zip(self.axes, self.columns, strict=True) if column is None]
        explained = ("replicate", column_key(self.entry.site_effect.by) if self.entry.site_effect else "")
        return [
            column
            for column in sorted({name for row in self.rows for name, _ in row.labels}.difference(explained))
            if not any(self.columns)
            or any(holds_labels(axis, [row.label(column) or "" for row in self.rows]) for axis in unmatched)
        ]

    def _are_counts(self) -> bool:
        return self.rows[0].unit in COUNTS or FAMILIES[self.entry.likelihood].of_whole_numbers

    def _texts(self, row: Observation) -> list[str]:
        return [row.label(column) or "" if column else "" for column in self.columns]

    def _group(self, row: Observation) -> Group:
        group = []
        for axis, text in zip(self.axes, self._texts(row), strict=True):
            subject, shares = f"the row at {row.place} is for '{text}'", shares_of(axis, text, self.renamed)
            if not shares or not any(shares):
                raise self.node.place.error(
                    f"{subject}, which is not a label of the dimension '{axis.name}'" + suggest(text, axis.labels)
                )
            if cut := [label for label, share in zip(axis.labels, shares, strict=True) if share not in (0, 1)]:
                raise self.node.place.error(
                    f"{subject}, which cuts through the {axis.name} {cut[0]}. "
                    "A row must cover whole strata, so split that stratum or leave the row out"
                )
            if reaches_beyond(axis, self.renamed.get(label_key(text), text)) and not self.entry.proxy:
                raise self.node.place.error(
                    f"{subject}, which includes people who are not in the model. "
                    "To fit it anyway, describe the difference under 'proxy'"
                )
            group.append(shares)
        return tuple(group)

    def _name(self, row: Observation) -> str:
        parts, whole = {}, []
        for index, axis, text, shares in zip(
            self.output.indices, self.axes, self._texts(row), self._group(row), strict=True
        ):
            if sum(shares) == 1:
                parts[index] = axis.labels[shares.index(1)]
            elif is_whole(text := self.renamed.get(label_key(text), text)):
                whole.append(axis)
            else:
                parts[index] = text
        # Where dimensions share labels, all who leave a town must not take the name of all who reach it.
        unclear = any(holds_labels(axis, list(parts.values())) for axis in whole)
        return ", ".join(f"{index} = {text}" if unclear else text for index, text in parts.items()) or EVERYONE

    def _totals(self, groups: Sequence[Group]) -> frozenset[int]:
        """The rows that overlap narrower rows, and so would count the same people again."""
        blank = {column: "" for column in self.columns if column in (*STANDARD, "destination")}
        taken: dict[tuple[str, ...], list[Group]] = {}
        totals = set()
        for number in sorted(range(len(groups)), key=lambda k: math.prod(map(sum, groups[k]))):
            row, group = self.rows[number], groups[number]
            labels = tuple(pair for pair in row.labels if pair[0] not in self.columns)
            others = taken.setdefault(replace(row, labels=labels, **blank).identity, [])  # type: ignore[arg-type]
            if any(other != group and all(map(_overlap, other, group)) for other in others):
                totals.add(number)
            else:
                others.append(group)
        return frozenset(totals)

    def _with_groups(self, name: str, groups: Mapping[str, Group]) -> Model:
        model, output, over = self.model, self.output, f"#groups {name}"
        members = {
            index: Table(
                name=f"#member {index} {name}",
                indices=(over, index),
                values=tuple(itertools.chain.from_iterable(group[position] for group in groups.values())),
            )
            for position, index in enumerate(output.indices)
        }
        value = self._pooled(Pool(model, lambda index: Name(members[index].name, (over, index))))
        return replace(
            model,
            dimensions={**model.dimensions, over: Dimension(over, tuple(groups))},
            quantities={**model.quantities, **{table.name: table for table in members.values()}},
            outputs=(*model.outputs, replace(output, indices=(over,), value=value, strata=tuple(groups), pools=True)),
        )

    def _pooled(self, pool: Pool) -> Expression:
        """The output over a group of strata. The rows' unit, or else the output's form, chooses a sum or a ratio."""
        value, unit, combine = self.output.value, self.rows[0].unit, self.entry.combine
        if set(free_indices(value)) == set(self.output.indices):
            ratio = pool.ratio(value)
            # n[a] * I[a] / N[a] may be a count or a share, and a rate per 100,000 may be fitted as if it were a count.
            counted = unit in COUNTS or pool.is_count(value) or (self._are_counts() and not ratio)
            if combine == "sum" or (not combine and unit not in RATES and counted):
                return pool.total(value)
            plain = self._divides_by_state(value) and not (self._are_counts() or pool.is_weighted(value))
            if ratio and (combine or unit in RATES or plain):
                return ratio
        raise self.node.place.error(
            f"some rows cover several strata of {self.output.name}, and hivfit cannot tell how to combine them. "
            "Write a share or a rate as one quotient, such as I[a] / N[a], with `combine: ratio`; "
            "for a count, add `combine: sum`"
        )

    def _divides_by_state(self, value: Expression) -> bool:
        parts = walk(spelt_out(self.model, value))
        return any(calls(part, "/") and self.model.uses_state(children(part)[1]) for part in parts)


def _overlap(first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    return any(a and b for a, b in zip(first, second, strict=True))
