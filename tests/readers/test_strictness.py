"""Synthetic tables in which a row, an age or a column's meaning is easily lost."""

import pytest

from hivfit.common.errors import InputError
from hivfit.observations.tidy import observations_csv
from hivfit.readers.reader import read_file

PROVINCES = "Date,Eastern Cape,Free State,Gauteng,Total\n2021-02-06,15,6,41,62\n"
COUNT_AND_SHARE = "Year,Sex,Count,NationalARTPrevalence,lb,ub\n2012,male,2100,0.11,0.097,0.124\n"


@pytest.fixture
def cells(write):
    def read(text, names, name="t.csv", **settings):
        return [tuple(row.cells(names.split())) for row in read_file(write(text, name), **settings).observations]

    return read


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize(
    ("header", "labels"), [("week ending", ["2024-01-14", "2024-01-21", "2024-01-28"]), ("Clinic", "ABC")]
)
def test_a_count_that_looks_like_a_year_is_not_a_header(cells, header, labels, position):
    counts = [(1975, 2001) if number == position else (18, 40) for number in range(3)]
    rows = "".join(f"{label},{cases},{tests}\n" for label, (cases, tests) in zip(labels, counts, strict=True))
    found = cells(f"Synthetic\n{header},cases,visits\n{rows}", "value")
    assert found == [(count,) for pair in counts for count in pair]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("AIDS-related deaths (all ages)\nYear,All ages estimate,Lower,Upper\n2015,62,51,74\n", [("", "all")]),
        ("AIDS deaths at all ages\nYear,Women\n2015,62\n", [("female", "all")]),
        ("Year,plhiv_all_ages\n2015,62\n", [("", "all")]),
        ("Year,AgeBin,PLHIV\n2013,[15:20),4\n2013,[50:inf),7\n", [("", "15-19"), ("", "50+")]),
        ("Year,Age of client,PLHIV\n2013,15-19,4\n2013,Not stated,7\n", [("", "15-19"), ("", "Not stated")]),
        (
            "time,hiv.prevalence_15_49,hiv.prevalence_f_15_20,hiv.prevalence_m_0_5,hiv.prevalence_18_24\n2009,14,5,2,3\n",
            [("", "15-49"), ("female", "15-19"), ("male", "0-4"), ("", "18-24")],
        ),
        ("PLHIV 2019\nAge,15-19,20-24\nEmbu,4,5\n", [("", "15-19"), ("", "20-24")]),
        ("PLHIV\nSex,Male,Female\n2019,4,5\n", [("male", ""), ("female", "")]),
    ],
)
def test_no_age_or_sex_is_lost_or_invented(cells, text, expected):
    assert cells(text, "sex age") == expected


@pytest.mark.parametrize(
    ("header", "size"),
    [
        *((name, None) for name in ("n_sites", "N of districts", "n_surveys", "Sites tested", "n_years", "n_clinics")),
        *((name, 24) for name in ("n", "n_people", "survey_n", "prevalence_n", "Tested at sentinel sites")),
    ],
)
def test_only_a_count_of_people_is_a_sample_size(cells, header, size):
    assert cells(f"Year,HIV prevalence (%),{header}\n2012,7.3,24\n", "value sample_size") == [(0.073, size)]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (COUNT_AND_SHARE, {"indicator": "on_art_share"}),
        (PROVINCES, {"indicator": "cases"}),
        ("PLHIV\n" + PROVINCES, {}),
    ],
)
def test_a_count_or_a_total_is_not_chosen_over_other_columns_in_silence(cells, text, settings):
    with pytest.raises(InputError, match="nothing says which of"):
        cells(text, "value", **settings)


def test_stating_the_columns_answers_that_question(cells):
    share = {"indicator": "on_art_share", "columns": {"NationalARTPrevalence": "value"}}
    assert cells(COUNT_AND_SHARE, "indicator value lower upper", **share) == [("on_art_share", 0.11, 0.097, 0.124)]
    areas = {name: {"area": name} for name in ("Eastern Cape", "Free State", "Gauteng", "Total")}
    found = cells(PROVINCES, "area value", indicator="cases", columns=areas)
    assert found == list(zip(areas, (15, 6, 41, 62), strict=True))


