"""To whom a prevention product should go, in sentences and in tables of words.

Everything comes from `targeting.csv`, whose rows already pool key populations by region. Nothing here divides a row.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hivfit.model.structure import EVERYONE
from hivfit.report.burden import ADULTS, age_words, group_words, share
from hivfit.report.economics import amount_of
from hivfit.report.scenario_sentences import cash, price
from hivfit.report.sentences import listed, sentence
from hivfit.results.fit_result import FitResult

MAX_GROUPS = 3
MAX_ROWS = 15
PLANS = {"targeted": "To those most at risk", "untargeted": "Spread evenly"}
DIRECT = "direct_infections_averted"


def _with_interval(row: Mapping[Any, Any], name: str) -> str:
    values = [row[name], row[f"{name}_lower"], row[f"{name}_upper"]]
    if not math.isfinite(values[0]):
        return ""
    mean, lower, upper = (_size(value) for value in values)
    return f"{mean} ({lower} to {upper})"


def _size(averted: float) -> str:
    if not math.isfinite(averted):
        return "no upper limit"
    return amount_of(averted) if averted >= 0 else f"{amount_of(-averted)} added"


@dataclass(frozen=True)
class Offer:
    """One number of courses of one product, with its rows of `targeting.csv`."""

    fit: FitResult
    rows: pd.DataFrame

    @property
    def product(self) -> str:
        return str(self.rows["product"].iloc[0]).replace("_", " ")

    @property
    def title(self) -> str:
        return f"{self.rows['available'].iloc[0]:,.0f} courses of {self.product}"

    @property
    def ranked(self) -> pd.DataFrame:
        """The groups that get courses, from the first to the last."""
        return self.rows[self.rows["group"] != EVERYONE]

    def total(self, plan: str = "targeted") -> dict[Any, Any]:
        return self.rows[(self.rows["plan"] == plan) & (self.rows["group"] == EVERYONE)].to_dict("records")[0]

    def _price(self, row: Mapping[Any, Any]) -> str:
        name = "cost_per_daly_averted"
        if not math.isfinite(row[name]):
            return "has no known cost"
        return price(self.fit.model, row[name], row[f"{name}_lower"], row[f"{name}_upper"])

    def headline(self) -> str:
        """What the courses pay for a year of healthy life, if they are targeted and if they are not."""
        total = self.total()
        return (
            f"If {self.title} at {cash(self.fit.model, total['price'])} each go to the people most at risk, "
            f"each year of healthy life gained {self._price(total)}. "
            f"If they are spread evenly, it {self._price(self.total('untargeted'))}."
        )

    def details(self) -> list[str]:
        total = self.total()
        by_group = self.ranked.groupby("group")["courses"].sum().nlargest(MAX_GROUPS)
        shares = [
            f"{share(own, total['courses'])} go to the group “{group_words(str(name))}”"
            for name, own in by_group.items()
        ]
        found = [
            f"A course of {self.product} protects one person for a year. The targeted courses would prevent "
            f"{_with_interval(total, DIRECT)} infections in the adults who take them. Spread evenly, they would "
            f"prevent {_with_interval(self.total('untargeted'), DIRECT)}.",
            f"Of the targeted courses, {listed(shares)}.",
        ]
        if (unused := total["available"] - total["courses"]) >= 1:
            found[-1] += f" Another {unused:,.0f} are left over, because nobody else is expected to take them."
        return found

    def groups(self) -> pd.DataFrame:
        """The first groups in the ranking, in words."""
        return pd.DataFrame(
            {"Who": _who(row), "Where": "Everywhere" if row["place"] == EVERYONE else row["place"], **self._cells(row)}
            for row in self.ranked.head(MAX_ROWS).to_dict("records")
        )

    def totals(self) -> pd.DataFrame:
        """The targeted courses beside the same courses spread evenly, in words."""
        return pd.DataFrame({"Plan": label, **self._cells(self.total(plan))} for plan, label in PLANS.items())

    def _cells(self, row: Mapping[Any, Any]) -> dict[str, str]:
        highest = row["threshold_price"]
        return {
            "Courses": f"{row['courses']:,.0f}",
            "Infections prevented in users": _with_interval(row, DIRECT),
            "Later infections prevented at all ages": _with_interval(row, "onward_infections_averted"),
            "Courses to prevent one infection in a user": _with_interval(row, "number_needed"),
            "Averting one DALY": self._price(row),
            "Highest price worth paying for a course": cash(self.fit.model, highest) if highest > 0 else "none",
        }


def _who(row: Mapping[Any, Any]) -> str:
    ages = "" if row["age"] == EVERYONE else f" {age_words(row['age'])}"
    return f"{row['rank']:.0f}. {sentence(group_words(row['group']))} ({ADULTS[row['sex']]}{ages})"


def offers(fit: FitResult) -> list[Offer]:
    """Each product and number of courses of which any are given, in the file's order."""
    table = fit.optional("targeting") if fit.model.spec.risk_groups else pd.DataFrame()
    if table.empty:
        return []
    found = [Offer(fit, rows) for _, rows in table.groupby(["product", "available"], sort=False)]
    return [offer for offer in found if len(offer.ranked)]
