"""The options that choose the values and the time of an analysis, and the note that says which were used."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hivfit.common.errors import InputError, Location
from hivfit.common.study import HERE

if TYPE_CHECKING:
    from hivfit.results.values import Chosen

Source = Literal["file", "fitted"]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter or an initial compartment. May be repeated."),
]
ValuesOption = Annotated[
    Source | None,
    typer.Option(
        "--values",
        help="Use the parameter values in the model file, or the fitted ones. By default, the fitted ones are used if "
        "the model has an up-to-date fit.",
    ),
]
TimeOption = Annotated[
    str | None,
    typer.Option(
        "--rates-at", "--year", metavar="WHEN", help="Use the rates of this year, date or time, such as 2020."
    ),
]


@contextmanager
def at_values(
    model: str,
    source: Source | None,
    settings: list[str] | None = None,
    when: str | None = None,
    with_data: bool = False,
) -> Iterator["Chosen"]:
    """Gives the model at the values that the options choose, and afterwards says on standard error which they were."""
    from hivfit.model.sections.analyses import with_chosen_time
    from hivfit.model.settings import with_values
    from hivfit.results.values import NOT_CONVERGED, choose_values

    changes = parsed_settings(settings)
    chosen = choose_values(model, source, HERE.results, with_data)
    try:
        loaded = with_chosen_time(with_values(chosen.model, changes), when, Location("--rates-at"))
        yield replace(chosen, model=loaded)
    except InputError as error:
        if chosen.draws is None or source:
            raise
        raise InputError(f"{error}\nThis used {chosen.words}. To use the file's, give `--values file`.") from None
    sys.stdout.flush()
    changed = f" `--set` changes {', '.join(changes)}." if changes else ""
    note(f"This result uses {chosen.words}.{changed}")
    if not chosen.converged:
        print(f"warning: {NOT_CONVERGED}", file=sys.stderr)


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def parsed_settings(settings: list[str] | None) -> dict[str, float]:
    """The values that `--set` gives, by name."""
    return dict(map(_setting, settings or []))


def _setting(text: str) -> tuple[str, float]:
    name, _, written = text.rpartition("=")
    try:
        if name and math.isfinite(value := float(written)):
            return name.strip(), value
    except ValueError:
        pass
    raise InputError(f"--set {text}: write NAME=VALUE, with a finite number for VALUE")
