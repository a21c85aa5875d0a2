"""The report's sliders. The text of every stop is written here from the stored grids, and the page picks one."""

from dataclasses import dataclass

import pandas as pd

from hivfit.analyse.spending.shares import BEST, EVEN
from hivfit.analyse.spending.tables import YEARLY
from hivfit.model.schema import Costs
from hivfit.model.sections.spending import TOTAL
from hivfit.model.structure import Parameter
from hivfit.report.planning_sentences import (
    AIMS,
    RULES,
    SPLITS,
    budget_effects,
    course_costs,
    course_effects,
    exact_price,
)
from hivfit.report.style import count
from hivfit.results.fit_result import FitResult


@dataclass(frozen=True)
class Slider:
    stops: list[str]  # the label of each
    first: int  # the position at which it starts


@dataclass(frozen=True)
class SplitText:
    title: str
    rule: str
    effects: list[str]
    caution: str


@dataclass(frozen=True)
class CutStop:
    splits: list[SplitText]
    money: list[tuple[str, ...]]  # each service's label, and its yearly money with no cut and in each split


@dataclass(frozen=True)
class Cuts:
    start: float
    until: float
    slider: Slider
    stops: list[CutStop]


@dataclass(frozen=True)
class Offer:
    product: str
    year: int
    courses: Slider
    price: Slider
    effects: list[list[str]]  # sentences, by the position of `courses`
    costs: list[list[list[str]]]  # sentences, by the positions of `courses` and `price`


def has_sliders(fit: FitResult) -> bool:
    """False for a model with neither cuts nor products, and for results that were stored without the grids."""
    return bool(len(_cut_grid(fit)) or len(_offer_grid(fit)))


def cuts(fit: FitResult) -> Cuts | None:
    grid = _cut_grid(fit)
    section = fit.model.spec.spending
    if section is None or grid.empty:
        return None
    labels = {name: service.label or name.replace("_", " ") for name, service in section.services.items()}
    labels[TOTAL] = "All these services"
    yearly = grid[grid["quantity"] == YEARLY].set_index(["cut", "split", "service"])["mean"].to_dict()
    start, until = grid[["from", "until"]].iloc[0]

    def text(rows: pd.DataFrame, split: str) -> SplitText:
        own = rows[(rows["split"] == split) & (rows["quantity"] != YEARLY)]
        effects = budget_effects(own.set_index("quantity").to_dict("index"), until)
        return SplitText(
            SPLITS[split], RULES[split].format(aim=AIMS[section.averting]), effects, own["caution"].iloc[0]
        )

    stops = []
    for cut, rows in grid.groupby("cut"):
        columns = (0, EVEN), (cut, EVEN), (cut, BEST)
        services = rows.loc[rows["quantity"] == YEARLY, "service"].unique()
        money = [(labels.get(name, name), *(count(yearly[*key, name]) for key in columns)) for name in services]
        stops.append(CutStop([text(rows, split) for split in (EVEN, BEST)], money))
    sizes = sorted(set(grid["cut"]))
    return Cuts(start, until, Slider([f"{cut:g}%" for cut in sizes], len(sizes) // 2), stops)


def offers(fit: FitResult) -> list[Offer]:
    grid = _offer_grid(fit)
    costs = fit.model.spec.costs
    if costs is None or grid.empty:
        return []
    return [_offer(fit, str(name), rows, costs) for name, rows in grid.groupby("product", sort=False)]


def _offer(fit: FitResult, name: str, grid: pd.DataFrame, costs: Costs) -> Offer:
    """The sliders start at the file's own price, and at its first number of courses if it gives any."""
    assert fit.model.spec.risk_groups is not None
    product = fit.model.spec.risk_groups.products[name]
    numbers, prices = (sorted(set(grid[column])) for column in ("available", "price"))
    parameters = {item.name: item.values[0] for item in fit.model.all(Parameter)}
    own_price = parameters[product.price] if isinstance(product.price, str) else product.price
    own_number = product.courses[0] if product.courses else numbers[len(numbers) // 2]
    by_courses = [rows.sort_values("price").to_dict("records") for _, rows in grid.groupby("available")]
    return Offer(
        product=name.replace("_", " "),
        year=grid["time"].iloc[0],
        courses=Slider([f"{number:,}" for number in numbers], _nearest(numbers, own_number)),
        price=Slider([exact_price(price, costs.currency) for price in prices], _nearest(prices, own_price)),
        effects=[course_effects(rows[0]) for rows in by_courses],
        costs=[[course_costs(row, fit.model) for row in rows] for rows in by_courses],
    )


def _nearest(values: list[float], wanted: float) -> int:
    return min(range(len(values)), key=lambda position: abs(values[position] - wanted))


def _cut_grid(fit: FitResult) -> pd.DataFrame:
    return fit.optional("spending_grid") if fit.model.spec.spending else pd.DataFrame()


def _offer_grid(fit: FitResult) -> pd.DataFrame:
    section = fit.model.spec.risk_groups
    grid = fit.optional("targeting_grid")
    return grid[grid["product"].isin(section.products)] if section and len(grid) else pd.DataFrame()
