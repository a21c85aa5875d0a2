"""Synthetic series: dates, counters, ages, extra labels, replicates and standard errors."""

import pytest

from hivfit.common.errors import InputError, Location
from hivfit.common.yamlfile import read_yaml
from hivfit.observations.ages import tidy_age
from hivfit.observations.rows import COLUMNS, columns_of
from hivfit.observations.select import Selection, select
from hivfit.observations.tidy import observations_csv
from hivfit.readers.reader import read_file, read_observations


@pytest.fixture
def rows_of(write):
    """Whatever is read must also come back from its own tidy table."""

    def read(text, **settings):
        rows = read_file(write(text, "t.csv"), **settings).observations
        assert read_observations([write(observations_csv(rows), "again.csv")]) == rows
        return rows

    return read


@pytest.mark.parametrize(
    ("written", "date", "year"),
    [
        *(
            (text, "2020-07-02", 2020.5)
            for text in ("2020-07-02", "2 July 2020", "02-Jul-20", "Jul 2 2020", "20200702")
        ),
        ("22/10/2015", "2015-10-22", 2015 + 294 / 365),
        ("10/22/2015", "2015-10-22", 2015 + 294 / 365),
        ("2021-01-01 12:00", "2021-01-01", 2021 + 0.5 / 365),
        *((text, "2020-03", 2020 + 60 / 366) for text in ("2020-03", "March 2020", "202003", "2020M03", "3/2020")),
        ("2020W10", "2020-W10", 2020 + 61 / 366),
        ("2020-W01", "2020-W01", 2019 + 363 / 365),
        *((text, "2011-Q4", 2011 + 273 / 365) for text in ("CY2011Q4", "Q4 2011", "October - December 2011")),
    ],
)
def test_a_date_has_one_spelling_and_the_decimal_year_of_its_start(rows_of, written, date, year):
    (row,) = rows_of(f"date,cases\n{written},-3\n")
    assert (row.date, row.time, row.clock, row.value) == (date, pytest.approx(year, abs=1e-8), "", -3)


@pytest.mark.parametrize("written", ["2021-02-29", "2021-W53", "2021-Q5", "Smarch 2021"])
def test_a_date_that_does_not_exist_is_refused(rows_of, written):
    with pytest.raises(InputError, match=r"t\.csv:2: .*of the calendar"):
        rows_of(f"date,cases\n{written},3\n")


def test_dates_that_could_be_either_way_round_are_asked_about(rows_of):
    with pytest.raises(InputError, match="dates: day_first"):
        rows_of(table := "date,cases\n01/02/2020,3\n01/03/2020,4\n")
    assert [row.date for row in rows_of(table, dates="month_first")] == ["2020-01-02", "2020-01-03"]


@pytest.mark.parametrize(("header", "clock"), [("day", "day"), ("Weeks", "week"), ("time", "")])
def test_a_counter_keeps_its_number_and_names_its_clock(rows_of, header, clock):
    rows = rows_of(f"{header},cases\n1e-05,3\n2500000,4\n")
    assert [(row.time, row.clock, row.date) for row in rows] == [(1e-5, clock, ""), (2.5e6, clock, "")]


@pytest.mark.parametrize(
    ("uniform", "spellings"),
    [
        ("15-19", ["15 to 19", "15\u201319 years", "Y015_019", "age_15_19", "[15,20)", "Ages 15 - 19 yrs", "15-<20"]),
        ("50+", ["50 and over", "50 plus", "\u226550", ">49", "Y050_999", "50+ years", "50 years or older"]),
        ("0-4", ["under 5", "<5", "U5", "00-04", "<=4", "Under-5"]),
        ("0", ["<1", "<01", "0"]),
        ("all", ["All Ages", "Total", "Y000_999"]),
        ("0-11 months", ["0 - 11 months"]),
    ],
)
def test_ages_have_one_spelling(uniform, spellings):
    assert list(map(tidy_age, spellings)) == [uniform] * len(spellings)


def test_an_extra_column_tells_rows_apart_and_chooses_them(rows_of):
    rows = rows_of("time,Dose,indicator,value,unit\n1,1.5 mg,x,2,copies/mL\n1,15 mg,x,2,copies/mL\n1,,x,5,copies/mL\n")
    assert columns_of(rows) == (*COLUMNS, "dose")
    assert [row.label("Dose") for row in rows] == ["1.5 mg", "15 mg", None]
    assert (len({row.site for row in rows}), rows[0].unit) == (3, "copies/mL")
    assert select(rows, Selection(indicator="x", dose="15 MG"), Location("m.yaml")) == [rows[1]]
    with pytest.raises(InputError, match=r"m\.yaml: .*'dos', because no row has such a column; did you mean 'dose'"):
        select(rows, Selection(indicator="x", dos="15 mg"), Location("m.yaml"))


@pytest.mark.parametrize(
    "table", ["day,replicate,load\n1,1,30\n1,2,28\n2,1,11\n2,2,11\n", "day,load\n1,30\n1,28\n2,11\n2,11\n"]
)
def test_replicates_are_all_kept(rows_of, table):
    assert [(row.label("replicate"), row.value) for row in rows_of(table)] == [
        ("1", 30),
        ("2", 28),
        ("1", 11),
        ("2", 11),
    ]


def test_a_standard_error_is_kept_and_gives_an_interval(rows_of):
    (load,) = rows_of("day,load,se\n1,10,2\n")
    assert (load.standard_error, load.lower, load.upper) == pytest.approx((2, 6.08007, 13.91993))
    # The logit of a half is 0, and its error is 0.05 / 0.25.
    (share,) = rows_of("year,HIV prevalence (%),SE\n2020,50,5\n")
    assert (share.standard_error, share.lower, share.upper) == pytest.approx((0.05, 0.403238, 0.596762), abs=1e-6)


def test_a_non_breaking_space_in_yaml_is_a_space(write):
    assert read_yaml(write("a:\n\u00a0\u00a0b:\u00a01\n")).plain() == {"a": {"b": 1}}
