"""What `hivfit update` prints: where the rows went, and what they moved."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hivfit.cli.unused import named
from hivfit.common.files import shown
from hivfit.model.sections.observed import has_errors_apart
from hivfit.model.structure import EVERYONE, Model
from hivfit.observations.series import as_yaml, counted
from hivfit.readers.reader import Found
from hivfit.report.moves import move_in_words
from hivfit.report.style import number
from hivfit.workflow.update.routing import Joined, Routing, described

MAX_ROWS = 12  # listed for one entry
MAX_PARAMETERS = 8
MAX_CAUSES = 3


def routing_lines(table: Path, reading: Found, routing: Routing, model: Model) -> Iterator[str]:
    yield f"{shown(table)}: {counted(reading.observations)}"
    yield from (f"  {note}" for note in reading.notes if note != "recognised: a table")
    by_entry = defaultdict(list)
    for item in routing.joined:
        by_entry[item.entry].append(item)
    for items in by_entry.values():
        yield from _joined_lines(items)
    if routing.already:
        yield f"The model is already fitted to {counted(routing.already)} of this table."
    if routing.kept_out:
        yield f"Because of `--revised keep`, the update leaves out {counted(routing.kept_out)} with revised figures."
    by_reason = defaultdict(list)
    for row, reason in routing.left.items():
        by_reason[row.indicator, reason].append(row)
    for (_, reason), rows in by_reason.items():
        yield f"NOT USED: {named(rows)}: {reason}."
    if routing.left:
        row = next(iter(routing.left))
        entry = {"output": "OUTPUT", "data": {"source_id": row.source_id, "indicator": row.indicator}}
        reads = "under `tables`" if model.spec.tables else "in data/observations"
        yield f"  To fit such rows in an entry of their own, put them in a table {reads}, and write under `observe`"
        yield f"    NAME: {as_yaml(entry | {'likelihood': 'LIKELIHOOD'})}"
        yield f"  `hivfit check {model.name}` suggests the rest, once the table is in data/observations."


def _joined_lines(items: Sequence[Joined]) -> Iterator[str]:
    entry = items[0].entry
    spec, latest = entry.spec, entry.latest
    label = f" ({spec.label})" if spec.label else ""
    yield f"The entry `{entry.name}`{label} ends with {described(latest)}: {latest.value:,.8g}. These rows join it:"
    for item in items[:MAX_ROWS]:
        summed = f", the sum of {counted(item.parts)}" if len(item.parts) > 1 else ""
        replaces = f", in place of {item.replaces.value:,.8g}" if item.replaces else ""
        yield f"  {described(item.row)}: {item.row.value:,.8g}{summed}{replaces}"
    if len(items) > MAX_ROWS:
        yield f"  and {len(items) - MAX_ROWS} more"
    if any(has_errors_apart(spec, item.row.source_id) for item in items):
        yield "  They come from another source, so they get an error of their own, as large as the earlier rows' error."
        yield f"  If they do continue the same series, give --source {latest.source_id}."
    if spec.assume_sample_size and any(item.row.lower is None and not item.row.sample_size for item in items):
        yield f"  A row with no sample size is given the entry's, which is {spec.assume_sample_size:g}."
    if spec.bias:
        yield f"  They are taken to have the same bias as the earlier rows, {spec.bias}."


def move_lines(moves: pd.DataFrame, parts: pd.DataFrame, model: Model) -> Iterator[str]:
    moved = moves[moves["moved"]]
    is_parameter = moved["kind"] == "parameter"
    parameters = moved[is_parameter].sort_values("change_in_sd", key=abs, ascending=False)
    if len(moved):
        yield "These estimates moved. Figures are medians, with 95% intervals in brackets."
    else:
        yield "No estimate moved by more than sampling noise."
    for move in pd.concat([moved[~is_parameter], parameters[:MAX_PARAMETERS]]).to_dict("records"):
        yield f"  {move_in_words(move)}"
        yield f"      The change is {_signed(move['change'])}. Sampling noise could explain {number(move['noise'], 2)}."
        yield f"      {_causes(parts[parts['quantity'] == move['quantity']], move['change'], model)}"
    if len(parameters) > MAX_PARAMETERS:
        yield f"  and {len(parameters) - MAX_PARAMETERS} more parameters"
    still = moves[~moves["moved"]]
    if len(moved) and len(still):
        count = (still["kind"] == "parameter").sum()
        names = [*still.loc[still["kind"] != "parameter", "quantity"], *[f"{count} of the parameters"] * bool(count)]
        yield f"These moved by no more than sampling noise: {'; '.join(names)}."
    rows = parts.drop_duplicates(["entry", "line"]).to_dict("records")
    yield "The new rows compare with the earlier fit like this:"
    for row in rows[:MAX_ROWS]:
        yield f"  {_row(row, model)}: {row['value']:,.8g}, where it expected {number(row['expected'])}"
    if len(rows) > MAX_ROWS:
        yield f"  and {len(rows) - MAX_ROWS} more"


def _causes(parts: pd.DataFrame, change: float, model: Model) -> str:
    clear = parts[parts["part"].abs() > parts["noise"]].sort_values("part", key=abs, ascending=False)[:MAX_CAUSES]
    if len(parts) == 1:
        return f"It is due to the one new row ({_row(parts.iloc[0], model)})."
    if clear.empty:
        return "It is due to the new rows together. No single row's part is larger than sampling noise."
    causes = [f"{_row(row, model)} ({_signed(row['part'])})" for row in clear.to_dict("records")]
    return f"It is due to these rows: {'; '.join(causes)}; the rest ({_signed(change - clear['part'].sum())})."


def _row(row: Any, model: Model) -> str:
    whom = "" if row["stratum"] == EVERYONE else f", {row['stratum']}"
    return f"{row['entry'].removesuffix('_added')}, {model.clock.words(row['time'])}{whom}"


def _signed(change: float) -> str:
    return "+" * bool(change > 0) + (number(change, 2) or "unknown")
