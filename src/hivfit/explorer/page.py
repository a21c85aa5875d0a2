"""The frame of the explorer's page. The fields and results of the chosen model are put into it later."""

from pathlib import Path

from shiny import ui

from hivfit.explorer.controls import button, field
from hivfit.explorer.fits import titles
from hivfit.report.charts import vega_script
from hivfit.report.page import TEMPLATES

NO_FIT = "There is no fit here yet. Run `hivfit fit MODEL` in this folder, as in `hivfit fit national`, and reload."
STOPPED = "The explorer has stopped. Run `hivfit serve` again on the same port, and reload. Your work is kept."
NO_STORAGE = "This browser will not store your work, so it is lost when you leave the page. Save it as a file."
FOLDER = Path(__file__).parent


def page(results: Path) -> ui.Tag:
    if not (models := titles(results)):
        return ui.page_fixed(ui.h1("hivfit"), ui.p(NO_FIT), title="hivfit", lang="en")
    options = (ui.tags.option(title, value=name) for name, title in models.items())
    menu = ui.tags.select(*options, id="model", class_="form-select", data_shiny_no_bind_input=True)
    styles = (path.read_text() for path in (TEMPLATES / "charts.css", FOLDER / "app.css"))
    scripts = (vega_script(), (TEMPLATES / "charts.js").read_text(), (FOLDER / "app.js").read_text())
    return ui.page_sidebar(
        ui.sidebar(
            ui.div(ui.tags.label("Fitted model", for_="model"), menu, class_="field"),
            ui.div(id="levers"),
            width=340,
            gap=4,
            resizable=False,
            open={"desktop": "always", "mobile": "always-above"},
        ),
        ui.head_content(
            ui.tags.link(rel="icon", href="data:,"),
            ui.tags.style(ui.HTML("".join(styles))),
            *(ui.tags.script(ui.HTML(script), type="module") for script in scripts),
        ),
        ui.busy_indicators.use(spinners=False, pulse=False, fade=False),
        ui.div(
            ui.p(STOPPED, id="stopped", class_="caution", hidden=True),
            ui.p(NO_STORAGE, id="no-storage", class_="caution", hidden=True),
            ui.output_ui("heading"),
            ui.div(id="where"),
            ui.output_ui("answer"),
            ui.output_ui("charts"),
            field("label", "label", "Name of this scenario", placeholder="By default, what the levers do"),
            ui.div(
                button("Keep to compare", "keep", id="keep"),
                button("Save as YAML", "save", id="yaml"),
                button("Save as a workbook", "save", id="workbook"),
                class_="actions",
            ),
            ui.output_ui("saving", aria_live="polite"),
            ui.output_ui("comparison"),
            ui.div(id="budget"),
            *map(ui.output_ui, ("split", "orphans", "notes")),
            ui.tags.dialog(
                field("new-name", "new-name", "New name"),
                ui.div(button("Rename", "confirm", id="confirm"), button("Cancel", "cancel"), class_="actions"),
                aria_label="Rename a scenario",
            ),
            id="results",
        ),
        title="Scenario explorer",
        lang="en",
    )
