"""Charts and equations in a browser, with no fit. Every figure here is synthetic."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from browser import ALL_DRAWN, CLIPPED, opened
from PIL import Image
from support import MODELS, ROOT, SIR

from hivfit.model.clock import Clock
from hivfit.model.load import load_model
from hivfit.report.charts import Chart, Look, axis, hover, intervals_spec, span_axis, vega_script, xy_chart
from hivfit.report.fit_charts import DATA_END, time_chart
from hivfit.report.page import TEMPLATES, templates
from hivfit.report.sources import cited_sources, split_at_addresses

COUNTIES = ("Ash", "Birch & Elm's", "=1+1", "5-9")
LONG = "A very long label for a scenario, in which 97% of men aged 15-49 are circumcised by 2030"
PAGE = """\
{% from "parts.html" import chart %}
<!DOCTYPE html><meta charset="utf-8"><link rel="icon" href="data:,">
<style>{% include "charts.css" %}{% include "report.css" %}</style>
<main>
<section class="view" id="charts"><h1>A made-up model</h1>
{% for name, item in charts.items() %}<div id="{{ name }}">{{ chart(item) }}</div>{% endfor %}
</section>
{% macro heading(view) %}{% endmacro %}{% macro paper() %}{% endmacro %}{% macro cite(names) %}{% endmacro %}
{% for fit in fits %}{% set home, spec, section = fit, fit.model.spec, {"parameters": []} %}
{% include "equations.html" %}
{% endfor %}
</main>
{% for script in scripts %}<script type="module">{{ script | safe }}</script>{% endfor %}
"""
# Keeps the text that is drawn on any canvas, which is where a saved picture is made.
WATCH_CANVAS = """() => {
  window.written = [];
  const write = CanvasRenderingContext2D.prototype.fillText;
  CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    written.push(text);
    write.call(this, text, ...rest);
  };
}"""


def by_county(title):
    parts = []
    for level, county in enumerate(COUNTIES, start=1):
        curve = pd.DataFrame({"time": [2010, 2011, 2012], "median": level, "lower": level - 0.5, "upper": level + 0.5})
        point = pd.DataFrame({"time": [2011], "median": 10 * level, "lower": 9, "upper": 50, "series": "Survey"})
        end = pd.DataFrame({"time": [2011], "kind": "rule", "series": DATA_END})
        own = [curve.assign(kind="curve", series="Model"), point.assign(kind="point"), point.assign(kind="bar"), end]
        parts += [rows.assign(choice=county) for rows in own]
    looks = {"Model": Look("blue"), "Survey": Look("black", "circle")}
    return replace(time_chart(Clock.of(2010, None), title, parts, "per cent", looks), menu="County")


def charts():
    costs = pd.DataFrame({"time": [2010, 2030], "cost": [-4e8, 9e8], "kind": "point", "series": LONG})
    x, y = span_axis("time", f"year, {LONG}"), axis("cost", f"extra cost of {LONG}")
    days = pd.DataFrame(
        {"time": [0, 14], "median": 2.0, "lower": 1.0, "upper": 3.0, "kind": "curve", "series": "Model"}
    )
    effects = {"label": [LONG], "order": 0, "colour": "red", "median": -3, "lower": -4, "upper": 1, "words": "few"}
    return {
        "prevalence": by_county("Prevalence"),
        "coverage": by_county("Coverage"),
        "costs": xy_chart("Costs", costs, x, y, {LONG: Look("red", "circle")}, hover(time="When", cost="Cost")),
        "daily": time_chart(Clock.of("2020-03-01", "day"), "Cases", [days], "people", {"Model": Look("blue")}),
        "effects": Chart("Effects", pd.DataFrame(effects), intervals_spec("deaths averted")),
    }


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    labelled = "dimensions: {group: {indices: g, labels: ['<b>&', b]}}\n" + SIR.replace("R: 0", "R: 0, 'X[g]': 1")
    (folder / "sir.yaml").write_text(
        labelled.replace("outputs:", """  leak: {from: "X['<b>&']", rate: gamma}\noutputs:""")
    )
    paths = [
        folder / "sir.yaml",
        MODELS / "lynx_hare.yaml",
        MODELS / "rahman.yaml",
        ROOT / "models/mobility_visitors.yaml",
    ]
    fits = [SimpleNamespace(model=load_model(path, fitted=False), title=path.stem) for path in paths]
    scripts = [vega_script(), *((TEMPLATES / name).read_text(encoding="utf-8") for name in ("charts.js", "views.js"))]
    text = templates().from_string(PAGE).render(charts=charts(), fits=fits, scripts=scripts)
    (folder / "page.html").write_text(text, encoding="utf-8")
    with opened((folder / "page.html").as_uri(), 390) as page:
        yield page
        assert page.problems == []


def go_to(page, address):
    page.evaluate(
        "address => new Promise(done => { addEventListener('hashchange', () => done()); location.hash = address; "
        "setTimeout(done, 200); })",
        address,
    )
    page.wait_for_function(ALL_DRAWN)


def saved(page, chart, what):
    """The file's name and its path."""
    with page.expect_download() as download:
        page.locator(f"#{chart}").get_by_text(what).click()
    return download.value.suggested_filename, download.value.path()


