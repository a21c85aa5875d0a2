"""`hivfit scenario`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hivfit.cli.arguments import ModelArgument


def scenario(
    model: ModelArgument,
    file: Annotated[
        Path | None,
        typer.Argument(help="A YAML file with a `scenarios:` section. By default, the model's own scenarios are run."),
    ] = None,
    curves: Annotated[bool, typer.Option("--curves", help="Print each year's projections, and not totals.")] = False,
    rank: Annotated[bool, typer.Option("--rank", help="Rank the costed scenarios by value for money.")] = False,
    only: Annotated[str | None, typer.Option(metavar="NAME", help="Run only the scenario of this name.")] = None,
) -> None:
    """Say what each scenario changes, and what it costs.

    The scenarios use the model's stored fit, so nothing is fitted again. The totals go to standard output as CSV, and
    the findings go to standard error in sentences.

    Example: hivfit scenario kenya --only donor_withdrawal > totals.csv
    """
    from hivfit.api import load_fit, run_scenarios
    from hivfit.cli.scenario_lines import finding_lines
    from hivfit.cli.terminal import say
    from hivfit.results.storage import csv_text

    fit = load_fit(model)
    found = run_scenarios(fit, file, only=only)
    sys.stdout.write(csv_text(found.projections if curves else found.cost_effectiveness if rank else found.impact))
    sys.stdout.flush()
    labels = {} if file else {name: entry.label for name, entry in fit.model.spec.scenarios.items() if entry.label}
    say("\n".join(finding_lines(fit, found.impact, labels)), problem=True)
