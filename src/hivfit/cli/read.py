"""`hivfit read`."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from hivfit.common.errors import InputError

ColumnOption = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADER=ROLE", help="Say what a column holds, such as Zone=area. May be repeated."),
]


def option(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def column_roles(texts: list[str] | None) -> dict[str, str] | None:
    if unsplit := [text for text in texts or () if "=" not in text]:
        raise InputError(f"--column {unsplit[0]}: write HEADER=ROLE")
    return dict(text.rsplit("=", 1) for text in texts) if texts else None


def read(
    file: Annotated[Path, typer.Argument(help="A table, such as a CSV file, a workbook or a Spectrum file.")],
    indicator: Annotated[str | None, option("What the table measures, such as hiv_prevalence.")] = None,
    unit: Annotated[str | None, option("The unit of the values, such as percent or proportion.")] = None,
    year: Annotated[str | None, option("The year of all the rows, if the table gives none.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, option("The decimal mark.")] = None,
    encoding: Annotated[str | None, option("The encoding of the text, such as cp1251.")] = None,
    sheet: Annotated[str | None, option("The sheet of a workbook to read, or `all`.")] = None,
    duplicates: Annotated[
        Literal["first", "last", "replicates"] | None, option("Which rows to keep, where several have the same labels.")
    ] = None,
    dates: Annotated[
        Literal["day_first", "month_first", "months", "spans", "mmwr"] | None,
        option("How to read 01/02/2020, 2010-11 or 2026-W02."),
    ] = None,
    clock: Annotated[str | None, option("What the times count, such as day or week.")] = None,
    header: Annotated[int | None, option("The number of the line that has the columns' names.")] = None,
    column: ColumnOption = None,
) -> None:
    """Show how hivfit reads one of your tables.

    The rows go to standard output as CSV, in the form that a model uses. Standard error says what each column was taken
    for, and what was assumed or skipped. The options correct a table that is misread.

    Example: hivfit read my_table.xlsx --column Zone=area
    """
    from hivfit.observations.series import counted
    from hivfit.observations.tidy import write_observations
    from hivfit.readers.reader import read_file

    found = read_file(
        file,
        indicator=indicator,
        unit=unit,
        year=year,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        duplicates=duplicates,
        dates=dates,
        clock=clock,
        header=header,
        columns=column_roles(column),
    )
    columns = ["The table's columns were read like this:", *found.reading, ""] if found.reading else []
    ending = f"The table gives {counted(found.observations)} of observations."
    print("\n".join([*columns, *found.notes, ending]), file=sys.stderr)
    write_observations(found.observations, sys.stdout)
