"""The unit of each value, where the table gives none or spells it in its own way."""

from hivfit.common.errors import Location, suggest
from hivfit.observations.labels import column_key
from hivfit.observations.units import INDICATOR_UNITS, SPELLINGS, UNITS, Unit, unit_for
from hivfit.observations.words import spaced
from hivfit.readers.cells.messages import AmbiguousTable, Choice, Notes
from hivfit.readers.layout.phrases import PER, unit_of
from hivfit.readers.layout.subjects import subject
from hivfit.readers.layout.values import Record

RATES = ("per_1000_per_year", "percent_per_year", "per_100000_per_year", "per_year")


class Scales:
    """`see` every record of a file, then `settle`, and then ask for each record's `unit`."""

    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.bare: dict[str, Location] = {}  # the first value of each indicator that has no unit
        self.signed: set[str] = set()  # the indicators of which some value has a % sign
        self.largest: dict[str, float] = {}
        self.guesses: dict[str, str] = {}
        self.any_with_unit = False

    def see(self, record: Record) -> None:
        indicator, value = column_key(record.labels.indicator or ""), record.value
        if value.percent:
            self.signed.add(indicator)
        if value.percent or value.tested or record.labels.unit:
            self.any_with_unit = True
        else:
            self.bare.setdefault(indicator, record.place)
            self.largest[indicator] = max(self.largest.get(indicator, 0), value.number or 0)

    def settle(self) -> None:
        """Choose a unit for the values that have none. A share above 1 is in per cent; other shares are ambiguous."""
        for indicator, first in self.bare.items():
            self.guesses[indicator] = INDICATOR_UNITS.get(indicator, "number")
            if self.guesses[indicator] == "per_year":
                cause = f"nothing says whether {indicator} is per 100 or per 1,000"
                raise AmbiguousTable(first, cause, *self._choices(indicator, RATES))
            if self.guesses[indicator] != "proportion":
                continue
            if self.largest[indicator] <= 1:
                signed = indicator in self.signed
                which = "some rows have a % sign, and this one" if signed else f"no {indicator} is above 1, so they"
                units = ("percent", "proportion") if signed else ("proportion", "percent")
                raise AmbiguousTable(
                    first, f"{which} could be in percent or a proportion", *self._choices(indicator, units)
                )
            self.guesses[indicator] = "percent"
            self.notes.add("assumed", f"{indicator} is in percent, because some of its values are above 1")

    def _choices(self, indicator: str, units: tuple[str, ...]) -> list[Choice]:
        """The settings to suggest. One for the whole file is suggested only if it would change no other value."""
        if self.any_with_unit or len(self.bare) > 1:
            return [{"indicators": {indicator: {"unit": unit}}} for unit in units]
        return [{"unit": unit} for unit in units]

    def unit(self, record: Record, indicator: str) -> tuple[str, Unit]:
        """A value's unit, and the unit's name. The user's own indicator may keep a unit that hivfit does not know."""
        value, written = record.value, record.labels.unit or ""
        name = "" if value.percent and record.labels.unit_assumed else _name(written)
        if value.percent and "percent" not in name and (name in UNITS or name.startswith("per_1")):
            raise record.place.error(f"has a % sign, but its unit is given as {name}; correct one of them")
        name = "proportion" if value.tested else name or ("percent" if value.percent else self.guesses[indicator])
        if unit := unit_for(name, indicator):
            return name, unit
        if indicator not in INDICATOR_UNITS:
            return written, Unit(written)
        if name == "scaled":
            raise record.place.error(
                f"'{record.column}' is on a scale that hivfit does not know; "
                "convert its values to a usual unit, such as per cent or per 1,000"
            )
        if name not in UNITS and not name.startswith("per_1"):
            raise record.place.error(f"unknown unit '{written}'" + suggest(name, UNITS))
        fitting = [other for other, its in UNITS.items() if its.uniform == INDICATOR_UNITS[indicator]]
        raise record.place.error(f"{indicator} cannot be in '{name}'; use one of {', '.join(fitting)}")


def _name(written: str) -> str:
    """`per 100,000 population` is a unit that hivfit knows, and `trips per 1000 a month` is not."""
    key = column_key(written)
    if (
        key not in UNITS
        and PER.search(words := spaced(written))
        and not subject(written).unknown_words
        and not subject(written).indicator.startswith("trips")
    ):
        return unit_of(words)
    return SPELLINGS.get(key, key)
