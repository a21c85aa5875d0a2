"""The figures in a table, each with the labels that its row, column, title and settings give it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice, pairwise
from pathlib import Path

from hivfit.data.grid import Grid, Line, packed_lines
from hivfit.data.labels import county_name, label_key, vocabulary
from hivfit.data.layout import Layout, Measure, header_strength, layouts, publisher
from hivfit.data.numbers import Figure, NumberReader, decimal_mark, is_figure, is_missing, share
from hivfit.data.options import Notes, TableSettings, setting
from hivfit.data.phrases import AGE, meaning, sex_of
from hivfit.data.tables import MOST_TITLE_LINES, check_width, column_key, is_footnote
from hivfit.data.units import INDICATOR_UNITS, SMALL
from hivfit.errors import Place


@dataclass(frozen=True)
class Record:
    labels: dict[str, str]
    figure: Figure
    sample_size: float | None
    place: Place
    published: bool = False  # from a download, which the user should not have to edit
    extra: tuple[tuple[str, str], ...] = ()
    standard_error: float | None = None


@cache
def _codes() -> dict[str, dict[str, str]]:
    return {row.pop("code"): {name: value for name, value in row.items() if value} for row in vocabulary("codes")}


def read_records(path: Path, grid: Grid, settings: TableSettings, notes: Notes) -> Iterator[Record]:
    given = settings.model_dump(
        include={"indicator", "unit", "year", "country", "sex", "age", "source_id"}, exclude_none=True
    )
    if matrix := _matrix(grid):
        return _trips(*matrix, grid.separator, settings, given, notes)
    top = max(grid.lines[:MOST_TITLE_LINES], key=header_strength)
    found = layouts(top, notes) if header_strength(top) else []
    if not any(layout.measures for layout in found):
        raise top.place.error("found no header with a column of figures, such as 'value', 'Prevalence (%)' or a year")
    first = grid.lines.index(top)

    def body() -> Iterator[Line]:
        return islice(grid.lines, first + 1, None)

    columns = {
        column for layout in found for item in layout.measures for column in (item.column, *item.companions.values())
    }
    cells = (line.cells[column] for line in body() for column in columns if column < len(line.cells))
    numbers = NumberReader(settings.decimal or decimal_mark(cells, grid.separator))
    sheet = _Sheet(path, top, found, numbers, given, notes)
    return sheet.records(grid.lines[:first], body)


def _matrix(grid: Grid) -> tuple[list[str], Sequence[Line]] | None:
    """The names and lines of a square: all numbers, or with the same names along its top and its side."""
    lines, count = grid.lines, len(grid.lines)
    if count > 2 and len(top := lines[0].filled[-count + 1 :]) == count - 1:
        names = [line.cells[0] for line in islice(lines, 1, None)]
        if list(map(label_key, top)) == list(map(label_key, names)):
            return names, packed_lines(replace(line, cells=line.cells[1:]) for line in islice(lines, 1, None))
    if count > 1 and all(len(line.filled) == count and all(map(is_figure, line.filled)) for line in lines):
        return [str(number + 1) for number in range(count)], lines
    return None


def _trips(
    names: list[str],
    lines: Sequence[Line],
    separator: str,
    settings: TableSettings,
    given: dict[str, str],
    notes: Notes,
) -> Iterator[Record]:
    notes.add("recognised", f"a {len(names)} by {len(names)} matrix")
    notes.add("assumed", "it counts trips, with a row for each origin and a column for each destination")
    numbers = NumberReader(settings.decimal or decimal_mark((cell for line in lines for cell in line.cells), separator))
    for origin, line in zip(names, lines, strict=True):
        check_width(line, names)
        for destination, cell in zip(names, line.cells, strict=False):
            labels = {"indicator": "trips", "unit": "number", **given, "area": origin, "destination": destination}
            yield Record(labels, numbers.figure(cell, destination, line.place), None, line.place)


def _is_phrase(indicator: str) -> bool:
    """`Prevalence (%)` is read for its meaning, while a name such as `in_bed` is the user's own."""
    return bool(indicator) and column_key(indicator) not in INDICATOR_UNITS and "_" not in indicator


