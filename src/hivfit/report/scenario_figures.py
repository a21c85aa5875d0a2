"""The figures of scenarios and budgets."""

import itertools
import textwrap
from collections.abc import Sequence

import numpy as np

from hivfit.model.counted import counted_by
from hivfit.model.policy import NEW_INFECTIONS
from hivfit.report.figures import PLAIN, draw_band, finish_time_axes, titled
from hivfit.report.results import FitResults
from hivfit.report.scenario_sentences import averted_by_budget
from hivfit.report.style import BLUE, COLOURS, GREY, VERMILION, Picture, describe, panel, picture

STYLES = ("-", "--", "-.", ":")
YEARS_SHOWN = 22


def all_figures(fit: FitResults) -> list[Picture]:
    if not fit.scenarios:
        return []
    first = next(iter(fit.scenarios))
    outputs = [
        name for name in (NEW_INFECTIONS, "infections_averted", "prevalence") if len(fit.curve(name, scenario=first))
    ]
    # Another past has had decades to take effect, and would dwarf any policy drawn beside it.
    pasts = [name for name in fit.scenarios if _changes_the_past(fit, name)]
    groups = [names for names in ([name for name in fit.scenarios if name not in pasts], pasts) if names]
    pictures = [fan_chart(fit, output, names) for names in groups for output in outputs]
    return pictures + ([frontier_figure(fit), split_figure(fit)] if len(fit.table("allocation")) else [])


def _changes_the_past(fit: FitResults, name: str) -> bool:
    entry = fit.model.written.scenarios[name]
    return entry.start is None and any(change.start is None for change in entry.changes)


def fan_chart(fit: FitResults, output: str, names: Sequence[str] | None = None) -> Picture:
    title, scale = describe(fit.model, output)
    if (averted := output.endswith("_averted")) and (whom := counted_by(fit.model, NEW_INFECTIONS)):
        title += f" ({whom})"
    with panel(
        titled(fit, f"{title.capitalize()}, cumulative" if averted else f"{title} by scenario"), height=3.6
    ) as axes:
        looks = zip(names or fit.scenarios, itertools.cycle(COLOURS), itertools.cycle(STYLES))
        for name, colour, style in [*looks, ("baseline", "black", "-")]:
            if len(curve := fit.curve(output, scenario=name)):
                if fit.model.clock.in_calendar_years:
                    curve = curve[curve["time"] > curve["time"].max() - YEARS_SHOWN]
                draw_band(axes, curve, scale.factor, colour, name, style, alpha=0.12)
        finish_time_axes(axes, fit, "people" if averted else scale.axis)
        return picture(axes)


def frontier_figure(fit: FitResults) -> Picture:
    rows = fit.table("allocation").drop_duplicates("budget")
    with panel(titled(fit, f"{averted_by_budget(fit)} by a budget"), height=3.6) as axes:
        draw_band(axes, rows.assign(time=rows["budget"]), 1, BLUE, "Best split", "o-")
        axes.plot(rows["budget"], rows["even_median"], "s--", color=VERMILION, label="Even split")
        axes.set(xscale="log", xlabel=_money_axis(fit), ylim=(0, None))
        axes.xaxis.set_major_formatter(PLAIN)
        axes.yaxis.set_major_formatter(PLAIN)
        return picture(axes)


def split_figure(fit: FitResults) -> Picture:
    table = fit.table("allocation")
    with panel(titled(fit, "The best split"), height=3.6) as axes:
        below = np.zeros(table["budget"].nunique())
        for (option, rows), colour in zip(table.groupby("option", sort=False), itertools.cycle(COLOURS)):
            shares, names = 100 * rows["share"].to_numpy(), [f"{budget:,.0f}" for budget in rows["budget"]]
            axes.bar(
                names, shares, bottom=below, color=colour, edgecolor=GREY, lw=0.4, label=textwrap.fill(str(option), 26)
            )
            below += shares
        axes.set(xlabel=_money_axis(fit), ylabel="per cent of the budget")
        return picture(axes)


def _money_axis(fit: FitResults) -> str:
    costs = fit.model.written.costs
    return f"budget {fit.model.clock.each}" + (f", in {costs.price_year} {costs.currency}" if costs else "")
