"""The explorer's server. A move of a lever is answered at once from a few draws, and then from all of them.

The browser holds the user's work, and `app.js` sends all of it as the input `work` whenever it changes. Clicks come
by the same socket, so each is answered for the fields as they then stood.
"""

import base64
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render, ui
from shiny.types import SilentException

from hivfit.common.errors import InputError
from hivfit.explorer import display
from hivfit.explorer.budgets import Request, Split, aims_of, best_split, read_request
from hivfit.explorer.controls import controls
from hivfit.explorer.exploration import Choice, Exploration
from hivfit.explorer.fields import Faults, Fields, as_fields, read_levers, read_name, read_place
from hivfit.explorer.fits import exploration_of, fitted_models, version_of
from hivfit.explorer.jobs import Job, Queue, steady
from hivfit.explorer.page import page
from hivfit.explorer.saving import as_workbook, as_yaml
from hivfit.explorer.screen import Kept, Screen, Shown, read_kept, screen_of

CHECK_EVERY = 2  # seconds between looks for a new fit


def explorer(results: Path) -> App:
    """Make the Shiny app for the fits in the folder `results`."""

    def server(given: Inputs, output: Outputs, session: Session) -> None:
        visit = Visit(results, given, session)
        _render(visit)
        _answer_clicks(visit)

    return App(lambda _: page(results), server)


class Visit:
    """The state of one tab. Its methods are reactive: whatever calls one runs again when the answer changes."""

    def __init__(self, results: Path, given: Inputs, session: Session) -> None:
        self.results = results
        self.given = given
        self.session = session
        self.opened = reactive.value[Exploration | InputError]()
        self.asked = reactive.value[tuple[Exploration, Request] | None](None)  # the budget that is to be split
        self.to_save = reactive.value[tuple[Screen, Split | None] | None](None)
        self._last_valid: tuple[Exploration, Choice] | None = None
        self._reading = reactive.calc(self._read)
        self.screen = reactive.calc(lambda: self._reading()[0].answered(self.result))
        # Each has a thread, so that a first answer never waits for a slow one.
        self._queues = [Queue(jobs) for jobs in (self._quick_jobs, self._final_jobs, self._budget_jobs)]

        @reactive.effect(priority=2)
        def follow_the_fit() -> None:
            reactive.invalidate_later(CHECK_EVERY)
            found = self._open(str(given.work()["model"]))
            with reactive.isolate():
                if not (self.opened.is_set() and repr(self.opened()) == repr(found)):
                    self.opened.set(found)

    def exploration(self) -> Exploration:
        if isinstance(found := self.opened(), InputError):
            raise SilentException
        return found

    def fields(self) -> Fields:
        return dict(self.given.work()["fields"])

    def records(self) -> list[Kept]:
        return read_kept(self.given.work()["kept"])

    def result(self, job: Job) -> Any:
        return next((found for queue in self._queues if (found := queue.result(job)) is not None), None)

    def lever_faults(self) -> Faults:
        return read_levers(self.exploration(), self.fields())[1]

    def faults(self) -> Faults:
        budget = next((found for found in (self.request(), self.split()) if isinstance(found, InputError)), None)
        return self._reading()[1] | ({"money": str(budget)} if budget else {})

    def request(self) -> Request | InputError | None:
        model = self.exploration().model
        try:
            return read_request(model, self.fields()) if aims_of(model) else None
        except InputError as error:
            return error

    def is_splitting(self) -> bool:
        """A split is shown only while the fields say what was asked."""
        return self.asked() == (self.exploration(), self.request())

    def split(self) -> Split | InputError | None:
        return self.result((best_split, self.exploration(), self.request())) if self.is_splitting() else None

    def _open(self, name: str) -> Exploration | InputError:
        # The name comes from the browser, and must not be taken for a path.
        if not any(path.parent.name == name for path in self.results.glob("*/posterior.nc")):
            return InputError(f"The model {name} no longer has a fit in this folder. Reload to see those that have.")
        return exploration_of(self.results, name, version_of(self.results, name))

    def _read(self) -> tuple[Screen, Faults]:
        exploration = self.exploration()
        fields = self.fields()
        choice, faults = read_levers(exploration, fields)
        if faults:
            is_known = self._last_valid and self._last_valid[0] is exploration
            choice = self._last_valid[1] if self._last_valid and is_known else exploration.at_rest
        self._last_valid = exploration, choice
        place, place_faults = read_place(exploration, fields)
        screen, message = screen_of(exploration, choice, str(fields.get("label", "")), self.records(), place)
        return screen, faults | place_faults | ({"label": message} if message else {})

    def _quick_jobs(self) -> Iterator[Job]:
        screen = self._reading()[0]
        yield screen.exploration.quick, screen.present.choice

    def _final_jobs(self) -> Iterator[Job]:
        if waiting := self.to_save():
            yield from waiting[0].jobs()
        screen = self.screen()
        # The present levers wait for their first answer, which would otherwise share the processor.
        waits = screen.present.outcome is None and not screen.present.kept_as
        yield from (job for job in self._reading()[0].jobs() if not (waits and screen.present.choice in job))

    def _budget_jobs(self) -> Iterator[Job]:
        if self.is_splitting():
            yield best_split, self.exploration(), self.request()


