"""The explorer in a browser. One server, on a free port of this machine, and one page serve all the tests."""

import contextlib
import http.client
import io
import shutil
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
import yaml
from axe_playwright_python.sync_playwright import Axe
from browser import ALL_DRAWN, opened
from explorer_folder import MARKUP, TABLES, TOWNS, Server, fit, write_models
from playwright.sync_api import expect
from scipy.integrate import solve_ivp
from small_country import DISTRICTS
from typer.testing import CliRunner

from hivfit import InputError, load_fit
from hivfit.cli.main import app
from hivfit.explorer.budgets import read_request
from hivfit.explorer.exploration import Choice, Exploration, Setting

pytestmark = pytest.mark.filterwarnings("ignore::hivfit.ModelWarning")
expect.set_options(timeout=60_000)
HALF = f"{MARKUP} contact \N{MULTIPLICATION SIGN}0.5 from 2009"
ROWS = "#comparison tbody tr"


def fetched(port, path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers={name.replace("_", "-"): value for name, value in headers.items()})
    response = connection.getresponse()
    return response.status, response.read().decode()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("served"))
    write_models(server.folder)
    server.start()
    try:
        server.before_any_fit = fetched(server.port)[1]
        with contextlib.chdir(server.folder):
            for name in ("towns", "paper", "country"):
                fit(server.folder, name)
            yield server
    finally:
        server.stop()


@pytest.fixture(scope="module")
def tab(server):
    with opened(f"http://127.0.0.1:{server.port}/") as page:
        page.set_default_timeout(60_000)
        page.wait_for_selector("#reset")
        yield page


@pytest.fixture
def page(tab, server):
    """The model `towns`, with nothing stored."""
    tab.evaluate("[localStorage, sessionStorage].forEach(store => store.clear())")
    show_charts(tab, False)
    choose(tab, "towns")
    yield tab
    problems, tab.problems[:] = tab.problems[:], []
    assert problems == []
    assert [
        url for url in tab.requests if not url.startswith(("data:", "blob:", f"http://127.0.0.1:{server.port}/"))
    ] == []


def show_charts(page, shown=True):
    """Drawing is most of the browser's work, so only the tests of it ask for charts."""
    page.add_style_tag(content=f"#charts {{ display: {'block' if shown else 'none'} !important; }}")
    if shown:
        page.wait_for_selector(".chart.drawn")
        page.wait_for_function(ALL_DRAWN)


def choose(page, model):
    page.select_option("#model", model)
    page.wait_for_selector("#reset")


def move(page, amount):
    """Set the first lever, and wait for its final figures."""
    page.fill("#amount0", str(amount))
    expect(page.locator("#answer")).to_contain_text(f"\N{MULTIPLICATION SIGN}{amount} ")
    page.wait_for_selector("#state[data-final=true]")


def keep(page, amount, name=""):
    move(page, amount)
    count = page.locator(ROWS).count()
    page.fill("#label", name)
    page.click("#keep")
    expect(page.locator(ROWS)).to_have_count(count + 1)


def expect_kept(page, *names):
    expect(page.locator(f"{ROWS} .name")).to_have_text(list(names))


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def median(page, id_):
    return float(page.get_attribute(f"#{id_}", "data-median"))


