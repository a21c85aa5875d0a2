"""`hivfit check`: reads all that a run would, and shows the rows that each fit will use and leave out."""

from collections.abc import Iterator, Sequence

from hivfit.cli.unused import Unused, row_line
from hivfit.common.errors import InputError
from hivfit.common.files import shown
from hivfit.common.study import HERE
from hivfit.model.read import can_be_fitted
from hivfit.model.sections.joined import joined_columns, place_clash, series_lines
from hivfit.model.sections.levers import levers_of
from hivfit.model.structure import Model, Series, Table
from hivfit.observations.rows import Observation
from hivfit.observations.series import counted, labels_in, period, some
from hivfit.readers.reader import observation_tables, read_file
from hivfit.readers.updates import added_rows
from hivfit.workflow.areas import area_rows
from hivfit.workflow.inputs import Inputs, parameter_count


def check_folder(names: Sequence[str], every_row: bool) -> Iterator[str]:
    inputs = Inputs(HERE, {}, {})
    unused = Unused(HERE, inputs.observations, every_row)
    for path in observation_tables(HERE.data_folder):
        reading = read_file(path)
        yield f"{shown(path)}: {counted(reading.observations)}"
        yield from (f"  {note}" for note in reading.notes if note != "recognised: a table")
    clashing = []
    for name in names or dict.fromkeys([*inputs.config.models, *inputs.config.areas]):
        inputs.model(name, fitted=False)
        if names and not can_be_fitted(inputs.path(name)):
            yield f"\n{name}: the file has no mistakes, but it names no data to fit"
            continue
        if (stem := inputs.path(name).stem) in inputs.config.areas:
            yield from _by_area(inputs, stem, unused)
            if names or name not in inputs.config.models:
                continue
        fit = inputs.fit(name)
        model = fit.model
        levers_of(model)
        for member in model.spec.alternatives:
            inputs.alternative(name, member)
        parameters = _several(parameter_count(model), "parameter")
        scenarios = _several(len(fit.policy.scenarios), "scenario")
        yield f"\n{name} has {parameters} to estimate, and {scenarios}. The model:"
        yield from _used(model, every_row)
        yield from _updates(model)
        yield from unused.add(model)
        if clash := place_clash(model):
            clashing.append(name)
            yield from (f"  {line}" for line in clash.split("\n"))
    if own := unused.own_lines():
        yield from ["\nYour rows that are NOT USED:", *own]
    if clashing:
        yield f"\nAs it stands, {some(clashing)} joins different places in one curve; see above."
    elif own:
        yield "\nNo mistakes found, but some of your rows are not used; see above."
    elif unused.leaves_shipped:
        yield "\nNo mistakes found. The only unused rows came with hivfit." + (
            "" if every_row else " --rows lists them."
        )
    else:
        yield "\nNo mistakes found."


def _several(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _used(model: Model, every_row: bool) -> Iterator[str]:
    for target in model.observed:
        rows = target.reported or target.rows
        yield from _rows(f"{'fits' if target.fitted else 'is only compared with'} {target.name}", rows, every_row)
        if target.covers:
            yield f"    the counts are taken as {target.covers}"
        entry = model.spec.observe.get(target.name)
        if entry and (columns := joined_columns(model, entry, target.rows)):
            joined = "; ".join(f"{column} {some(labels_in(target.rows, column))}" for column in columns)
            yield f"    joins several series in one curve: {joined}"
            lines = series_lines(target.rows)
            is_meant = entry.proxy or all(getattr(entry.data, column) for column in columns)
            yield from (f"      {line}" for line in lines if every_row or not is_meant)
    series: list[Series | Table] = [*model.all(Series), *model.all(Table)]
    for item in (item for item in series if item.rows):
        yield from _rows(f"takes the input {item.name}", item.rows, every_row)
        for column in ("source_id", "country") if item.indices else ("source_id", "country", "area"):
            if isinstance(item, Series) and len(labels := labels_in(item.rows, column)) > 1:
                yield f"    has rows of several series: {column} {some(labels)}"


def _updates(model: Model) -> Iterator[str]:
    """The rows of `hivfit update` that a later one has replaced, or that no entry takes since the model was edited."""
    used = {row.place for block in model.observed for row in block.reported or block.rows}
    for row in added_rows(model.study, model.tree):
        if row.place not in used:
            yield f"  does not use the added row {row_line(row)}, which a later update replaces or no entry chooses"


def _rows(use: str, rows: Sequence[Observation], every_row: bool) -> Iterator[str]:
    yield f"  {use}: {counted(rows)}, {period(rows)}, from {', '.join(sorted({row.place.file for row in rows}))}"
    yield from (f"    {row_line(row)}" for row in rows if every_row)


def _by_area(inputs: Inputs, name: str, unused: Unused) -> Iterator[str]:
    """A run goes on past an area that fails, so here too that area's error is only shown."""
    asked, place = inputs.config.areas[name], inputs.tree.at("areas", name, "labels")
    areas = area_rows(inputs.path(name, place), asked, inputs.observations, place, HERE)
    yield f"\n{name}: for each of {len(areas)} areas"
    fitted = []
    for folder, rows in areas.items():
        label = getattr(rows[0], asked.column)
        try:
            model = inputs.area(name, folder, rows).model
        except InputError as error:
            yield f"  {label} cannot be fitted: {error}"
            continue
        fitted.append((model, rows))
        yield f"  {label}:"
        yield from (f"  {line}" for line in _used(model, unused.every_row))
    yield from unused.add_areas(fitted)