def test_a_saved_picture_has_its_title_unit_and_selection(page):
    go_to(page, "charts?County=Birch+%26+Elm's")
    page.evaluate(WATCH_CANVAS)
    name, content = saved(page, "prevalence", "Save picture")
    assert name == "Prevalence_County_Birch_Elm_s.png"
    wanted = {"Prevalence", "County: Birch & Elm's", "A made-up model", "per cent", "Year", "Survey"}
    assert wanted <= set(page.evaluate("written"))
    pixels = np.asarray(Image.open(content).convert("RGBA"))
    assert pixels.shape[1] > 1400
    assert (pixels[..., 3] == 255).all()
    assert (pixels[[0, -1]] == 255).all() and (pixels[:, [0, -1]] == 255).all()  # nothing touches an edge


def test_a_saved_table_has_labels_and_bounds_and_nothing_internal(page):
    go_to(page, "charts")
    table = pd.read_csv(saved(page, "prevalence", "Save data")[1])
    assert list(table) == ["county", "series", "year", "value", "lower", "upper", "unit", "chart"]
    assert table.to_numpy().tolist() == [
        *(["Ash", "Model", year, 1, 0.5, 1.5, "per cent", "Prevalence"] for year in (2010, 2011, 2012)),
        ["Ash", "Survey", 2011, 10, 9, 50, "per cent", "Prevalence"],
    ]
    assert pd.read_csv(saved(page, "daily", "Save data")[1])["date"].tolist() == ["2020-03-01", "2020-03-15"]
    effects = pd.read_csv(saved(page, "effects", "Save data")[1]).to_dict("records")
    figures = {"median": -3, "lower": -4, "upper": 1}
    assert effects == [{"label": LONG, **figures, "unit": "deaths averted", "chart": "Effects"}]


@pytest.mark.parametrize(("county", "written"), [("%3D1%2B1", "'=1+1"), ("5-9", "5 to 9")])
def test_a_spreadsheet_takes_no_label_for_a_formula_or_a_date(page, county, written):
    go_to(page, f"charts?County={county}")
    assert set(pd.read_csv(saved(page, "prevalence", "Save data")[1])["county"]) == {written}


def test_the_address_holds_the_chosen_county_for_every_chart(page):
    def wait_for(county):
        page.wait_for_function(
            "county => [...document.querySelectorAll('select')].every(menu => menu.value === county)", arg=county
        )

    go_to(page, "charts")
    page.locator("#prevalence select").select_option(COUNTIES[1])
    wait_for(COUNTIES[1])
    assert page.url.endswith("#charts?County=Birch+%26+Elm%27s")
    page.reload()
    wait_for(COUNTIES[1])
    page.wait_for_function(ALL_DRAWN)
    assert pd.read_csv(saved(page, "coverage", "Save data")[1])["value"].tolist() == [2, 2, 2, 20]
    page.evaluate("history.back()")
    wait_for("Ash")
    go_to(page, "charts?County=Nowhere%")
    wait_for("Ash")


def test_years_print_as_years_on_axes_and_in_tooltips(page):
    go_to(page, "charts")
    labels = page.locator("#prevalence svg text").all_text_contents()
    assert [label for label in labels if re.match(r"2.?0[01]", label)] == ["2010", "2011", "2012"]
    page.locator("#costs .mark-symbol.role-mark path").first.hover()
    assert re.search(r"When:?\s*2010\s*Cost", page.inner_text("#vg-tooltip-element.visible"))


def test_no_label_of_a_chart_is_clipped_on_a_phone(page):
    go_to(page, "charts")
    assert page.locator("#costs svg text", has_text="circumcised").count() == 3
    assert page.evaluate(CLIPPED) == []


@pytest.mark.parametrize("name", ["sir", "lynx_hare", "rahman", "mobility_visitors"])
def test_a_users_model_has_a_diagram_and_equations_that_fit_a_phone(page, name):
    go_to(page, f"equations-{name}")
    view = page.locator(f"#equations-{name}")
    equations = view.locator("> .equations p")
    assert view.locator(".diagram rect").count() == equations.count() > 1
    assert "\\" not in view.text_content()  # as LaTeX that was not understood would leave
    assert page.evaluate(CLIPPED) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert view.locator("> .equations").evaluate("block => block.scrollWidth - block.clientWidth") <= 1


def test_the_equations_and_arrows_are_the_models(page):
    view = page.locator("#equations-sir")
    equations = ["".join(text.split()) for text in view.locator("> .equations p").all_text_contents()]
    assert equations[1] == "dIdt=βSIN\N{MINUS SIGN}\N{GREEK SMALL LETTER GAMMA}I"
    assert "<b>&" in equations[3]
    boxes = [float(box.get_attribute("x")) for box in view.locator("rect").all()]
    tail, head = (float(view.locator("line.infection").get_attribute(end)) for end in ("x1", "x2"))
    assert boxes[0] < tail < head == pytest.approx(boxes[1], abs=1)


def test_only_web_addresses_become_links():
    text = "(see https://a.org/x_(1)?y=2), ftp://b.org; javascript:go() and http://c.org."
    assert split_at_addresses(text)[1::2] == ["https://a.org/x_(1)?y=2", "http://c.org"]
    assert "".join(split_at_addresses(text)) == text


def test_a_source_that_only_an_alternative_uses_is_cited(write):
    alternative = "alternatives: {other: {changes: {parameters: {gamma: {value: 0.3, source: [a, b]}}}}}\n"
    model = load_model(write(f"paper: a\n{SIR}{alternative}"), fitted=False)
    assert cited_sources(model, {}) == {"a": ["equations", "alternative models"], "b": ["alternative models"]}