def saved(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path().read_bytes()


def sheets(page):
    return pd.read_excel(io.BytesIO(saved(page, "#workbook")), sheet_name=None)


def split(page, amount):
    page.fill("#money", amount)
    page.click("#spend")
    page.wait_for_selector("#split table")
    return page.inner_text("#split")


def test_with_no_fit_it_says_what_to_run(server):
    assert "Run `hivfit fit MODEL`" in server.before_any_fit


def test_other_hosts_and_origins_are_refused(server):
    port = server.port
    upgrade = {
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "c3ludGhldGljIGtleSAxNg==",
    }
    assert fetched(port, Host=f"localhost:{port}")[0] == 200
    for headers in (
        {"Host": f"other.invalid:{port}"},
        {"Origin": "http://other.invalid"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
    ):
        assert fetched(port, **headers)[0] == 403
        assert fetched(port, "/websocket/", **upgrade, **headers)[0] == 403


def test_models_have_their_titles_and_untouched_levers_are_no_change(page):
    titles = [f"{MARKUP} towns", "A synthetic country", "An outbreak, as published"]
    assert page.locator("#model option").all_text_contents() == titles
    # The slider's stops miss the model's own value, and the nearest stands for it.
    slider = page.get_by_role("slider", name="leaving")
    slider.press("ArrowRight")
    expect(page.locator("#name")).to_have_text("leaving set to 0.03 from 2009")
    slider.press("ArrowLeft")
    page.wait_for_selector("#resting")
    assert [page.input_value(f"#amount{k}") for k in (1, 2)] == ["0.0234", "0.02857143"]
    assert b"changes: []" in saved(page, "#yaml")


def test_keeping_twice_under_the_offered_name_gives_two_rows(page):
    keep(page, 0.5)
    keep(page, 1.5)
    page.click("#keep")
    expect(page.locator("#label-fault")).to_contain_text("already kept")
    expect_kept(page, HALF, HALF.replace("0.5", "1.5"))
    expect(page.locator(f"{ROWS} td:first-of-type")).to_contain_text(["fewer", "more"])


def test_what_is_saved_is_what_the_screen_shows_and_what_the_command_gives(page, server, tmp_path):
    files = set(server.folder.rglob("*"))
    name = f"={MARKUP}"
    keep(page, 1.5, name)
    kept = median(page, "now-infections_averted")
    # With no wait, the levers have not even been sent when the button is pressed.
    page.fill("#amount0", "0.5")
    content = saved(page, "#workbook")
    move(page, 0.5)
    shown = {HALF: median(page, "now-infections_averted"), name: kept}
    totals = pd.read_excel(io.BytesIO(content)).query("Unit == 'infections'").set_index("Scenario")
    assert (-totals["Change from the baseline"]).to_dict() == pytest.approx(shown, rel=1e-7)
    assert totals["In words"][HALF].startswith(page.inner_text("#now-infections_averted"))
    assert set(totals["Draws"]) == {60}
    assert {cell.data_type for cell in openpyxl.load_workbook(io.BytesIO(content))["Totals"]["A"]} == {"s"}

    (tmp_path / "saved.yaml").write_bytes(saved(page, "#yaml"))
    printed = pd.read_csv(
        io.StringIO(CliRunner().invoke(app, ["scenario", "towns", str(tmp_path / "saved.yaml")]).stdout)
    )
    figures = printed.query("quantity == 'infections_averted'").set_index("scenario")["median"]
    assert figures.rename(index=lambda text: text.lstrip("'")).to_dict() == pytest.approx(shown, rel=1e-6)
    assert shown[HALF] > 1000

    page.click("#reset")
    totals = sheets(page)["Totals"].query("Unit == 'infections'")
    assert (list(totals["Scenario"]), -totals["Change from the baseline"].item()) == ([name], pytest.approx(kept))
    show_charts(page)
    for word in ("towns", "contact", "cases"):
        expect(page.locator("body")).to_contain_text(f"{MARKUP} {word}", use_inner_text=True)
    assert page.locator("img").count() == 0
    assert set(server.folder.rglob("*")) == files


def test_work_outlasts_a_change_of_model_and_a_restart(page, server):
    keep(page, 0.5, "Half")
    figure = page.inner_text("#now-infections_averted").split()[0]
    move(page, 1.5)
    page.fill("#label", "Unfinished")
    choose(page, "paper")
    expect_kept(page)
    assert (page.input_value("#label"), page.input_value("#amount0")) == ("", "1")
    choose(page, "towns")
    expect_kept(page, "Half")
    server.stop()
    expect(page.locator("#stopped")).to_be_visible()
    page.problems.clear()
    server.start()
    # The port is open before the server answers on it, so this waits.
    page.reload()
    expect(page.locator("#name")).to_have_text("Unfinished")
    assert page.input_value("#amount0") == "1.5"
    expect(page.locator(ROWS)).to_contain_text(f"{figure} fewer")


def test_a_kept_scenario_can_be_loaded_renamed_and_removed_in_either_of_two_tabs(page):
    with page.context.expect_page() as opening:
        page.evaluate("window.open('/', '_blank', 'noopener')")
    other = opening.value
    other.wait_for_selector("#reset")
    keep(other, 1.5, "More")
    page.bring_to_front()
    expect_kept(page, "More")
    keep(page, 0.5, "Half")
    other.reload()
    expect_kept(other, "More", "Half")
    expect(other.locator("#amount0")).to_have_value("1.5")
    other.close()

    press(page, "Load More")
    expect(page.locator("#name")).to_have_text("More")
    assert page.input_value("#amount0") == "1.5"
    press(page, "Rename More")
    page.fill("#new-name", "half")
    page.click("#confirm")
    expect(page.locator("#new-name-fault")).to_contain_text("already called")
    page.fill("#new-name", "Much more")
    page.press("#new-name", "Enter")
    expect_kept(page, "Much more", "Half")
    press(page, "Remove Half")
    page.click("#reset")
    page.wait_for_selector("#resting")
    expect_kept(page, "Much more")


def test_a_faulty_field_has_a_message_and_the_downloads_keep_the_last_valid_levers(page):
    move(page, 0.5)
    page.locator(".lever summary").first.click()
    for id_, text, message in (
        ("start0", "", "such as 2009"),
        ("start0", "2003", "before 2008, when the data end"),
        ("start0", "2020", "before 2020, when the projections end"),
        ("over", "-1", "from 0 to 12"),
        ("amount0", "lots", "from 0 to 2"),
        ("label", "baseline", "Choose another name"),
    ):
        valid = page.input_value(f"#{id_}")
        page.fill(f"#{id_}", text)
        (scenario,) = yaml.safe_load(saved(page, "#yaml"))["scenarios"].values()
        expect(page.locator(f"#{id_}-fault")).to_contain_text(message)
        assert scenario["changes"] == [{"parameter": "risk", "scale": 0.5, "from": 2009}]
        assert page.inner_text("#name") == scenario["label"] == HALF
        page.click("#keep")
        if id_ in ("over", "label"):
            assert set(sheets(page)["Yearly"]["Scenario"]) == {"Baseline", HALF}
        page.fill(f"#{id_}", valid)
    expect(page.locator(".fault:not(:empty)")).to_have_count(0)
    expect_kept(page)


def test_a_budget_that_is_no_amount_has_a_message(page):
    choose(page, "country")
    for text, message in (
        ("", "Type an amount"),
        ("1e15", "from 20 to 2,000,000"),
        ("much", "Type an amount"),
        ("-1e15", "more than all of today's spending, which is $"),
        ("5000%", "to 1,000%"),
    ):
        page.fill("#money", text)
        page.click("#spend")
        expect(page.locator("#money-fault")).to_contain_text(message)
        assert page.locator("#split table").count() == 0


def test_a_model_with_no_spending_says_that_it_can_only_add(server):
    model = load_fit("country").model
    with pytest.raises(InputError, match="can only add"):
        read_request(replace(model, spec=model.spec.model_copy(update={"spending": None})), {"money": "-5000"})


def test_an_addition_says_its_objective_which_can_be_chosen_and_the_cost_of_a_daly(page):
    choose(page, "country")
    text = split(page, "20,000")
    stored = load_fit("country").table("allocation")
    assert "averts the most disability-adjusted life years (DALYs)" in text
    assert median(page, "budget-dalys_averted") == pytest.approx(stored["median"][0], rel=1e-4)
    assert f"costs ${stored['cost_per_averted'][0]:.0f} for each DALY that it averts" in text
    infections = median(page, "budget-infections_averted")
    page.select_option("#aim", "infections")
    expect(page.locator("#split")).to_be_empty()
    text = split(page, "20,000")
    assert "averts the most infections" in text
    assert "disability-adjusted life year (DALY)" in text
    assert median(page, "budget-infections_averted") > infections
    assert median(page, "budget-dalys_averted") < stored["median"][0]


def test_a_negative_budget_is_a_cut(page):
    choose(page, "country")
    text = split(page, "-100,000")
    assert text.startswith("A cut of")
    assert "for each DALY that it adds" in text
    assert "more deaths" in page.inner_text("#even-deaths_averted")
    assert median(page, "even-dalys_averted") < median(page, "budget-dalys_averted") < 0
    baseline, *splits = sheets(page)["Where the money goes"].set_index("Service").loc["All"].iloc[:3]
    assert [baseline - own for own in splits] == pytest.approx([100_000] * 2, rel=0.05)


def test_a_model_with_no_totals_shows_the_size_of_the_change(page):
    choose(page, "paper")
    move(page, 0.5)

    def ill(beta, gamma, factor):
        def rates(_, state, beta):
            new = beta * state[0] * state[1] / 1000
            return -new, new - gamma * state[1]

        state = solve_ivp(rates, (0, 15), (990, 10), args=(beta,), rtol=1e-8).y[:, -1]
        return solve_ivp(rates, (15, 30), state, args=(factor * beta,), rtol=1e-8).y[1, -1]

    draws = load_fit("paper").draws.values[::4]
    expected = pd.Series(ill(*draw, 0.5) - ill(*draw, 1) for draw in draws).median()
    assert median(page, "now-I") == pytest.approx(expected, rel=0.1)
    assert "has not converged" in page.inner_text("#heading")
    assert page.inner_text("#now-prevalence").endswith("percentage points lower")
    assert abs(median(page, "now-I_widest")) > 1.5 * abs(expected)


def test_a_town_is_found_by_searching_and_has_its_own_results(page):
    page.locator(".lever summary").first.click()
    page.get_by_label("Search this list").fill("bir")
    page.locator(".strata input:visible").check()
    move(page, 0.5)
    # Nobody travels, so all that is averted is averted there.
    assert page.input_value("#place") == "Birch"
    assert median(page, "place-infections_averted") == pytest.approx(median(page, "now-infections_averted"), rel=1e-4)
    page.fill("#place", "ash")
    expect(page.locator("#place-infections_averted")).to_have_text("no change")
    page.fill("#place", "Birhc")
    expect(page.locator("#place-fault")).to_contain_text("did you mean 'Birch'?")


def test_districts_share_out_the_nations_change(page, server):
    choose(page, "country")
    page.fill("#place", "ash")
    move(page, 0.5)
    expect(page.locator("#place-infections_averted")).to_contain_text("more infections")
    show_charts(page)
    # Shiny does not update hidden charts, so an earlier test's may show for a moment.
    expect(page.locator("#charts")).to_contain_text("Ash: New infections")
    assert "Ash keeps the share that it has in the baseline" in page.inner_text("#sharing")

    exploration = Exploration("country", server.folder / "results")
    nation = exploration.final(Choice((Setting(0.5, exploration.usual_start),))).paired
    total = "infections_averted", "all"
    parts = pd.DataFrame({name: exploration.places.of(name, nation).totals[total] for name in DISTRICTS})
    assert list(parts.sum(axis=1)) == pytest.approx(nation.totals[total], rel=1e-5)
    assert median(page, "place-infections_averted") == pytest.approx(parts["Ash"].median())
    # Less treatment helps nowhere, and does most harm where prevalence is highest.
    assert (parts < 0).all(axis=None)
    assert parts.median().idxmin() == "Ash"


def test_a_full_page_fits_and_is_accessible(page):
    choose(page, "country")
    keep(page, 0.5)
    page.fill("#place", "Elm")
    page.fill("#over", "-1")
    split(page, "-100,000")
    expect(page.locator(".waiting")).to_have_count(0)
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        show_charts(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        # With `preload`, axe itself asks for a style sheet at a wrong address.
        found = Axe().run(page, options={"preload": False, "resultTypes": ["violations"]}).response["violations"]
        assert [item["id"] for item in found if item["impact"] in ("serious", "critical")] == []


def test_kept_scenarios_follow_a_refit_and_say_when_their_lever_or_model_is_gone(page, server):
    """It changes the folder, so it comes last."""
    choose(page, "paper")
    keep(page, 0.5, "Of the paper")
    before = page.inner_text(ROWS)
    (server.folder / "models/days.csv").write_text(TABLES["days.csv"].replace("171", "90"))
    fit(server.folder, "paper")
    expect(page.locator(f"{ROWS} td").first).to_contain_text("lower")
    expect(page.locator(ROWS)).not_to_have_text(before, use_inner_text=True)

    choose(page, "towns")
    keep(page, 0.5, "Half")
    shutil.rmtree(server.folder / "results/paper")
    (server.folder / "models/towns.yaml").write_text(TOWNS.replace("parameter: risk", "parameter: beta"))
    expect(page.locator(ROWS)).to_contain_text("no longer has its lever “contact”")
    assert "“Half” is left out" in " ".join(sheets(page)["Notes"]["Notes"])
    expect(page.locator("#orphans")).to_contain_text("Of the paper, of the model paper")
    press(page, "Remove Of the paper")
    expect(page.locator("#orphans")).to_be_empty()
