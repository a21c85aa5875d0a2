"""Colours, titles, and how numbers and units are written."""

import contextlib
import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hivfit.model.counted import counted_by, counted_in
from hivfit.model.sections.policy import BURDENS
from hivfit.model.structure import EVERYONE, Model, Parameter, Quantity
from hivfit.model.tallies import is_running_total

if TYPE_CHECKING:  # it would load the solver, which the command line seldom needs
    from hivfit.results.fit_result import FitResult

# Okabe and Ito's colours, which stay distinct in the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
# Then four darker ones, which differ from those in lightness.
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#882255", "#332288", "#8a5a00", "#117733")
GREY, BLACK = "#555555", "#222222"


@dataclass(frozen=True)
class Scale:
    """How values are shown: multiplied by `factor`, with the unit `axis` on a chart and `suffix` in text."""

    factor: float
    axis: str
    suffix: str = ""

    def figure(self, value: float) -> str:
        return count(value) if self.axis.startswith("people") else number(value * self.factor, 2 if self.suffix else 3)

    def write(self, value: float) -> str:
        return self.figure(value) + self.suffix if math.isfinite(value) else "unknown"


SCALES = {
    "proportion": Scale(100, "per cent", "%"),
    "per_year": Scale(1000, "per 1,000 a year", " per 1,000"),
    "persons": Scale(1, "people"),
    "persons_per_year": Scale(1, "people a year"),
}


PEOPLE = SCALES["persons"]
SIGNS = {"USD": "$", "EUR": "\N{EURO SIGN}", "GBP": "\N{POUND SIGN}"}


def describe(model: Model, output: str, stratum: str = EVERYONE) -> tuple[str, Scale]:
    """Return an output's title and scale. A label or unit that one stratum states applies to all of them."""
    entries = [entry for entry in model.outputs if entry.name == output]
    is_tally = output in (BURDENS["infections"], BURDENS["deaths"]) and any(
        is_running_total(model, entry.value) for entry in entries
    )
    label = next(
        (entry.label for entry in entries if entry.label),
        (output.replace("_", " ").capitalize() if output.islower() else output) + " so far" * is_tally,
    )
    units = [entry.unit for entry in entries] + [
        block.rows[0].unit for block in model.observed if block.output == output
    ]
    unit = next(filter(None, units), "proportion" if output == "prevalence" else "")
    whom = counted_by(model, output, stratum)
    # A stratum such as "female, 15-24" names its own ages, so the model's ages are not repeated.
    counted = "" if stratum != EVERYONE and whom == counted_in(model) and re.search(r"\d[-+]", stratum) else whom
    title = label + (f", {stratum}" if stratum != EVERYONE else "") + (f" ({counted})" if counted else "")
    return title, SCALES.get(unit, Scale(1, unit.replace("_", " ")))


def number(value: float | None, digits: int = 3) -> str:
    """Write a number to `digits` significant figures, with commas. An unknown number gives an empty string."""
    if value is None or not math.isfinite(value):
        return ""
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def parameter_value(value: float | None, digits: int, model: Model, quantity: Quantity) -> str:
    """Write a parameter's value. Any of four digits may be a year, so it keeps them all and has no comma."""
    if value is None or not math.isfinite(value):
        return ""
    if isinstance(quantity, Parameter) and quantity.is_date and model.clock.origin:
        # Least squares can leave an estimate far outside the calendar.
        with contextlib.suppress(OverflowError, ValueError):
            return model.clock.date_at(value)[:10]
    return number(value, max(digits, 4)).replace(",", "") if 1000 <= value < 10000 else number(value, digits)


def count(value: float, digits_in_millions: int = 3) -> str:
    """Write a number of people, whole and rounded: 7, 420, 19,000 or 1.36 million."""
    if not math.isfinite(value):
        return "unknown"
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= 0.9995 * size:
            return f"{number(value / size, digits_in_millions)} {word}"
    return f"{round(float(f'{value:.{2 if abs(value) < 1e5 else 3}g}')):,}"


def money(value: float, currency: str) -> str:
    """Write an amount of money, such as $110 million or 4,300 KES."""
    size = count(abs(value), 2) if abs(value) >= 10 or value == 0 or not math.isfinite(value) else f"{abs(value):.2f}"
    return ("-" if value < 0 else "") + (f"{SIGNS[currency]}{size}" if currency in SIGNS else f"{size} {currency}")


def scenario_colour(model: Model, name: str) -> str:
    names = list(model.spec.scenarios)
    return COLOURS[names.index(name) % len(COLOURS)] if name in names else BLACK


def anchor(*names: str) -> str:
    """The id of a part of the report, as in `area-kenya-Homa-Bay`. Signs that an address reserves become codes."""
    return re.sub(r"[^\w-]", lambda sign: f"_{ord(sign[0]):x}", "-".join(names).replace(" ", "-"))


def titled(fit: "FitResult", title: str) -> str:
    """Add a warning to a title if the fit did not converge."""
    return title if fit.converged else f"{title} (NOT CONVERGED)"
