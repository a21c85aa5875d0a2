"""The stretch of time that each reported count covers, where that is not simply its output's own window."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hivfit.common.errors import InputError
from hivfit.model import schema
from hivfit.model.dates import SAME_LENGTH, is_dated_by_start
from hivfit.model.families import CountFamily
from hivfit.model.language.expression import Call, Number, walk
from hivfit.model.sections.long_gaps import contradict, long_gaps
from hivfit.model.sections.running_totals import (
    are_counts,
    are_plain,
    increments,
    is_named_so,
    may_be_running_total,
    only_rise,
)
from hivfit.model.structure import Model, Observed
from hivfit.model.windows import windows_in
from hivfit.observations.rows import Observation

NEAR = 0.25  # reports that usually come within this share of a window apart are meant to follow on from each other
EXACT = 1e-9

type Series = list[Observation]


@dataclass(frozen=True)
class Counts:
    """An entry's rows, in order of time within each series."""

    model: Model
    entry: schema.Observe
    block: Observed
    window: float  # of its output, or 0 if that is no total over a window

    @cached_property
    def positions(self) -> list[list[int]]:
        """Of the rows of each series. Sources are told apart only if they give the same time twice."""
        rows = self.block.rows
        repeats = len({(key, row.time) for key, row in zip(self.block.series, rows, strict=True)}) < len(rows)
        found = defaultdict(list)
        for position, (key, row) in enumerate(zip(self.block.series, rows, strict=True)):
            found[key, row.source_id * repeats].append(position)
        return list(found.values())

    @cached_property
    def series(self) -> list[Series]:
        return [[self.block.rows[position] for position in own] for own in self.positions]

    @cached_property
    def can_stretch(self) -> bool:
        """Whether the output is a total over one fixed window. `over_year(x, 7) / 7` is a mean, and no count."""
        values = [item.value for item in self.model.outputs if item.name == self.block.output]
        lengths = {window.length for value in values for window in windows_in(self.model, value)}
        divisors = {
            node.arguments[1]
            for value in values
            for node in walk(value)
            if isinstance(node, Call) and node.function == "/"
        }
        return lengths == {Number(self.window)} and not lengths & divisors

    def rows(self) -> tuple[list[Observation | None], str]:
        """Each row with its stretch of time, or None if it adds nothing; and a few words on what was done."""
        entry, rows = self.entry, self.block.rows
        if entry.covers in ("since_start", "since_previous"):
            self._check_stated()
        if self._is_running_total():
            return self._joined(
                [self._increments(own) for own in self.series]
            ), "a running total, and fitted by its increments"
        if entry.covers == "since_previous":
            return self._following_on(lambda gap: True)
        are_totals = not entry.covers and self.can_stretch and are_counts(entry, rows)
        if any(row.since is not None for row in rows):
            return [self._for_its_period(row, are_totals) for row in rows], ""
        return self._by_spacing() if are_totals else (list(rows), "")

    def _error(self, text: str) -> InputError:
        return self.block.place.error(f"observation {self.block.name}: {text}")

    def _joined(self, series: Sequence[Sequence[Observation | None]]) -> list[Observation | None]:
        found = dict(zip(itertools.chain(*self.positions), itertools.chain(*series), strict=True))
        return [found[position] for position in sorted(found)]

    def _check_stated(self) -> None:
        if not are_plain(self.entry, self.block.rows):
            raise self._error(
                "'covers' is for counts, each at one time. It cannot be used with rows that have intervals, "
                "or with correlated errors or 'forecast'"
            )
        if self.window and not self.can_stretch:
            raise self._error(f"'covers' needs {self.block.output} to be a total over one window, of a fixed length")

    def _is_running_total(self) -> bool:
        rows = self.block.rows
        if not may_be_running_total(self.model, self.entry, rows) or (self.window and not self.can_stretch):
            return False
        # Beside a window, "cumulative" may only mean the total within that window.
        is_certain = self.entry.covers or (is_named_so(rows) and not self.window)
        return bool(is_certain) or only_rise(self.series)

    def _increments(self, rows: Series) -> list[Observation | None]:
        otherwise = "If the rows are separate measurements, add `covers: as_output`"
        for row in rows:
            if row.censoring:
                raise self._error(
                    f"the running total at {row.place} is only a limit, so its increase is unknown; "
                    f"leave it out. {otherwise}"
                )
        found = increments(rows, self.model.start, bool(self.window))
        for row in filter(None, found):
            if row.value < 0 and self.block.family.row_fault(row):
                raise self._error(
                    f"the running total falls from {row.earlier_total:g} to {row.earlier_total + row.value:g} at "
                    f"{row.place}; correct or remove the row that is wrong. {otherwise}"
                )
            if row.value == 0 and self.block.family.row_fault(row):
                raise self._error(
                    f"a running total is fitted by its increments, and the row at {row.place} adds 0, which "
                    f"{self.entry.likelihood} cannot fit; use poisson or negative_binomial. {otherwise}"
                )
        return found

    def _for_its_period(self, row: Observation, is_total: bool) -> Observation:
        """A row that names its own week, month or days."""
        if row.since is None or not self.window:
            return replace(row, since=None)
        length = row.time - row.since
        mismatch = abs(self.window / length - 1)
        # Whole numbers with normal errors could also be a rate, such as a quarter's figure for a whole year.
        if is_total and (isinstance(self.block.family, CountFamily) or "/" in row.date or mismatch <= NEAR):
            return row if mismatch > EXACT else replace(row, since=None)
        if mismatch > SAME_LENGTH + 0.01:
            raise self._error(
                f"the row at {row.place} is for {row.date}, which is {length:.3g} on the model's clock, "
                f"and its output totals over {self.window:g}"
            )
        return replace(row, since=None)

    def _gaps(self, rows: Series) -> list[float]:
        """The time between each row and the next, in windows."""
        return [(later.time - earlier.time) / self.window for earlier, later in itertools.pairwise(rows)]

    def _by_spacing(self) -> tuple[list[Observation | None], str]:
        """Counts with one date each. The dates show whether each count follows on from the one before."""
        gaps = [gap for rows in self.series for gap in self._gaps(rows)]
        usual = statistics.median_low(gaps or [1.0])
        if all(map(_is_whole, gaps)):
            self._check_long_gaps(are_counted=False)
            return self._following_on(lambda gap: round(gap) == 1)
        if abs(usual - 1) <= NEAR:
            self._check_long_gaps(are_counted=True)
            return self._following_on(lambda gap: True)
        if usual > 1:
            return list(self.block.rows), ""
        if 2 * sum(math.isclose(gap, usual, rel_tol=SAME_LENGTH + 0.01) for gap in gaps) <= len(gaps):
            raise self._question("the rows come at uneven times, closer together than their window")
        return self._joined(
            [self._without_overlap(rows) for rows in self.series]
        ), "a rolling total, and fitted on the rows that do not overlap"

    def _following_on(self, follows: Callable[[float], bool]) -> tuple[list[Observation | None], str]:
        """Each row counts from the one before, wherever `follows` holds for the gap between them, in windows."""
        if not self.window:
            return self._joined(
                [self._adding_up(rows) for rows in self.series]
            ), "following on, each from the row before"
        series = []
        for rows in self.series:
            found = list(rows)
            for number, gap in enumerate(self._gaps(rows)):
                earlier, later = rows[number : number + 2]
                if not follows(gap) or abs(gap - 1) <= EXACT:
                    continue
                if self.entry.dated == "start" or is_dated_by_start(earlier):
                    # Such a row was placed one window after its date.
                    end = f"{later.time - self.window:.15g}"
                    found[number] = replace(earlier, year=end, since=earlier.time - self.window)
                else:
                    found[number + 1] = replace(later, since=earlier.time)
            series.append(found)
        if any(not follows(gap) for rows in self.series for gap in self._gaps(rows)):
            return self._joined(series), "one window each, so that a longer gap is a missing report"
        return self._joined(series), "following on, each from the row before" * (series != self.series)

    def _adding_up(self, rows: Series) -> Series:
        """Counts that are compared with the rise of a tally."""
        times = [self.model.start, *(row.time for row in rows)]
        totals = itertools.accumulate((row.value for row in rows), initial=0.0)
        return [
            replace(row, since=since, earlier_total=total)
            for row, since, total in zip(rows, times, totals, strict=False)
        ]

    def _without_overlap(self, rows: Series) -> list[Observation | None]:
        """Rolling totals count each case several times. Keep those that do not overlap, back from the last."""
        found: list[Observation | None] = []
        free_until = math.inf
        for row in reversed(rows):
            is_apart = row.time <= free_until + 0.02 * self.window
            free_until = row.time - self.window if is_apart else free_until
            found.append(row if is_apart else None)
        return found[::-1]

    def _check_long_gaps(self, are_counted: bool) -> None:
        """Asks, if the counts beside long gaps contradict what the dates suggest: that those gaps `are_counted`."""
        by_start = self.entry.dated == "start" or is_dated_by_start(self.block.rows[0])
        long = [found for rows in self.series for found in long_gaps(rows[::-1] if by_start else rows, self.window)]
        if long and contradict(long, are_counted):
            seems = "does not seem" if are_counted else "seems"
            row = long[0].row
            raise self._question(
                f"a report is missing beside the row at {row.place}, whose count {seems} to include that time"
            )

    def _question(self, cause: str) -> InputError:
        return self._error(
            f"{cause}. Add `covers: since_previous` if each row counts all since the row before, "
            f"or `covers: as_output` if each is a total over {self.window:g} {self.model.clock.unit or 'unit'}(s)"
        )


def _is_whole(gap: float) -> bool:
    """Whether a gap is a whole number of windows, as nearly as the calendar's months are."""
    return round(gap) >= 1 and abs(gap - round(gap)) <= SAME_LENGTH
