"""What the explorer shows of its results. Shiny's tags escape all text."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
from shiny import ui

from hivfit.explorer.budgets import Split
from hivfit.explorer.controls import button
from hivfit.explorer.effects import Effect
from hivfit.explorer.exploration import Exploration
from hivfit.explorer.fields import BASELINE_NAME, in_words
from hivfit.explorer.screen import Kept, Screen, Shown
from hivfit.report.charts import Look
from hivfit.report.fit_charts import band, time_chart
from hivfit.report.page import templates
from hivfit.report.scenario_sentences import NOUNS, cash
from hivfit.report.style import BLACK, BLUE, COLOURS, titled

WORKING = "Working it out."
WHOLE = "The whole population"
MAX_CHARTS = 2


def notes(exploration: Exploration) -> list[str]:
    """The cautions and definitions that go with every answer."""
    fit = exploration.results
    return [
        *([] if fit.converged else ["NOT CONVERGED: do not use these numbers."]),
        *fit.warnings,
        "Each figure is a difference from the baseline, in which no lever is moved. It is the median of the fit's "
        "draws, with the 95% interval in brackets. It is of the model as written, and pools no alternatives.",
        exploration.trust,
    ]


def heading(exploration: Exploration) -> ui.Tag:
    fault = "misses its data" if exploration.results.converged else "has not converged"
    caution = ui.p(f"This fit {fault}, so do not plan on its figures.", class_="caution")
    return ui.div(ui.h2(exploration.results.title), None if exploration.is_sound else caution)


def answer(screen: Screen, has_faults: bool) -> ui.TagList:
    """The present scenario's name and figures, and whether more draws are still being run."""
    now = screen.present
    parts = ui.TagList()
    if has_faults:
        text = "Correct the marked field. Until you do, this page and its downloads show the last valid levers."
        parts.append(ui.p(text, class_="caution", id="mend"))
    if screen.is_at_rest:
        parts.append(ui.p("Move a lever to see what it changes.", id="resting"))
    else:
        parts.append(ui.h3(now.name, id="name"))
        parts.append(_description(screen.exploration, now))
    if now.fault:
        parts.append(ui.p(now.fault, class_="caution"))
    elif not screen.is_at_rest:
        parts.extend(_figures(screen))
    return parts


def _figures(screen: Screen) -> Iterator[ui.Tag]:
    now = screen.present
    for place in screen.places:
        if screen.place:
            yield ui.h4(place or WHOLE)
        view = now.view(place)
        yield _cards(view.effects, "place" if place else "now") if view else ui.p(WORKING, class_="waiting")
    if outcome := now.outcome:
        first = f"A first answer, from {outcome.draws:,} draws. Working on the rest."
        state = f"From {outcome.draws:,} draws. {outcome.basis}" if outcome.is_final else first
        yield ui.p(state, class_="aside", id="state", data_final=str(outcome.is_final).lower())
        yield from (ui.p(warning, class_="caution") for warning in outcome.warnings)


def _description(exploration: Exploration, item: Shown) -> ui.Tag | None:
    words = in_words(exploration, item.choice)
    return None if words == item.name or item.fault else ui.p(words, class_="aside")


def _cards(effects: Iterable[Effect], name: str) -> ui.Tag:
    """The effects in large type. `name` begins their ids, and `data-median` has the sign of `impact.csv`."""
    items = []
    for effect in effects:
        median = 0 - effect.change["median"] if effect.quantity in NOUNS else effect.change["median"]
        size = ui.tags.strong(effect.size, id=f"{name}-{effect.quantity}", data_median=f"{median:.8g}")
        interval = ui.div(f"({effect.interval})") if effect.interval else None
        items.append(ui.tags.li(effect.heading, size, interval, ui.div(effect.remark, class_="aside")))
    return ui.tags.ul(*items, class_="numbers")


def curves(screen: Screen, place: str) -> dict[str, pd.DataFrame]:
    """The curves that are ready, by their names on the screen."""
    views = [view for item in (screen.present, *screen.kept) if (view := item.view(place))]
    found = {BASELINE_NAME: views[0].curves.query("is_baseline")} if views else {}
    return found | {
        item.name: view.curves.query("not is_baseline") for item in screen.scenarios if (view := item.view(place))
    }


