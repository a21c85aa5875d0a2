"""The second step: applying a table's reading to its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hivfit.readers.cells.grid import Line
from hivfit.readers.cells.messages import AmbiguousTable, Notes
from hivfit.readers.cells.numbers import NumberReader, Value, decimal_mark, is_value
from hivfit.readers.cells.settings import TableSettings
from hivfit.readers.cells.tables import check_width
from hivfit.readers.layout.labels import Labels
from hivfit.readers.layout.reading import Reading, Role
from hivfit.readers.layout.row_labels import RowLabels
from hivfit.readers.layout.sample import filled_down, is_remark, is_total, lone_name
from hivfit.readers.layout.sheets import Table
from hivfit.readers.layout.titles import Context, part_labels
from hivfit.readers.layout.value_labels import ValueLabels, names_another_cause
from hivfit.readers.layout.values import Record, ValueReader, with_bound

UNUSED = "rows of indicators that hivfit has no use for; to keep one, name its code under `indicators`"


def read_records(tables: Sequence[Table], settings: TableSettings, notes: Notes) -> Iterator[Record]:
    """A record for each cell of values in the tables of one sheet."""
    numbers = NumberReader(settings.decimal or decimal_mark(_value_cells(tables), tables[0].separator))
    others: dict[str, Record] = {}  # the first record of each of IHME's measures that are not about HIV
    any_hiv = False
    for table in tables:
        _describe(table, notes)
        records = _records(table, numbers, settings, notes)
        first_reading, _ = table.parts[0]
        for record in _with_bounds(records) if first_reading.having(Role.STATISTIC) else records:
            if record.published and record.labels.phrase and names_another_cause(record.labels):
                others.setdefault(record.labels.phrase, record)
            else:
                any_hiv = True
            yield record
    if others and not any_hiv and not settings.indicators:
        phrase, first = next(iter(others.items()))
        causes = list(dict.fromkeys(record.labels.of_cause or "" for record in others.values()))
        cause = f"has no row about HIV, only about {', '.join(causes[:5])}. To read them under a name,"
        raise AmbiguousTable(first.place, cause, {"indicators": {phrase: first.labels.indicator}})


def _value_cells(tables: Sequence[Table]) -> Iterator[str]:
    for table in tables:
        measures = [measure for reading, _ in table.parts for measure in reading.measures]
        columns = {at for item in measures for at in (item.column.position, *item.uncertainty.values())}
        yield from (line.cells[at] for line in table.block.body for at in columns if at < len(line.cells))


def _describe(table: Table, notes: Notes) -> None:
    for reading, _ in table.parts:
        name = reading.publisher.name
        wide = len({measure.labels.year for measure in reading.measures}) > 1
        kind = name if "'s " in name else f"a download from {name}" if name else "a table"
        each = "time" if any(measure.labels.clock for measure in reading.measures) else "year"
        notes.add("recognised", kind + f", with a column for each {each}" * wide)
        if unused := [column.name for column in reading.having(Role.IGNORE) if column.header]:
            notes.add("skipped", f"the column(s) {', '.join(unused[:8])}{' and others' if len(unused) > 8 else ''}")
        for at in reading.filled_down:
            notes.add(
                "assumed",
                f"a blank in '{reading.header.cells[at]}' repeats the row above; "
                "if it does not, set `fill_down: false`",
            )
        if reading.publisher.quarters_early:
            notes.add("assumed", "a fiscal year starts in October, and is dated by the year in which it ends")


def _records(table: Table, numbers: NumberReader, settings: TableSettings, notes: Notes) -> Iterator[Record]:
    parts = [_Part(reading, context, numbers, settings, notes) for reading, context in table.parts]
    header, section = table.block.header.cells, ""
    positions = {measure.column.position for part in parts for measure in part.reading.measures}
    for line in table.block.body:
        name = "" if is_remark(line) else lone_name(line)
        if name and parts[0].reading.sections:
            section = name
            continue
        if name or is_remark(line) or _is_prose(line, positions):
            notes.add("skipped", "titles, footnotes and rows with only a name", line.place.line)
            continue
        check_width(line, header)
        for part in parts:
            yield from part.records(line, section)


def _is_prose(line: Line, positions: set[int]) -> bool:
    """True for a line such as a term and its definition, under the table. `positions` are the columns of values."""
    filled = [at for at, cell in enumerate(line.cells) if cell]
    return (
        len(filled) == 2
        and not any(is_value(line.cells[at]) for at in filled)
        and (positions.isdisjoint(filled) or len(line.cells[filled[1]].split()) > 5)
    )


class _Part:
    """Reads the rows of one table, which may be one of several side by side."""

    def __init__(
        self, reading: Reading, context: Context, numbers: NumberReader, settings: TableSettings, notes: Notes
    ) -> None:
        self.reading, self.notes = reading, notes
        self.row_labels = RowLabels(reading, settings)
        self.value_labels = ValueLabels(reading, context, settings, notes)
        self.values = ValueReader(reading.header, numbers, notes, bool(reading.publisher.name))
        self.above: list[str] = []
        self.sections: dict[str, Labels] = {}

    def records(self, line: Line, section: str) -> Iterator[Record]:
        cells = line.cells + [""] * (len(self.reading.header.cells) - len(line.cells))
        if self.reading.filled_down:
            cells = self.above = filled_down(cells, self.above, self.reading.filled_down)
        elif (first := self.reading.columns[0]).role == Role.AREA and self.above and not cells[first.position]:
            advice = "if it repeats the row above, set `fill_down: true`"
            self.notes.add(
                "assumed", f"a blank in '{first.name}' means that the row has no area; {advice}", line.place.line
            )
        elif cells[first.position]:
            self.above = cells
        if (row := self.row_labels.of(cells)) is None:
            self.notes.add("skipped", UNUSED, line.place.line)
            return
        unlabelled = "" in (row.indicator, row.year) or row.year == line.filled[0]
        if unlabelled and is_total(line) and not row.source_id:
            self.notes.add("skipped", "a row of totals", line.place.line)
            return
        if section:
            row = self._section_labels(section, row) | row
        for measure, labels in zip(self.reading.measures, self.value_labels.of(row, line.place), strict=True):
            yield self.values.record(line, measure, labels)

    def _section_labels(self, section: str, row: Labels) -> Labels:
        if section not in self.sections:
            labels = part_labels(section, bool(self.reading.having(Role.AREA, Role.BREAKDOWN)), "section")
            if labels.only(*row.texts()):
                labels = Labels.of({"section": section})  # the row has labels of that kind already
            self.sections[section] = labels
            self.notes.add("assumed", f"a row with only a name gives the {', '.join(labels.texts())} of those under it")
        return self.sections[section]


def _with_bounds(records: Iterator[Record]) -> Iterator[Record]:
    """Join each estimate with its two bounds, where they are on rows of their own."""
    estimates = []
    bounds: dict[Labels, Value] = {}
    for record in records:
        which = record.labels.statistic
        labels = record.labels._replace(statistic=None)
        if which not in (Role.LOWER, Role.UPPER):
            estimates.append(replace(record, labels=labels))
        elif which and record.value.number is not None:
            so_far = bounds.get(labels, Value())
            if getattr(so_far, which) is not None:
                raise record.place.error(f"is a second {which} bound with the same labels")
            bounds[labels] = with_bound(so_far, which, record.value)
    for record in estimates:
        found = bounds.get(record.labels, record.value)
        yield replace(record, value=replace(record.value, lower=found.lower, upper=found.upper))
