"""Uncertainty columns: which column of values each bound, standard error and sample size goes with."""

import math
import re
from collections.abc import Iterable
from statistics import median

from hivfit.common.errors import suggest
from hivfit.observations.labels import label_key
from hivfit.observations.units import INDICATOR_UNITS
from hivfit.readers.layout.headers import heading
from hivfit.readers.layout.labels import Labels
from hivfit.readers.layout.reading import BOUNDS, KNOWN_STATUS, UNCERTAINTY_ROLES, Column, Measure, Reading, Role
from hivfit.readers.layout.sample import Sample
from hivfit.readers.layout.subjects import is_disease, own_indicator

NUMBER = re.compile(r"(?:^-)?[0-9]+(?:\.[0-9]+)?")
# The plausible range of a survey's standard error over that of a simple random sample.
DESIGN_FACTORS = 0.6, 3.0


def attach_uncertainty(reading: Reading, unused: list[Measure], sample: Sample, keep_counts: bool) -> None:
    """Give each uncertainty column to a measure. Those that belong to an `unused` column are left out with it.

    With `keep_counts`, a count that goes with no measure becomes a measure itself.
    """
    unused_stems = {item.stem for item in unused}
    unused = [item for item in unused if _may_have_bounds(item.column, reading, sample)]
    owners = sorted([*reading.measures, *unused], key=lambda item: item.column.position)
    measured = {item.column.position for item in owners}
    by_year: dict[str | None, list[Measure]] = {}
    for item in owners:
        by_year.setdefault(item.labels.year, []).append(item)
    for column in reading.having(Role.POSITIVES, *UNCERTAINTY_ROLES):
        if column.position in measured:
            continue
        near = by_year.get(column.labels.year, owners) if column.labels.year else owners
        owner = _stated_owner(column, reading) if column.of else _owner(column, near, unused_stems)
        if not owner and keep_counts and sample.is_numeric(column.position):
            column.role, column.labels = Role.VALUE, own_indicator(column.header)
            reading.measures.append(Measure(column, column.labels, own=True))
        elif owner and owner.column.role and column.role not in owner.uncertainty:
            owner.uncertainty[column.role] = column.position
            column.of = owner.column.name
        else:
            column.ignore("it belongs to no column of values that is read")
    for measure in [item for item in reading.measures if Role.KNOWN_POSITIVES in item.uncertainty]:
        # Women who know that they have HIV are not tested again, so test positivity is less than prevalence.
        tested: dict[Role, int] = {role: at for role, at in measure.uncertainty.items() if role == Role.SAMPLE_SIZE}
        reading.measures.append(Measure(measure.column, Labels("hiv_test_positivity"), tested, positives=True))
        for column in reading.columns:
            if column is measure.column or column.position in measure.uncertainty.values():
                reading.measures.append(Measure(column, Labels(column.name, unit="persons"), own=True))


def _stated_owner(column: Column, reading: Reading) -> Measure:
    names = {label_key(item.column.name): item for item in reading.measures}
    if label_key(column.of) not in names:
        cause = f"'{column.name}' is set to go with '{column.of}', which is not a column of values"
        raise reading.header.place.error(cause + suggest(column.of, (item.column.name for item in reading.measures)))
    return names[label_key(column.of)]


def _may_have_bounds(column: Column, reading: Reading, sample: Sample) -> bool:
    """False if it mostly lies outside every interval, as does a latitude between a prevalence and its bounds."""
    intervals = [
        *zip(reading.having(Role.LOWER), reading.having(Role.UPPER), strict=False),
        *zip(reading.having(Role.INTERVAL)),
    ]

    def outside(row: list[str], interval: tuple[Column, ...]) -> bool:
        ends = [float(end) for item in interval for end in NUMBER.findall(row[item.position])]
        own = NUMBER.fullmatch(row[column.position])
        return len(ends) == 2 and own is not None and not ends[0] <= float(own[0]) <= ends[1]

    rows = sample.rows
    return not intervals or any(2 * sum(outside(row, each) for row in rows) < len(rows) for each in intervals)


