"""The scenarios that are on the screen. The page and the saved files are both made from one `Screen`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel, ValidationError

from hivfit.common.errors import InputError
from hivfit.explorer.effects import View
from hivfit.explorer.exploration import Choice, Exploration, Outcome
from hivfit.explorer.fields import Fields, in_words, read_levers, read_name, unused
from hivfit.explorer.jobs import Job


class Kept(BaseModel):
    """A scenario as the browser stores it: what the user set, and none of its figures."""

    id: str
    model: str
    name: str
    fields: Fields


@dataclass(frozen=True)
class Shown:
    """A scenario under its name on the screen, with as much of its answer as has been worked out."""

    name: str
    choice: Choice
    kept_as: str = ""  # its id in the browser's storage
    fault: str = ""  # why it cannot be run
    outcome: Outcome | None = None
    local: View | None = None  # in the chosen place

    def view(self, place: str) -> View | None:
        if place:
            return self.local
        return self.outcome.whole if self.outcome else None


@dataclass(frozen=True)
class Screen:
    exploration: Exploration
    present: Shown  # the levers as they stand
    kept: tuple[Shown, ...]
    place: str

    @property
    def is_at_rest(self) -> bool:
        return self.present.choice == self.exploration.at_rest

    @property
    def scenarios(self) -> list[Shown]:
        """The present one first, unless it is kept or changes nothing."""
        return [*([] if self.is_at_rest or self.present.kept_as else [self.present]), *self.kept]

    @property
    def places(self) -> list[str]:
        """The chosen place, if there is one, and a blank for the whole population."""
        return list(dict.fromkeys([self.place, ""]))

    @property
    def is_final(self) -> bool:
        return all(
            item.fault or (item.outcome and item.outcome.is_final and item.view(self.place))
            for item in (self.present, *self.kept)
        )

    def jobs(self) -> Iterator[Job]:
        """What must be run to make it final."""
        for item in (self.present, *self.kept):
            if not item.fault:
                yield self.exploration.final, item.choice
                if self.place:
                    yield self.exploration.in_place, item.choice, self.place

    def answered(self, result: Callable[[Job], Any]) -> "Screen":
        """The screen with the results that there are so far."""

        def filled(item: Shown) -> Shown:
            if item.fault:
                return item
            outcome = result((self.exploration.final, item.choice)) or result((self.exploration.quick, item.choice))
            local = result((self.exploration.in_place, item.choice, self.place))
            if errors := [found for found in (outcome, local) if isinstance(found, InputError)]:
                return replace(item, fault=str(errors[0]))
            return replace(item, outcome=outcome, local=local)

        return replace(self, present=filled(self.present), kept=tuple(map(filled, self.kept)))


def read_kept(stored: Sequence[Any]) -> list[Kept]:
    """The records that can be read. Another program may have used this address, and so this storage."""
    records = []
    for record in stored:
        try:
            records.append(Kept.model_validate(record))
        except ValidationError:
            continue
    return records


def screen_of(
    exploration: Exploration, choice: Choice, typed_name: str, records: Sequence[Kept], place: str
) -> tuple[Screen, str]:
    """The screen, as yet with no results, and a message if the typed name cannot be used."""
    kept: list[Shown] = []
    for record in records:
        if record.model == exploration.model.name:
            own, faults = read_levers(exploration, record.fields)
            fault = f"It cannot be run as it was kept. {' '.join(faults.values())}" if faults else ""
            kept.append(Shown(unused(record.name, [item.name for item in kept]), own, record.id, fault))
    for item in kept:
        if item.choice == choice and not item.fault and typed_name.strip() in ("", item.name):
            return Screen(exploration, item, tuple(kept), place), ""
    name, message = read_name(typed_name, in_words(exploration, choice), [item.name for item in kept])
    return Screen(exploration, Shown(name, choice), tuple(kept), place), message
