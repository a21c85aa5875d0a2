"""`hivfit places`."""

import sys
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from hivfit.cli.arguments import ModelArgument
from hivfit.cli.values import note
from hivfit.common.errors import InputError, suggest

if TYPE_CHECKING:
    from hivfit.results.places import PlaceResults

MAX_YEARS_BEYOND = 20  # the last of the section's `years`


def places(
    model: ModelArgument,
    place: Annotated[str | None, typer.Option(help="Show this place by age and sex. `all` is the nation.")] = None,
    year: Annotated[int | None, typer.Option(help="The year to show. By default, the last with data.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every output, sex and age group as CSV.")] = False,
) -> None:
    """Estimate infections and treatment needs in each place.

    The model's stored national fit is shared out among its places, such as Kenya's counties. The table has a row for
    each place or, with --place, for each sex and age group.

    Example: hivfit places kenya --place "Homa Bay" --year 2027
    """
    from hivfit.model.structure import EVERYONE
    from hivfit.report.places import LIMITS, by_age_and_sex, by_place, data_ends
    from hivfit.results.storage import csv_text

    results, place, year = _estimates(model, place, year)
    for warning in results.warnings:
        note(warning)
    if "warning" in results.table:
        print("warning: The fit has NOT CONVERGED, so do not use these figures.", file=sys.stderr)
    if csv:
        rows = results.of(place) if place else results.table
        sys.stdout.write(csv_text(rows[rows["time"] == year]))
        return
    table = by_age_and_sex(results, place, year) if place else by_place(results, year)
    subject = "All places" if place in (None, EVERYONE) else place
    print(f"{subject} in {year}. Figures are medians, with 95% intervals in brackets.\n")
    print(table.to_string(), end="\n\n")
    for remark in (data_ends(results, place or EVERYONE), *LIMITS):
        print(textwrap.fill(remark, 120, initial_indent="- ", subsequent_indent="  "))


def _estimates(name: str, place: str | None, year: int | None) -> tuple["PlaceResults", str | None, int]:
    """The results, the place as they spell it, and the year.

    They are the stored ones if those are current and have the year, and otherwise come from the stored national fit.
    """
    from hivfit.common.study import HERE
    from hivfit.model.structure import EVERYONE
    from hivfit.observations.labels import by_key, label_key
    from hivfit.results.fit_result import FitResult
    from hivfit.results.places import estimate_places, usual_year
    from hivfit.workflow.inputs import Inputs, model_files
    from hivfit.workflow.step import Survey

    files = model_files([name], HERE)
    steps = Inputs(HERE, {}, files).fit(*files)
    model, country = steps.model, steps.country
    if country is None:
        raise model.place.error("has no 'places' section; docs/places.md says how to add one")
    if place is not None:
        known = by_key([*country.places, EVERYONE])
        if label_key(place) not in known:
            raise InputError(f"{model.name} has no place '{place}'" + suggest(place, country.places))
        place = known[label_key(place)]
    first, last = country.spec.years
    if year is None:
        year = usual_year(model)
    if not first <= year <= last + MAX_YEARS_BEYOND:
        raise InputError(f"--year must lie between {first} and {last + MAX_YEARS_BEYOND}, not {year}")
    step = next(step for step in steps.planning if step.name == "places")
    fit = FitResult(model, step.folder)
    if year <= last and Survey().is_current(step) and fit.places:
        return fit.places, place, year
    return estimate_places(model, country, fit.draws, steps.settings, [year]), place, year
