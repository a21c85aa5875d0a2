"""The models' pages, the counties' pages and the sources, in the report of the main job."""

import base64
import gzip
import json
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from browser import ALL_DRAWN, CLIPPED, opened

ROOT = Path(__file__).parents[1]
REPORT = ROOT / "results/report.html"
INTERNAL = {"kind", "order", "colour", "words", "link", "lines", "dark", "row", "column", "panel", "x_from", "stretch"}


@pytest.fixture(scope="module")
def views():
    """The HTML of each view, by its id."""
    return dict(re.findall(r'(?s)<section class="view[^"]*" id="([^"]+)"(.*?)</section>', REPORT.read_text("utf-8")))


def charts_in(view):
    return [json.loads(gzip.decompress(base64.b64decode(text))) for text in re.findall(r'data-chart="(.*?)"', view)]


def test_every_model_has_its_paper_diagram_and_equations(views):
    for model in pd.read_csv(ROOT / "results/summary.csv")["model"]:
        assert all(part in views[f"equations-{model}"] for part in ("<cite>", 'class="diagram"', "<mfrac>")), model


def test_every_countys_chart_marks_the_end_of_the_countys_own_data(views):
    counties = set(pd.read_csv(ROOT / "data/counties.csv")["county"])
    ends = []
    for name, view in views.items():
        for chart in charts_in(view):
            rows = pd.DataFrame(chart["data"], columns=chart["columns"]).reindex(columns=["kind", "choice", "time"])
            is_of_county = rows["choice"].isin(counties) | name.startswith(("area-", "place-"))
            ends += rows.loc[is_of_county & (rows["kind"] == "rule"), "time"].tolist()
    assert len(ends) >= 4 * len(counties)
    assert max(ends) < 2020


def test_every_saved_table_has_its_bounds_and_no_internal_column(views):
    for chart in (chart for view in views.values() for chart in charts_in(view)):
        columns, headings = zip(*chart["saved"]["headings"], strict=True)
        assert len(set(headings)) == len(headings) >= 2
        assert not INTERNAL & set(columns)
        rows = pd.DataFrame(chart["data"], columns=chart["columns"]).dropna(axis="columns", how="all")
        assert not {"median", "lower"} <= set(rows) or {"median", "lower", "upper"} <= set(columns)


def test_the_sources_of_the_counties_risk_groups_and_spending_are_listed_and_linked_both_ways(views):
    entries = dict(re.findall(r'(?s)<div class="source" id="source-(.*?)">(.*?)</div>', views["sources"]))
    used = {"county_centres", "county_province", "kilifi_fsw_costs", "purpose2", "shipp_behaviour"}
    for table in ("county_neighbours", "key_populations"):
        used |= set(pd.read_csv(ROOT / f"data/kenya/{table}.csv")["source_id"])
    assert used <= set(entries)
    assert "has no row that describes" not in views["sources"]
    forwards = {
        (name, source)
        for name, view in views.items()
        for source in re.findall(r'href="#source-(.*?)"', view)
        if name.startswith("model-")
    }
    assert forwards == {(name, source) for source, entry in entries.items() for name in re.findall(r'"#(.*?)"', entry)}


def test_no_label_in_any_models_views_is_clipped_on_a_phone(views):
    with opened(REPORT.as_uri(), 390) as page:
        for view in (name for name in views if not name.startswith(("area-", "place-"))):
            page.evaluate("view => location.hash = view", view)
            page.wait_for_selector(f"#{view}:visible")
            page.wait_for_function(ALL_DRAWN)
            assert page.evaluate(CLIPPED) == [], view
            assert page.evaluate("document.documentElement.scrollWidth") <= 390, view
        assert page.problems == []
