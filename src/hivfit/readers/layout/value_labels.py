"""All the labels of one value. Its row overrules the settings, which overrule its header, which overrules titles."""

import re

from hivfit.common.errors import Location
from hivfit.observations.labels import column_key, county_name, label_key
from hivfit.observations.units import INDICATOR_UNITS, fits
from hivfit.observations.words import words_of
from hivfit.readers.cells.messages import AmbiguousTable, Choice, Notes
from hivfit.readers.cells.numbers import is_missing
from hivfit.readers.cells.settings import TableSettings
from hivfit.readers.layout.clocks import whole_time
from hivfit.readers.layout.labels import Labels
from hivfit.readers.layout.reading import Measure, Reading, Role
from hivfit.readers.layout.subjects import own_name
from hivfit.readers.layout.titles import Context

SHORT_YEAR = re.compile(r"[a-z_]([0-9]{2})$")  # as in `prev19`
NOTED = ("indicator", "unit", "year", "sex", "age")  # the user is told when these come from a title


def names_another_cause(labels: Labels) -> bool:
    """Whether the row's column of diseases names one other than HIV."""
    cause = labels.of_cause or ""
    return not is_missing(cause) and label_key(cause) not in words_of("hiv")


class ValueLabels:
    def __init__(self, reading: Reading, context: Context, settings: TableSettings, notes: Notes) -> None:
        self.reading = reading
        self.publisher = reading.publisher
        self.context = context
        self.notes = notes
        self.file_unit = settings.unit
        self.units = {column_key(name): entry.unit for name, entry in settings.indicators.items() if entry.unit}
        self.usual_units = {"proportion": self.publisher.shares, "per_year": self.publisher.rates}
        indicators = {measure.labels.indicator for measure in reading.measures} - {None}
        self.several_indicators = len(indicators) > 1
        self.any_known = not indicators.isdisjoint(INDICATOR_UNITS)
        self.indicator_by_row = bool(reading.having(Role.INDICATOR, Role.CODE))
        years = {year[-2:]: year for measure in reversed(reading.measures) if (year := measure.labels.year)}
        stated = Labels.of(settings.labels()).without("unit")
        self.column_labels = [self._of_column(measure, stated, years) for measure in reading.measures]

    def of(self, row: Labels, place: Location) -> list[Labels]:
        """The labels of each measure's value in one row."""
        return [
            self._completed(column | row, measure, row.unit is not None, place)
            for measure, column in zip(self.reading.measures, self.column_labels, strict=True)
        ]

    def _of_column(self, measure: Measure, stated: Labels, years: dict[str, str]) -> Labels:
        if self.several_indicators and measure.labels.indicator:
            stated = stated.without("indicator")  # one indicator for the whole file would make them all the same
        short = SHORT_YEAR.search(measure.column.header)
        return (
            Labels(year=years.get(short[1]) if short else None) | measure.labels | stated | measure.column.stated_labels
        )

    def _completed(self, labels: Labels, measure: Measure, row_has_unit: bool, place: Location) -> Labels:
        from_title = labels.indicator is None
        if self.context.labels:
            labels = self._from_titles(labels) | labels
        labels = self._with_indicator(labels, measure, from_title)
        if not row_has_unit and not measure.column.stated_labels.unit:
            labels = self._with_unit(labels, measure)
        area = labels.country if labels.area is None and self.reading.having(Role.COUNTRY) else labels.area
        if area and (spelling := county_name(area) or area) != labels.area:
            labels = labels._replace(area=spelling)
        if self.publisher.quarters_early or labels.part is not None:
            year = whole_time(labels.year or "", labels.part or "", self.publisher.quarters_early, place)
            labels = labels._replace(year=year, part=None)
        return labels

    def _from_titles(self, labels: Labels) -> Labels:
        """The labels of the titles that apply to a value with these labels of its own."""
        title, indicator = self.context.labels, labels.indicator
        if labels.population_group is not None and title.extra:
            title = title.without("among")
        # A title's unit is that of its indicator. If it names none, the unit is for indicators that can be in it.
        if title.unit and indicator and title.indicator != indicator:
            suits = fits(title.unit, indicator) if indicator in INDICATOR_UNITS else not self.several_indicators
            if title.indicator or not suits:
                title = title._replace(unit=None)
        for name in NOTED if self.publisher.titles == "describe" else ():
            if (text := getattr(title, name)) and getattr(labels, name) is None:
                self.notes.add("assumed", f"{name} {text}, from the title or the file's name")
        return title

    def _with_indicator(self, labels: Labels, measure: Measure, from_title: bool) -> Labels:
        """A value is about HIV only if something says so, or if it is a bare `prevalence` and nothing says not."""
        name, other, place = measure.column.name, self.context.other_topic, self.reading.header.place
        quantity = (labels.indicator or "").removeprefix("hiv_")
        if names_another_cause(labels):
            if labels.hiv_assumed or from_title:
                return labels | Labels(indicator=own_name(f"{labels.of_cause} {quantity}"))
        elif labels.indicator is None:
            hint = f", and '{other}' suggests that it is not HIV" if other else ""
            names = [own_name(self.context.title), "hiv_prevalence", *([] if other else ["plhiv", "population"])]
            cause = f"nothing says what '{name}' measures{hint}"
            raise AmbiguousTable(place, cause, *self._choices(measure, names, labels))
        elif labels.hiv_assumed and not labels.of_cause:
            if other:
                cause = f"nothing says that '{name}' is about HIV, and '{other}' suggests that it is not"
                names = [f"{other}_{quantity}", labels.indicator]
                raise AmbiguousTable(place, cause, *self._choices(measure, names, labels))
            if not self.context.says_hiv and not self.publisher.name:
                self.notes.add("assumed", f"{quantity} is that of HIV, because the table names no other disease")
        return labels

    def _choices(self, measure: Measure, names: list[str], labels: Labels) -> list[Choice]:
        """For each name, the setting that gives it to this value and to no other indicator's."""
        if labels.phrase is not None:
            return [{"indicators": {labels.phrase: name}} for name in names]
        if self.several_indicators or (self.any_known and labels.indicator is None):
            return [{"columns": {measure.column.name: {"indicator": name}}} for name in names]
        return [{"indicator": name} for name in names]

    def _with_unit(self, labels: Labels, measure: Measure) -> Labels:
        indicator = column_key(labels.indicator or "")
        if self.file_unit and self._takes_file_unit(self.file_unit, indicator, measure):
            return labels._replace(unit=self.file_unit)
        if labels.unit is not None or measure.positives:
            return labels
        if indicator in self.units:
            return labels._replace(unit=self.units[indicator])
        if usual := self.usual_units.get(INDICATOR_UNITS.get(indicator, "")):
            self.notes.add("assumed", f"{usual.replace('percent', 'per cent')}, as is usual in {self.publisher.name}")
            return labels._replace(unit=usual, unit_assumed=True)
        return labels

    def _takes_file_unit(self, unit: str, indicator: str, measure: Measure) -> bool:
        """Where a file has several indicators, the setting `unit` applies to those that can be in that unit."""
        if not self.several_indicators and not self.indicator_by_row:
            return True
        return fits(column_key(unit), indicator) and not (measure.own and self.any_known)
