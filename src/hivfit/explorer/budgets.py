"""Splits an addition or a cut: among the options of a model's `budget`, or among the services of its `spending`."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import evenly_spaced
from hivfit.analyse.scenarios.allocation import Allocator
from hivfit.analyse.scenarios.projector import AVERTED
from hivfit.analyse.spending.shares import BEST, EVEN
from hivfit.analyse.spending.tables import LATER, aim_of, spending_tables
from hivfit.common.errors import InputError, Location
from hivfit.common.yamlfile import as_tree, validate
from hivfit.explorer.effects import Effect, counted_in_total, people_effect, summary
from hivfit.explorer.exploration import Exploration
from hivfit.explorer.fields import Fields, plain, read_number
from hivfit.model.keys import budget as keys
from hivfit.model.sections.policy import BASELINE, BURDENS
from hivfit.model.sections.spending import TOTAL, Spending, load_spending, read_plan
from hivfit.model.structure import EVERYONE, Model
from hivfit.report.economics import UNITS
from hivfit.report.scenario_sentences import DALY, DALYS, NOUNS, cash, counting_period
from hivfit.report.sentences import sentence

AIMS = {"dalys": "disability-adjusted life years (DALYs)", "deaths": "deaths", "infections": "infections"}
NAMES = {BEST: "The best split", EVEN: "The even split"}
# An addition to `budget` may be this many times the largest amount in the file, or this share of the smallest.
MAX_MULTIPLE = 100
MIN_SHARE = 0.001
# A change in `spending`, in per cent. The effects of a smaller one would be lost in the solver's error.
MIN_PER_CENT = 0.1
MAX_PER_CENT = 1000


@dataclass(frozen=True)
class Request:
    amount: float  # negative for a cut
    is_per_cent: bool
    aim: str


@dataclass(frozen=True, eq=False)
class Split:
    title: str
    objective: str
    effects: dict[str, list[Effect]]  # by the split's name, with the best first
    value: str  # what each DALY costs
    money: pd.DataFrame  # a row for each option or service, named in the first column
    notes: list[str]
    cautions: list[str]


def aims_of(model: Model) -> dict[str, str]:
    """What a split may aim at, with the file's own aim first. Empty if the model has no budget."""
    section = model.spec.budget or model.spec.spending
    outputs = {item.name for item in model.outputs if EVERYONE in item.strata}
    aims = [section.averting, *AIMS] if section else []
    return {aim: AIMS[aim] for aim in aims if BURDENS[aim] in outputs}


def currency_of(model: Model) -> str:
    return model.spec.costs.currency if model.spec.costs else ""


def usual_amount(model: Model) -> str:
    return plain(model.spec.budget.amounts[0]) if model.spec.budget else "-10%"


def read_request(model: Model, fields: Fields) -> Request:
    """Raises an InputError, whose text is the message for the field of the amount."""
    text = str(fields.get("money", usual_amount(model))).strip()
    amount = read_number(text.removesuffix("%"))
    is_per_cent = text.endswith("%")
    budget = model.spec.budget
    if math.isnan(amount) or amount == 0:
        raise InputError(f"Type an amount other than 0, in figures, such as {usual_amount(model)}.")
    if budget and not model.spec.spending and (amount < 0 or is_per_cent):
        raise InputError(
            "This model can only add an amount of money. To split a cut or a percentage, its file needs a `spending` "
            "section, which says what is spent today."
        )
    if is_per_cent:
        _check_per_cent(amount, "")
    elif budget and amount > 0:
        least = MIN_SHARE * min(budget.amounts)
        most = MAX_MULTIPLE * max(budget.amounts)
        if not least <= amount <= most:
            raise InputError(
                f"Type an addition from {plain(least)} to {plain(most)}. "
                "Other amounts are too far from those that the model's budget was written for."
            )
    aims = aims_of(model)
    aim = str(fields.get("aim"))
    return Request(amount, is_per_cent, aim if aim in aims else next(iter(aims)))


@lru_cache(8)
def best_split(exploration: Exploration, request: Request) -> Split:
    """Extra money goes to the options of `budget` if there are any, since they may include new services."""
    if exploration.model.spec.budget and request.amount > 0 and not request.is_per_cent:
        return _among_options(exploration, request)
    return _among_services(exploration, request)


