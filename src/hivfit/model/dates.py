"""Dates in a model file, and the times of rows, put on the model's clock."""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

from hivfit.common.errors import Location, suggest
from hivfit.common.yamlfile import Node
from hivfit.model.clock import DAYS, FIRST_CALENDAR_YEAR, Clock, Unit, decimal_year, moment_of
from hivfit.observations.rows import Observation
from hivfit.observations.times import DAY_RANGE, OPEN_END

DATE = re.compile(r"""(?<![\w."'])\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?(?![\w."'])""")
YEAR, DAY, MONTH = r"(?:1[89]|2[01])\d\d", r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[0-2])"
NEARLY_A_DATE = re.compile(
    rf"""(?<![\w."'])(?:{YEAR}([-/]){MONTH}\1{DAY}|{DAY}([-/]){DAY}\2{YEAR}|{YEAR}-(?:0[1-9]|1[0-2]))(?![\w."'])"""
)
LAST_CALENDAR_YEAR = 2200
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
    "spending",
    "objective",
)
WORDS = ("description", "basis", "source", "label", "proxy", "table", "strata", "stratum", "unit", "column", "keys")
TIMES = ("at", "from", "until")
PERIOD = re.compile(r"\d{4}-(?:(?P<month>\d\d)|W(?P<week>\d\d)|Q(?P<quarter>\d))")
SAME_LENGTH = 0.1  # months differ by this much


def with_dates_as_times(tree: Node) -> Node:
    """The file with each date turned into a time on the model's clock. Otherwise 2020-03-23 would be a subtraction."""
    sections = dict(tree.value)
    unit, start = tree.child("time_unit"), tree.child("start")
    if unit:
        sections["time_unit"] = unit = Node(str(unit.value).lower().removesuffix("s"), unit.place)
        if unit.value not in (units := get_args(Unit.__value__)):
            raise unit.place.error(
                f"'{tree.value['time_unit'].value}' is not a unit of time" + suggest(unit.value, units)
            )
    if start and isinstance(start.value, str):
        if re.fullmatch(r"[-+]?[\d.]+", start.value):
            sections["start"] = start = Node(_number(start), start.place)
        elif _moment(start.value, start.place) and not unit:
            raise start.place.error(
                "a 'start' that is a date needs 'time_unit', the unit of the rates, such as `time_unit: day`"
            )
    first = start.value if start and isinstance(start.value, str | int | float) else 0.0
    if start and unit and unit.value != "year" and not isinstance(first, str) and _is_calendar_year(first):
        raise start.place.error(
            f"in {unit.value}s, a 'start' of {first:g} would be {unit.value} number {first:g}; "
            f"write a date, such as {int(first)}-01-01"
        )
    clock = Clock.of(first, unit.value if unit else None)
    for name in (name for name in tree.value if name in TIMED):
        sections[name] = on_clock(sections[name], clock)
    return Node(sections, tree.place)


def on_clock(section: Node, clock: Clock) -> Node:
    def time_of(text: str, place: Location) -> float:
        if not clock.has_dates:
            raise place.error(f"to use the date {text}, give the model a 'start' that is a date, and a 'time_unit'")
        return clock.time_of(_moment(text, place))

    return _replaced(section, time_of, counts_from_a_date=clock.origin is not None)


def _is_calendar_year(time: float) -> bool:
    return FIRST_CALENDAR_YEAR <= time < LAST_CALENDAR_YEAR


def _replaced(
    node: Node, number: Callable[[str, Location], float], counts_from_a_date: bool, keys: tuple[str, ...] = ()
) -> Node:
    """The node with `number` applied to each date. `keys` lead to it from its section; the first is a user's name."""
    if isinstance(node.value, list):
        return Node([_replaced(item, number, counts_from_a_date, (*keys, "")) for item in node.value], node.place)
    if isinstance(node.value, dict):
        entries = dict(node.value)
        for key, item in node.value.items():
            if keys and key == "data" and (years := item.child("years")):
                years = _replaced(years, lambda text, place: decimal_year(_moment(text, place)), False, (key,))
                entries[key] = Node({**item.value, "years": years}, item.place)
            elif not keys or key not in (*WORDS, "data"):
                entries[key] = _replaced(item, number, counts_from_a_date, (*keys, key))
        return Node(entries, node.place)
    if not isinstance(node.value, str):
        return node
    if DATE.fullmatch(node.value):
        return Node(number(node.value, node.place), node.place)
    text = DATE.sub(lambda found: f"({number(found[0], node.place)!r})", node.value)
    for found in NEARLY_A_DATE.finditer(text):
        # Elsewhere 2020-10 may well be ten years before 2020.
        if counts_from_a_date or re.search(r"\b0", found[0]) or (len(keys) > 1 and keys[-1] in TIMES):
            raise node.place.error(
                f"{found[0]} would be arithmetic. Write a date in full, as 2020-03-01; "
                "or for arithmetic, put spaces around the signs"
            )
    return Node(text, node.place)


