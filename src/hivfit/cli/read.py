"""`hivfit read`."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer


def _option(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def read(
    file: Path,
    indicator: Annotated[str | None, _option("What the table measures, such as hiv_prevalence.")] = None,
    unit: Annotated[str | None, _option("Such as percent or proportion.")] = None,
    year: Annotated[str | None, _option("For a table without years.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _option("The decimal mark.")] = None,
    encoding: Annotated[str | None, _option("Such as cp1251.")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.")] = None,
    duplicates: Annotated[
        Literal["first", "last", "replicates"] | None, _option("Which to keep of rows with the same labels.")
    ] = None,
    dates: Annotated[
        Literal["day_first", "month_first", "months", "spans"] | None, _option("How to read 01/02/2020 or 2010-11.")
    ] = None,
) -> None:
    """Print a table as tidy observations in CSV. What was recognised, assumed and skipped goes to standard error."""
    from hivfit.data.observations import write_observations
    from hivfit.data.reader import read_file

    reading = read_file(
        file,
        indicator=indicator,
        unit=unit,
        year=year,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        duplicates=duplicates,
        dates=dates,
    )
    print("\n".join(reading.notes), file=sys.stderr)
    write_observations(reading.observations, sys.stdout)
