"""What the national team entered in Spectrum: numbers on treatment, household surveys and antenatal testing."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hivfit.common.errors import Location
from hivfit.observations.ages import age_of
from hivfit.observations.labels import label_key
from hivfit.observations.rows import Observation
from hivfit.readers.cells.messages import Notes
from hivfit.readers.spectrum.rows import ASSUMED, Projection, entered
from hivfit.readers.spectrum.tagged import Tagged

TAGS = (
    "CD4ThreshHoldAdults",
    "HAARTBySex",
    "HAARTBySexPerNum",
    "AdultARTAdjFactor",
    "AdultARTAdjFactorFlag",
    "AdultPatsAllocToFromOtherRegion",
    "PrevSurveyData",
    "PrevSurveyName",
    "PrevSurveyUsed",
    "PrevSurveyYear",
    "ANCTestingValues",
)
MAX_SAMPLE = 25_000  # of one sex and five years of age
ANTENATAL_ROWS = {1: range(4, 8), 2: [7], 4: [9]}  # by the table's version; only the first four and the ninth are used
SURVEY_SEXES = {"male+female": "both", "males": "male", "females": "female"}


def treatment(
    file: Projection, tables: dict[str, Tagged], years: range, saved: int, notes: Notes
) -> Iterator[Observation]:
    """Adults on ART on 31 December, each year as a number or a percentage. From the year `saved`, they are targets."""
    if not {"HAARTBySex", "HAARTBySexPerNum"} <= set(tables):
        return
    given, in_percent = (tables[tag].numbers(len(years), [3])[1:] for tag in ("HAARTBySex", "HAARTBySexPerNum"))
    adjusted = np.where(in_percent, given, _adjusted(given, tables))
    if not np.array_equal(adjusted, given, equal_nan=True):
        notes.add("recognised", "the numbers on ART include the file's reallocations and adjustment factors")
    for year, values, shares in zip(years, adjusted.T, in_percent.T, strict=True):
        labels = entered(year, saved)
        rows = list(zip(("male", "female"), values, shares, strict=True))
        for sex, value, share in rows if shares.any() else [*rows, ("both", values.sum(), 0)]:
            if not np.isnan(value):
                name, value = ("art_coverage", value / 100) if share else ("on_treatment", value)
                yield file.row("the numbers on ART", name, year, value, sex=sex, age="15+", labels=labels)


def eligibility(file: Projection, tables: dict[str, Tagged], years: range) -> Iterator[Observation]:
    """The CD4 count below which adults may start treatment. 999 stands for everyone."""
    if "CD4ThreshHoldAdults" in tables:
        for year, count in zip(years, tables["CD4ThreshHoldAdults"].numbers(len(years), [1])[0], strict=True):
            if count >= 0:
                yield file.row(
                    "eligibility", "art_eligibility_cd4", year, count, age="15+", unit="number", labels=ASSUMED
                )


def _adjusted(given: NDArray[np.float64], tables: dict[str, Tagged]) -> NDArray[np.float64]:
    """The numbers on ART that Spectrum uses, by sex and year: (entered + reallocated) x factor."""
    switch = tables.get("AdultARTAdjFactorFlag")
    if switch and not switch.numbers(1)[0, 0]:
        return given

    def by_sex(tag: str, default: float) -> NDArray[np.float64] | float:
        return np.nan_to_num(tables[tag].numbers(given.shape[1], [2]), nan=default) if tag in tables else default

    return (given + by_sex("AdultPatsAllocToFromOtherRegion", 0)) * by_sex("AdultARTAdjFactor", 1)


def surveys(file: Projection, tables: dict[str, Tagged], notes: Notes) -> Iterator[Observation]:
    """Household surveys' prevalence by sex and age. The label `used` says whether the team switched each on."""
    if not {"PrevSurveyData", "PrevSurveyName", "PrevSurveyYear"} <= set(tables):
        return
    table, names = tables["PrevSurveyData"], list(filter(None, next(iter(tables["PrevSurveyName"].filled), [])))
    if table.version < 3 or not names:
        notes.add("skipped", f"the surveys by age, whose layout {table.tag} hivfit does not know")
        return
    years = tables["PrevSurveyYear"].numbers(len(names), [1])[0]
    used = tables["PrevSurveyUsed"].numbers(len(names), [1])[0] if "PrevSurveyUsed" in tables else np.ones(len(names))
    # Each survey has 17 ages for both sexes, males and females.
    values = table.numbers(5, [3 * 17 * len(names)])
    weighted = (values[:, 4] > MAX_SAMPLE).reshape(len(names), -1).any(axis=1)
    sex = ""
    for number, row in enumerate(row for row in table.rows if any(row[3:])):
        sex, survey = SURVEY_SEXES.get(label_key(row[1]), "") if row[1] else sex, number // (3 * 17)
        if not sex or not (age := age_of(row[2])):
            raise Location(file.file).error(
                f"its table {table.tag} has a row for '{row[1]} {row[2]}', not a sex and age"
            )
        _, value, lower, upper, size = np.nan_to_num(values[number])
        if value < 0 or max(value, upper, size) <= 0:  # an empty row is all zeros
            continue
        ends = (lower / 100, upper / 100) if 0 <= lower <= value <= upper > 0 else None
        if upper > 0 and not ends:
            notes.add("skipped", "a survey's interval that does not contain its own estimate")
        if size > 0 and weighted[survey]:
            notes.add("skipped", f"the N of {names[survey]}, which is a weighted population and not the number tested")
        labels = {"kind": "survey", "survey": names[survey], "used": "yes" if used[survey] else "no"}
        whom = {"sex": sex, "age": age, "ends": ends, "size": 0 if weighted[survey] else float(size), "labels": labels}
        yield file.row(names[survey], "hiv_prevalence", f"{years[survey]:g}", value / 100, **whom)  # type: ignore[arg-type]


def antenatal_testing(file: Projection, tables: dict[str, Tagged], years: range, notes: Notes) -> Iterator[Observation]:
    """Prevalence among pregnant women who were tested or already knew their status."""
    table = tables.get("ANCTestingValues")
    if not table:
        return
    if table.version not in ANTENATAL_ROWS:
        notes.add("skipped", f"antenatal testing, whose layout {table.tag} hivfit does not know")
        return
    rows = table.numbers(len(years), ANTENATAL_ROWS[table.version])
    _, tested, tested_positive, known_positive = rows[:4]
    known_negative = np.nan_to_num(rows[8]) if table.version == 4 else 0
    positives, sizes = tested_positive + known_positive, tested + known_positive + known_negative
    for year, positive, size in zip(years, positives, sizes, strict=True):
        if size > 0 and positive >= 0:
            row = partial(file.row, "antenatal testing", "hiv_prevalence", year, positive / size)
            yield row(sex="female", group="antenatal_routine_testing", size=float(size), labels={"kind": "programme"})