def _number(node: Node) -> float:
    try:
        return float(node.value)
    except ValueError:
        raise node.place.error(f"'{node.value}' is not a number") from None


def _moment(text: str, place: Location) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        raise place.error(f"'{text}' is not a date of the calendar, such as 2020-03-01") from None


class Timing(NamedTuple):
    """How rows meet their output."""

    window: float = 0.0  # of its totals, if it has any
    dated_by_start: bool = False  # whether a row's date is where that window begins
    accumulates: bool = False  # whether it is a running total


def is_dated_by_start(row: Observation) -> bool:
    return row.date.endswith(OPEN_END)


def rows_on_clock(rows: Sequence[Observation], clock: Clock, place: Location, timing: Timing) -> list[Observation]:
    """The rows with `year` in the model's time.

    A total is placed at the end of its window. If the row names its own period, `since` is where that begins.
    """
    timed = []
    shares_days = _share_their_last_days(rows)
    for row in rows:
        time = _time(row, clock, place, timing.window) if row.times else None
        shift = timing.window if timing.dated_by_start or is_dated_by_start(row) else 0.0
        if time is not None and (end := _period_end(row, clock, shares_days)) is not None:
            is_total = timing.window or timing.accumulates
            timed.append(replace(_at(row, end), since=time) if is_total else _at(row, (time + end) / 2))
        elif len(row.times) <= 1:
            timed.append(_at(row, (row.time if time is None else time) + shift) if shift else _at(row, time))
        elif time is None and float(shift).is_integer():
            timed.append(replace(row, year=f"{row.times[0] + shift:.0f}-{row.times[-1] + shift:.0f}") if shift else row)
        else:
            raise place.error(
                f"the row at {row.place} is a mean over {row.year}, which needs a model and a window in whole "
                f"{row.clock or 'year'}s; give the row one time"
            )
    return timed


def middles_on_clock(rows: Sequence[Observation], clock: Clock, place: Location) -> list[Observation]:
    """The rows of an input series in the model's time. A row for a period is placed at its middle."""
    return [
        rows_on_clock([row], clock, place, Timing())[0] if row.date else _at(row, _time(row, clock, place, 0.0))
        for row in rows
    ]


def _share_their_last_days(rows: Sequence[Observation]) -> bool:
    """Whether periods are written as 1 to 8 March and 8 to 15 March, so that each stops short of its last day."""
    days = sorted({found.groups() for row in rows if (found := DAY_RANGE.fullmatch(row.date))})
    return 2 * sum(earlier[1] == later[0] for earlier, later in itertools.pairwise(days)) >= max(len(days) - 1, 1)


def _period_end(row: Observation, clock: Clock, shares_days: bool) -> float | None:
    """Where the row's week, month, quarter or range of days ends. None if it names no period."""
    if days := DAY_RANGE.fullmatch(row.date):
        return clock.time_of(datetime.datetime.fromisoformat(days[2]) + datetime.timedelta(0 if shares_days else 1))
    if period := PERIOD.fullmatch(row.date):
        return clock.time_of(Clock(0.0, period.lastgroup, moment_of(row.time)).moment_at(1))  # type: ignore[arg-type]
    return None


def _at(row: Observation, time: float | None) -> Observation:
    # With fewer digits, a row at the time of an event could fall before it.
    return row if time is None else replace(row, year=f"{time:.15g}")


def _time(row: Observation, clock: Clock, place: Location, window: float) -> float | None:
    """The row's first instant on the model's clock, or None if its `year` is that already."""
    if row.clock and row.clock != "year" and clock.in_calendar_years:
        raise place.error(
            f"the row at {row.place} counts {row.clock}s, but the model runs in calendar years. "
            f"Give the table dates, or give the model `time_unit: {row.clock}`"
        )
    if row.clock and not (row.clock == "year" and row.time >= FIRST_CALENDAR_YEAR):
        return row.time * DAYS[row.clock] / DAYS[clock.unit] if clock.unit not in (None, row.clock) else None
    if not row.date:
        if not (clock.origin and clock.unit and _is_calendar_year(row.time)):
            return None
        if window and row.time.is_integer() and window * DAYS[clock.unit] < (1 - SAME_LENGTH) * DAYS["year"]:
            raise place.error(
                f"the row at {row.place} is for a year, and its output totals over {window:g} {clock.unit}s"
            )
        return clock.time_of(moment_of(row.time))
    if not clock.has_dates:
        raise place.error(
            f"the row at {row.place} is dated {row.date}; give the model a 'start' that is a date, and a 'time_unit'"
        )
    return clock.time_of(moment_of(row.time))
