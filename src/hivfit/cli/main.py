"""The `hivfit` command. Each command imports what it needs, so that `--help` is quick."""

import io
import math
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from hivfit.cli.arguments import CoresOption, ModelArgument, ModelsArgument
from hivfit.cli.budget import budget
from hivfit.cli.compare import compare
from hivfit.cli.control import control
from hivfit.cli.export import export
from hivfit.cli.places import places
from hivfit.cli.read import read
from hivfit.cli.scenario import scenario
from hivfit.cli.series import series
from hivfit.cli.target import target
from hivfit.cli.update import update
from hivfit.cli.values import SetOption, Source, TimeOption, ValuesOption, at_values, note
from hivfit.common.errors import InputError
from hivfit.workflow.process import collect_garbage_seldom

app = typer.Typer(
    help="""Fit compartmental HIV models to data, and say what a programme's choices would change.

    For a quick first run, try `hivfit fit boarding_school`. `hivfit COMMAND --help` explains one command.
    """,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hivfit {version('hivfit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def fit(
    models: ModelsArgument = None,
    cores: CoresOption = None,
    alternatives: Annotated[
        bool | None,
        typer.Option(help="Also fit each model's alternative forms, and pool them. By default, the config decides."),
    ] = None,
    least_squares: Annotated[
        bool, typer.Option("--least-squares", help="Print the least-squares estimates, and do not sample.")
    ] = False,
) -> None:
    """Fit models to their data, and write the report.

    Each model is fitted by least squares, and then its posterior is sampled. The results go in results/, and those that
    are up to date are not made again. MODEL may also be a country's Spectrum file (.PJNZ).

    Example: hivfit fit national --no-alternatives
    """
    from hivfit.cli.country import with_spectrum_files_as_models

    models = with_spectrum_files_as_models(models or [])
    if least_squares:
        from hivfit.cli.least_squares import estimate

        return estimate(models, bool(alternatives))
    from hivfit.cli.fit import fit_models

    raise typer.Exit(fit_models(models, cores, alternatives, says_moves=True))


def simulate(
    model: ModelArgument,
    years: Annotated[float, typer.Option(metavar="T", help="How long to run, in the model's unit of time.")],
    settings: SetOption = None,
    every: Annotated[float | None, typer.Option(metavar="T", help="The time from one row to the next.")] = None,
    source: ValuesOption = None,
) -> None:
    """Solve a model's equations, and print the result as CSV.

    Each row has the time since the model's start, and the size of every compartment.

    Example: hivfit simulate national_published --years 20 --set beta=0.3
    """
    with at_values(model, source, settings) as chosen:
        from hivfit.common.csvfile import as_csv
        from hivfit.solve.simulate import simulate as run

        columns, rows = run(chosen.model, years, every)
        sys.stdout.write(as_csv(columns, rows.tolist()))


def r0(
    model: ModelArgument,
    settings: SetOption = None,
    symbolic: Annotated[bool, typer.Option("--symbolic", help="Print R0 as a formula in the parameters.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print that formula as LaTeX.")] = False,
    source: ValuesOption = None,
    when: TimeOption = None,
) -> None:
    """Print a model's basic reproduction number, R0.

    R0 comes from the next-generation matrix. Notes on standard error say which compartments count as infected, and
    which disease-free state was used.

    Example: hivfit r0 national_published --symbolic
    """
    with at_values(model, source, settings, when) as chosen:
        from hivfit.analyse.dynamics.times import r0_time, run_to
        from hivfit.analyse.reproduction.next_generation import basic_reproduction_number
        from hivfit.analyse.reproduction.r0_notes import r0_remarks
        from hivfit.solve.system import System

        time = r0_time(chosen.model)
        system = System(run_to(chosen.model, time), varied=[])
        if symbolic or latex:
            from hivfit.report.algebra import symbolic_r0

            print(symbolic_r0(chosen.model, latex))
        else:
            print(f"{basic_reproduction_number(system):#.9g}")
    if time != chosen.model.start:
        note(f"The model is run to {chosen.model.clock.words(time)}, and that is taken as its start.")
    remarks = r0_remarks(system)
    for kind, texts in (("note", remarks.notes), ("warning", remarks.warnings)):
        sys.stderr.writelines(f"{kind}: {text}\n" for text in texts)


def describe(model: ModelArgument, source: ValuesOption = None, when: TimeOption = None) -> None:
    """Describe a model, as a page of Markdown.

    The page has the model's flow diagram, equations, priors, data, limits and algebra.

    Example: hivfit describe national > national.md
    """
    with at_values(model, source, when=when) as chosen:
        from hivfit.model.load import load_model
        from hivfit.model.read import can_be_fitted
        from hivfit.report.algebra import algebra_of
        from hivfit.report.model_page import model_page

        shown = chosen.model
        with_data = shown if shown.observed else None
        if not with_data and can_be_fitted(shown.path):
            with_data = load_model(model, fitted=True, needs_priors=False)
        print(model_page(shown, with_data, algebra_of(shown)))


def sensitivity(
    model: ModelArgument,
    of: Annotated[str, typer.Option(metavar="EXPRESSION", help="The result: R0, an output or a formula.")] = "R0",
    at: Annotated[
        float, typer.Option(metavar="T", min=0, max=1e6, help="When to take it, counted from the start.")
    ] = 0,
    spread: Annotated[
        float, typer.Option(min=0, max=0.99, help="Also vary the fixed parameters by this share, such as 0.2.")
    ] = 0,
    samples: Annotated[int, typer.Option(min=64, max=2**16, help="The number of runs for each parameter.")] = 1024,
    settings: SetOption = None,
    source: ValuesOption = None,
    when: TimeOption = None,
) -> None:
    """Say which parameters a result depends on most.

    This prints Sobol indices and partial rank correlations as CSV. The parameters vary over their posterior if the
    model has been fitted, and otherwise over their priors.

    Example: hivfit sensitivity national --of prevalence --at 30
    """
    if math.isnan(at + spread):
        raise InputError("--at and --spread must be numbers")
    if at and when:
        raise InputError("give the time once: --at counts from the start, and --rates-at is on the model's clock")
    with at_values(model, source, settings, when) as chosen:
        from hivfit.analyse.dynamics.global_sensitivity import global_sensitivity_table, time_of
        from hivfit.analyse.dynamics.times import r0_time
        from hivfit.model.schema import GlobalSensitivity
        from hivfit.results.storage import csv_text

        loaded = chosen.model
        at = r0_time(loaded) - loaded.start if when else at
        asked = GlobalSensitivity(of=of, at=at, spread=spread, samples=samples)
        sys.stdout.write(csv_text(global_sensitivity_table(loaded, asked, chosen.draws)))
    ranges = "its prior" if chosen.draws is None else "its own posterior, independently of the others"
    note(f"{of} is taken at {loaded.clock.words(time_of(loaded, asked))}. A free parameter varies over {ranges}.")


def likelihood(
    model: ModelArgument,
    settings: SetOption = None,
    source: Annotated[Source, typer.Option("--values", help="Use the file's values, or the fitted ones.")] = "file",
) -> None:
    """Print the log-likelihood of a model's data.

    It includes every constant term and leaves out the priors, so that you can check it against another program.

    Example: hivfit likelihood boarding_school --set beta=2
    """
    with at_values(model, source, settings, with_data=True) as chosen:
        from hivfit.fit.likelihood.evaluate import own_log_likelihood

        print(f"{own_log_likelihood(chosen.model):#.10g}")


def stochastic(
    model: ModelArgument,
    years: Annotated[int, typer.Option(metavar="T", min=1, max=10_000, help="How long to run, on the model's clock.")],
    runs: Annotated[int, typer.Option(min=1, help="The number of random runs.")] = 500,
    scale: Annotated[
        float, typer.Option(min=1e-9, max=1e12, help="The number of people for whom 1 in a compartment stands.")
    ] = 1,
    exact: Annotated[
        bool | None,
        typer.Option("--exact/--leap", help="Move one person at a time, or many. By default, one up to 5,000 people."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the random numbers.")] = 1,
    settings: SetOption = None,
    source: ValuesOption = None,
) -> None:
    """Run a model many times, with its flows as random events.

    This prints CSV with each compartment's mean and 95% range, the solution of the differential equations, and the
    share of runs in which the infection has died out.

    Example: hivfit stochastic boarding_school --years 14 --runs 200
    """
    with at_values(model, source, settings) as chosen:
        from hivfit.analyse.dynamics.stochastic import stochastic_table
        from hivfit.model.schema import Stochastic
        from hivfit.results.storage import csv_text

        method = None if exact is None else "exact" if exact else "leap"
        asked = Stochastic(runs=runs, scale=scale, method=method, seed=seed)
        sys.stdout.write(csv_text(stochastic_table(chosen.model, years, asked)))


def serve(port: Annotated[int, typer.Option(min=0, max=65535, help="The port. 0 takes any free one.")] = 8000) -> None:
    """Open the scenario explorer, for use in a browser.

    It shows the models that are fitted in this folder. Only this computer can reach it.
    """
    from hivfit.cli.serve import serve as run

    run(port)


def import_(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.yaml", help="A PEtab problem, version 1.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write in. No file is overwritten.")],
) -> None:
    """Convert a PEtab problem to a model file and a table.

    PEtab is a format for sharing estimation problems. The last line printed is the path of the new model file.

    Example: hivfit import problem.yaml imported
    """
    from hivfit.cli.importing import import_problem

    import_problem(problem, folder)


def compile_solver() -> None:
    """Compile the solver now, to speed up the first fit.

    The compiled code is kept with this installation. `make` runs this command for you.
    """
    from hivfit.cli.compile import compile_for_installation

    print(f"The compiled solver is in {compile_for_installation()}")


def init(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="The folder. With --refresh, it defaults to the current one.")
    ] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Upgrade a working folder. Replaced files go in before_refresh/.")
    ] = False,
) -> None:
    """Make a working folder for your own study.

    The folder gets a config, and a copy of the shipped models and data. No file of yours is overwritten.

    Example: hivfit init my_study
    """
    from hivfit.cli.init import create_folder, refresh_folder

    if folder is None and not refresh:
        raise InputError("name the folder to make: hivfit init DIR")
    for news in (refresh_folder if refresh else create_folder)(folder or Path()):
        print(news)


def check(
    models: ModelsArgument = None,
    rows: Annotated[bool, typer.Option("--rows", help="List every row, and not only their number.")] = False,
) -> None:
    """Look for mistakes in the config, tables and models.

    Nothing is fitted. This also shows which rows each fit will use, and says why any of your own rows are left out.

    Example: hivfit check national --rows
    """
    from hivfit.cli.check import check_folder

    print("\n".join(check_folder(models or [], rows)))


def _register(*commands: Callable[..., None]) -> None:
    for command in commands:
        app.command()(command)


# `hivfit --help` lists the commands in this order: from data to a fit, a programme's questions, and a modeller's.
_register(init, read, series, check, fit, update, scenario, places)
app.command(short_help="Say where, and to whom, a prevention product should go.")(target)
app.command(short_help="Find the best way to absorb a cut, or to spend more.")(budget)
_register(serve, describe, r0, simulate, stochastic, sensitivity, likelihood, compare, control, export)
app.command("import")(import_)
app.command("compile")(compile_solver)


def main() -> None:
    collect_garbage_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if not error.filename:
            raise
        print(f"{error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
