"""`hivfit compare`."""

import sys
from typing import Annotated

import typer

from hivfit.cli.values import note


def compare(
    models: Annotated[list[str], typer.Argument(metavar="MODEL MODEL...", help="Names or paths of fitted models.")],
) -> None:
    """Rank fitted models by how well they predict the data.

    The models are scored on the rows that they all fit, by leave-one-out cross-validation and by Akaike's information
    criterion (AIC). The table goes to standard output as CSV, and the conclusion to standard error.

    Example: hivfit compare national national_published
    """
    from hivfit.api import compare as rank
    from hivfit.results.storage import csv_text

    table = rank(models)
    sys.stdout.write(csv_text(table.reset_index()))
    sys.stdout.flush()
    note("The score, elpd_loo, says how well a model predicts each row when that row is left out. Higher is better.")
    for text in table.attrs["notes"]:
        note(text)
