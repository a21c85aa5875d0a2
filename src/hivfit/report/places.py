"""The maps, tables and words for the places that a national fit is shared out among."""

import math
from dataclasses import replace

import pandas as pd

from hivfit.analyse.intervals import QUANTILES
from hivfit.analyse.places.tables import CHILDREN
from hivfit.model.structure import EVERYONE
from hivfit.report import burden, style
from hivfit.report.charts import DASHED, DOTTED, LINE, Chart, Look, axis, hover, span_axis, xy_chart
from hivfit.report.maps import Value, shaded_map
from hivfit.report.sentences import interval
from hivfit.report.style import BLUE, GREY, PEOPLE, SCALES, VERMILION, titled
from hivfit.results.fit_result import FitResult
from hivfit.results.places import PlaceResults, usual_year

OUTPUTS = {
    "prevalence": ("HIV prevalence", SCALES["proportion"]),
    "new_infections": ("New infections", SCALES["persons_per_year"]),
    "plhiv": ("Living with HIV", PEOPLE),
    "on_treatment": ("On treatment", PEOPLE),
    "untreated": ("Not on treatment", PEOPLE),
    "art_coverage": ("Treatment coverage", SCALES["proportion"]),
    "incidence": ("HIV incidence", SCALES["per_year"]),
}
RATES = ("prevalence", "incidence")  # their headline is of ages 15-49
TABULATED = ("new_infections", "plhiv", "on_treatment", "untreated", "prevalence")
SEPARATE_AGES = (CHILDREN, "15-24", "25-49", "50+")
YEAR_COLUMNS = ("Year", "Own data end", "Region's data end")
LIMITS = (
    "Everyone living with HIV is counted as needing treatment. People are counted where they live, which may not be "
    "where they are treated.",
    "In every posterior draw, the places add up to the national total. So their means add up too, but the medians "
    "shown here may not.",
    "No data measure new infections in a place. They are estimated from how many of its people have unsuppressed HIV "
    "and from its trend in prevalence, with an assumed uncertainty.",
    "Children living with HIV are shared among the places by births and by HIV among mothers. Girls and boys are "
    "assumed to fare alike.",
)


def _results(fit: FitResult) -> PlaceResults:
    assert fit.places is not None
    return fit.places


def year_of(fit: FitResult) -> int:
    """The summary's year, so that a place's page agrees with the map that links to it."""
    return int(burden.year_of(fit))


def anchor(fit: FitResult, place: str) -> str:
    """The id of a place's view in the report."""
    return style.anchor("area", fit.model.name, place)


def _widest_age(rows: pd.DataFrame) -> str:
    return EVERYONE if (rows["age"] == EVERYONE).any() else "15+"


def _ages_in_words(age: str) -> str:
    return "all ages" if age == EVERYONE else f"ages {age}"


def _headline_rows(results: PlaceResults, place: str, year: int | None = None) -> dict[str, pd.DataFrame]:
    """Each output's rows of its usual ages, for each sex and for both."""
    rows = results.of(place)
    rows = rows if year is None else rows[rows["time"] == year]
    usual = rows["output"].map(dict.fromkeys(RATES, "15-49")).fillna(_widest_age(rows))
    by_output = rows[rows["age"] == usual].groupby("output")
    return {output: by_output.get_group(output) for output in OUTPUTS}


def headlines(results: PlaceResults, place: str, year: int) -> dict[str, Value]:
    """By output, for both sexes together."""
    found = {}
    for output, rows in _headline_rows(results, place, year).items():
        label, scale = OUTPUTS[output]
        row = rows[rows["sex"] == EVERYONE].iloc[0]
        found[output] = f"{label}, {_ages_in_words(row['age'])}, {year}", row, scale
    return found


def by_place(results: PlaceResults, year: int) -> pd.DataFrame:
    """Medians and intervals in words, with a row for each place. Those with the most new infections come first."""
    values = {place: headlines(results, place, year) for place in (EVERYONE, *results.places)}
    order = sorted(values, key=lambda place: -values[place]["new_infections"][1]["median"])
    shown = ([values[place][output] for output in TABULATED] for place in order)
    cells = [{title.removesuffix(f", {year}"): interval(row, scale) for title, row, scale in own} for own in shown]
    return pd.DataFrame(cells, index=order)