def _check_per_cent(per_cent: float, of_what: str) -> None:
    if per_cent < -100:
        raise InputError(f"A cut cannot be more than all of today's spending{of_what}.")
    if not MIN_PER_CENT <= abs(per_cent) <= MAX_PER_CENT:
        raise InputError(f"A change must be from {MIN_PER_CENT}% to {MAX_PER_CENT:,}% of today's spending{of_what}.")


def _among_options(exploration: Exploration, request: Request) -> Split:
    """On the draws that `allocation.csv` uses, so that the same amount gives the same split."""
    model = exploration.model
    assert model.spec.budget is not None
    budget = model.spec.budget.model_copy(update={"averting": request.aim})
    aimed = replace(model, spec=model.spec.model_copy(update={"budget": budget}))
    count = min(exploration.settings.analysis.curve_draws, budget.draws or math.inf)
    draws = evenly_spaced(exploration.stored.values, int(count))
    allocator = Allocator(aimed, exploration.policy, draws, exploration.settings)
    shares = allocator.best_shares(request.amount)
    outcome = allocator.outcome(request.amount, shares)

    period = _period(model)
    effects = []
    for burden in ("deaths", "infections", "dalys"):
        if (averted := outcome.averted.get(BURDENS[burden])) is not None:
            quantity = AVERTED[BURDENS[burden]]
            has_children = BURDENS[f"child_{burden}"] in outcome.averted
            whom = "adults and children" if has_children else counted_in_total(model, quantity)
            effects.append(people_effect(quantity, summary(averted), exploration.counting, period, whom))
    unit = "dalys" if "dalys" in outcome.averted else request.aim
    gain = float(outcome.averted[BURDENS[unit]].mean())
    value = f"{_value(model, NAMES[BEST], unit, outcome.net_cost, gain)} {_about_value(model, unit, is_cut=False)}"
    amounts = dict(zip(map(_in_words, exploration.policy.options), request.amount * shares, strict=True))
    if (unspent := 1 - shares.sum()) > 0.005:
        amounts["Left unspent, since it would avert next to nothing"] = request.amount * unspent
    table = pd.DataFrame({"Option": list(amounts), f"Money {model.clock.each}": list(amounts.values())})
    title = f"An extra {_exact(model, request.amount)} {model.clock.each}, from {model.clock.words(budget.start)}"
    notes = ["The model file assumes how money raises each option's rate."]
    objective = f"The best split is the one found that averts the most {AIMS[request.aim]}, counted {period}."
    return Split(title, objective, {NAMES[BEST]: effects}, value, table, notes, [])


def _among_services(exploration: Exploration, request: Request) -> Split:
    """As `hivfit budget` does with `--cut` or `--add`, but for the splits among places."""
    model = exploration.model
    assert model.spec.spending is not None
    spending = replace(_spending(exploration), averting=request.aim)
    today = _spent_today(exploration)
    per_cent = request.amount if request.is_per_cent else 100 * request.amount / today
    _check_per_cent(per_cent, f", which is {_money(model, today)} a year")
    is_cut = per_cent < 0
    entry = {"changes": [{"cut" if is_cut else "add": abs(per_cent)}], "by_place": False}
    tree = as_tree(entry, Location("This budget cannot be split"))
    plan = read_plan(spending, "plan", validate(keys.Plan, tree), tree)
    tables = spending_tables(model, replace(spending, plans=(plan,)), exploration.stored.values, exploration.settings)

    impact = tables["spending_impact"].query("compared_with == @BASELINE")
    during = f"by {model.clock.words(spending.quarters[-1])}"
    unit, aim = ("dalys", DALYS) if DALYS in set(impact["quantity"]) else (request.aim, aim_of(spending))
    effects: dict[str, list[Effect]] = {}
    values = []
    for kind, name in NAMES.items():
        rows: dict[Any, Any] = impact[impact["split"] == kind].set_index("quantity").to_dict("index")
        effects[name] = []
        for quantity in filter(rows.get, NOUNS):
            period = _period(model) if quantity == DALYS else during
            whom = counted_in_total(model, quantity)
            effects[name].append(people_effect(quantity, rows[quantity], exploration.counting, period, whom))
        cost = _extra_spent(model, spending, tables["spending"], kind) + rows.get(LATER, {}).get("mean", 0)
        values.append(_value(model, name, unit, cost, rows[aim]["mean"]))
    value = " ".join([*values, _about_value(model, unit, is_cut)])

    labels = {item.name: item.entry.label or _in_words(item.name) for item in spending.services} | {TOTAL: "All"}
    yearly = _yearly(spending, tables["spending"]).loc[list(labels), [BASELINE, BEST, EVEN]]
    columns = {BASELINE: "Baseline, a year", BEST: "Best split, a year", EVEN: "Even split, a year"}
    table = yearly.rename(index=labels, columns=columns).rename_axis(index="Service", columns=None).reset_index()
    change = _money(model, abs(per_cent) * today / 100) if request.is_per_cent else _exact(model, abs(request.amount))
    title = (
        f"{'A cut' if is_cut else 'An addition'} of {abs(per_cent):.4g}%, or {change} in an average year, "
        f"from {model.clock.words(spending.quarters[0])}"
    )
    aims = "adds the fewest" if is_cut else "averts the most"
    objective = (
        f"The best split is the one found that {aims} {AIMS[request.aim]}, counted {_period(model)}. "
        "The even split changes every service by the same share."
    )
    notes = [
        f"In the baseline these services cost {_money(model, today)} in an average year.",
        model.spec.spending.note,
    ]
    cautions = [text for text in impact["caution"].unique() if text]
    return Split(title, objective, effects, value, table, list(filter(None, notes)), cautions)