def test_the_corner_may_name_the_years_to_its_right(cells):
    assert cells("year;2010;2011\nHIV prevalence (%);8.1;7.9\nART coverage (%);28;33\n", "indicator year value") == [
        ("hiv_prevalence", "2010", 0.081),
        ("hiv_prevalence", "2011", 0.079),
        ("art_coverage", "2010", 0.28),
        ("art_coverage", "2011", 0.33),
    ]


@pytest.mark.parametrize("header", ["YYYYMMDD", "reported"])
def test_eight_digits_that_are_days_of_the_calendar_are_dates(cells, header):
    assert cells(f"{header},cases\n20210206,62\n20210213,59\n", "date value") == [
        ("2021-02-06", 62),
        ("2021-02-13", 59),
    ]


def test_a_population_is_not_taken_for_a_date(cells):
    assert cells("Country,Population\nMalawi,20210206\n", "value") == [(20210206,)]


def test_rows_that_a_first_column_of_numbers_tells_apart_are_not_called_replicates(cells):
    with pytest.raises(InputError, match=r"'stamp' was read as values; set `columns: \{stamp: label\}`"):
        cells("stamp,cases\n7001,62\n7008,59\n", "value")


def test_a_change_may_be_negative_but_a_share_may_not(cells):
    header = "Year,All ages estimate,Lower Estimate,Upper Estimate,Change in new HIV infections since 2010\n"
    found = cells(header + "2018,7400,6100,8900,-31 %\n2019,7100,5800,8600,\n", "year value lower upper")
    assert found == [("2018", 7400, 6100, 8900), ("2018", -0.31, None, None), ("2019", 7100, 5800, 8600)]
    with pytest.raises(InputError, match="cannot be negative"):
        cells("Year,Condom use (%)\n2018,-31\n", "value")


def test_an_unknown_word_in_a_files_name_is_not_a_disease(write):
    found = read_file(write("Year,Positive,Tested\n2004,11,250\n", "lakeside_prevalence.csv"))
    assert [(row.indicator, row.value) for row in found.observations] == [("hiv_prevalence", 0.044)]
    assert any(note.startswith("assumed: prevalence is that of HIV") for note in found.notes)


@pytest.mark.parametrize(
    ("header", "is_prevalence"),
    [
        *((name, True) for name in ("HIV (%)", "HIV+ (%)", "hiv_pct", "% HIV", "HIV 15-49 (%)", "HIV women (%)")),
        *((name, False) for name in ("Tested for HIV (%)", "Heard of HIV (%)", "TB prevalence in HIV (%)")),
    ],
)
def test_hiv_in_per_cent_is_its_prevalence(cells, header, is_prevalence):
    ((indicator, value),) = cells(f"County,Year,{header}\nBusia,2021,5.5\n", "indicator value")
    assert (indicator == "hiv_prevalence", value) == (is_prevalence, 0.055)


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "-"])
@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize(
    ("header", "times"),
    [("date", ["2024-01-08", "2024-01-15", "2024-01-22"]), ("year", [2001, 2002, 2003]), ("day", [1, 2, 3])],
)
def test_a_row_with_no_value_is_neither_a_header_nor_a_section(write, header, times, position, blank):
    def rows(lines):
        found = read_file(write("\n".join([f"{header},cases", *lines]), "t.csv")).observations
        return observations_csv(found)

    lines = [f"{time},{30 + number}" for number, time in enumerate(times)]
    before, after = lines[:position], lines[position + 1 :]
    assert rows([*before, f"{times[position]},{blank}", *after]) == rows([*before, *after])
    assert rows([f",{blank}", *lines]) == rows(lines)


def test_a_section_keeps_its_name_in_the_column_of_times(cells):
    by_sex = "Year,HIV prevalence (%)\nMales,\n2001,5\n2002,6\nFemales,\n2001,7\n2002,8\n"
    assert cells(by_sex, "sex") == [("male",), ("male",), ("female",), ("female",)]