def charts(screen: Screen) -> ui.TagList:
    """The main outputs under the baseline and each scenario, in the chosen place and in the whole population."""
    exploration = screen.exploration
    kept = {item.name: Look(colour) for item, colour in zip(screen.kept, itertools.cycle(COLOURS[1:]))}
    looks = {BASELINE_NAME: Look(BLACK), screen.present.name: Look(BLUE)} | kept
    drawn = []
    for place in screen.places:
        tables = curves(screen, place)
        outputs = tables[BASELINE_NAME].drop_duplicates("output").head(MAX_CHARTS).itertuples() if tables else ()
        for output in outputs:
            parts = [band(table[table["output"] == output.output], 1, name) for name, table in tables.items()]
            title = titled(exploration.results, str(output.title))
            chart = time_chart(exploration.model.clock, title, parts, str(output.unit), looks)
            # The report's macro escapes the chart's text.
            drawn.append(ui.HTML(str(vars(templates().get_template("parts.html").module)["chart"](chart))))
    note = ui.p(exploration.places.note(screen.place), class_="aside", id="sharing") if screen.place else None
    return ui.TagList(note, ui.div(*drawn, class_="charts") if drawn else ui.p(WORKING, class_="waiting"))


def comparison(screen: Screen) -> Iterator[ui.Tag]:
    """A table of the kept scenarios, and another for the chosen place."""
    if not screen.kept:
        return
    for place in reversed(screen.places):
        views = [item.view(place) if item.outcome and item.outcome.is_final else None for item in screen.kept]
        headings = {effect.quantity: _column(effect) for view in views if view for effect in view.effects}
        rows = []
        for item, view in zip(screen.kept, views, strict=True):
            texts = {effect.quantity: effect.in_full for effect in view.effects} if view else {}
            cells = [ui.tags.td(texts.get(name, ""), data_heading=heading) for name, heading in headings.items()]
            if view is None:
                kind = "caution" if item.fault else "waiting"
                cells = [ui.tags.td(item.fault or WORKING, colspan=max(len(headings), 1), class_=kind)]
            about = () if place else (_description(screen.exploration, item), *_cautions(item), _actions(item))
            rows.append(ui.tags.tr(ui.tags.th(ui.span(item.name, class_="name"), *about, scope="row"), *cells))
        title = f"Kept scenarios in {place}" if place else "Kept scenarios"
        yield ui.h3(title)
        yield _table(title, ["Scenario", *(headings.values() or ["Result"])], rows)


def _column(effect: Effect) -> str:
    return f"{effect.heading}, among {effect.whom}" if effect.whom else effect.heading


def _cautions(item: Shown) -> list[ui.Tag]:
    return [ui.p(text, class_="caution") for text in item.outcome.warnings] if item.outcome else []


def _actions(item: Shown) -> ui.Tag:
    buttons = (
        button(word, word.lower(), data_id=item.kept_as, aria_label=f"{word} {item.name}")
        for word in ("Load", "Rename", "Remove")
    )
    return ui.div(*buttons, class_="actions")


def orphans(records: Sequence[Kept]) -> Iterator[ui.Tag]:
    """The kept scenarios of models that have no fit here."""
    if records:
        yield ui.h3("Kept scenarios that cannot be shown")
        yield ui.p(
            "Their models have no fit in this folder. They return when those are fitted, unless you remove them."
        )
        items = (
            ui.tags.li(
                f"{record.name}, of the model {record.model} ",
                button("Remove", "remove", data_id=record.id, aria_label=f"Remove {record.name}"),
            )
            for record in records
        )
        yield ui.tags.ul(*items)


def split(exploration: Exploration, found: Split) -> Iterator[ui.Tag]:
    """The best split of a budget, what it changes, and who gets the money."""
    yield ui.h4(found.title)
    yield ui.p(found.objective)
    yield ui.p(found.value)
    for position, (name, effects) in enumerate(found.effects.items()):
        yield ui.h5(name)
        yield _cards(effects, "even" if position else "budget")
    rows = []
    for name, *amounts in found.money.itertuples(index=False):
        texts = (cash(exploration.model, round(amount, 2)) for amount in amounts)
        pairs = zip(found.money.columns[1:], texts, strict=True)
        rows.append(
            ui.tags.tr(ui.tags.th(name, scope="row"), *(ui.tags.td(text, data_heading=own) for own, text in pairs))
        )
    yield _table("Where the money goes", list(found.money.columns), rows)
    yield from (ui.p(text, class_="caution") for text in found.cautions)
    yield ui.p(" ".join(found.notes), class_="aside")


def _table(title: str, headings: Sequence[str], rows: Sequence[ui.Tag]) -> ui.Tag:
    head = ui.tags.thead(ui.tags.tr(*(ui.tags.th(text, scope="col") for text in headings)))
    table = ui.tags.table(head, ui.tags.tbody(*rows), class_="table")
    return ui.div(table, class_="scrolls", tabindex=0, role="region", aria_label=title)
