"""The scenarios as an Excel workbook, for programme staff."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font

from hivfit.model.counted import counted_in
from hivfit.model.structure import EVERYONE
from hivfit.report import cuts, economics, places, scenario_sentences, sentences
from hivfit.report.disagreements import disagreements
from hivfit.report.style import titled
from hivfit.report.summary import summary_of
from hivfit.results.fit_result import FitResult

NOTES = (
    "Summary, Findings, At a glance and Places are for reading. The other sheets have the full data.",
    "Figures are best estimates (posterior medians). Lower and upper are the ends of 95% equal-tailed intervals.",
    "Each scenario is compared with the baseline, in which things carry on as now.",
    scenario_sentences.DALY,
    "In the full data, a number averted that is below zero is a harm: -100 deaths averted means 100 more deaths.",
    "In the full data, proportions are between 0 and 1, and 'probability' is the chance of a benefit or of meeting "
    "the target. It is blank where the effect is assumed, or where the model misses its latest data.",
    "If a model's alternatives were fitted, Findings and At a glance pool them with it. The full data do not.",
    "Value for money and Whom to offer a product have posterior means, and not medians.",
)
OPTIONAL = ("date", "counts", "basis", "rests_on", "withheld_because", "counted_until")
OPTIONAL_SHEETS = {
    "Value for money": "cost_effectiveness",
    "Acceptability": "acceptability",
    "Cuts and additions": "spending_impact",
    "Spending by service": "spending",
    "Whom to offer a product": "targeting",
}
WIDEST = 70


def workbook_bytes(fits: Sequence[FitResult]) -> bytes:
    """Return the content of `scenarios.xlsx`: the findings in words, the rounded totals, then the tables in full."""
    book = Workbook()
    book.remove(book.active)
    write_sheet(book, "Summary", ["Question", "Answer"], _summary(fits))
    with_scenarios = [fit for fit in fits if fit.scenarios]
    headings = ["Model", "Question", "Scenario", "Finding", "How far to trust it", "Rests on"]
    write_sheet(book, "Findings", headings, _findings(with_scenarios))
    nouns = scenario_sentences.ADULTS
    if any(map(scenario_sentences.counts_children, fits)):
        nouns = nouns | scenario_sentences.CHILDREN
    # Models may count their costs for different periods. The notes give each one's.
    costs = {scenario_sentences.cost_heading(fit.model) for fit in with_scenarios if fit.model.spec.costs}
    totals = {name: noun.capitalize() for name, noun in nouns.items()}
    totals[scenario_sentences.COST] = costs.pop() if len(costs) == 1 else "Cost"
    headings = ["Model", "Scenario", "When", *totals.values(), "Rests on", "Deaths are of", "Infections are of"]
    write_sheet(book, "At a glance", headings, _glance(fits, list(totals)))
    if fits[0].places:
        _write_places(book, fits[0])
    for title, name in (("Totals", "impact"), ("Yearly", "projections"), ("Budget", "allocation")):
        # Models may differ in their optional columns, so these are joined by name.
        table = pd.concat(
            fit.table(name).assign(model=fit.model.name, converged=fit.converged) for fit in with_scenarios or fits
        )
        table = table[table["stratum"] == EVERYONE] if "stratum" in table else table
        own = [str(column) for column in table if column not in ("model", "converged", "warning", "caution", *OPTIONAL)]
        header = ["model", *own, "converged", *(column for column in OPTIONAL if column in table)]
        if "scenario" in table:
            labels = {(fit.model.name, own): label for fit in fits for own, label in fit.scenarios.items()}
            table = table.assign(
                label=[labels.get(key, "Baseline") for key in zip(table["model"], table["scenario"], strict=True)]
            )
            header.append("label")
        write_sheet(book, title, header, table[header].itertuples(index=False))
    for title, name in OPTIONAL_SHEETS.items():
        tables = [fit.optional(name).assign(model=fit.model.name) for fit in fits if len(fit.optional(name))]
        if tables:
            table = pd.concat(tables).set_index("model").reset_index()
            write_sheet(book, title, list(table.columns), table.itertuples(index=False))
    about_places = (f"From {titled(fits[0], fits[0].title)}.", *places.LIMITS) if fits[0].places else ()
    place_notes = [f"Places: {text}" for text in about_places]
    if len(pooled := pd.concat(fit.ensemble for fit in fits)):
        write_sheet(book, "Alternatives", list(pooled.columns), pooled.itertuples(index=False))
    omissions = [f"{fit.model.name}: {sentences.left_out(fit)}" for fit in fits if fit.left_out]
    notes = *NOTES, *_cost_notes(with_scenarios), *place_notes, *omissions
    write_sheet(book, "Notes", ["Notes"], ([note] for note in notes))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _summary(fits: Sequence[FitResult]) -> Iterator[list[str]]:
    summary = summary_of(fits)
    yield ["Which model is this?", f"{titled(summary.fit, summary.fit.title)}. {summary.how_to_read}".strip()]
    yield from (["Take care", warning] for warning in summary.fit.warnings)
    for answer in (*summary.answers.values(), summary.certainty):
        yield [answer.question, answer.lead]
        yield from (["", text] for text in answer.details)
    for item in disagreements(fits):
        yield [item.entry.question, f"“{item.theirs.title}” answers this differently. {item.advice}"]
        yield from (["", reason] for reason in item.entry.reasons)


def _write_places(book: Workbook, fit: FitResult) -> None:
    """Head counts are shown as whole people and prevalence in per cent. The cells keep all their digits."""
    assert fit.places is not None
    table = places.sheet(fit)
    endings = {place: places.data_ends(fit.places, place) for place in table["Place"].unique()}
    table = table.assign(**{"Where the data end": table["Place"].map(endings)})
    write_sheet(book, "Places", list(table.columns), table.itertuples(index=False))
    sheet = book["Places"]
    for heading, *cells in sheet.columns:
        if heading.value not in places.YEAR_COLUMNS:
            for cell in cells:
                cell.number_format = "0.00%" if "prevalence" in str(heading.value) else "#,##0"
                cell.alignment = Alignment()
    sheet.freeze_panes = "E2"


def _findings(fits: Sequence[FitResult]) -> Iterator[list[str]]:
    for fit in fits:
        cautions = [sentences.trust(fit), sentences.structure(fit), *fit.warnings]
        trust = " ".join(cautions if fit.converged else ["NOT CONVERGED.", *cautions])
        for name, label in fit.scenarios.items():
            yield [
                fit.title,
                fit.model.spec.question,
                label,
                ("" if fit.converged else "NOT CONVERGED: do not use this. ") + scenario_sentences.finding(fit, name),
                trust,
                scenario_sentences.basis_word(fit, name),
            ]


def _glance(fits: Sequence[FitResult], quantities: Sequence[str]) -> Iterator[list[str]]:
    for fit in fits:
        title = titled(fit, fit.title)
        whom = [scenario_sentences.whom(fit, quantity) for quantity in scenario_sentences.ADULTS]
        for name in scenario_sentences.policies(fit):
            figures = [scenario_sentences.figure(fit, name, quantity) for quantity in quantities]
            period = scenario_sentences.period(fit, [name])
            yield [title, fit.scenarios[name], period, *figures, scenario_sentences.basis_word(fit, name), *whom]
        for plan in cuts.plans(fit):
            for split, label in plan.splits.items():
                rows = plan.results(split)
                figures = [
                    str(scenario_sentences.change(fit, own, rows[own])) if own in rows else "" for own in quantities
                ]
                yield [title, f"{plan.label}. {label}", plan.period, *figures, "", *whom]


def _cost_notes(fits: Sequence[FitResult]) -> Iterator[str]:
    for fit in fits:
        if whom := counted_in(fit.model):
            but = (
                ". The exceptions are totals that name children, and lifetime DALYs and costs, which are of all ages"
                * scenario_sentences.counts_children(fit)
            )
            yield f"{fit.model.name}: people, deaths and costs are of {whom} only{but}."
        if costs := fit.model.spec.costs:
            yield f"{fit.model.name}: {scenario_sentences.costing(fit)} {costs.note}"
        if fit.model.spec.budget:
            yield f"{fit.model.name}: {economics.budget_objective(fit.model)}"
        yield from (f"{fit.model.name}: {limit}" for limit in fit.model.spec.limits)


def write_sheet(book: Workbook, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Add a sheet with a bold, frozen header and readable widths. Text is never stored as a formula."""
    sheet = book.create_sheet(title)
    for row in (header, *rows):
        sheet.append([_value(value) for value in row])
    for column in sheet.columns:
        longest = max(len(cell.value) if isinstance(cell.value, str) else 10 for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(longest + 3, WIDEST)
        column[0].font = Font(bold=True)
        for cell in column:
            if isinstance(cell.value, str):
                # openpyxl would store text that begins with = as a formula.
                cell.data_type = "s"
                if longest > WIDEST:
                    cell.alignment = Alignment(wrap_text=True, vertical="top")
            elif isinstance(cell.value, float) and column[0].value not in (
                "time",
                "counted_until",
                *places.YEAR_COLUMNS,
            ):
                cell.number_format = "#,##0" if abs(cell.value) >= 100 else "0.0000"
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions


def _value(value: Any) -> Any:
    if isinstance(value, str):
        return ILLEGAL_CHARACTERS_RE.sub("", value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
