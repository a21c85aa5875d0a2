"""The part of `hivfit check` that names the tables and rows which its models leave out."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from hivfit.cli.advice import Adviser
from hivfit.cli.catalogue import other_tables
from hivfit.cli.left_out import Use, left_out, uses_of
from hivfit.common.errors import InputError
from hivfit.common.files import shown
from hivfit.common.study import SHIPPED, Study
from hivfit.model.schema import Dimension, Input, Map
from hivfit.model.sections.inputs import find_table
from hivfit.model.structure import Model
from hivfit.observations.rows import Observation
from hivfit.observations.select import indicator_key
from hivfit.observations.series import as_yaml, counted, grouped, period, some
from hivfit.readers.reader import observation_tables, read_observations
from hivfit.readers.sources import read_sources

MAX_ADVISED = 6  # groups of rows for one model, since each piece of advice loads it again


class Unused:
    """Gathers what each model leaves out. The user's own rows are explained, and the shipped ones only counted."""

    def __init__(self, study: Study, common: Sequence[Observation], every_row: bool) -> None:
        self.folder = study.data_folder
        self.common = common  # the rows of `observations/`
        self.every_row = every_row
        self.tables: dict[Path, Sequence[Observation]] = {}
        self.unreadable: list[Path] = []
        for path in [*observation_tables(self.folder), *other_tables(self.folder)]:
            self._read(path)
        self.asked_for: dict[str, str] = {}  # indicators, by their keys
        self.other_uses: set[Path] = set()  # tables that fill a dimension, an array or a map
        self.explained: list[str] = []
        self.leaves_shipped = False

    def add(self, model: Model) -> Iterator[str]:
        """Takes note of a fitted model, and gives the lines about the shipped rows that it leaves out."""
        paths = [find_table(name, model.tree.at("tables"), model.study) for name in model.spec.tables]
        for path in paths:
            self._read(path)
        pool = read_observations(paths) if paths else self.common
        return self._add(model, pool, uses_of(model, pool), paths or observation_tables(self.folder), advise=True)

    def add_areas(self, fits: Sequence[tuple[Model, Sequence[Observation]]]) -> Iterator[str]:
        """The same for one model in each area, with that area's rows."""
        uses = [use for model, rows in fits for use in uses_of(model, rows)]
        if fits:
            yield from self._add(fits[0][0], self.common, uses, observation_tables(self.folder), advise=False)

    def _add(
        self, model: Model, pool: Sequence[Observation], uses: Sequence[Use], paths: Sequence[Path], advise: bool
    ) -> Iterator[str]:
        spec = model.spec
        plain: list[Dimension | Input | Map] = [*spec.dimensions.values(), *spec.inputs.values()]
        plain += filter(None, [spec.map])
        self.other_uses |= {(self.folder / item.table).resolve() for item in plain if item.table}
        read = {path.resolve() for path in paths}
        used = {row for use in uses for row in use.rows}
        asked = {indicator_key(name): name for use in uses for name in use.selection.indicator}
        self.asked_for |= asked
        shipped: dict[Path, list[Observation]] = {}
        groups = []
        for path, rows in self.tables.items():
            if path.resolve() not in read and not path.is_relative_to(self.folder):
                continue  # another model's own
            unused = [row for row in rows if row not in used and indicator_key(row.indicator) in asked]
            if theirs := [row for row in unused if not self._is_own(path, row)]:
                shipped[path] = theirs
            adviser = Adviser(model, pool, path, path.resolve() in read)
            own = [row for row in unused if self._is_own(path, row)]
            groups += [(adviser, item) for item in left_out(model, uses, own)]
        groups.sort(key=lambda pair: (bool(pair[1].obstacle), len(pair[1].others)))
        for position, (adviser, item) in enumerate(groups):
            self.explained.append(f"  {model.name} leaves out {named(item.rows)}")
            self.explained += [f"      {line}" for line in map(row_line, item.rows) if self.every_row]
            lines = adviser.advice(item) if advise and (position < MAX_ADVISED or self.every_row) else []
            self.explained += [f"    {line}" for line in (adviser.reason(item), *lines)]
        self.leaves_shipped |= bool(shipped)
        yield from self._shipped_lines(shipped)

    def own_lines(self) -> list[str]:
        """The user's rows that some model leaves out, and those of indicators that no model asks for."""
        lines = list(self.explained)
        for path, rows in self.tables.items():
            unasked = [row for row in rows if indicator_key(row.indicator) not in self.asked_for]
            own = [row for row in unasked if path.resolve() not in self.other_uses and self._is_own(path, row)]
            indicators = grouped(own, ["indicator"])
            lines += [f"  No model here asks for {named(series)}" for series in indicators]
            lines += self._how_to_ask(path, indicators[0][0]) if own else []
        for path in self.unreadable:
            if path.resolve() not in self.other_uses and not self._shipped_copy(path).exists():
                lines.append(f"  No model here reads {shown(path)}; `hivfit read` says why it gives no rows")
        return lines

    def _how_to_ask(self, path: Path, row: Observation) -> list[str]:
        keys = as_yaml({"indicator": row.indicator, "source_id": row.source_id})
        lines = [f"    They need an entry under `observe` or `inputs`, with a key such as `data: {keys}`."]
        if path.is_relative_to(self.folder) and path.parent != self.folder / "observations":
            lines.append(f"    The table must also be in {shown(self.folder / 'observations')}, or under `tables`.")
        if near := get_close_matches(row.indicator, self.asked_for.values(), n=1):
            lines.append(
                f"    If {row.indicator} means {near[0]}, rename it in the table, or in tables.yaml beside it."
            )
        return lines

    def _shipped_lines(self, shipped: dict[Path, list[Observation]]) -> Iterator[str]:
        if not shipped:
            return
        largest_first = sorted(shipped, key=lambda path: -len(shipped[path]))
        names = [path.relative_to(self.folder).as_posix() for path in largest_first]
        unused = [row for rows in shipped.values() for row in rows]
        yield f"  leaves out {counted(unused)} of the same indicators that came with hivfit, in {some(names)}"
        for rows in shipped.values() if self.every_row else ():
            yield from (
                f"    {named(own)}, from {own[0].source_id}" for own in grouped(rows, ["indicator", "source_id"])
            )

    def _read(self, path: Path) -> None:
        if path.resolve() not in {known.resolve() for known in self.tables}:
            try:
                self.tables[path] = read_observations([path])
            except InputError:
                self.unreadable.append(path)

    def _shipped_copy(self, path: Path) -> Path:
        return SHIPPED / "data" / path.relative_to(self.folder)

    def _is_own(self, path: Path, row: Observation) -> bool:
        if not path.is_relative_to(self.folder):
            return True
        if self._is_the_shipped_folder:
            # In a checkout there is nothing to compare with, but every shipped observation names a listed source.
            return row.source_id not in self._sources and path.parent == self.folder / "observations"
        return row not in self._shipped_rows

    @cached_property
    def _is_the_shipped_folder(self) -> bool:
        return self.folder.resolve() == (SHIPPED / "data").resolve()

    @cached_property
    def _sources(self) -> set[str]:
        return set(read_sources(self.folder))

    @cached_property
    def _shipped_rows(self) -> set[Observation]:
        rows: set[Observation] = set()
        for path in (path for path in self.tables if path.is_relative_to(self.folder)):
            with suppress(InputError):  # most often, no shipped table has its name
                rows.update(read_observations([self._shipped_copy(path)]))
        return rows


def row_line(row: Observation) -> str:
    labels = (row.area or row.country, row.sex, row.age, row.date or row.year)
    return f"{row.place}: {' '.join(filter(None, labels))} {row.value:g}"


def named(rows: Sequence[Observation]) -> str:
    """Such as `4 rows of on_treatment, 2025 to 2026, in data/observations/mine.csv (lines 3-6)`."""
    runs: list[list[int]] = []
    for line in sorted({row.place.line for row in rows} - {0}):
        if runs and line == runs[-1][-1] + 1:
            runs[-1][1:] = [line]
        else:
            runs.append([line])
    lines = some(["-".join(map(str, run)) for run in runs])
    where = f" (line{'s' * (not lines.isdigit())} {lines})" if runs else ""
    return f"{counted(rows)} of {rows[0].indicator}, {period(rows)}, in {rows[0].place.file}{where}"
