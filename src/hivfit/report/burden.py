"""Who is being infected, and where, in sentences.

Shares are ratios of posterior means, because means add up over groups and medians do not.
"""

import pandas as pd

from hivfit.analyse.places.tables import CHILDREN
from hivfit.model.sections.policy import NEW_INFECTIONS
from hivfit.model.sections.risk_groups import UNGROUPED
from hivfit.model.structure import EVERYONE
from hivfit.report import maps
from hivfit.report.sentences import interval, listed, sentence, when
from hivfit.report.style import PEOPLE, SCALES, count
from hivfit.results.fit_result import FitResult
from hivfit.results.places import usual_year

MAX_PLACES = 5
MAX_PREVALENCES = 3
ADULTS = {"female": "women", "male": "men"}
YOUNG = "15-24"


def year_of(fit: FitResult) -> float:
    """The one time that the summary speaks of. Risk groups are stored for a single year, so that year comes first."""
    if len(risk_groups(fit)):
        return float(risk_groups(fit)["time"].iloc[0])
    return usual_year(fit.model) if fit.places else fit.now


def risk_groups(fit: FitResult) -> pd.DataFrame:
    return fit.optional("risk_groups") if fit.model.spec.risk_groups else pd.DataFrame()


def share(part: float, whole: float) -> str:
    return "under 1%" if 0 < part < 0.005 * whole else f"{part / whole:.0%}"


def group_words(name: str) -> str:
    return "adults of other ages" if name == UNGROUPED else name.replace("_", " ")


def age_words(age: str) -> str:
    return f"aged {age.replace('+', ' and over')}"


def _place_rows(fit: FitResult, output: str) -> pd.DataFrame:
    assert fit.places is not None
    table = fit.places.table
    return table[(table["output"] == output) & (table["time"] == year_of(fit))]


def _everyone(rows: pd.DataFrame) -> tuple[str, str]:
    """The widest age group that the places have, and its people in words."""
    return (EVERYONE, "people of all ages") if (rows["age"] == EVERYONE).any() else ("15+", "adults")


def who(fit: FitResult) -> list[str]:
    """The new infections by sex, age and risk group. The first sentence stands alone. Empty without places."""
    if not fit.places:
        return []
    rows = _place_rows(fit, NEW_INFECTIONS)
    widest, people = _everyone(rows)
    cells = rows[rows["place"] == EVERYONE].set_index(["sex", "age"]).to_dict("index")
    total = cells[EVERYONE, widest]
    if not total["mean"] > 0:
        return []
    groups = {words: cells[sex, "15+"] for sex, words in ADULTS.items()}
    if widest == EVERYONE:
        groups["children under 15"] = cells[EVERYONE, CHILDREN]
    shares = [f"{share(row['mean'], total['mean'])} are {words}" for words, row in groups.items()]
    found = [
        f"About {count(total['median'])} {people} acquire HIV {when(fit, year_of(fit))} "
        f"({count(total['lower'])} to {count(total['upper'])}). Of them, {listed(shares)}."
    ]
    if ("female", YOUNG) in cells:
        young = {words: interval(cells[sex, YOUNG], PEOPLE) for sex, words in ADULTS.items()}
        found[0] += f" Women aged {YOUNG} alone are {share(cells['female', YOUNG]['mean'], total['mean'])}."
        found.append(f"At ages {YOUNG} there are {young['women']} new infections in women, and {young['men']} in men.")
    if widest == EVERYONE:
        found.append(f"There are {interval(cells[EVERYONE, CHILDREN], PEOPLE)} new infections in children under 15.")
    return found + by_risk_group(fit)


