"""Working out a reading, part two: the columns of values, and what each of them measures."""

import re
from collections import Counter
from difflib import get_close_matches
from typing import Any

from hivfit.observations.labels import county_in
from hivfit.observations.units import INDICATOR_UNITS, is_share_or_rate
from hivfit.observations.words import split, words_of
from hivfit.readers.cells.messages import AmbiguousTable
from hivfit.readers.cells.settings import TableSettings
from hivfit.readers.layout.headers import Kind, heading
from hivfit.readers.layout.labels import Labels
from hivfit.readers.layout.phrases import labels_in
from hivfit.readers.layout.reading import NUMERIC_ROLES, Column, Measure, Reading, Role
from hivfit.readers.layout.sample import SECTION, Sample
from hivfit.readers.layout.subjects import own_indicator, own_name, subject
from hivfit.readers.layout.titles import Context
from hivfit.readers.layout.uncertainty import attach_uncertainty, settle_unit

type Kinds = dict[int, Kind | Role]  # of the unsettled columns that have a header, by position

MAX_CATEGORIES = 12
KNOWN_COUNTS = {"on_treatment", "trips", *(name for name in INDICATOR_UNITS if not is_share_or_rate(name))}
HOW_TO_KEEP = "to keep it, give it the role value or label"
OFTEN_MISSPELT = {Role.VALUE, Role.LOWER, Role.UPPER, Role.SAMPLE_SIZE, Role.YEAR, Role.INDICATOR, Role.CENSORING}


def settle_values(reading: Reading, sample: Sample, context: Context, settings: TableSettings) -> None:
    """Give a role to every column that still lacks one, and fill in `reading.measures`."""
    _check_spelling(reading)
    kinds = {item.position: _kind(item, reading, context) for item in reading.having(Role.UNSETTLED) if item.header}
    _take_uncertainty(reading, kinds)
    unknown = [column for column in reading.columns if kinds.get(column.position) == Kind.OTHER]
    rivals = [item for item in unknown if sample.is_numeric(item.position) and not _is_identifier(item)]
    _take_values(reading, kinds, rivals, context, settings)
    _take_positives(reading)
    has_known = any(not measure.own for measure in reading.measures)
    _numbers_as_labels(reading, sample, unknown)
    if not reading.measures:
        _release_counts(reading)
    rest = [column for column in reading.having(Role.UNSETTLED) if column.header and sample.is_numeric(column.position)]
    keep_all = reading.publisher.other_columns == "value" and not reading.having(Role.INDICATOR)
    if keep_all or not has_known:
        _take_own(reading, rest, context, settings)
    # A column that is left out still takes its bounds with it.
    unused = [Measure(column, Labels(), stem=heading(column.header).stem) for column in rest if not column.role]
    attach_uncertainty(reading, unused, sample, keep_all)
    for column in reading.having(Role.UNSETTLED):
        advice = "" if reading.publisher.name else HOW_TO_KEEP
        column.ignore(advice if sample.texts(column.position) else "empty")
    if has_known and not keep_all:
        _drop_own(reading)
    reading.measures.sort(key=lambda measure: measure.column.position)
    _tell_apart(reading.measures)
    for measure in reading.measures:
        settle_unit(measure, reading, sample)


def _check_spelling(reading: Reading) -> None:
    """Refuse a header such as `lowr`. It would become a label or be left out, and its bounds or years with it."""
    missing = [role.value for role in OFTEN_MISSPELT - {column.role for column in reading.columns}]
    for column in reading.having(Role.UNSETTLED, Role.LABEL):
        if reading.publisher.name or column.stated or len(column.header) > 12:
            continue
        for meant in get_close_matches(column.header.lower(), missing, n=1):
            if meant == column.header.lower():
                continue
            if column.role == Role.LABEL and meant in NUMERIC_ROLES and meant != Role.CENSORING:
                continue  # its cells are text
            if len(set(column.header.lower()) ^ set(meant)) <= 1 and heading(column.header).kind == Kind.OTHER:
                cause = f"unknown column '{column.name}'; did you mean '{meant}'? Correct it, or to keep its spelling,"
                choices = ({"columns": {column.name: role}} for role in (meant, "label"))
                raise AmbiguousTable(reading.header.place, cause, *choices)


def _kind(column: Column, reading: Reading, context: Context) -> Kind | Role:
    if column.header.isdecimal() and int(column.header) < 125:
        if not context.by_age and not any(item.header.endswith("+") for item in reading.columns):
            numbered = [item for item in reading.having(Role.UNSETTLED) if item.header.isdecimal()]
            choices = ({"columns": {item.name: {label: item.name} for item in numbered}} for label in ("age", "year"))
            cause = "nothing says whether the numbered columns are ages or times"
            raise AmbiguousTable(reading.header.place, cause, *choices)
        column.labels = Labels(age=column.header)
        return Kind.LABELS
    about = heading(column.header)
    # Where the rows already have their ages or areas, columns of them are a second layout of the same values.
    repeated = any(reading.having(role) for role in (Role.AGE, Role.AREA) if set(about.labels.texts()) == {role})
    return Kind.OTHER if about.kind == Kind.LABELS and repeated else about.kind