def _owner(column: Column, measures: list[Measure], unused_stems: set[frozenset[str]]) -> Measure | None:
    """Of the measures whose headers agree best with the column's, the nearest to its left."""
    stem = frozenset() if column.rank else heading(column.header).stem
    wanted = column.labels.without("unit").texts()
    fitting = [
        item
        for item in measures
        if (stem == item.stem or not stem or (column.role != Role.SAMPLE_SIZE and stem < item.stem))
        and all(item.labels.texts().get(name, text) == text for name, text in wanted.items())
    ]
    if column.labels.indicator:
        fitting = [item for item in fitting if item.stem == stem] or fitting
    if column.role in (Role.SAMPLE_SIZE, Role.POSITIVES, *KNOWN_STATUS):
        # Counts of people tested go with a share, wherever they stand.
        shares = [item for item in fitting if item.positives or _is_share(item)]
        fitting = shares or [item for item in fitting if item.column.role] or fitting
        lacking = [item for item in fitting if item.positives and Role.SAMPLE_SIZE not in item.uncertainty]
        fitting = lacking[:1] or fitting
    if wanted:
        fitting = [item for item in fitting if wanted.items() <= item.labels.texts().items()] or fitting
    # A bound's unknown words may name its method, as in `Clopper-Pearson CI`, unless they name another column.
    of_another = stem and (column.role not in BOUNDS or stem in unused_stems or any(map(is_disease, stem)))
    if not fitting and not of_another and not column.labels.indicator:
        fitting = measures
    left = [item for item in fitting if item.column.position < column.position]
    return left[-1] if left else next(iter(fitting), None)


def _is_share(measure: Measure) -> bool:
    labels = measure.labels
    return INDICATOR_UNITS.get(labels.indicator or "") == "proportion" or labels.unit in ("percent", "proportion")


def settle_unit(measure: Measure, reading: Reading, sample: Sample) -> None:
    """Tell from its counts or its standard errors whether a share that is never above 1 is in per cent."""
    if measure.labels.unit or measure.positives or not _is_share(measure) or reading.having(Role.UNIT):
        return
    beside = measure.uncertainty
    counts = next((item for item in reading.having(Role.IGNORE) if label_key(item.header) in ("count", "counts")), None)
    size = beside.get(Role.SAMPLE_SIZE, counts.position if counts else None)
    other = beside.get(Role.POSITIVES, beside.get(Role.STANDARD_ERROR))
    if size is None or other is None:
        return
    positions = measure.column.position, size, other
    rows = [numbers for row in sample.rows if (numbers := _positive_numbers(row[at] for at in positions))]
    if not rows or max(value for value, _, _ in rows) > 1:
        return
    # Each ratio is near 1 for a proportion. For a percentage it is 100 times that, or 10 times under a square root.
    if Role.POSITIVES in beside:
        ratio = median(value * tested / positives for value, tested, positives in rows)
        is_proportion, is_percent = 0.5 < ratio < 2, 50 < ratio < 200
    else:
        ratio = median(error / math.sqrt(value / tested) for value, tested, error in rows)
        least, most = DESIGN_FACTORS
        is_proportion, is_percent = least < ratio < most, Role.SAMPLE_SIZE in beside and least < ratio / 10 < most
    if is_proportion or is_percent:
        measure.labels |= Labels(unit="proportion" if is_proportion else "percent")
        if counts and Role.SAMPLE_SIZE not in beside:
            counts.role, counts.of = Role.SAMPLE_SIZE, measure.column.name
            beside[Role.SAMPLE_SIZE] = counts.position


def _positive_numbers(cells: Iterable[str]) -> list[float]:
    """The cells as numbers, or nothing unless all of them are positive numbers."""
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return []
    return numbers if all(0 < number < math.inf for number in numbers) else []
