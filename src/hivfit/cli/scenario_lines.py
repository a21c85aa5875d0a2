"""What `hivfit scenario` says in sentences."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from hivfit.analyse.intervals import QUANTILES
from hivfit.model.sections.policy import BASELINE
from hivfit.model.structure import Model
from hivfit.report.scenario_sentences import basis_of_row
from hivfit.report.style import count, money, number
from hivfit.results.fit_result import FitResult

NOUNS = {
    "infections_averted": "infections",
    "deaths_averted": "deaths",
    "child_infections_averted": "child infections",
    "child_deaths_averted": "child deaths",
    "dalys_averted": "DALYs lost",
}
COSTS = {
    "extra_cost": "in all",
    "cost_per_infection_averted": "for each infection that it averts",
    "cost_per_daly_averted": "for each DALY that it averts",
}
MIN_FOR_WHOLE_PEOPLE = 100  # if every total is smaller, the model may count in shares of a population

type Row = Mapping[Any, Any]
type Writer = Callable[[float], str]


def finding_lines(fit: FitResult, impact: pd.DataFrame, labels: Mapping[str, str]) -> Iterator[str]:
    """A paragraph for each scenario in `impact`, which has the columns of `impact.csv`."""
    totals = impact[(impact["scenario"] != BASELINE) & impact["quantity"].isin(NOUNS | COSTS)]
    if totals.empty:
        yield (
            "There are no infections, deaths or costs to compare. Those need a scenario, and an output named "
            "`new_infections`, `aids_deaths` or `dalys`. `--curves` prints the projections of every output."
        )
    else:
        yield "\nEach scenario is compared with the baseline. Figures are medians, with 95% intervals in brackets."
        largest = totals.loc[totals["quantity"].isin(NOUNS), ["lower", "upper"]].abs().max(axis=None)
        write: Writer = count if largest >= MIN_FOR_WHOLE_PEOPLE else partial(number, digits=2)
        for name, table in totals.groupby("scenario", sort=False):
            rows = table.to_dict("records")
            yield f"\n{name}: {labels[name]}" if name in labels else f"\n{name}"
            sentences = [*(_sentence(fit.model, row, write) for row in rows), basis_of_row(fit, rows[0])]
            yield from (f"  {sentence}" for sentence in sentences if sentence)
        if remarks := list(_remarks(fit.model, set(totals["quantity"]))):
            yield "\n".join(["", *remarks])
    if not fit.draws.converged:
        yield "warning: The fit has NOT CONVERGED, so do not use these figures."


def change_in_words(row: Row, sign: int, write: Writer, noun: str, less: str = "fewer") -> str:
    """Write `437,000 more deaths (216,000 to 645,000)`. The row's figures times `sign` are the increase."""
    median = sign * row["median"]
    lower, upper = sorted(sign * row[end] for end in ("lower", "upper"))
    if lower < 0 < upper:
        ends = f"from {write(-lower)} {less} to {write(upper)} more"
    else:
        ends = " to ".join(map(write, sorted([abs(lower), abs(upper)])))
    is_rise = (median or lower + upper) > 0
    return f"{write(abs(median))} {'more' if is_rise else less} {noun} ({ends})"


def _sentence(model: Model, row: Row, write: Writer) -> str:
    quantity = row["quantity"]
    if not all(math.isfinite(row[name]) for name in QUANTILES):
        return f"Its `{quantity}` cannot be worked out for every draw."
    is_nil = row["lower"] == row["upper"] == 0
    by = f"By {model.clock.words(row['counted_until'])}"
    if quantity in NOUNS:
        change = f"no change in {NOUNS[quantity]}" if is_nil else change_in_words(row, -1, write, NOUNS[quantity])
        among = f" among {row['counts']}" if row.get("counts") else ""
        return f"{by} it leads to {change}{among}."
    assert model.spec.costs is not None
    amount = partial(money, currency=model.spec.costs.currency)
    cost = "the same as the baseline" if is_nil else change_in_words(row, 1, amount, COSTS[quantity], "less")
    return f"{by} it costs {cost}." if quantity == "extra_cost" else f"It costs {cost}."


def _remarks(model: Model, quantities: set[str]) -> Iterator[str]:
    has_dalys = "dalys_averted" in quantities
    if has_dalys:
        yield "A DALY is a disability-adjusted life year, or one year of healthy life."
    if (costs := model.spec.costs) and (has_dalys or "extra_cost" in quantities):
        discounted = ["Costs"] * ("extra_cost" in quantities) + ["DALYs"] * has_dalys
        yield f"{' and '.join(discounted)} are discounted at {100 * costs.discount_rate:g}% a year."
    if model.spec.alternatives:
        yield "These figures are for the model as written. They are not pooled with its alternatives."