@dataclass
class _Sheet:
    path: Path
    top: Line
    layouts: list[Layout]
    numbers: NumberReader
    given: dict[str, str]
    notes: Notes
    source: str = ""  # the publisher, for a download

    def records(self, titles: Sequence[Line], body: Callable[[], Iterable[Line]]) -> Iterator[Record]:
        header = self.top.cells
        measures = [measure for layout in self.layouts for measure in layout.measures]
        wide = len({measure.said.get("year") for measure in measures}) > 1
        # AIDSinfo's exports are a country and years, and nothing else.
        aidsinfo = label_key(header[0]) == "country" and len(measures) > 9 and len(self.layouts[0].labels) == 1
        self.source = publisher(header) or ("UNAIDS AIDSinfo" if aidsinfo and wide else "")
        kind = f"a download from {self.source}" if self.source else "a table"
        self.notes.add("recognised", kind + (", with a column for each year" if wide else ""))
        context = self._context(titles, several=any(line.cells[:2] == header[:2] for line in body()))
        for previous, line in pairwise(chain([self.top], body())):
            if line.cells[:2] == header[:2]:
                context = self._context([previous], several=True) if len(previous.filled) == 1 else context
            elif (
                is_footnote(line)
                or line.cells[0].startswith("#")
                or (len(line.filled) == 1 and not is_figure(line.filled[0]))
            ):
                self.notes.add("skipped", "titles, footnotes and rows with only a name", line.place.line)
            else:
                check_width(line, header)
                for layout in self.layouts:
                    yield from self._row(line, layout, context)

    def _context(self, titles: Sequence[Line], several: bool) -> dict[str, str]:
        """What the title says, or else the file's name. With several tables, each title ends with its area."""
        title = " ".join(cell for line in titles for cell in line.filled)
        context = {} if publisher(self.top.cells) else {**meaning(self.path.stem), **meaning(title)}
        if self.source:
            context.pop("year", None)
        if several and titles:
            context.pop("sex", None)
            context["area"] = titles[-1].filled[-1].split("\n")[-1].strip()
        return context

    def _row(self, line: Line, layout: Layout, context: dict[str, str]) -> Iterator[Record]:
        own = {role: line.cells[column] for role, column in layout.labels.items()}
        if "code" in own and own["code"] not in _codes():
            self.notes.add("skipped", "rows of indicators that hivfit has no use for", line.place.line)
            return
        own = self._interpreted(own)
        if "" in (own.get("indicator"), own.get("year")) and label_key(line.filled[0]) == "total":
            self.notes.add("skipped", "a row of totals", line.place.line)
            return
        for measure in layout.measures:
            labels = {**measure.said, **self.given, **own}
            self._fill(labels, context, layout, measure)
            small = INDICATOR_UNITS.get(labels["indicator"]) in SMALL or labels.get("unit") in ("percent", "proportion")
            record = self._record(line, measure, labels, small)
            extra = {name: line.cells[column] for name, column in layout.extra.items() if line.cells[column]}
            labels |= {name: extra.pop(name) for name in ("date", "clock") if name in extra}
            if "year" in layout.labels:
                labels["time_header"] = label_key(layout.header[layout.labels["year"]]).removesuffix("s")
            error = None
            if (column := measure.companions.get("standard_error")) is not None:
                error = self.numbers.figure(line.cells[column], layout.header[column], line.place, small).value
            yield replace(record, extra=tuple(sorted(extra.items())), standard_error=error)

    def _interpreted(self, own: dict[str, str]) -> dict[str, str]:
        """The row's own labels, with codes and phrases turned into indicators."""
        if code := own.pop("code", None):
            own |= _codes()[code]
        elif _is_phrase(name := own.get("indicator", "")):
            own = {**meaning(name), **own, "indicator": meaning(name).get("indicator", name)}
        if detail := own.pop("breakdown", ""):
            bare = re.sub(rf"total|{AGE}", "", detail, flags=re.IGNORECASE).strip()
            own |= {name: value for name, value in meaning(detail).items() if name == "age"}
            if bare:
                own["sex" if sex_of(bare) else "area" if self.source == "DHS" else "population_group"] = bare.lstrip(
                    "."
                )
        if self.source == "Our World in Data" and ", " in own.get("country", ""):
            own["country"], own["area"] = own["country"].split(", ", 1)
        return own

    def _fill(self, labels: dict[str, str], context: dict[str, str], layout: Layout, measure: Measure) -> None:
        if measure.positives:
            labels.setdefault("indicator", "hiv_prevalence")
        if "year" not in labels and (short := re.search(r"[a-z_]([0-9]{2})$", layout.header[measure.column])):
            years = [year for item in layout.measures if (year := item.said.get("year", "")).endswith(short[1])]
            labels.update({"year": years[0]} if years else {})
        # A title's unit is that of the title's indicator.
        other = "indicator" in labels and context.get("indicator", labels["indicator"]) != labels["indicator"]
        for name, value in context.items():
            if name not in labels and not (name == "unit" and other):
                labels[name] = value
                if name != "area":
                    self.notes.add("assumed", f"{name} {value}, from the title or the file's name")
        if "area" not in labels and "country" in layout.labels:
            labels["area"] = labels["country"]
        if "indicator" not in labels:
            raise self.top.place.error(
                f"nothing says what '{layout.header[measure.column]}' measures; "
                f"{setting('indicator', 'hiv_prevalence')}"
            )
        if self.source and "unit" not in labels and INDICATOR_UNITS.get(labels["indicator"]) == "proportion":
            labels["unit"] = "percent"
            self.notes.add("assumed", f"per cent, as {self.source} publishes")
        labels["area"] = county_name(labels.get("area", "")) or labels.get("area", "")

    def _record(self, line: Line, measure: Measure, labels: dict[str, str], small: bool) -> Record:
        def read(column: int, small: bool = small) -> Figure:
            return self.numbers.figure(line.cells[column], self.top.cells[column], line.place, small)

        beside = measure.companions
        figure = read(measure.column, small and not measure.positives)
        if "censoring" in beside and not is_missing(text := line.cells[beside["censoring"]]):
            limit = self.numbers.limit(text, self.top.cells[beside["censoring"]], line.place, small)
            if measure.positives or figure.tested or figure.censored:
                raise line.place.error(
                    f"'censoring' goes with a plain value; write the sign in '{self.top.cells[measure.column]}' alone"
                )
            if figure.value is not None and limit.percent and not figure.percent and labels.get("unit") != "percent":
                raise line.place.error(f"'{text}' has a % sign and the value has none; write both in one unit")
            figure = limit if figure.value is None else replace(figure, censored=limit.censored, limit=limit.value)
        size = figure.tested
        if "sample_size" in beside:
            tested = read(beside["sample_size"], False)
            size = tested.value
            if tested.censored:
                self.notes.add("assumed", "a sample size such as <25 is its limit", line.place.line)
        if measure.positives and figure.value is not None and figure.tested is None:
            if not size or figure.value > size:
                raise line.place.error("the number of positives needs a number tested, which is at least as large")
            figure = share(figure.value, size, figure.censored)
        if "interval" in beside and not is_missing(text := line.cells[beside["interval"]]):
            ends = self.numbers.interval(text, self.top.cells[beside["interval"]], line.place, small)
            figure = replace(figure, lower=ends.lower, upper=ends.upper)
        if "lower" in beside and (end := read(beside["lower"])).value is not None:
            figure = replace(figure, lower=0.0 if end.censored.startswith("<") else end.value)
        if "upper" in beside and (end := read(beside["upper"])).value is not None:
            figure = replace(figure, upper=100.0 if end.censored.startswith(">") and end.value <= 100 else end.value)
        return Record(labels, figure, size, line.place, bool(self.source))