def _spending(exploration: Exploration) -> Spending:
    spending = load_spending(exploration.model, exploration.policy, exploration.settings.analysis.last_year)
    assert spending is not None
    return replace(spending, plans=())


@lru_cache(1)
def _spent_today(exploration: Exploration) -> float:
    """What the services cost in an average year of the baseline."""
    spending = _spending(exploration)
    tables = spending_tables(exploration.model, spending, exploration.stored.values, exploration.settings)
    today = float(_yearly(spending, tables["spending"])[BASELINE][TOTAL])
    if not today > 0:
        raise InputError("The model's services cost nothing in the baseline, so there is no spending to change.")
    return today


def _yearly(spending: Spending, table: pd.DataFrame) -> pd.DataFrame:
    """The mean money a year, with a row for each service and a column for each split."""
    years = spending.quarters[-1] - spending.quarters[0]
    return table.pivot_table("spent", "service", "split", aggfunc="sum") / years


def _extra_spent(model: Model, spending: Spending, table: pd.DataFrame, kind: str) -> float:
    """A split's spending less the baseline's, discounted from the middle of each year to the first date."""
    assert model.spec.costs is not None
    spent = table[table["service"] == TOTAL].pivot_table("spent", "time", "split")
    edges = np.array([spending.quarters[0], *spent.index]) - spending.quarters[0]
    factors = (1 + model.spec.costs.discount_rate) ** -((edges[1:] + edges[:-1]) / 2)
    return float((spent[kind] - spent[BASELINE]) @ factors)


def _value(model: Model, name: str, unit: str, cost: float, averted: float) -> str:
    """Set a split's mean net cost against the mean burden that it averts. `name` is the sentence's subject."""
    if not (averted and math.isfinite(averted * cost)):
        return f"{name} averts no {UNITS[unit]}s, so there is no cost for each."
    each = f"{'saves' if cost < 0 else 'costs'} {_money(model, abs(cost / averted))}"
    return f"{name} {each} for each {UNITS[unit]} that it {'averts' if averted > 0 else 'adds'}."


def _about_value(model: Model, unit: str, is_cut: bool) -> str:
    text = "This counts the model's other costs and savings too, and sets the mean cost against the mean effect."
    if unit != "dalys":
        return f"{text} The model does not count {AIMS['dalys']}."
    # Money saved by doing harm is not judged against the cost-effectiveness threshold.
    worth = model.spec.costs.worth_of_a_daly if model.spec.costs and not is_cut else None
    return f"{text} {DALY}" + (f" The model file takes one to be worth {_money(model, worth)}." if worth else "")


def _period(model: Model) -> str:
    return counting_period(model) + (", discounted" if model.spec.costs else "")


def _money(model: Model, value: float) -> str:
    return cash(model, value).strip()


def _exact(model: Model, value: float) -> str:
    """The user's own amount, which is not rounded."""
    return f"{plain(value)} {currency_of(model)}".strip()


def _in_words(name: str) -> str:
    return sentence(name.replace("_", " "))
