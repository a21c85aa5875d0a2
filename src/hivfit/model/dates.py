"""Dates in a model file, and the times of rows, put on the model's clock."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import get_args

from hivfit.data.observations import Observation
from hivfit.errors import Place, suggest
from hivfit.model.clock import DAYS, FIRST_CALENDAR_YEAR, Clock, Unit, decimal_year, moment_of
from hivfit.yamlfile import Node

DATE = re.compile(r"""(?<![\w."'])\d{4}-\d\d-\d\d(?![\w."'])""")
TIMED = (
    "end",
    "parameters",
    "inputs",
    "compartments",
    "define",
    "flows",
    "equations",
    "events",
    "outputs",
    "observe",
    "scenarios",
    "budget",
)
WORDS = ("description", "basis", "source", "label", "proxy", "table", "strata", "stratum", "unit")
PERIOD = re.compile(r"\d{4}-(?:(?P<month>\d\d)|W(?P<week>\d\d)|Q(?P<quarter>\d))")
SAME_LENGTH = 0.1  # months differ by this much


def with_dates_as_times(tree: Node) -> Node:
    """Left alone, 2020-03-23 in an expression would be a subtraction."""
    sections = dict(tree.value)
    unit, start = tree.child("time_unit"), tree.child("start")
    if unit:
        sections["time_unit"] = unit = Node(str(unit.value).lower().removesuffix("s"), unit.place)
        if unit.value not in (units := get_args(Unit.__value__)):
            raise unit.place.error(f"'{tree.value['time_unit'].value}' is no unit of time" + suggest(unit.value, units))
    if start and isinstance(start.value, str):
        if re.fullmatch(r"[-+]?[\d.]+", start.value):
            sections["start"] = start = Node(_number(start), start.place)
        elif _moment(start.value, start.place) and not unit:
            raise start.place.error("a 'start' that is a date needs 'time_unit', the unit of the rates: day, say")
    first = start.value if start and isinstance(start.value, str | int | float) else 0.0
    clock = Clock.of(first, unit.value if unit else None)
    for name in (name for name in tree.value if name in TIMED):
        sections[name] = on_clock(sections[name], clock)
    return Node(sections, tree.place)


def on_clock(section: Node, clock: Clock) -> Node:
    def time_of(text: str, place: Place) -> float:
        if not clock.has_dates:
            raise place.error(f"to use the date {text}, give the model a 'start' that is a date, and a 'time_unit'")
        return clock.time_of(_moment(text, place))

    return _replaced(section, time_of, depth=0)


def _replaced(node: Node, number: Callable[[str, Place], float], depth: int) -> Node:
    """At depth 0 the keys are the user's own names."""
    if isinstance(node.value, list):
        return Node([_replaced(item, number, depth + 1) for item in node.value], node.place)
    if isinstance(node.value, dict):
        entries = dict(node.value)
        for key, item in node.value.items():
            if depth and key == "data" and (years := item.child("years")):
                years = _replaced(years, lambda text, place: decimal_year(_moment(text, place)), 1)
                entries[key] = Node({**item.value, "years": years}, item.place)
            elif not depth or key not in (*WORDS, "data"):
                entries[key] = _replaced(item, number, depth + 1)
        return Node(entries, node.place)
    if not isinstance(node.value, str):
        return node
    if DATE.fullmatch(node.value):
        return Node(number(node.value, node.place), node.place)
    return Node(DATE.sub(lambda found: f"({number(found[0], node.place)!r})", node.value), node.place)


def _number(node: Node) -> float:
    try:
        return float(node.value)
    except ValueError:
        raise node.place.error(f"'{node.value}' is not a number") from None


def _moment(text: str, place: Place) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        raise place.error(f"'{text}' is not a date of the calendar, such as 2020-03-01") from None


def rows_on_clock(
    rows: Sequence[Observation], clock: Clock, place: Place, window: float = 0.0, dated_by_start: bool = False
) -> list[Observation]:
    """With `year` as the model's time. For rows of a total over a `window`, that is where the window ends."""
    timed = []
    for row in rows:
        time = _time(row, clock, place, window) if row.times else None
        if dated_by_start and row.times and not PERIOD.fullmatch(row.date):
            time = (row.time if time is None else time) + window
        timed.append(row if time is None else replace(row, year=f"{time:.12g}"))
    return timed


def _time(row: Observation, clock: Clock, place: Place, window: float) -> float | None:
    """None if the row is on the clock already."""
    if row.clock and row.clock != "year" and clock.in_calendar_years:
        raise place.error(f"the row at {row.place} counts {row.clock}s, and the model calendar years")
    if row.clock and not (row.clock == "year" and row.time >= FIRST_CALENDAR_YEAR):
        return row.time * DAYS[row.clock] / DAYS[clock.unit] if clock.unit not in (None, row.clock) else None
    if not row.date:
        return clock.time_of(moment_of(row.time)) if clock.origin and FIRST_CALENDAR_YEAR <= row.time < 2200 else None
    if not clock.has_dates:
        raise place.error(
            f"the row at {row.place} is dated {row.date}; give the model a 'start' that is a date, and a 'time_unit'"
        )
    first = clock.time_of(moment := moment_of(row.time))
    if not (period := PERIOD.fullmatch(row.date)):
        return first
    kind = str(period.lastgroup)
    last = clock.time_of(Clock(0.0, kind, moment).moment_at(1))  # type: ignore[arg-type]
    if window and abs(window / (last - first) - 1) > SAME_LENGTH + 0.01:
        raise place.error(
            f"the row at {row.place} is for a {kind}, which is {last - first:.3g} on the model's clock, "
            f"and its output totals over {window:g}"
        )
    return last if window else (first + last) / 2
