"""The table of parameters, with their priors, estimates and sources; and the table of inputs."""

import re
from typing import Any

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import QUANTILES, summarise
from hivfit.analyse.labels import stored_name
from hivfit.model.priors import Prior
from hivfit.model.structure import Control, Effect, Model, Parameter, Pooled, Series, Table
from hivfit.report.chapter.draft import Draft
from hivfit.report.chapter.equations import own_symbol
from hivfit.report.chapter.notation import element
from hivfit.report.chapter.text import Tex, escaped, given, interval, maths
from hivfit.report.line_breaks import broken, width_of
from hivfit.report.sources import sources_of
from hivfit.report.typeset import meaning, symbol, tidied
from hivfit.results.fit_result import FitResult

MAX_ELEMENTS = 8  # a parameter with more has one row in the chapter, and all of them in the CSV
SYMBOL_WIDTH, PRIOR_WIDTH = 6.3, 9.0  # ems
ESTIMATES = [*QUANTILES, "least_squares", "least_squares_stderr", "informed_by"]
COLUMNS = ["parameter", "symbol", "description", "prior", "value", *ESTIMATES, "source", "basis"]


def write(draft: Draft) -> None:
    model = draft.model
    table = parameter_table(model, draft.fit)
    draft.table("parameters", table)
    found: dict[Any, Any] = table.set_index("parameter").to_dict("index")
    rows = [row for item, stated in listed_parameters(model) for row in _rows(draft, item, stated, found)]
    inputs: list[Series | Table] = [*model.all(Series), *model.all(Table)]
    draft.render(
        "parameters.tex",
        rows=rows,
        has_doubts=any(row["is_doubtful"] for row in rows),
        inputs=[
            {
                "symbol": _cell(
                    own_symbol(item), item.name + (f" ({', '.join(item.indices)})" if item.indices else "")
                ),
                "description": item.description,
                "values": _input_values(model, item),
                "sources": sources_of(item),
            }
            for item in inputs
            if item.name[0] != "#"
        ],
    )


def listed_parameters(model: Model) -> list[tuple[Parameter | Pooled, Parameter]]:
    """Each parameter, with the one that holds its sources. A pooled one stands in the place of its latent."""
    pooled = {item.score.name: item for item in model.all(Pooled)}
    own = [item for item in model.all(Parameter) if item.name[0] != "#" and not isinstance(item, Control)]
    return [(pooled.get(item.name, item), item) for item in sorted(own, key=lambda item: item.prior is None)]


def parameter_table(model: Model, fit: FitResult | None) -> pd.DataFrame:
    """A row for each element of each parameter. `value` is the one that the analyses use."""
    posterior = fit.posterior("posterior")["posterior"] if fit else None
    parts = []
    for item, stated in listed_parameters(model):
        names = model.element_names(item)
        columns: dict[str, Any] = {
            "parameter": names,
            "symbol": [symbol(element(name)) for name in names],
            "description": item.description,
            "prior": _plain_prior(item),
            "value": np.nan if isinstance(item, Pooled) else item.values,
            "source": "; ".join(stated.sources),
            "basis": stated.basis,
        }
        if posterior is not None and stated.prior:
            columns |= summarise(np.asarray(posterior[stored_name(model, item)]).reshape(-1, len(names)))
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts).reindex(columns=COLUMNS) if parts else pd.DataFrame(columns=COLUMNS)
    if fit is None:
        return table.drop(columns=ESTIMATES)
    estimates = fit.table("least_squares").set_index("parameter")
    informed = fit.table("identifiability").drop_duplicates("parameter").set_index("parameter")["informed_by"]
    return table.assign(
        least_squares=table["parameter"].map(estimates["estimate"]),
        least_squares_stderr=table["parameter"].map(estimates["stderr"]),
        informed_by=table["parameter"].map(informed),
    )


