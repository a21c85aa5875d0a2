"""The fields of the page. They are plain HTML, which `app.js` fills from the browser's storage and sends back."""

import math
from collections.abc import Iterator

from shiny import ui

from hivfit.explorer.budgets import aims_of, currency_of, usual_amount
from hivfit.explorer.exploration import Exploration
from hivfit.explorer.fields import TIMES, field_of, plain, time_text
from hivfit.model.sections.levers import Lever

MIN_STEPS = 20
MAX_UNSEARCHED = 8  # a longer list of strata has a search box


def field(id_: str, name: str, label: str, value: str = "", **more: ui.TagAttrValue) -> ui.Tag:
    """A labelled text box with a line for its message. It takes any text, so that a mistake can be explained."""
    return ui.div(ui.tags.label(label, for_=id_), _box(id_, name, value, **more), _message(id_), class_="field")


def button(label: str, action: str, **more: ui.TagAttrValue) -> ui.Tag:
    return ui.tags.button(label, type="button", class_="btn btn-outline-primary btn-sm", data_action=action, **more)


def controls(exploration: Exploration) -> dict[str, str]:
    """The HTML of a model's own fields, by the id of the element that holds them."""
    parts = {"levers": _levers(exploration), "where": _where(exploration), "budget": _budget(exploration)}
    return {slot: str(ui.TagList(*tags)) for slot, tags in parts.items()}


def slider_step(lever: Lever) -> float:
    """The largest power of ten that gives at least `MIN_STEPS` steps."""
    low, high = lever.entry.range
    return 10.0 ** math.floor(math.log10((high - low) / MIN_STEPS))


def _box(id_: str, name: str, value: str, **more: ui.TagAttrValue) -> ui.Tag:
    attributes = {"type": "text", "autocomplete": "off", "aria_describedby": f"{id_}-fault"} | more
    return ui.tags.input(
        id=id_, name=name, value=value, class_="form-control", data_shiny_no_bind_input=True, **attributes
    )


def _message(id_: str) -> ui.Tag:
    return ui.p(id=f"{id_}-fault", class_="fault", aria_live="polite")


def _levers(exploration: Exploration) -> Iterator[ui.Tag]:
    if not exploration.levers:
        yield ui.p("This model has nothing to move. Name its `levers` in its file.")
        return
    for position, lever in enumerate(exploration.levers):
        yield _lever(exploration, lever, position)
    unit = exploration.model.clock.unit or "time unit"
    yield ui.div(field("over", "over", f"Phased in over ({unit}s)", "0"), class_="lever")
    yield button("Reset the levers", "reset", id="reset")


def _lever(exploration: Exploration, lever: Lever, position: int) -> ui.Tag:
    clock = exploration.model.clock
    low, high = lever.entry.range
    box = f"amount{position}"
    slider = ui.tags.input(type="range", min=low, max=high, step=slider_step(lever), aria_label=lever.label)
    sign = {"scale": TIMES, "add": "+", "set": "="}[lever.entry.change]
    unit = "date" if clock.origin else clock.unit or "time"
    start = time_text(clock, exploration.usual_start)
    return ui.div(
        ui.tags.label(lever.label, for_=box),
        ui.div(slider, ui.span(sign), _box(box, field_of("amount", lever), plain(lever.resting)), class_="amount"),
        _message(box),
        ui.tags.details(
            ui.tags.summary("When, and for whom" if lever.strata else "When"),
            field(f"start{position}", field_of("start", lever), f"From ({unit})", start),
            _strata(lever) if lever.strata else None,
        ),
        class_="lever",
    )


def _strata(lever: Lever) -> ui.Tag:
    search = ui.tags.input(type="search", class_="form-control", placeholder="Search", aria_label="Search this list")
    boxes = (
        ui.tags.label(ui.tags.input(type="checkbox", name=field_of("strata", lever), value=label), label)
        for label in lever.strata
    )
    return ui.tags.fieldset(
        ui.tags.legend("For whom (everyone, if none is ticked)"),
        search if len(lever.strata) > MAX_UNSEARCHED else None,
        ui.div(*boxes, class_="strata"),
    )


def _where(exploration: Exploration) -> Iterator[ui.Tag]:
    places = exploration.places
    if places.names:
        label = f"Also show the results of one {places.kind}"
        yield field("place", "place", label, type="search", list="places", placeholder="Type a name")
        yield ui.tags.datalist(*(ui.tags.option(value=name) for name in sorted(places.names)), id="places")


def _budget(exploration: Exploration) -> Iterator[ui.Tag]:
    model = exploration.model
    if not (aims := aims_of(model)):
        return
    yield ui.h3("Split a budget")
    if not model.spec.spending:
        advice = "This model can only add money, since its file does not say what is spent today."
    else:
        advice = "A negative amount is a cut in today's services. You may also type a percentage, such as -30% or 10%."
        if model.spec.budget:
            advice += " An extra amount of money is split among the model's options, which may include new services."
    yield ui.p(f"{advice} A budget starts from the baseline, and the levers do not affect it.")
    currency = f" ({currency_of(model)})" if model.spec.costs else ""
    label = f"{'Change in money' if model.spec.spending else 'Extra money'} {model.clock.each}{currency}"
    options = (ui.tags.option(f"The fewest {words}", value=aim) for aim, words in aims.items())
    menu = ui.tags.select(*options, id="aim", name="aim", class_="form-select", data_shiny_no_bind_input=True)
    yield ui.div(
        field("money", "money", label, usual_amount(model)),
        ui.div(ui.tags.label("Objective", for_="aim"), menu, class_="field"),
        class_="fields",
    )
    yield ui.p(button("Find the best split", "spend", id="spend"))
