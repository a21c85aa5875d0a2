"""The files of a PEtab problem, version 1 (Schmiester et al. 2021, doi 10.1371/journal.pcbi.1008646)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ConfigDict, Field

from hivfit.common.errors import Location
from hivfit.common.yamlfile import Node, Section, read_yaml, validate
from hivfit.observations.select import OneOrMore
from hivfit.petab.tsv import Row, read_rows

# Each table's required columns, its id first, and then the optional ones that are read.
COLUMNS = {
    "condition": (["conditionId"], ["conditionName"]),
    "observable": (
        ["observableId", "observableFormula", "noiseFormula"],
        ["observableName", "observableTransformation", "noiseDistribution"],
    ),
    "measurement": (
        ["observableId", "simulationConditionId", "measurement", "time"],
        ["preequilibrationConditionId", "observableParameters", "noiseParameters"],
    ),
    "parameter": (
        ["parameterId", "parameterScale", "estimate"],
        ["parameterName", "lowerBound", "upperBound", "nominalValue", "objectivePriorType", "objectivePriorParameters"],
    ),
}


class _Files(Section):
    model_config = ConfigDict(extra="ignore")

    sbml_files: OneOrMore = Field(min_length=1)
    condition_files: OneOrMore = Field(min_length=1)
    observable_files: OneOrMore = Field(min_length=1)
    measurement_files: OneOrMore = Field(min_length=1)


class _Listing(Section):
    model_config = ConfigDict(extra="ignore")

    parameter_file: OneOrMore = Field(min_length=1)
    problems: list[_Files] = Field(min_length=1)


@dataclass(frozen=True)
class Problem:
    place: Location
    sbml: Path
    conditions: dict[str, Row]
    observables: dict[str, Row]
    parameters: dict[str, Row]
    measurements: list[Row]


def read_problem(path: Path) -> Problem:
    tree = read_yaml(path)
    _check_format(tree)
    listing = validate(_Listing, tree)
    files = listing.problems[0]
    if len(listing.problems) > 1 or len(files.sbml_files) > 1:
        raise tree.at("problems").error("a problem with several models cannot be imported; give each its own file")

    def rows(kind: str, names: Sequence[str]) -> list[Row]:
        place = tree.at("parameter_file") if kind == "parameter" else tree.at("problems", 0, f"{kind}_files")
        return [row for name in names for row in read_rows(_beside(path, name, place), *COLUMNS[kind])]

    if not (measurements := rows("measurement", files.measurement_files)):
        raise tree.at("problems", 0, "measurement_files").error("there are no measurements")
    return Problem(
        place=tree.place,
        sbml=_beside(path, files.sbml_files[0], tree.at("problems", 0, "sbml_files")),
        conditions=_by_id(rows("condition", files.condition_files), "conditionId"),
        observables=_by_id(rows("observable", files.observable_files), "observableId"),
        parameters=_by_id(rows("parameter", listing.parameter_file), "parameterId"),
        measurements=measurements,
    )


def _check_format(tree: Node) -> None:
    if not (version := tree.child("format_version")):
        raise tree.place.error("is not a PEtab problem, because it has no 'format_version'")
    if str(version.plain()).split(".")[0] != "1":
        raise version.place.error(f"PEtab version {version.plain()} cannot be imported; hivfit reads version 1")
    if (extensions := tree.child("extensions")) and extensions.value:
        raise extensions.place.error("PEtab extensions cannot be imported")


def _beside(listing: Path, name: str, place: Location) -> Path:
    if "://" in name:
        raise place.error(f"'{name}' is an address, and hivfit downloads nothing; save the file, and give its path")
    try:
        if (path := listing.parent / name).is_file():
            return path
    except OSError as error:
        raise place.error(f"'{name}' cannot be read: {error.strerror}") from None
    raise place.error(f"there is no file '{name}' beside this one")


def _by_id(rows: Sequence[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        first = found.setdefault(name := row.identifier(column), row)
        if first.cells != row.cells:
            raise row.place.error(f"{column} '{name}' is given twice, here and at {first.place}")
    return found