def _rows(draft: Draft, item: Parameter | Pooled, stated: Parameter, found: dict[str, Any]) -> list[dict[str, Any]]:
    names = draft.model.element_names(item)
    is_uniform = len(names) > 1 and not (draft.fit and stated.prior) and len(set(stated.values)) == 1
    is_one_row = is_uniform or len(names) > MAX_ELEMENTS or isinstance(item, Effect)
    shared = {
        "description": item.description,
        "prior": _pooled_prior(item) if isinstance(item, Pooled) else _prior(item.prior) if item.prior else "Fixed",
        "source": draft.bibliography.sources(stated.sources) or ("Assumed" if stated.prior else "Not given"),
        "basis": stated.basis,
    }
    rows: list[dict[str, Any]] = []
    for name in names[:1] if is_one_row else names:
        own = found[name]
        is_estimated = bool(draft.fit and stated.prior)
        value = interval(*(own[key] for key in QUANTILES)) if is_estimated else given(own["value"])
        if stated.is_date and draft.model.clock.origin:
            keys = QUANTILES if is_estimated else ["value"]
            first, *ends = (draft.model.clock.date_at(own[key])[:10] for key in keys)
            value = Tex(first + (f" ({' to '.join(ends)})" if ends else ""))
        if is_one_row and not is_uniform:
            value = Tex(f"{len(names)} values, in parameters.csv")
        whole = own_symbol(item) if all(index[0] != "#" for index in item.indices) else symbol(element(item.name))
        cell = _cell(whole, item.name) if is_one_row else _cell(own["symbol"], name.replace("[", " ["))
        is_doubtful = not is_one_row and own.get("informed_by") in ("prior", "combination")
        # The basis of an indexed parameter is given once.
        words = {"description": "", "basis": ""} if rows else {}
        rows.append(shared | words | {"symbol": cell, "value": value, "is_doubtful": is_doubtful})
    return rows


def _cell(latex: str, name: str) -> Tex:
    """A symbol. One that is too wide for its column is made of words, and is written as text, which can wrap."""
    if width_of(latex) <= SYMBOL_WIDTH:
        return maths(latex)
    stem, space, labels = name.partition(" ")
    own = symbol(element(stem))
    start = maths(own) if width_of(own) <= SYMBOL_WIDTH else escaped(stem.replace("_", " "))
    return Tex(start + space + escaped(labels.replace(",", ", ")))


def _arguments(prior: Prior) -> dict[str, float]:
    """A prior on the log or logit scale is given by its median, as in a model file."""
    if prior.family not in ("LogNormal", "LogitNormal"):
        return dict(prior.arguments)
    return {"median": float(prior.quantile(0.0)), "sigma": prior.arguments["sigma"]}


def _prior(prior: Prior) -> Tex:
    return Tex(f"{prior.family} ({', '.join(f'{name}~{given(value)}' for name, value in _arguments(prior).items())})")


def _plain_prior(item: Parameter | Pooled) -> str:
    if isinstance(item, Pooled):
        return meaning(item).removeprefix("\\sim ")
    arguments = _arguments(item.prior) if item.prior else {}
    words = ", ".join(f"{name} {value:.8g}" for name, value in arguments.items())
    return f"{item.prior.family}({words})" if item.prior else ""


def _pooled_prior(item: Pooled) -> Tex:
    formula = tidied(meaning(item).removeprefix("\\sim "))
    lines = broken(formula, PRIOR_WIDTH)
    if max(map(width_of, lines)) > PRIOR_WIDTH:
        # A long name breaks between its words.
        lines = [re.sub(r"\\ (?=\w+(\\ \w+)*\})", r"}\\ \\allowbreak\\mathrm{", line) for line in lines]
    return Tex(" ".join(map(maths, lines)))


def _input_values(model: Model, item: Series | Table) -> Tex:
    if isinstance(item, Series):
        first, last = (model.clock.words(time) for time in (min(item.times), max(item.times)))
        return escaped(f"A series from {first} to {last}")
    least, most = given(min(item.values)), given(max(item.values))
    return least if least == most else Tex(f"{len(item.values):,} values, from {least} to {most}")
