"""`hivfit control`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from hivfit.cli.arguments import ModelArgument
from hivfit.cli.values import SetOption, ValuesOption, at_values, note, parsed_settings
from hivfit.common.errors import InputError

if TYPE_CHECKING:
    from hivfit.analyse.control.optimise import OptimalControl
    from hivfit.results.values import Chosen


def control(
    model: ModelArgument,
    settings: SetOption = None,
    source: ValuesOption = None,
    strategies: Annotated[
        bool, typer.Option("--strategies", help="Rank every combination of the controls by cost-effectiveness.")
    ] = False,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Find the controls that are best on average over the posterior.")
    ] = False,
    benefit: Annotated[
        bool, typer.Option("--benefit", help="Print what the controls of --posterior achieve, with intervals.")
    ] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print Pontryagin's conditions as LaTeX.")] = False,
) -> None:
    """Find the best course of a model's controls over time.

    The model file must have `controls` and an `objective` to minimise. This prints the optimal controls and the
    compartments as CSV.

    Example: hivfit control my_model > controls.csv
    """
    if strategies + (posterior or benefit) + latex > 1:
        raise InputError(
            "--strategies and --latex cannot be combined with each other, or with --posterior or --benefit"
        )
    with at_values(model, "fitted" if (posterior or benefit) and not source else source, settings) as chosen:
        from hivfit.analyse.control.optimise import optimal_control
        from hivfit.analyse.control.strategies import strategies_of, strategy_table
        from hivfit.results.storage import csv_text

        if latex:
            _print_conditions(chosen)
        elif strategies:
            sys.stdout.write(csv_text(strategy_table(strategies_of(chosen.model))))
            sys.stdout.flush()
            note(
                "The strategies run from the cheapest to the dearest. `icer` is a strategy's extra cost for each extra "
                "unit averted, over the strategy under `compared_with`."
            )
        elif posterior or benefit:
            _print_for_posterior(chosen, settings, benefit)
        else:
            solution = optimal_control(chosen.model)
            sys.stdout.write(csv_text(solution.curves))
            _describe(solution, "objective")


def _print_conditions(chosen: "Chosen") -> None:
    from hivfit.analyse.dynamics.algebra.limit import NoClosedFormError
    from hivfit.report.control import control_latex

    try:
        print(control_latex(chosen.model))
    except NoClosedFormError as error:
        raise chosen.model.place.error(f"Pontryagin's conditions cannot be typeset: {error}") from None


def _print_for_posterior(chosen: "Chosen", settings: list[str] | None, benefit: bool) -> None:
    from hivfit.analyse.control.strategies import posterior_control
    from hivfit.results.storage import csv_text

    if chosen.draws is None:
        raise InputError("--posterior and --benefit need the fit's draws, so they cannot go with `--values file`")
    found = posterior_control(chosen.model, chosen.draws, changed=parsed_settings(settings))
    sys.stdout.write(csv_text(found.benefit if benefit else found.solution.curves))
    _describe(found.solution, "mean objective")


def _describe(solution: "OptimalControl", subject: str) -> None:
    sys.stdout.flush()
    note(f"With these controls the {subject} is {solution.objective:.7g}. With none it is {solution.uncontrolled:.7g}.")
    print(f"{'note' if solution.verified else 'warning'}: {solution.verdict}", file=sys.stderr)