def _take_uncertainty(reading: Reading, kinds: Kinds) -> None:
    """Settle the columns whose headers have words such as `lower` or `tested`."""
    stems = Counter(heading(column.header).stem for column in reading.having(Role.UNSETTLED))
    for column in reading.having(Role.UNSETTLED):
        kind, about = kinds.get(column.position), heading(column.header)
        # `syphilis_tested` goes with `syphilis_positive`, but `n_clusters` goes with nothing.
        if kind in (Role.SAMPLE_SIZE, Role.POSITIVES) and about.stem and stems[about.stem] < 2:
            kinds[column.position] = Kind.OTHER
        elif kind == Role.IGNORE:
            column.ignore("it is not a 95% interval")
        elif isinstance(kind, Role):
            column.role, column.labels = kind, about.labels


def _take_values(
    reading: Reading, kinds: Kinds, rivals: list[Column], context: Context, settings: TableSettings
) -> None:
    """Make measures of the columns called `value` or the like, and of those that name an indicator or only labels."""
    plain = sorted(reading.having(Role.VALUE), key=lambda column: column.rank)
    first_with: dict[Labels, Column] = {}
    for column in plain:
        if column.stated:
            about = heading(column.header)
            named = about.kind != Kind.OTHER or reading.having(Role.INDICATOR) or settings.indicator
            column.labels = (about.labels if named else own_indicator(column.header)) | column.labels
        elif (first := first_with.setdefault(column.labels, column)) is not column:
            if first.name.lower() == column.name.lower():
                raise reading.header.place.error(f"the header has '{column.name}' twice")
            column.ignore(f"'{first.name}' has the values")
    # Beside a plain `value` column, one such as `population` describes the row, and is not a second measure.
    if all(column.stated or column.labels.only("year", "kind") for column in plain):
        candidates = [item for item in reading.columns if kinds.get(item.position) in (Kind.INDICATOR, Kind.LABELS)]
        for column in candidates:
            column.labels = heading(column.header).labels | column.labels
        for column in _holding_values(candidates, rivals, reading, context, settings):
            column.role = Role.VALUE
    reading.measures += [
        Measure(item, item.labels, stem=heading(item.header).stem) for item in reading.having(Role.VALUE)
    ]


def _holding_values(
    columns: list[Column], rivals: list[Column], reading: Reading, context: Context, settings: TableSettings
) -> list[Column]:
    """Leave out vague headers such as `Mean` or `Number`, unless one of them is all that there is.

    `rivals` are the columns of numbers with unknown headers, any of which could hold the values instead.
    """
    indicator = settings.indicator or context.labels.indicator
    named = bool(indicator or reading.having(Role.INDICATOR))
    says_little = ("unit",) if named or context.other_topic else ("unit", "among", "residence")
    lone_total = [column.labels for column in columns] in ([Labels(sex="both")], [Labels(age="all")])
    if lone_total and (not named or (len(rivals) > 1 and not reading.having(Role.INDICATOR, Role.VALUE))):
        return []  # it may be the total of its rivals, which must not be lost
    vague = [column for column in columns if not column.labels.without(*says_little)]
    # Beside a share, `Women, number` counts either those tested or those positive, and nothing says which.
    if is_share_or_rate(indicator) or any(is_share_or_rate(column.labels.indicator) for column in columns):
        vague += [column for column in columns if _is_bare_count(column)]
    clear = [column for column in columns if column not in vague]
    if clear or reading.having(Role.VALUE):
        return clear
    may_be_share = is_share_or_rate(indicator) or (rivals and indicator and indicator not in KNOWN_COUNTS)
    fitting = [column for column in vague if not (may_be_share and _is_bare_count(column))]
    return [column for column in fitting if named or context.other_topic or not split(column.header)][:1]


def _is_identifier(column: Column) -> bool:
    return not words_of("identifier").isdisjoint(split(column.header))


def _is_bare_count(column: Column) -> bool:
    counts = not (words_of("count") - {"total"}).isdisjoint(split(column.header))
    return counts and not column.labels.only("indicator", "unit")


def _take_positives(reading: Reading) -> None:
    """Positives out of those tested make a prevalence, where no column gives one."""
    positives = reading.having(Role.POSITIVES)
    if positives and not reading.having(Role.SAMPLE_SIZE):
        for column in reading.having(Role.UNSETTLED, Role.VALUE):
            if column.header.lower() == "total":
                column.role, column.labels = Role.SAMPLE_SIZE, Labels()
                reading.measures = [measure for measure in reading.measures if measure.column is not column]
    units = {INDICATOR_UNITS.get(measure.labels.indicator or "", "proportion") for measure in reading.measures}
    sizes = {heading(column.header).stem for column in reading.having(Role.SAMPLE_SIZE)}
    for column in positives:
        stem = frozenset() if column.rank else heading(column.header).stem
        if not sizes or (stem and not {stem, frozenset()} & sizes) or words_of("derived") & stem:
            column.role = Role.UNSETTLED
        elif stem or "proportion" not in units:
            indicator = "_".join([*sorted(stem), "positivity"]) if stem else "hiv_prevalence"
            sure = stem or "hiv" in split(column.header) or reading.publisher.name
            column.labels = column.labels._replace(indicator=indicator, unit=None, hiv_assumed=None if sure else True)
            reading.measures.append(Measure(column, column.labels, positives=True, own=bool(stem), stem=stem))


