"""`hivfit series`."""

from typing import Annotated

import typer


def series(
    words: Annotated[
        list[str] | None,
        typer.Argument(help="List only the rows that have all these words in their labels or their file's name."),
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Give each area, sex and age a line of its own.")] = False,
) -> None:
    """List the data series that a model can use.

    Each series in the data folder is shown with the keys that choose it. Paste those under `data:` in a model file.

    Example: hivfit series Kenya prevalence
    """
    from hivfit.cli.catalogue import list_series
    from hivfit.common.study import HERE

    print("\n".join(list_series(HERE, words or [], each)))