def by_risk_group(fit: FitResult) -> list[str]:
    """Each group's share of adults' new infections. Key populations are given only for the whole nation."""
    if (table := risk_groups(fit)).empty:
        return []
    rows = table[(table["output"] == NEW_INFECTIONS) & (table["place"] == EVERYONE) & (table["age"] == EVERYONE)]
    is_key = rows["part_of"].fillna("") != ""
    groups, keys = (
        rows[chosen].groupby("group")["mean"].sum().sort_values(ascending=False) for chosen in (~is_key, is_key)
    )
    total = groups.sum()
    named = [
        f"{share(mean, total)} are in the group “{group_words(str(name))}”"
        for name, mean in groups.drop(UNGROUPED, errors="ignore").items()
        if mean > 0
    ]
    if not named:
        return []
    text = f"Of the new infections in adults, {listed(named)}."
    if len(keys):
        named = [f"{group_words(str(name))} ({share(mean, total)} of the total)" for name, mean in keys.items()]
        text += f" These figures include {listed(named)}."
    return [f"{text} The groups' relative risks were given to the model, and not fitted."]


def where(fit: FitResult) -> list[str]:
    """The places with the most new infections and the highest prevalence. The first sentence stands alone."""
    if not fit.places:
        return _highest_on_the_map(fit)
    rows = _place_rows(fit, NEW_INFECTIONS)
    widest, people = _everyone(rows)
    infections = _ranked(rows, widest)
    if not infections["mean"].sum() > 0:
        return []
    # To name most of the places would single out none.
    leading = infections.head(min(MAX_PLACES, max(len(infections) // 3, 1)))
    part = share(leading["mean"].sum(), infections["mean"].sum())
    prevalences = _ranked(_place_rows(fit, "prevalence"), "15-49").head(min(MAX_PREVALENCES, len(leading)))
    highest = [f"{place}, at {interval(row, SCALES['proportion'])}" for place, row in prevalences.iterrows()]
    counts = [f"{interval(row, PEOPLE)} in {place}" for place, row in leading.iterrows()]
    ages = "all ages" if widest == EVERYONE else "ages 15 and over"
    return [
        f"The most new infections are in {listed(list(leading.index))}, "
        f"which {'together have' if len(leading) > 1 else 'has'} {part} of the total at {ages}.",
        f"New infections among {people} come to {listed(counts)}. They are not measured by {fit.places.kind}, "
        "but inferred from how many people in each have unsuppressed HIV, so the order is uncertain.",
        f"HIV prevalence at ages 15-49 is highest in {'; then '.join(highest)}.",
    ]


def _ranked(rows: pd.DataFrame, age: str) -> pd.DataFrame:
    own = rows[(rows["place"] != EVERYONE) & (rows["sex"] == EVERYONE) & (rows["age"] == age)]
    return own.set_index("place").sort_values("median", ascending=False)


def _highest_on_the_map(fit: FitResult) -> list[str]:
    """For a model whose equations run over places: the places where its first mapped output is highest."""
    if not fit.model.geography:
        return []
    values = {place: own[0] for place in fit.model.geography.centres if (own := maps.place_values(fit, place))}
    if not values:
        return []
    order = sorted(values, key=lambda place: -values[place][1]["median"])[:MAX_PREVALENCES]
    highest = [f"{place}, at {interval(values[place][1], values[place][2])}" for place in order]
    title = values[order[0]][0].removesuffix(f", {fit.model.clock.words(fit.now)}")
    return [f"{sentence(title)} is highest in {'; then '.join(highest)}."]


def group_table(fit: FitResult) -> pd.DataFrame:
    """The nation's rows of `risk_groups.csv` in words. No place is named, so no small count can be shown."""
    table = risk_groups(fit)
    if table.empty:
        return table
    columns = {
        "population": ("People", PEOPLE),
        "plhiv": ("Living with HIV", PEOPLE),
        NEW_INFECTIONS: ("New infections", PEOPLE),
        "incidence": ("New infections for each 1,000 without HIV", SCALES["per_year"]),
    }
    rows = table[(table["place"] == EVERYONE) & (table["age"] == EVERYONE)].sort_values("sex", kind="stable")
    cells: dict[str, dict[str, str]] = {}
    for row in rows.fillna({"part_of": ""}).to_dict("records"):
        counted_in = f", also counted in “{group_words(row['part_of'])}”" if row["part_of"] else ""
        label = f"{sentence(group_words(row['group']))} ({ADULTS[row['sex']]}{counted_in})"
        heading, scale = columns[row["output"]]
        cells.setdefault(label, {"Group": label})[heading] = interval(row, scale).replace(scale.suffix, "")
    return pd.DataFrame(list(cells.values()))