def _numbers_as_labels(reading: Reading, sample: Sample, unknown: list[Column]) -> None:
    """Numbers label the rows if they are codes, or take few values, or are all that tells some rows apart."""
    if reading.publisher.other_columns in ("label", "ignore"):
        return
    positions = [column.position for column in reading.columns if column.is_label]
    if reading.sections:
        positions.append(SECTION)
    unknown = [column for column in unknown if not column.role]
    # If no column has values yet, the last one is kept for them.
    for column in unknown if reading.measures else unknown[:-1]:
        words, at = set(split(column.header)), column.position
        if words & words_of("quantity") or subject(column.header).indicator or labels_in(column.header).unit:
            continue
        few = 2 * sample.distinct(at) <= len(sample.rows)
        codes = sample.all_are(at, re.compile(r"[0-9]{1,2}").fullmatch) and sample.distinct(at) <= MAX_CATEGORIES
        tells_apart = sample.distinct(*positions, at) > sample.distinct(*positions)
        spare = reading.measures and reading.publisher.other_columns != "value"
        if _is_identifier(column) and sample.is_row_number(at) and not tells_apart:
            column.ignore("numbers the rows")
        elif (
            _is_identifier(column)
            or not sample.texts(at)
            or (tells_apart and few)
            or (spare and (tells_apart or (few and codes)))
        ):
            column.role = Role.LABEL
            positions.append(at)


def _release_counts(reading: Reading) -> None:
    """With no share to go with, a number tested or positive is a count like any other."""
    if not reading.having(Role.INDICATOR):
        for column in reading.having(Role.SAMPLE_SIZE, Role.POSITIVES):
            is_plain_size = column.header.lower() in ("n", "sample_size")
            if not column.stated and not (is_plain_size and reading.having(Role.UNSETTLED)):
                column.role = Role.UNSETTLED
    elif not reading.having(Role.UNSETTLED):
        for column in reading.having(Role.SAMPLE_SIZE):
            column.role = Role.UNSETTLED


def _take_own(reading: Reading, rest: list[Column], context: Context, settings: TableSettings) -> None:
    """Make each column the user's own indicator, unless something else says what the table measures."""
    title = context.labels.indicator or (subject(context.title).indicator and own_name(context.title))
    titled = title and not any((words_of("quantity") - {"total"}) & set(split(item.header)) for item in rest)
    named = (settings.indicator or reading.having(Role.INDICATOR)) and not reading.measures
    if len(rest) > 1 and (named or (titled and not reading.measures and not reading.publisher.name)):
        choices: list[dict[str, Any]] = [
            {item.name: {label: item.name} for item in rest} for label in ("area", "population_group")
        ]
        own = {column.name: {"indicator": own_name(column.header)} for column in rest}
        choices.insert(0, {rest[-1].name: "value"} if reading.having(Role.INDICATOR) else own)
        indicator = settings.indicator or title or "the row's indicator"
        cause = f"nothing says which of {', '.join(column.name for column in rest[:8])} is {indicator}"
        raise AmbiguousTable(reading.header.place, cause, *({"columns": choice} for choice in choices))
    for column in rest:
        column.role = Role.VALUE
        column.labels = labels_in(column.header) if named else own_indicator(column.header)
        reading.measures.append(Measure(column, column.labels, own=not named, stem=heading(column.header).stem))


def _drop_own(reading: Reading) -> None:
    """Beside an indicator that hivfit knows, other columns of numbers are read only if the user asks for them."""
    for measure in [item for item in reading.measures if item.own and not item.column.stated]:
        reading.measures.remove(measure)
        for column in reading.columns:
            if column is measure.column or column.position in measure.uncertainty.values():
                column.ignore(HOW_TO_KEEP)


def _tell_apart(measures: list[Measure]) -> None:
    """Label columns by the counties that they name. Those that are still alike get their header as a label."""
    named = [county_in(measure.column.header) for measure in measures]
    several = len({county for county, _ in named if county}) > 1
    for measure, (county, rest) in zip(measures, named, strict=True):
        if several and county and not measure.column.stated:
            measure.labels |= Labels(area=county)
            if measure.own and not measure.positives:
                measure.labels |= own_indicator(rest.strip())
    alike: dict[Labels, list[Measure]] = {}
    for measure in measures:
        alike.setdefault(measure.labels._replace(unit=None, hiv_assumed=None), []).append(measure)
    for group in alike.values():
        if len({item.column.name for item in group}) > 1:
            for measure in group:
                measure.labels |= Labels.of({"column": measure.column.name})
