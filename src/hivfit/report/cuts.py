"""What a cut or an addition to today's spending would change, in sentences and in tables of words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivfit.analyse.spending.shares import ACROSS_PLACES, BEST, EVEN, WITHIN_PLACES
from hivfit.model.keys.budget import Spending
from hivfit.model.sections.policy import BASELINE
from hivfit.model.sections.spending import TOTAL
from hivfit.report import scenario_sentences as words
from hivfit.report.economics import UNITS
from hivfit.report.sentences import listed, sentence
from hivfit.results.fit_result import FitResult

# A service is said to be spared if it keeps the first share of its money, and to be cut hard below the second.
SPARED, CUT_HARD = 0.9, 0.5


@dataclass(frozen=True)
class Plan:
    """One plan of a model's `spending`, with its stored results."""

    fit: FitResult
    name: str

    @property
    def spending(self) -> Spending:
        assert self.fit.model.spec.spending is not None
        return self.fit.model.spec.spending

    @property
    def label(self) -> str:
        return self.spending.plans[self.name].label or sentence(self.name.replace("_", " "))

    @property
    def period(self) -> str:
        clock = self.fit.model.clock
        return f"from {clock.words(self.spending.start)} to {clock.words(self._rows('spending')['time'].max())}"

    @property
    def splits(self) -> dict[str, str]:
        """The label of each way of splitting the money that was worked out."""
        kind = self.fit.places.kind if self.fit.places else "place"
        labels = {
            EVEN: "Every service changes alike",
            BEST: "Best split among services",
            WITHIN_PLACES: f"Every {kind}'s budget changes alike, and each finds its own best split",
            ACROSS_PLACES: f"Best split if money can also move from one {kind} to another",
        }
        return {split: labels[split] for split in self._rows("spending_impact")["split"].unique()}

    @property
    def cautions(self) -> list[str]:
        return [text for text in self._rows("spending_impact")["caution"].dropna().unique() if text]

    @property
    def is_cut(self) -> bool:
        return bool(self._funding.mean() < 0.995)

    def _rows(self, table: str, plan: str = "") -> pd.DataFrame:
        rows = self.fit.optional(table)
        return rows[rows["plan"] == (plan or self.name)] if len(rows) else rows

    @property
    def _funding(self) -> np.ndarray:
        """Each year's budget, as a share of the baseline's."""
        planned, usual = (
            rows[(rows["service"] == TOTAL) & rows["split"].isin([EVEN, BASELINE])]["budget"].to_numpy()
            for rows in (self._rows("spending"), self._rows("spending", BASELINE))
        )
        return np.asarray(planned / usual)

    def _yearly_money(self) -> pd.DataFrame:
        """The money of an average year, with a row for each service and a column for the baseline and each split."""
        rows = pd.concat([self._rows("spending", BASELINE), self._rows("spending")])
        years = rows["time"].max() - self.spending.start
        return rows.pivot_table("spent", "service", "split", "sum", sort=False) / years

    def _service_label(self, name: Any) -> str:
        if name == TOTAL:
            return "All these services"
        return self.spending.services[name].label or sentence(name.replace("_", " "))

    def results(self, split: str) -> dict[Any, Any]:
        """A split's rows of `spending_impact.csv` against the baseline, by quantity."""
        rows = self._rows("spending_impact")
        own = rows[(rows["split"] == split) & (rows["compared_with"] == BASELINE)]
        return own.set_index("quantity").to_dict("index")

    def headline(self) -> str:
        """What the plan would change if every service changed alike, and if it were split in the best way."""
        even, best = self.results(EVEN), self.results(BEST)
        quantity = next(name for name in (*words.ADULTS, words.DALYS) if name in even)
        noun = {quantity: words.NOUNS[quantity]}
        # A change takes a quarter to come in, so the first year may fall short of it.
        later = self._funding[1:]
        is_steady = len(later) > 0 and np.ptp(later) < 0.005
        size = f"{abs(later[0] - 1):.0%}" if is_steady else f"{abs(self._funding.mean() - 1):.0%} on average"
        usual = words.cash(self.fit.model, float(self._yearly_money()[BASELINE][TOTAL]))
        protected = [f"“{self._service_label(name)}”" for name in self.spending.plans[self.name].protect]
        each = f"all of them but {listed(protected)}" if protected else "all of them"
        text = (
            f"The services in the model cost {usual} a year. If that were {'cut' if self.is_cut else 'raised'} by "
            f"{size} {self.period}, evenly across {each}, there would be "
            f"{words.phrases(self.fit, even, noun)}{words.among(self.fit, quantity)}."
        )
        if best:
            text += f" With the best split among the services, there would be {words.phrases(self.fit, best, noun)}."
        return " ".join([text, *(f"Take care: {caution}" for caution in self.cautions)])

    def details(self) -> list[str]:
        """The effect on children, and what the best split does."""
        found = []
        deaths = {words.CHILD_DEATHS: words.CHILDREN[words.CHILD_DEATHS]}
        even, best = (words.phrases(self.fit, self.results(split), deaths) for split in (EVEN, BEST))
        if even and best:
            found.append(f"There would also be {even} if every service changed alike, or {best} with the best split.")
        money = self._yearly_money()
        if BEST in money and self.is_cut:
            kept = (money[BEST] / money[BASELINE]).drop(TOTAL).dropna()
            parts = [
                f"{verb} {listed([f'“{self._service_label(name)}”' for name in names])}"
                for verb, names in (
                    (f"keeps at least {SPARED:.0%} of the money for", kept.index[kept >= SPARED]),
                    ("takes more than half of the money from", kept.index[kept < CUT_HARD]),
                )
                if len(names)
            ]
            found += [f"The best split {'. It '.join(parts)}."] if parts else []
        return found

    def aim(self) -> str:
        aim = f"{UNITS[self.spending.averting]}s, counted {words.counting_period(self.fit.model)}"
        return f"The best split is the one that leaves the fewest {aim}, of those that the search tried."

    def effects(self) -> pd.DataFrame:
        """A row for each split, with its change in deaths, infections and DALYs."""
        headings = words.headings(self.fit, self.results(EVEN))
        return pd.DataFrame(
            {"Split": label}
            | {
                heading: str(words.change(self.fit, name, self.results(split)[name]))
                for name, heading in headings.items()
            }
            for split, label in self.splits.items()
        )

    def services(self) -> pd.DataFrame:
        """A row for each service, with its money in an average year under the baseline and under each split."""
        money = self._yearly_money()
        return self._money_table("Service", money.rename(index=self._service_label))

    def places(self) -> pd.DataFrame:
        """A row for each place, with its whole budget. One service's could tell how many of a key population it has."""
        rows = self._rows("spending_places")
        if rows.empty:
            return rows
        money = rows.pivot_table("yearly_budget", "place", "split", sort=False)
        usual = (rows["yearly_budget"] / rows["share_of_baseline"]).groupby(rows["place"]).max()
        heading = sentence(self.fit.places.kind) if self.fit.places else "Place"
        return self._money_table(heading, money.assign(**{BASELINE: usual}).sort_index())

    def _money_table(self, heading: str, money: pd.DataFrame) -> pd.DataFrame:
        def cell(amount: float, usual: float) -> str:
            if not usual > 0:
                return words.cash(self.fit.model, amount)
            # The solver leaves a closed service a few dollars.
            shown = amount if amount >= 0.005 * usual else 0
            return f"{words.cash(self.fit.model, shown)} ({amount / usual:.0%})"

        table = {heading: list(money.index), "Baseline": [words.cash(self.fit.model, own) for own in money[BASELINE]]}
        for split, label in self.splits.items():
            table[label] = list(map(cell, money[split], money[BASELINE]))
        return pd.DataFrame(table)


def plans(fit: FitResult) -> list[Plan]:
    """The plans that have stored results, in the file's order."""
    if not fit.model.spec.spending or (table := fit.optional("spending_impact")).empty:
        return []
    return [Plan(fit, name) for name in fit.model.spec.spending.plans if name in set(table["plan"])]
