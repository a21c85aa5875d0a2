"""Files as their publishers give them, each against a value read from it by eye."""

import pytest
from support import hivfit, outside

from hivfit import read_table

PREVALENCE = "indicator == 'hiv_prevalence'"


@pytest.mark.parametrize(
    ("name", "query", "expected"),
    [
        ("aidsinfo_prevalence_2018.csv", "area == 'Kenya' and year == '1990'", [0.055, 0.045, 0.066]),
        ("aidsinfo_prevalence_2015_brackets.csv", "area == 'Kenya' and year == '2000'", [0.099, 0.087, 0.114]),
        ("worldbank_API_KEN_2026-04-08.csv", f"{PREVALENCE} and age == '15-49' and year == '1990'", [0.055]),
        (
            "worldbank_databank_ART_2020.csv",
            "area == 'Kenya' and year == '2010' and indicator == 'art_coverage'",
            [0.31],
        ),
        ("owid_hiv_prevalence_2024.csv", "area == 'Kenya' and year == '1990'", [0.05556667]),
        ("who_gho_hiv_ken_2025_hxl.csv", f"{PREVALENCE} and year == '2023'", [0.037, 0.033, 0.042]),
        ("dhs_hdx_hiv_prevalence_zambia.csv", "sex == 'female' and age == '15-49' and year == '2002'", [0.178]),
        (
            "2019-population_census-report-per-county.csv",
            "area == 'Baringo' and sex == 'both' and year == '2019'",
            [666763],
        ),
        ("counties_only_census_2019.xlsx", "area == 'Elgeyo-Marakwet' and sex == 'male' and age == 'all'", [227317]),
        ("travelmatrix.csv", "area == '1' and destination == '4'", [980]),
    ],
)
def test_a_download_gives_its_known_value(name, query, expected):
    (found,) = read_table(outside(f"tables/{name}")).query(query)[["value", "lower", "upper"]].to_numpy()
    assert list(found[: len(expected)]) == pytest.approx(expected)


def test_shapes_give_a_centre_for_every_county():
    table = read_table(outside("tables/hurumap_county.geojson")).query("indicator == 'centre_latitude'")
    assert len(table) == 47
    assert table.set_index("area").loc["Nairobi", "value"] == pytest.approx(-1.297, abs=0.02)


def test_the_command_says_what_it_recognised_assumed_and_skipped():
    result = hivfit("read", outside("tables/aidsinfo_prevalence_2015_brackets.csv"))
    assert result.stdout.startswith(
        "country,area,population_group,sex,age,year,indicator,value,lower,upper,sample_size"
    )
    for note in (
        "recognised: a download from UNAIDS",
        "assumed: per cent",
        "skipped: cells with bounds and no estimate",
    ):
        assert note in result.stderr
