"""The files that the explorer saves: the scenarios on the screen, under their names there."""

import io
import math
from collections.abc import Iterator, Sequence
from typing import Any

import yaml
from openpyxl import Workbook

from hivfit.analyse.intervals import QUANTILES
from hivfit.explorer import display
from hivfit.explorer.budgets import Split, currency_of
from hivfit.explorer.effects import Effect
from hivfit.explorer.fields import in_words
from hivfit.explorer.screen import Screen, Shown
from hivfit.report.workbook import write_sheet

EFFECT_COLUMNS = ("What", "In words", "Change from the baseline", "Lower (95%)", "Upper (95%)", "Unit", "Remark")


def as_yaml(screen: Screen, scenarios: Sequence[Shown] | None = None) -> str:
    """A file for `hivfit scenario`. It must hold a scenario, so with none on the screen it has one of no change."""
    exploration = screen.exploration
    chosen = [item for item in scenarios or screen.scenarios if not item.fault]
    entries = {item.name: exploration.entry(item.choice, item.name) for item in chosen}
    entries = entries or {"No change": exploration.entry(exploration.at_rest, "No change")}
    return yaml.safe_dump({"scenarios": entries}, sort_keys=False, allow_unicode=True, width=math.inf)


def as_workbook(screen: Screen, split: Split | None) -> bytes:
    """The figures of a final screen, with the budget's split if one is shown."""
    exploration = screen.exploration
    book = Workbook()
    book.remove(book.active)
    write_sheet(book, "Totals", ["Scenario", "Where", *EFFECT_COLUMNS, "Draws"], _totals(screen))
    headings = ["Scenario", "Where", "What", "Unit", exploration.model.clock.axis, "Median", *EFFECT_COLUMNS[3:5]]
    write_sheet(book, "Yearly", headings, _curves(screen))
    rows = [
        (item.name, in_words(exploration, item.choice), as_yaml(screen, [item]))
        for item in screen.scenarios
        if not item.fault
    ]
    write_sheet(book, "Scenarios", ["Scenario", "Levers", "As YAML"], rows)
    notes = [exploration.results.title, *display.notes(exploration), *_cautions(screen)]
    if screen.place:
        notes.append(exploration.places.note(screen.place))
    if split:
        effects = ((split.title, name, *_cells(effect)) for name, own in split.effects.items() for effect in own)
        write_sheet(book, "Budget", ["Budget", "Split", *EFFECT_COLUMNS], effects)
        table = split.money.assign(Currency=currency_of(exploration.model))
        write_sheet(book, "Where the money goes", list(table.columns), table.itertuples(index=False))
        notes += [f"{split.title}: {text}" for text in (split.objective, split.value, *split.cautions, *split.notes)]
    write_sheet(book, "Notes", ["Notes"], ([note] for note in notes))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _cells(effect: Effect) -> tuple[Any, ...]:
    return (
        effect.heading,
        effect.in_full,
        *(float(effect.change[name]) for name in QUANTILES),
        effect.unit,
        effect.remark,
    )


def _totals(screen: Screen) -> Iterator[tuple[Any, ...]]:
    for item in screen.scenarios:
        for place in screen.places:
            if view := item.view(place):
                yield from ((item.name, place or display.WHOLE, *_cells(effect), view.draws) for effect in view.effects)


def _curves(screen: Screen) -> Iterator[tuple[Any, ...]]:
    model = screen.exploration.model
    for place in screen.places:
        for name, table in display.curves(screen, place).items():
            for row in table.to_dict("records"):
                time = row["time"]
                # A year is stored as a whole number, so that it is not formatted as 2,030.
                when = model.clock.date_at(time) if model.clock.origin else int(time) if time % 1 == 0 else time
                figures = (row[quantile] for quantile in QUANTILES)
                yield name, place or display.WHOLE, row["title"], row["unit"], when, *figures


def _cautions(screen: Screen) -> Iterator[str]:
    for item in screen.scenarios:
        if item.fault:
            yield f"“{item.name}” is left out. {item.fault}"
        elif item.outcome:
            yield from (f"“{item.name}”: {text}" for text in (item.outcome.basis, *item.outcome.warnings) if text)
