"""Reads what the user typed. Each field's text is checked here, and a fault becomes a message for that field."""

import datetime
import math
import re
from collections.abc import Collection, Iterable, Mapping

from hivfit.common.errors import InputError, suggest
from hivfit.explorer.exploration import Choice, Exploration, Setting
from hivfit.model.clock import Clock
from hivfit.model.sections.levers import Lever
from hivfit.report.fit_charts import DATA_END
from hivfit.report.sentences import listed

BASELINE_NAME = "Baseline"
RESERVED = (BASELINE_NAME, DATA_END)  # the charts' own series
MAX_NAME = 120
TIMES = "\N{MULTIPLICATION SIGN}"

type Fields = Mapping[str, str | list[str]]  # by the field's name; a field that is absent is at its default
type Faults = dict[str, str]  # a message by the field's name


def field_of(part: str, lever: Lever) -> str:
    """The name of a lever's `amount`, `start` or `strata`. A lever that comes to do something else has other names."""
    return f"{part}:{lever.entry.change}:{lever.entry.parameter}:{lever.name}"


def plain(value: float) -> str:
    """A number as it would be typed."""
    return f"{float(f'{value:.7g}'):,.15g}"


def time_text(clock: Clock, time: float) -> str:
    return clock.date_at(time) if clock.origin else f"{time:.10g}"


def read_number(text: object) -> float:
    """The number, or NaN. Commas may mark thousands only, since 1,5 is one and a half in many countries."""
    cleaned = str(text).strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", cleaned):
        cleaned = cleaned.replace(",", "")
    try:
        value = float(cleaned)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def read_levers(exploration: Exploration, fields: Fields) -> tuple[Choice, Faults]:
    """The levers that the fields describe. The choice means nothing if there are faults."""
    known = {field_of("amount", lever) for lever in exploration.levers}
    faults = {
        name: f"The model no longer has its lever “{name.split(':', 3)[-1]}”, or that lever now does something else."
        for name in fields
        if name.startswith("amount:") and name not in known
    }
    settings = tuple(_setting(exploration, lever, fields, faults) for lever in exploration.levers)
    over = read_number(fields.get("over", 0))
    longest = exploration.end - exploration.earliest
    if not 0 <= over <= longest:
        faults["over"] = f"Type a phase-in from 0 to {plain(longest)}. With 0, the levers act in full at once."
    return Choice(settings, over if any(settings) else 0), faults


def as_fields(exploration: Exploration, choice: Choice) -> Fields:
    """The fields to keep. They spell out each date, since the usual one moves when the data grow."""
    fields: dict[str, str | list[str]] = {"over": f"{choice.over:.15g}"}
    for lever, own in exploration.moved(choice):
        fields[field_of("amount", lever)] = f"{own.amount:,.15g}"
        fields[field_of("start", lever)] = time_text(exploration.model.clock, own.start)
        fields[field_of("strata", lever)] = list(own.strata)
    return fields


def _setting(exploration: Exploration, lever: Lever, fields: Fields, faults: Faults) -> Setting | None:
    names = {part: field_of(part, lever) for part in ("amount", "start", "strata")}
    amount = read_number(fields.get(names["amount"], lever.resting))
    is_at_rest = amount in (lever.resting, read_number(plain(lever.resting)))
    low, high = lever.entry.range
    if not (is_at_rest or low <= amount <= high):
        faults[names["amount"]] = f"Type a number from {plain(low)} to {plain(high)} for “{lever.label}”."
    start = exploration.usual_start
    if names["start"] in fields:
        try:
            start = _read_start(exploration, str(fields[names["start"]]))
        except InputError as error:
            faults[names["start"]] = str(error)
    strata = fields.get(names["strata"], [])
    if unknown := [label for label in strata if label not in lever.strata]:
        faults[names["strata"]] = f"The lever “{lever.label}” no longer applies to {listed(unknown)}."
    return None if is_at_rest else Setting(amount, start, tuple(label for label in lever.strata if label in strata))


def _read_start(exploration: Exploration, text: str) -> float:
    clock = exploration.model.clock
    time = math.nan if clock.origin else read_number(text)
    if math.isnan(time) and clock.has_dates:
        try:
            time = clock.time_of(datetime.datetime.fromisoformat(text.strip()).replace(tzinfo=None))
        except ValueError:
            time = math.nan
    if math.isnan(time):
        raise InputError(f"Type when the change starts, such as {time_text(clock, exploration.usual_start)}.")
    if time < exploration.earliest:
        bound = "the data end" if exploration.has_future else "the model starts"
        raise InputError(f"The change cannot start before {clock.words(exploration.earliest)}, when {bound}.")
    if time >= exploration.end:
        raise InputError(f"The change must start before {clock.words(exploration.end)}, when the projections end.")
    return time


def in_words(exploration: Exploration, choice: Choice) -> str:
    """Describe the levers, as in `Testing set to 0.5 for female from 2027, phased in over 3 years`."""
    clock = exploration.model.clock
    parts = []
    for lever, own in exploration.moved(choice):
        amount = f"{own.amount:,.15g}"
        sign = "+" if own.amount > 0 else ""
        change = {"scale": f"{TIMES}{amount}", "add": f"{sign}{amount}", "set": f"set to {amount}"}[lever.entry.change]
        whom = f" ({listed(own.strata)})" if own.strata else ""
        parts.append(f"{lever.label}{whom} {change} from {clock.words(own.start)}")
    unit = (clock.unit or "time unit") + "s" * (choice.over != 1)
    return "; ".join(parts) + (f", phased in over {choice.over:g} {unit}" if choice.over else "")


def read_name(text: str, otherwise: str, taken: Collection[str]) -> tuple[str, str]:
    """A name that no other curve has, and a message if it is not the one that was typed."""
    typed = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    if len(typed) > MAX_NAME:
        return unused(otherwise, taken), f"A name may have at most {MAX_NAME} characters."
    if typed.casefold() in map(str.casefold, RESERVED):
        return unused(otherwise, taken), f"The charts already have a line called “{typed}”. Choose another name."
    name = unused(typed or otherwise, taken)
    return name, f"A kept scenario is already called “{typed}”. Choose another name." if typed and name != typed else ""


def unused(name: str, taken: Iterable[str]) -> str:
    """The name, with a number after it if it is taken."""
    used = {own.casefold() for own in (*RESERVED, *taken)}
    names = [name, *(f"{name} ({number})" for number in range(2, len(used) + 2))]
    return next(own for own in names if own.casefold() not in used)


def read_place(exploration: Exploration, fields: Fields) -> tuple[str, Faults]:
    """The place whose name is the text, or is the only one to hold it. Blank for the whole population."""
    text = str(fields.get("place", "")).strip()
    names = exploration.places.names
    same = [name for name in names if text.casefold() == name.casefold()]
    found = same or [name for name in names if text.casefold() in name.casefold()]
    if not text or len(found) == 1:
        return found[0] if text else "", {}
    if found:
        return "", {"place": f"{len(found)} names hold “{text}”. Type more, or choose one from the list."}
    message = f"There is no {exploration.places.kind} “{text}”{suggest(text, names)}"
    return "", {"place": message if message.endswith("?") else f"{message}."}
