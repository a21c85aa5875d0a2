"""`hivfit export`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from hivfit.cli.arguments import ModelArgument
from hivfit.cli.values import Source, note
from hivfit.common.errors import InputError
from hivfit.common.files import shown
from hivfit.common.study import HERE


def export(
    model: ModelArgument,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the chapter goes. No file of yours is changed.")],
    width: Annotated[float, typer.Option(metavar="CM", help="The width of each figure, in centimetres.")] = 15,
    height: Annotated[float, typer.Option(metavar="CM", help="The height of each figure, in centimetres.")] = 9,
    source: Annotated[
        Source | None, typer.Option("--values", help="Use the file's values, or the fit. By default, any stored fit.")
    ] = None,
) -> None:
    """Write a model and its fit as a thesis chapter in LaTeX.

    The folder gets the text, the tables, the figures as PDF, and the references as BibTeX.

    Example: hivfit export national chapter
    """
    from hivfit.model.load import load_model
    from hivfit.model.read import find_model
    from hivfit.report.chapter import export_chapter
    from hivfit.results.fit_result import FitResult

    results = HERE.results / find_model(model).stem
    if source == "fitted" or (source is None and (results / "posterior.nc").exists()):
        fit = FitResult(load_model(model, fitted=True), results)
        try:
            fit.draws  # noqa: B018 (reading them checks that they are this model's)
        except InputError as error:
            raise InputError(f"{error}\n`--values file` exports the model at the file's values, with no fit.") from None
        done = export_chapter(fit, folder, width=width, height=height)
    else:
        done = export_chapter(load_model(model, needs_priors=False), folder, width=width, height=height)
        note("The chapter uses the file's values" + ("." if source else f", because {shown(results)} holds no fit."))
    for text in done.notes:
        note(text)
    if done.removed:
        note(f"These unedited files are no longer used, and were removed: {', '.join(map(shown, done.removed))}.")
    for text in done.warnings:
        print(f"warning: {text}", file=sys.stderr)
    print(f"Wrote {shown(done.chapter)} and its parts. To compile it:")
    steps = [f"cd {shlex.quote(shown(folder))}", "pdflatex chapter", "bibtex chapter", *["pdflatex chapter"] * 2]
    print(f"  {' && '.join(steps)}")
