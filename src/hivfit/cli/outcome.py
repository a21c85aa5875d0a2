"""What `hivfit fit` says of its results. They are read without pandas, which is slow to load."""

import csv
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from hivfit.common.csvfile import GUARDED
from hivfit.common.study import HERE
from hivfit.model.load import AS_WRITTEN, POOLED
from hivfit.results.earlier import Earlier
from hivfit.results.records import ResultFolder
from hivfit.workflow.areas import folder_name

RESULTS = HERE.results
VERDICTS = {
    "good": "good: follows all its data",
    "partial": "partial: misses some data",
    "poor": "poor: misses much of its data",
}
INFORMED_BY = {"data": "the data", "prior": "the priors", "combination": "the data and the priors", "": "-"}


def fit_line(model: str) -> str:
    r0 = next((row for row in _rows(RESULTS / model / "r0.csv") if row["quantity"] == "R0"), {})
    state = "converged" if _diagnostics(RESULTS / model)["converged"] else "NOT CONVERGED"
    return f"{model}: R0 {_interval(r0)}, {state}" if r0.get("median") else f"{model}: {state}"


def summary_lines() -> Iterator[str]:
    table = [("model", "R0 (95% interval)", "converged", "fit", "R0 informed by")]
    for row in _rows(RESULTS / "summary.csv"):
        converged = "yes" if row["converged"] == "True" else "NO"
        informed = INFORMED_BY[row["r0_informed_by"]]
        if row["r0_informed_by"] == "data" and row.get("fitted_to", "").endswith("estimates"):
            informed = row["fitted_to"]
        table.append((row["model"], _interval(row, "r0_"), converged, VERDICTS[row["fit"]], informed))
        if row.get("r0_pooled_median"):
            table.append(("  pooled with its alternatives", _interval(row, "r0_pooled_"), "", "", ""))
    yield from _aligned(table)


def estimate_lines(folder: str, most: int | None = None) -> Iterator[str]:
    """A fit's least-squares estimates, or the `most` that come first."""
    rows = list(_rows(path := RESULTS / folder / "least_squares.csv"))
    table = [("parameter", "estimate", "standard error", "95% interval", "")]
    for row in rows[:most]:
        estimate, error, lower, upper = (
            f"{float(row[name]):.4g}" if row[name] else "-" for name in ("estimate", "stderr", "lower", "upper")
        )
        if row["lower"]:
            interval = f"{lower} to {upper}" if row["upper"] else f"{lower} or more"
        else:
            interval = f"up to {upper}" if row["upper"] else "-"
        table.append((row["parameter"], estimate, error, interval, row["note"]))
    yield f"{folder}: least squares gives these estimates, from the data alone"
    yield from (f"  {line}" for line in _aligned(table))
    yield f"  {'They' if len(table) > len(rows) else f'All {len(rows)} estimates'} are saved in {path}."


def _aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        yield "  ".join(map(str.ljust, cells, widths)).rstrip()


def remarks(name: str, folder: Path | None = None) -> Iterator[str]:
    """All that stands against a fit's numbers."""
    diagnostics = _diagnostics(folder := folder or RESULTS / name)
    yield from (f"{name}: NOT CONVERGED: {fault}" for fault in diagnostics["faults"])
    yield from (f"{name}: WARNING: {warning}" for warning in diagnostics.get("warnings", ()))
    rows = _rows(folder / "projections.csv", having="caution")
    for scenario, caution in dict.fromkeys((row["scenario"], row["caution"]) for row in rows if row["caution"]):
        yield f"{name}: WARNING: in scenario {scenario}: {caution}"


def entry_lines(name: str) -> Iterator[str]:
    """The fitted entries that a model misses, and apart from those, how it compares with the entries not fitted."""
    rows = list(_rows(RESULTS / name / "goodness.csv"))
    missed = [row for row in rows if row["follows"] != "True"]
    if fitted := [row["entry"] for row in missed if row["fitted"] == "True"]:
        yield f"{name}: The model misses these fitted series: {', '.join(fitted)}."
    if count := sum(row["fitted"] != "True" for row in rows):
        differing = [row["entry"] for row in missed if row["fitted"] != "True"]
        found = f"The model agrees with {count - len(differing)} of {count} series that are shown only for comparison."
        found += f" It differs from {', '.join(differing)}." if differing else ""
        yield f"{name}: {found} The verdict on its fit ignores such series."


def member_remarks() -> Iterator[str]:
    """The remarks on the alternatives that are in the pooled figures."""
    rows = _rows(RESULTS / "ensembles.csv")
    for model, member in dict.fromkeys((row["model"], row["member"]) for row in rows):
        if member not in (AS_WRITTEN, POOLED):
            yield from remarks(f"{model}, alternative {member}", RESULTS / model / "alternatives" / member)


def refit_lines(earlier: Earlier) -> Iterator[str]:
    """What moved in each model that was sampled again."""
    for model, before in earlier.replaced().items():
        # Imported here, so that only a refit waits for the numerical libraries.
        from hivfit.report.moves import moved_since

        yield from moved_since(before, RESULTS / model / "posterior.nc", f"{model}: since the last fit")


def area_lines(model: str) -> Iterator[str]:
    rows = list(_rows(path := RESULTS / model / "areas.csv"))
    for row in rows:
        area = GUARDED.sub("", row["area"])
        if row["error"]:
            yield f"{model}, {area}: FAILED: {row['error']}"
        else:
            yield from remarks(f"{model}, {area}", RESULTS / model / "areas" / folder_name(area))
    yield f"{model}: {sum(not row['error'] for row in rows)} of {len(rows)} areas fitted, in {path}"


def _opened(path: Path) -> IO[str]:
    return ResultFolder(path.parent).checked(path.name).open(encoding="utf-8", newline="")


def _diagnostics(folder: Path) -> dict[str, Any]:
    with _opened(folder / "diagnostics.json") as file:
        return dict(json.load(file))


def _rows(path: Path, having: str | None = None) -> Iterator[dict[str, str]]:
    with _opened(path) as file:
        rows = csv.DictReader(file)
        if having is None or having in (rows.fieldnames or ()):
            yield from rows


def _interval(row: dict[str, str], prefix: str = "") -> str:
    if not row[f"{prefix}median"]:
        return "-"
    values = [float(row[prefix + name] or "nan") for name in ("median", "lower", "upper")]
    # A narrow interval needs more digits, or its ends would read the same.
    more = next((more for more in range(3) if _number(values[1], more) != _number(values[2], more)), 0)
    return "{} ({} to {})".format(*(_number(value, more) for value in values))


def _number(value: float, more: int) -> str:
    return f"{value:.{2 + more}f}" if 0.1 <= value < 1e6 else f"{value:.{3 + more}g}"
