"""`hivfit target`."""

import math
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from hivfit.cli.arguments import ModelArgument
from hivfit.cli.terminal import say
from hivfit.common.errors import InputError, Location, suggest

if TYPE_CHECKING:
    from hivfit.analyse.targeting.tables import Request
    from hivfit.model.sections.risk_groups import Grouping


def target(
    model: ModelArgument,
    courses: Annotated[
        int | None,
        typer.Option(min=0, help="Each protects one person for a year. By default, the file's first number."),
    ] = None,
    product: Annotated[str | None, typer.Option(help="By default, the file's first.")] = None,
    price: Annotated[float | None, typer.Option(min=0, help="Of a course, before delivery.")] = None,
    place: Annotated[list[str] | None, typer.Option(help="Only in this place or region. May be repeated.")] = None,
    year: Annotated[int | None, typer.Option(help="By default, the file's.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every row and column as CSV.")] = False,
) -> None:
    """Say where, and to whom, courses of a product would avert the most infections, and what they would be worth."""
    from hivfit.analyse.targeting.tables import Targeter
    from hivfit.cli.target_summary import notes, summary
    from hivfit.common.config import read_config
    from hivfit.common.study import HERE
    from hivfit.model.load import load_model, load_policy
    from hivfit.model.sections.risk_groups import check_year, read_risk_groups
    from hivfit.model.size import settings_of
    from hivfit.results.fit_result import FitResult
    from hivfit.results.storage import csv_text, marked
    from hivfit.results.values import NOT_CONVERGED

    loaded = load_model(model, fitted=True)
    grouping = read_risk_groups(loaded)
    request = _request(grouping, product, courses, price, place or [])
    year = grouping.spec.year if year is None else year
    check_year(grouping.country, year, Location("--year"))
    policy = load_policy(loaded)
    draws = FitResult(loaded, HERE.results / loaded.name).draws
    settings = draws.solving_alike(settings_of(loaded, read_config({})[0]))
    targeter = Targeter(loaded, policy, grouping, draws.values, settings, year)
    table = targeter.targeting(request)
    if csv:
        sys.stdout.write(csv_text(marked(table, draws.converged)))
    else:
        say(summary(table, targeter, request))
    for text in notes(table, targeter, request):
        say(f"note: {text}", problem=True)
    if not draws.converged:
        say(f"warning: {NOT_CONVERGED}", problem=True)


def _request(
    grouping: "Grouping", product: str | None, courses: int | None, price: float | None, places: list[str]
) -> "Request":
    from hivfit.analyse.targeting.tables import Request
    from hivfit.model.keys.risk_groups import MAX_COURSES
    from hivfit.model.sections.risk_groups import places_named

    if not grouping.products:
        raise InputError("the model's 'risk_groups' has no 'products'; docs/targeting.md shows one")
    product = next(iter(grouping.products)) if product is None else product
    if product not in grouping.products:
        raise InputError(f"--product: there is no product '{product}'" + suggest(product, grouping.products))
    courses = next(iter(grouping.products[product].courses), None) if courses is None else courses
    if courses is None or courses > MAX_COURSES:
        raise InputError(f"--courses: give a number of courses, of at most {MAX_COURSES:,}")
    if price is not None and not math.isfinite(price):
        raise InputError("--price must be a finite number")
    return Request(product, courses, price, places_named(grouping.country, places, Location("--place")))
