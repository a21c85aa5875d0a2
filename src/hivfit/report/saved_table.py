"""Which of a chart's columns a reader gets from "Save data", and under what headings."""

from typing import Any

import pandas as pd

BOUNDS = ("lower", "upper")
IN_WORDS = ("words", "when")  # these columns repeat others, for the tooltips


def saved_headings(rows: pd.DataFrame, spec: dict[str, Any], menu: str) -> dict[str, str]:
    """The heading of each column that the chart shows on an axis or in a tooltip. The labels come first."""
    channels = _channels(spec)
    axes = {own["field"]: own.get("title") for name, own in channels if name in ("x", "y")}
    tips = {tip["field"]: tip["title"] for name, own in channels if name == "tooltip" for tip in own}
    labels = {"choice": "selection" if menu == "Show" else menu, "series": "series"}
    labels |= {name: title for name, title in tips.items() if name not in IN_WORDS and _is_text(rows, name)}
    numbers = {name: title for name, title in axes.items() if title and name not in BOUNDS}
    numbers |= {name: title for name, title in tips.items() if name not in (*IN_WORDS, *labels, *numbers)}
    headings = {name: name if title == "What" else title.lower() for name, title in labels.items()}
    if "time" in numbers:
        # Dates are stored for Vega as moments in UTC, and `when` has them as people write them.
        headings |= {"when": "date"} if _is_text(rows, "time") else {"time": numbers["time"].lower()}
    headings |= {name: title for name, title in numbers.items() if name not in ("time", "median", *BOUNDS)}
    # A point may be an observation, which is no median.
    headings["median"] = "value" if "kind" in rows else "median"
    headings |= {name: name for name in (*BOUNDS, "unit") if name in rows and rows[name].notna().any()}
    return {name: heading for name, heading in headings.items() if name in rows}


def saved_unit(spec: dict[str, Any]) -> str:
    """The title of the axis of the column `median`. Any other column has its unit in its heading."""
    titles = (own.get("title") for name, own in _channels(spec) if name in ("x", "y") and own["field"] == "median")
    return next(filter(None, titles), "")


def _channels(spec: dict[str, Any]) -> list[tuple[str, Any]]:
    encodings = [part.get("encoding", {}) for part in (spec, *spec.get("layer", ()))]
    return [pair for encoding in encodings for pair in encoding.items() if pair[0] == "tooltip" or "field" in pair[1]]


def _is_text(rows: pd.DataFrame, name: str) -> bool:
    return name in rows and not pd.api.types.is_numeric_dtype(rows[name].infer_objects())
