"""The size of a change, in numbers and in words. Every difference is taken within a draw, and then summarised."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import summarise
from hivfit.analyse.scenarios.projector import AVERTED, Run
from hivfit.model.counted import counted_by
from hivfit.model.structure import EVERYONE, Model
from hivfit.report.changes import SPENT, Change
from hivfit.report.scenario_sentences import COST, DALYS, NOUNS, cash, counting_period
from hivfit.report.style import Scale, describe, number

WIDER = 1.5  # a gap is also given where it is widest, if it is this many times as wide there as at the end

type Key = tuple[str, str]  # an output or a total, and a stratum


@dataclass(frozen=True)
class Paired:
    """The same draws without and with a scenario. Curves are over (draw, time), and totals over draws."""

    times: np.ndarray
    baseline: dict[Key, np.ndarray]
    changed: dict[Key, np.ndarray]
    totals: dict[Key, np.ndarray]  # as in impact.csv, where a benefit is positive
    counted_until: Mapping[str, float]
    stratum: str = EVERYONE  # the one that `only` chose

    @staticmethod
    def of(baseline: Run, run: Run, keys: Sequence[Key], is_shown: np.ndarray) -> "Paired":
        """Copies of the curves `keys` at the times that are shown, with their totals and the run's own."""
        totals = {(name, EVERYONE): draws for name, draws in run.totals.items()}
        for output, stratum in keys:
            if stratum != EVERYONE and (name := AVERTED.get(output, "")) in run.counted_until:
                totals[name, stratum] = run.output(name, stratum)[:, run.times <= run.counted_until[name]][:, -1]
        before, after = ({key: own.output(*key)[:, is_shown] for key in keys} for own in (baseline, run))
        return Paired(run.times[is_shown], before, after, totals, run.counted_until)

    def only(self, stratum: str) -> "Paired":
        """One stratum, as if it were the whole population."""
        parts = (self.baseline, self.changed, self.totals)
        before, after, totals = ({(key[0], EVERYONE): part[key] for key in part if key[1] == stratum} for part in parts)
        return Paired(self.times, before, after, totals, self.counted_until, stratum)


@dataclass(frozen=True)
class Effect:
    """One difference from the baseline."""

    quantity: str
    heading: str  # such as "Deaths by 2040"
    size: str  # such as "408,000 more deaths"
    interval: str  # such as "131,000 to 562,000"
    remark: str
    change: Mapping[str, float]  # the median, lower and upper of the scenario less the baseline
    unit: str
    whom: str = ""  # whom a total counts, if the model says

    @property
    def in_full(self) -> str:
        return f"{self.size} ({self.interval})" if self.interval else self.size


@dataclass(frozen=True, eq=False)
class View:
    """A scenario in the whole population, or in one place."""

    effects: tuple[Effect, ...]
    curves: pd.DataFrame  # `output`, `title`, `unit`, `is_baseline`, `time`, and the quantiles in that unit
    draws: int


def view_of(model: Model, counting: Scale | None, paired: Paired, place: str = "") -> View:
    """`counting` rounds to whole people, and is None if the model counts in shares of a population."""
    effects = list(_totals(model, counting, paired))
    has_totals = bool(effects)
    for output, _ in paired.baseline:
        if output not in AVERTED:
            effects += _levels(model, paired, output, with_widest=not has_totals)
    curves = []
    for key in paired.baseline:
        title, scale = _describe(model, key[0], paired.stratum)
        labels = {"title": f"{place}: {title}" if place and paired.stratum == EVERYONE else title, "unit": scale.axis}
        for is_baseline, draws in ((True, paired.baseline[key]), (False, paired.changed[key])):
            figures = summarise(draws * scale.factor)
            curves.append(
                pd.DataFrame({"output": key[0], **labels, "is_baseline": is_baseline, "time": paired.times, **figures})
            )
    count = len(next(iter(paired.baseline.values())))
    return View(tuple(effects), pd.concat(curves, ignore_index=True).dropna(subset="median"), count)


