"""Inputs from observations: a series in time, an array over strata, or a series for each stratum."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from hivfit.common.errors import suggest
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.bounds import reaches_beyond
from hivfit.model.clock import Clock, moment_of
from hivfit.model.dates import middles_on_clock
from hivfit.model.sections.matching import column_for, shares_of
from hivfit.model.structure import Dimension, Series, SeriesArray, Table
from hivfit.observations.labels import label_key
from hivfit.observations.rows import Observation, check_bounded
from hivfit.observations.select import select

COUNTS = ("persons", "persons_per_year")
RATES = ("proportion", "per_year")

type Member = tuple[str, ...]


@dataclass(frozen=True)
class _Part:
    """One row's contribution to one stratum."""

    row: Observation
    share: float  # of the stratum that it covers; NaN for some of an open-ended one
    breadth: float  # how many strata it contributes to


@dataclass(frozen=True)
class FromRows:
    name: str
    indices: tuple[str, ...]
    axes: Sequence[Dimension]
    entry: schema.Input
    node: Node

    def read(self, rows: Sequence[Observation], clock: Clock) -> Series | Table:
        entry, place = self.entry, self.node.at("data")
        assert entry.data is not None
        chosen = select(rows, entry.data, place)
        parts = self._parts(chosen)
        common: dict[str, Any] = {"name": self.name, "indices": self.indices, "place": self.node.place}
        common["description"] = entry.description
        if self.indices and all(len({part.row.year for part in own}) <= 1 for own in parts.values()):
            values = tuple(self._value(member, own) if own else self._missing(member) for member, own in parts.items())
            sources = tuple(dict.fromkeys([*entry.source, *(row.source_id for row in chosen)]))
            return Table(**common, values=values, rows=tuple(chosen), sources=sources)

        if undated := [row for row in chosen if not row.times]:
            raise place.error(f"input '{self.name}' chooses the row at {undated[0].place}, which has no year")
        timed = dict(zip(map(id, chosen), middles_on_clock(chosen, clock, place), strict=True))
        holds, points = entry.between == "hold", []
        if holds and entry.beyond == "trend":
            raise self.node.at("beyond").error(
                "a series that holds its values has no trend; remove `beyond: trend` or `between: hold`"
            )
        for member, own in parts.items():
            by_time = defaultdict(list)
            for part in own:
                by_time[_first_time(part.row, clock, self.node) if holds else timed[id(part.row)].time].append(part)
            known = sorted((time, self._value(member, same)) for time, same in by_time.items())
            points.append(tuple(known or [(min(row.time for row in timed.values()), self._missing(member))]))
        common |= {"rows": tuple(sorted(timed.values(), key=lambda row: row.time)), "beyond": entry.beyond}
        return SeriesArray(**common, points=tuple(points), holds=holds) if self.indices or holds else Series(**common)

    def _keys(self, rows: Sequence[Observation]) -> list[str]:
        found = [column_for(axis, rows) or axis.name for axis in self.axes]
        keys = self.entry.keys or (["area"] if len(found) == 1 and rows[0].label(found[0]) is None else found)
        if len(set(keys)) != len(self.axes) or any(all(row.label(key) is None for row in rows) for key in keys):
            raise self.node.place.error(f"input '{self.name}' needs 'keys': a different column for each of its indices")
        return keys

    def _parts(self, rows: Sequence[Observation]) -> dict[Member, list[_Part]]:
        parts: dict[Member, list[_Part]] = {key: [] for key in itertools.product(*(axis.labels for axis in self.axes))}
        keys = self._keys(rows)
        for row in rows:
            covered, beyond = [], False
            for key, axis in zip(keys, self.axes, strict=True):
                shares = shares_of(axis, text := row.label(key) or "") or [0.0] * len(axis.labels)
                covered.append([pair for pair in zip(axis.labels, shares, strict=True) if pair[1]])
                beyond = beyond or reaches_beyond(axis, text)
                if not (covered[-1] or self.entry.subset):
                    cause = f"'{text}' is not a {axis.name} of the model" + suggest(text, axis.labels)
                    raise row.place.error(cause)
            breadth = math.prod(map(len, covered)) + beyond / 2
            for pairs in itertools.product(*covered):
                share = math.prod(share for _, share in pairs)
                parts[tuple(label for label, _ in pairs)].append(_Part(row, share, breadth))
        return parts

    def _missing(self, member: Member) -> float:
        if self.entry.missing is None:
            raise self.node.place.error(f"there is no row for {', '.join(member)}; add one, or give 'missing' a value")
        return self.entry.missing

    def _value(self, member: Member, parts: list[_Part]) -> float:
        """A stratum's value: its own row, a sum of counts that fill it, or the rate of the nearest wider group."""
        subject = f"input '{self.name}'"
        narrow = [part for part in parts if part.breadth == 1 and part.share != 1]
        holding = sorted((part for part in parts if part.share == 1), key=lambda part: part.breadth)
        if holding and (holding[0].breadth == 1 or holding[0].row.unit not in COUNTS):
            first, *others = (part.row for part in holding if part.breadth == holding[0].breadth)
            if others:
                raise self.node.at("data").error(
                    f"{subject} has two values for {', '.join(filter(None, (*member, first.date or first.year)))}, "
                    f"at {first.place} and {others[0].place}; choose one by its labels"
                )
            if holding[0].breadth == 1 or first.unit in RATES:
                check_bounded([first], subject)
                return first.value
        if narrow and all(part.row.unit in COUNTS for part in narrow) and self._fill(member, narrow):
            check_bounded([part.row for part in narrow], subject)
            return sum(part.row.value for part in narrow)
        raise self.node.at("data").error(
            f"{subject} has no row for exactly {', '.join(member)}, and cannot make one from that at "
            f"{parts[0].row.place}. Counts of people are added if they fill a group, "
            "and a rate or a share for a wide group applies to each stratum inside it"
        )

    def _fill(self, member: Member, parts: list[_Part]) -> bool:
        """Whether the rows' ranges together cover the stratum's whole range, without gaps."""
        for key, label in zip(self._keys([part.row for part in parts]), member, strict=True):
            texts = tuple(part.row.label(key) or "" for part in parts)
            if len(set(map(label_key, texts))) == len(texts) > 1 and shares_of(ranges := Dimension("", texts), label):
                return not reaches_beyond(ranges, label)
        return False


def _first_time(row: Observation, clock: Clock, node: Node) -> float:
    """Where the row's period begins."""
    if row.date and clock.has_dates:
        return clock.time_of(moment_of(row.time))
    return middles_on_clock([replace(row, year=repr(row.times[0]))], clock, node.at("data"))[0].time