def by_age_and_sex(results: PlaceResults, place: str, year: int) -> pd.DataFrame:
    """Medians and intervals in words, with a row for each sex and age group, and for their totals."""
    rows = results.of(place)
    cells = rows[rows["time"] == year].set_index(["sex", "age", "output"]).to_dict("index")
    present = set(rows["age"])
    # A model's own age groups may have no break at 25.
    separate = SEPARATE_AGES if "15-24" in present else (CHILDREN, "15-49", "50+")
    ages = [*(age for age in separate if age in present), _widest_age(rows)]
    table = {
        f"{words}, {age.replace(EVERYONE, 'all ages')}": {
            OUTPUTS[output][0]: interval(cells[sex, age, output], OUTPUTS[output][1]) for output in TABULATED
        }
        for sex, words in {"female": "Female", "male": "Male", EVERYONE: "Both"}.items()
        for age in ages
    }
    return pd.DataFrame.from_dict(table, orient="index")


def data_ends(results: PlaceResults, place: str = EVERYONE) -> str:
    """Say in which year the data of one place end, or those of all places."""
    if place == EVERYONE:
        ends = [end for own in results.places.values() for end in (own.own_data_end, own.region_data_end) if end]
        return f"The data that tell the places apart end in {math.floor(max(ends))}. Later differences are projected."
    own = results.places[place]
    if own.own_data_end is None:
        text = f"{place} has no data of its own"
    else:
        text = f"The data of {place} itself end in {math.floor(own.own_data_end)}"
    if own.region_data_end is not None:
        text += f", and those of its region, {own.region}, end in {math.floor(own.region_data_end)}"
    return (
        f"{text}. Figures for later years are projections. They follow the national trend, "
        "and their intervals allow for the place to drift away from it."
    )


def map_chart(fit: FitResult) -> Chart | None:
    """None unless the fit has places, and says where they lie."""
    results = fit.places
    if not (results and results.geography):
        return None
    year = year_of(fit)
    values = {place: list(headlines(results, place, year).values()) for place in results.places}
    links = {place: anchor(fit, place) for place in results.places}
    return shaded_map(titled(fit, f"By {results.kind}"), results.geography, values, links)


def trend_charts(fit: FitResult, place: str) -> list[Chart]:
    """Prevalence and new infections over time, by sex."""
    by_output = _headline_rows(_results(fit), place)
    end = _results(fit).places[place].own_data_end
    mark = f"End of the data for {place}"
    looks = {"female": Look(VERMILION), "male": Look(BLUE, LINE, DASHED), mark: Look(GREY, dash=DOTTED)}
    tooltip = hover(series_="Sex", median="Median", lower="Lower", upper="Upper", time="Year")
    charts = []
    for output in ("prevalence", "new_infections"):
        label, scale = OUTPUTS[output]
        own = by_output[output][by_output[output]["sex"] != EVERYONE]
        rows = (scale.factor * own[list(QUANTILES)]).assign(time=own["time"], series=own["sex"], kind="curve")
        if end is not None and end >= rows["time"].min():
            rows = pd.concat([rows, pd.DataFrame({"time": [end], "kind": "rule", "series": mark})])
        title = titled(fit, f"{label} in {place}, {_ages_in_words(own['age'].iloc[0])}")
        chart = xy_chart(title, rows, span_axis("time", "Year", whole=True), axis("median", scale.axis), looks, tooltip)
        charts.append(replace(chart, note="Medians, with 95% intervals."))
    return charts


def sheet(fit: FitResult) -> pd.DataFrame:
    """For the workbook: a row for each place, sex and age, where the data end, in the report's year and in the last."""
    results = _results(fit)
    table = results.table
    table = table[table["time"].isin([usual_year(fit.model), year_of(fit), table["time"].max()])]
    keys = ["time", "place", "sex", "age"]
    by_output = table.set_index(keys).groupby("output")
    columns = {
        OUTPUTS[output][0] + ("" if name == "median" else f", {name}"): by_output.get_group(output)[name]
        for output in TABULATED
        for name in QUANTILES
    }
    wide = pd.DataFrame(columns).reset_index().sort_values("time", kind="stable")
    wide = wide.rename(columns=dict(zip(keys, (YEAR_COLUMNS[0], "Place", "Sex", "Age"), strict=True)))
    about = pd.DataFrame(
        [(own.region, own.own_data_end, own.region_data_end) for own in results.places.values()],
        index=list(results.places),
        columns=["Region", *YEAR_COLUMNS[1:]],
    )
    return wide.join(about, on="Place")