def people_effect(
    quantity: str, averted: Mapping[str, float], counting: Scale | None, period: str, whom: str = ""
) -> Effect:
    """The effect of a total such as `deaths_averted`, from its median and interval."""
    change = {"median": 0 - averted["median"], "lower": 0 - averted["upper"], "upper": 0 - averted["lower"]}
    noun = NOUNS[quantity]
    words = Change(averted, counting.figure if counting else number)
    name = "Disability-adjusted life years (DALYs) lost" if quantity == DALYS else noun.capitalize()
    size = f"{words.figure} {noun}" if words.interval else words.figure
    return Effect(quantity, f"{name} {period}", size, words.interval, whom and f"Among {whom}.", change, noun, whom)


def _totals(model: Model, counting: Scale | None, paired: Paired) -> Iterator[Effect]:
    costs = model.spec.costs
    lifetime = f"{counting_period(model)}, discounted"
    for quantity in NOUNS:
        if (draws := paired.totals.get((quantity, EVERYONE))) is None:
            continue
        by_when = f"by {model.clock.words(paired.counted_until[quantity])}"
        period = lifetime if quantity == DALYS and costs else by_when
        # A stratum's name says whom it counts.
        whom = counted_in_total(model, quantity) if paired.stratum == EVERYONE else ""
        yield people_effect(quantity, summary(draws), counting, period, whom)
    if costs and (draws := paired.totals.get((COST, EVERYONE))) is not None:
        change = summary(draws)
        words = Change(change, partial(cash, model), SPENT)
        remark = f"At {costs.price_year} prices. It leaves out whatever has no price in the model file."
        yield Effect(COST, f"Cost {lifetime}", words.figure, words.interval, remark, change, costs.currency)


def counted_in_total(model: Model, quantity: str) -> str:
    """Whom a total counts. That of DALYs takes in the children's, so it is everybody's."""
    output = next(output for output, own in AVERTED.items() if own == quantity)
    return "" if quantity == DALYS else counted_by(model, output)


def _levels(model: Model, paired: Paired, output: str, with_widest: bool) -> Iterator[Effect]:
    """An output's change at the end. An outbreak may be over by then, so its widest gap is given too."""
    title, scale = _describe(model, output, paired.stratum)
    before, after = (part[output, EVERYONE] for part in (paired.baseline, paired.changed))
    gaps = np.nan_to_num(np.abs(np.median(after - before, axis=0)))
    positions = {output: len(gaps) - 1}
    if with_widest and gaps.max() > WIDER * gaps[-1]:
        positions = {f"{output}_widest": int(gaps.argmax())} | positions
    suffix, unit = (" percentage points", "percentage points") if scale.suffix == "%" else (scale.suffix, scale.axis)
    directions = ("more", "fewer") if scale.axis.startswith("people") else ("higher", "lower")
    for quantity, position in positions.items():
        change = summary(after[:, position] - before[:, position])
        size = Change(change, lambda value: scale.figure(value) + suffix, directions).figure
        interval = Change(change, scale.figure, directions).interval
        when = f"{'in' if model.clock.in_calendar_years else 'at'} {model.clock.words(paired.times[position])}"
        own, usual = (scale.write(float(np.median(draws[:, position]))) for draws in (after, before))
        remark = f"{when.capitalize()} it is {own}, against {usual} in the baseline."
        heading = f"{title} {when}" if quantity == output else f"{title}, where the gap is widest"
        in_unit = {name: value * scale.factor for name, value in change.items()}
        yield Effect(quantity, heading, size, interval, remark, in_unit, unit)


def _describe(model: Model, output: str, stratum: str) -> tuple[str, Scale]:
    """An output that has only a symbol, such as I, takes the label of the data that it is fitted to."""
    title, scale = describe(model, output, stratum)
    labels = [block.label for block in model.observed if block.output == output]
    return labels[0] if title == output and len(labels) == 1 and labels[0] else title, scale


def summary(draws: np.ndarray) -> dict[str, float]:
    return {name: float(value) for name, value in summarise(draws).items()}