def _render(visit: Visit) -> None:
    screen = steady(visit.screen)
    has_faults = steady(lambda: bool(visit.lever_faults()))
    only_kept = steady(lambda: replace(visit.screen(), present=Shown("", visit.exploration().at_rest)))

    @reactive.effect(priority=1)
    async def send_controls() -> None:
        found = visit.opened()
        # The browser empties the fields when a model is chosen, and asks for them by counting its choices.
        visit.given.chosen()
        with reactive.isolate():
            model = visit.given.work()["model"]
        slots = None if isinstance(found, InputError) else controls(found)
        await visit.session.send_custom_message("controls", {"model": model, "slots": slots})

    @reactive.effect
    async def send_faults() -> None:
        await visit.session.send_custom_message("faults", dict(visit.faults()))

    @render.ui
    def heading() -> ui.Tag:
        found = visit.opened()
        return ui.p(str(found), class_="caution") if isinstance(found, InputError) else display.heading(found)

    @render.ui
    def answer() -> ui.TagList:
        return display.answer(screen(), has_faults())

    @render.ui
    def charts() -> ui.TagList:
        return display.charts(screen())

    @render.ui
    def comparison() -> ui.TagList:
        return ui.TagList(*display.comparison(only_kept()))

    @render.ui
    def saving() -> ui.Tag | None:
        text = "The workbook will be saved when all its figures are final."
        return ui.p(text, class_="waiting") if visit.to_save() else None

    @render.ui
    def split() -> ui.TagChild:
        found = visit.split()
        if isinstance(found, Split):
            return ui.TagList(*display.split(visit.exploration(), found))
        return ui.p("Searching for the best split.", class_="waiting") if visit.is_splitting() and not found else None

    @render.ui
    def orphans() -> ui.TagList:
        others = [record for record in visit.records() if record.model != visit.given.work()["model"]]
        fitted = fitted_models(visit.results) if others else []
        return ui.TagList(*display.orphans([record for record in others if record.model not in fitted]))

    @render.ui
    def notes() -> ui.TagList:
        return ui.TagList(*(ui.p(note, class_="aside") for note in display.notes(visit.exploration())))


def _answer_clicks(visit: Visit) -> None:
    send = visit.session.send_custom_message

    async def download(name: str, content: bytes) -> None:
        await send("download", {"name": name, "content": base64.b64encode(content).decode()})

    @reactive.effect
    @reactive.event(visit.given.keep)
    async def keep() -> None:
        screen = visit.screen()
        now = screen.present
        refusals = (
            (visit.lever_faults(), "Mend the marked field among the levers first."),
            (screen.is_at_rest, "Move a lever first. As they stand, the levers are the baseline."),
            (now.kept_as, f"These levers are already kept, as “{now.name}”."),
            (now.fault, "These levers cannot be run, so they are not kept."),
        )
        if message := visit.faults().get("label") or next((text for applies, text in refusals if applies), ""):
            await send("faults", {**visit.faults(), "label": message})
        else:
            fields = as_fields(screen.exploration, now.choice)
            await send("keep", {"model": screen.exploration.model.name, "name": now.name, "fields": fields})

    @reactive.effect
    @reactive.event(visit.given.rename)
    async def rename() -> None:
        wish = visit.given.rename()
        others = [item.name for item in visit.screen().kept if item.kept_as != wish["id"]]
        name, message = read_name(wish["name"], "", others)
        if message or not name:
            await send("faults", {**visit.faults(), "new-name": message or "Type a name."})
        else:
            await send("rename", {"id": wish["id"], "name": name})

    @reactive.effect
    @reactive.event(visit.given.spend)
    def spend() -> None:
        if isinstance(request := visit.request(), Request):
            visit.asked.set((visit.exploration(), request))

    @reactive.effect
    @reactive.event(visit.given.save)
    async def save() -> None:
        if visit.given.save() == "yaml":
            await download("scenario.yaml", as_yaml(visit.screen()).encode())
        else:
            split = visit.split()
            visit.to_save.set((visit.screen(), split if isinstance(split, Split) else None))

    @reactive.effect
    async def save_when_final() -> None:
        if (waiting := visit.to_save()) and (screen := waiting[0].answered(visit.result)).is_final:
            visit.to_save.set(None)
            await download("scenarios.xlsx", as_workbook(screen, waiting[1]))
