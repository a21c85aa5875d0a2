"""`hivfit update`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from hivfit.cli.arguments import CoresOption, ModelArgument
from hivfit.cli.read import ColumnOption, column_roles, option


def update(
    model: ModelArgument,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="Any table that `hivfit read` understands.")],
    revised: Annotated[
        Literal["replace", "keep"] | None, option("If the table revises a fitted figure, replace it or keep it.")
    ] = None,
    entry: Annotated[str | None, option("Add the rows only to this entry of the model's `observe` section.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say where the rows would go, and stop.")] = False,
    source: Annotated[str | None, option("The source_id to give the rows. By default, the table's name.")] = None,
    indicator: Annotated[str | None, option("What the table measures, such as on_treatment.")] = None,
    unit: Annotated[str | None, option("The unit of the values, such as percent or proportion.")] = None,
    year: Annotated[str | None, option("The year of all the rows, if the table gives none.")] = None,
    sheet: Annotated[str | None, option("The sheet of a workbook to read, or `all`.")] = None,
    column: ColumnOption = None,
    cores: CoresOption = None,
) -> None:
    """Add new rows to a fit, and say which estimates moved.

    The model is fitted again with the table's rows. The earlier fit is kept, and none of your files is edited.

    Example: hivfit update kenya this_year.csv --dry-run
    """
    from hivfit.cli.updating import update_model
    from hivfit.readers.reader import read_file

    settings = {"source_id": source, "indicator": indicator, "unit": unit, "year": year, "sheet": sheet}
    reading = read_file(table, columns=column_roles(column), **settings)
    raise typer.Exit(update_model(model, table, reading, revised, entry, dry_run, cores))
