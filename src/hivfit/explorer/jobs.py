"""Runs slow calls in a thread, so that the page answers meanwhile, and redraws only what their results change."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from shiny import reactive
from shiny.types import SilentException

from hivfit.common.errors import InputError

type Job = tuple[Callable[..., Any], *tuple[Hashable, ...]]  # a function and its arguments

logger = logging.getLogger(__name__)


class Queue:
    """Runs the jobs that the reactive function `wanted` lists, first to last, and forgets those that it drops."""

    def __init__(self, wanted: Callable[[], Iterable[Job]]) -> None:
        self._done = reactive.value[dict[Job, Any]]({})

        @reactive.extended_task
        async def task(job: Job) -> tuple[Job, Any]:
            return job, await asyncio.to_thread(_result_of, job)

        @reactive.effect(priority=1)
        def collect() -> None:
            job, result = task.result()
            with reactive.isolate():
                still_wanted = set(wanted())
                earlier = {own: found for own, found in self._done().items() if own in still_wanted}
                self._done.set(earlier | {job: result})

        @reactive.effect(priority=-1)
        def start_next() -> None:
            waiting = [job for job in wanted() if job not in self._done()]
            if waiting and task.status() != "running":
                task.invoke(waiting[0])

    def result(self, job: Job) -> Any:
        """The job's result, or the InputError that it raised, or None while it waits."""
        return self._done().get(job)


def steady[T](function: Callable[[], T]) -> Callable[[], T]:
    """The reactive `function`, but its readers run again only when its value differs. Redrawing loses the focus."""
    held = reactive.value[T]()

    @reactive.effect(priority=1)
    def follow() -> None:
        try:
            value = function()
        except SilentException:
            held.unset()
            return
        with reactive.isolate():
            if not (held.is_set() and held() == value):
                held.set(value)

    return held


def _result_of(job: Job) -> Any:
    function, *arguments = job
    try:
        return function(*arguments)
    except InputError as error:
        return error
    except Exception as error:
        # An exception in a task would end the session, and hide the scenarios that do work.
        logger.exception("The explorer failed")
        return InputError(f"hivfit failed ({type(error).__name__}). The terminal that runs it has the details.")
