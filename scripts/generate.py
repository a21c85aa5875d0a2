"""Rewrites the tracked files that follow from the code and the results. `make generated` runs it."""

import json
from pathlib import Path

from hivfit.config import Config
from hivfit.files import write_text
from hivfit.model.editor_schema import editor_schema
from hivfit.model.load import load_model
from hivfit.model.read import can_be_fitted
from hivfit.report.algebra import algebra_of
from hivfit.report.figures import draw_band, draw_data, finish_time_axes
from hivfit.report.model_page import model_page
from hivfit.report.results import FitResults
from hivfit.report.style import BLUE, panel


def readme_figure() -> None:
    fit = FitResults(load_model("kenya", fitted=True), Path("results/kenya"))
    with panel("HIV prevalence in Kenya, ages 15-49, with its 95% interval", width=7, height=3) as axes:
        draw_band(axes, fit.curve("prevalence"), 100, BLUE, "Fitted to surveys, antenatal sites and programme counts")
        draw_data(axes, fit, "prevalence", "all", predictive=False)
        finish_time_axes(axes, fit, "per cent")
        axes.set_ylim(top=14)
        axes.legend(loc="upper right")
        axes.figure.savefig("docs/kenya.png", dpi=120, metadata={"Software": None})


def model_pages() -> None:
    for path in Path("models").glob("*.yaml"):
        written = load_model(path)
        fitted = load_model(path, fitted=True) if can_be_fitted(path) else None
        write_text(Path("docs/models", f"{path.stem}.md"), model_page(written, fitted, algebra_of(written)))


if __name__ == "__main__":
    for name, schema in (("config", Config.model_json_schema()), ("model", editor_schema())):
        write_text(Path(f"workflow/schemas/{name}.schema.json"), json.dumps(schema, indent=2) + "\n")
    model_pages()
    if Path("results/kenya/projections.csv").exists():
        readme_figure()
