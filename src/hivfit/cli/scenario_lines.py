"""What `hivfit scenario` says in sentences."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from hivfit.model.sections.policy import BASELINE
from hivfit.model.structure import Model
from hivfit.report.changes import SPENT, Change, Writer
from hivfit.report.scenario_sentences import COST, DALY, DALYS, NOUNS, basis_of_row, cash, price
from hivfit.report.style import count, number
from hivfit.results.fit_result import FitResult

RATIOS = {"cost_per_infection_averted": "infection", "cost_per_daly_averted": "DALY"}
MIN_FOR_WHOLE_PEOPLE = 100  # if every total is smaller, the model may count in shares of a population
NEGLIGIBLE = 1e-3  # as a share of the scenario's largest number of infections or deaths


def finding_lines(fit: FitResult, impact: pd.DataFrame, labels: Mapping[str, str]) -> Iterator[str]:
    """A paragraph for each scenario in `impact`, which has the columns of `impact.csv` but need not be the fit's."""
    totals = impact[(impact["scenario"] != BASELINE) & impact["quantity"].isin([*NOUNS, COST, *RATIOS])]
    if totals.empty:
        yield (
            "There are no infections, deaths or costs to compare. Those need a scenario, and an output named "
            "`new_infections`, `aids_deaths` or `dalys`. `--curves` prints the projections of every output."
        )
    else:
        yield "\nEach scenario is compared with the baseline. Figures are medians, with 95% intervals in brackets."
        write: Writer = count if _largest(totals, NOUNS) >= MIN_FOR_WHOLE_PEOPLE else partial(number, digits=2)
        for name, table in totals.groupby("scenario", sort=False):
            rows = table.to_dict("records")
            yield f"\n{name}: {labels[str(name)]}" if name in labels else f"\n{name}"
            negligible = NEGLIGIBLE * _largest(table, NOUNS.keys() - {DALYS})
            sentences = [*(_sentence(fit.model, row, write, negligible) for row in rows), basis_of_row(fit, rows[0])]
            yield from (f"  {sentence}" for sentence in sentences if sentence)
        if remarks := list(_remarks(fit.model, set(totals["quantity"]))):
            yield "\n".join(["", *remarks])
    if not fit.draws.converged:
        yield "warning: The fit has NOT CONVERGED, so do not use these figures."


def _largest(totals: pd.DataFrame, quantities: Collection[str]) -> float:
    ends = totals.loc[totals["quantity"].isin(quantities), ["lower", "upper"]]
    return float(ends.abs().fillna(0).to_numpy().max(initial=0))


def _sentence(model: Model, row: Mapping[Any, Any], write: Writer, negligible: float) -> str:
    quantity = row["quantity"]
    if quantity in RATIOS:
        return f"Averting one {RATIOS[quantity]} {price(model, row['median'], row['lower'], row['upper'])}."
    until = model.clock.words(row["counted_until"])
    if quantity == COST:
        return f"Total spending by {until}: {Change(row, partial(cash, model), SPENT)}."
    change = Change(row, write).of(NOUNS[quantity])
    if 0 < max(abs(row["lower"]), abs(row["upper"])) <= negligible:
        change = f"next to no change in {NOUNS[quantity]}"
    # The nouns of children's totals already say whom they count.
    among = f" among {row['counts']}" if row.get("counts") and not quantity.startswith("child_") else ""
    return f"By {until} there would be {change}{among}."


def _remarks(model: Model, quantities: set[str]) -> Iterator[str]:
    if DALYS in quantities:
        yield DALY
    discounted = [noun for quantity, noun in ((COST, "Costs"), (DALYS, "DALYs")) if quantity in quantities]
    if model.spec.costs and discounted:
        yield f"{' and '.join(discounted)} are discounted at {100 * model.spec.costs.discount_rate:g}% a year."
    if model.spec.alternatives:
        yield "These figures are for the model as written. They are not pooled with its alternatives."
