"""Reading one value of a row, with its bounds, standard error and sample size."""

from dataclasses import dataclass, replace

from hivfit.common.errors import Location
from hivfit.observations.units import is_share_or_rate
from hivfit.readers.cells.grid import Line
from hivfit.readers.cells.messages import Notes
from hivfit.readers.cells.numbers import NumberReader, Value, is_missing, share
from hivfit.readers.layout.labels import Labels
from hivfit.readers.layout.reading import KNOWN_STATUS, Measure, Role


@dataclass(frozen=True, slots=True)
class Record:
    """A value in the table's own unit, with all of its labels."""

    labels: Labels
    value: Value
    place: Location
    column: str = ""
    sample_size: float | None = None
    standard_error: float | None = None
    published: bool = False  # it is from a download, whose flaws are skipped because the user should not edit it


@dataclass(frozen=True)
class ValueReader:
    header: Line
    numbers: NumberReader
    notes: Notes
    published: bool

    def record(self, line: Line, measure: Measure, labels: Labels) -> Record:
        beside = measure.uncertainty
        small = is_share_or_rate(labels.indicator) or labels.unit in ("percent", "proportion")
        value = self._read(line, measure.column.position, small and not measure.positives)
        if Role.CENSORING in beside and not is_missing(line.cells[beside[Role.CENSORING]]):
            value = self._censored(value, line, measure, small, labels.unit == "percent")
        size = value.tested
        if Role.SAMPLE_SIZE in beside:
            tested = self._read(line, beside[Role.SAMPLE_SIZE])
            size = tested.tested or tested.number
            if tested.censored:
                self.notes.add("assumed", "a sample size such as <25 is taken to be 25", line.place.line)
        if measure.positives and value.number is not None and value.tested is None:
            value = self._share(value, size, line, beside)
            size = value.tested
        if Role.INTERVAL in beside and not is_missing(text := line.cells[beside[Role.INTERVAL]]):
            ends = self.numbers.interval(text, self.header.cells[beside[Role.INTERVAL]], line.place, small)
            value = replace(value, lower=ends.lower, upper=ends.upper)
        for end in (Role.LOWER, Role.UPPER):
            if end in beside:
                value = with_bound(value, end, self._read(line, beside[end], small))
        error = self._read(line, beside[Role.STANDARD_ERROR], small).number if Role.STANDARD_ERROR in beside else None
        return Record(labels, value, line.place, measure.column.name, size, error, self.published)

    def _read(self, line: Line, position: int, small: bool = False) -> Value:
        text = line.cells[position] if position < len(line.cells) else ""
        return self.numbers.value(text, self.header.cells[position], line.place, small)

    def _censored(self, value: Value, line: Line, measure: Measure, small: bool, in_percent: bool) -> Value:
        position = measure.uncertainty[Role.CENSORING]
        text = line.cells[position]
        limit = self.numbers.limit(text, self.header.cells[position], line.place, small)
        if measure.positives or value.tested or value.censored:
            raise line.place.error(
                f"'censoring' goes with a plain value; write the sign in '{measure.column.name}' alone"
            )
        if value.number is not None and limit.percent and not value.percent and not in_percent:
            raise line.place.error(f"'{text}' has a % sign and the value has none; write both in one unit")
        return limit if value.number is None else replace(value, censored=limit.censored, limit=limit.number)

    def _share(self, count: Value, size: float | None, line: Line, beside: dict[Role, int]) -> Value:
        """Positives as a share of those tested, counting in those who already knew their status."""
        positives = count.number or 0
        if (size == 0 and not positives) or (self.published and (not size or positives > size)):
            if positives:
                self.notes.add("skipped", "more positives than people tested", line.place.line)
            return Value()
        if not size or positives > size:
            raise line.place.error("the number of positives needs a number tested, which is at least as large")
        known = {role: self._read(line, beside[role]).number or 0 for role in KNOWN_STATUS if role in beside}
        return share(positives + known.get(Role.KNOWN_POSITIVES, 0), size + sum(known.values()), count.censored)


def with_bound(value: Value, which: str, bound: Value) -> Value:
    """Add a `lower` or `upper` bound. A lower bound such as `<0.1` is 0, and an upper one such as `>98` is 100."""
    if bound.number is None:
        return value
    if which == Role.LOWER:
        return replace(value, lower=0.0 if bound.censored.startswith("<") else bound.number)
    return replace(value, upper=100.0 if bound.censored.startswith(">") and bound.number <= 100 else bound.number)
