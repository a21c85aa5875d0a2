"""Runs scenarios. Each uses the same posterior draws as the baseline, so that every difference is paired."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import QUANTILES, evenly_spaced, summarise, tabulate
from hivfit.analyse.reproduction.next_generation import NextGeneration
from hivfit.analyse.reproduction.table import has_r0
from hivfit.analyse.scenarios.basis import ASSUMPTION, Basis
from hivfit.analyse.scenarios.basis_finder import BasisFinder
from hivfit.analyse.scenarios.courses import Courses
from hivfit.analyse.scenarios.economics import BUDGET_IMPACT, Prices, value_for_money
from hivfit.analyse.scenarios.forecast import anchors_of
from hivfit.analyse.scenarios.goals import MAX_FACTOR, factors_for
from hivfit.analyse.scenarios.increments import counts_increments
from hivfit.analyse.scenarios.lifetime import BUDGET_YEARS, Lifetime
from hivfit.analyse.scenarios.projections import projection_times, whole_times, with_dates
from hivfit.common.config import Settings
from hivfit.model.changes import Change, Goal, amount_of, switch, with_changes
from hivfit.model.counted import counted_by, counted_in
from hivfit.model.sections.policy import BASELINE, BURDENS, CHILD_DALYS, NEW_INFECTIONS, Policy, Scenario
from hivfit.model.structure import EVERYONE, Flow, Model, last_observed, last_time
from hivfit.model.tallies import is_running_total
from hivfit.solve.system import Solution, System

AVERTED = {output: f"{burden}_averted" for burden, output in BURDENS.items()}
# These totals take in the children's, though each has its own curve.
AT_ALL_AGES = {
    "dalys_averted": ("dalys", CHILD_DALYS),
    "discounted_infections_averted": (NEW_INFECTIONS, BURDENS["child_infections"]),
}
# The UNAIDS target: 90% fewer new infections in 2030 than in 2010.
REFERENCE_YEAR = 2010
TARGET_YEAR = 2030
TARGET_FALL = 0.9
TARGETS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "r_effective_2030": lambda r: r < 1,
    "infections_fall_2010_2030": lambda fall: fall >= TARGET_FALL,
}
IS_SUCCESS = TARGETS | dict.fromkeys((*AVERTED.values(), "net_benefit"), lambda averted: averted > 0)
FLOW_CHECK_DRAWS = 20
# Of the baseline's total since the start. A model's own approximations can give a smaller effect either sign.
TOO_SMALL = 1e-5
NO_CHANGE = Scenario(BASELINE, "", ())
IMPACT_COLUMNS = ("scenario", "quantity", *QUANTILES, "probability")


@dataclass(frozen=True)
class Run:
    """One scenario's outputs over (draw, time, key), and its totals over draws."""

    name: str
    times: np.ndarray
    keys: list[tuple[str, str]]
    outputs: np.ndarray
    totals: dict[str, np.ndarray]
    warnings: tuple[str, ...] = ()
    model: Model | None = None
    shown: np.ndarray | None = None  # the times of the table, if not all are
    basis: Basis | None = None
    missed_lately: tuple[str, ...] = ()
    counted_until: dict[str, float] = field(default_factory=dict)  # the time up to which each total is added
    too_small: tuple[str, ...] = ()  # the totals whose sign means nothing

    def output(self, name: str, stratum: str = EVERYONE) -> np.ndarray:
        return self.outputs[:, :, self.keys.index((name, stratum))]

    def projections(self) -> pd.DataFrame:
        """This scenario's rows of projections.csv."""
        keys = [(self.name, *key) for key in self.keys]
        table = tabulate(self.outputs, self.times, keys, ("scenario", "output", "stratum"))
        # A yearly total has no value until a year has passed, and a ratio none while it is 0/0.
        table = table[~np.isnan(self.outputs).all(axis=0).T.ravel()]
        if self.shown is not None:
            table = table[table["time"].isin(self.shown) | table["output"].isin(AVERTED.values())]
        return self._annotated(with_dates(self.model, table) if self.model else table, "output")

    def _annotated(self, table: pd.DataFrame, column: str) -> pd.DataFrame:
        """Add the columns `counts`, which says whom each row counts, and `caution`, where they apply."""
        if self.model and counted_in(self.model):
            sources = {averted: output for output, averted in AVERTED.items()}
            keys = list(zip(table[column], table.get("stratum", [EVERYONE] * len(table)), strict=True))
            whom = {key: counted_by(self.model, sources.get(key[0], key[0]), key[1]) for key in set(keys)}
            for total, (of_adults, of_children) in AT_ALL_AGES.items():
                if column == "quantity" and (of_children, EVERYONE) in self.keys:
                    parts = dict.fromkeys(counted_by(self.model, name) for name in (of_adults, of_children))
                    whom[total, EVERYONE] = ", and ".join(filter(None, parts))
            table = table.assign(counts=[whom[key] for key in keys])
        return table.assign(caution=" ".join(self.warnings)) if self.warnings else table

    def impact(self) -> pd.DataFrame:
        """This scenario's rows of impact.csv. `probability` is that of a benefit, or of meeting the target."""
        rows = [
            (self.name, name, *summarise(draws).values(), np.nan if self._withheld(name) else _probability(name, draws))
            for name, draws in self.totals.items()
        ]
        table = pd.DataFrame(rows, columns=IMPACT_COLUMNS).astype(dict.fromkeys(IMPACT_COLUMNS[2:], float))
        basis = self.basis or Basis("", "")
        return self._annotated(table, "quantity").assign(
            basis=basis.kind,
            rests_on=basis.rests_on,
            withheld_because=list(map(self._withheld, self.totals)),
            counted_until=[self.counted_until.get(name, np.nan) for name in self.totals],
        )

    def _withheld(self, quantity: str) -> str:
        """Why a probability would mislead and is left blank, or "" if it is given."""
        if quantity in TARGETS and self.missed_lately:
            return f"the model misses the latest figure of {', '.join(self.missed_lately)}"
        assumed = self.basis is not None and self.basis.kind == ASSUMPTION
        if assumed and quantity in IS_SUCCESS:
            return "the effect is assumed"
        return "the effect is too small to tell from none" if quantity in self.too_small else ""


def _probability(quantity: str, draws: np.ndarray) -> float:
    return float(IS_SUCCESS[quantity](draws).mean()) if quantity in IS_SUCCESS and not np.isnan(draws).any() else np.nan


def _is_too_small(effect: np.ndarray, whole: np.ndarray) -> bool:
    """An effect of exactly 0 is not in doubt."""
    return bool(effect.any() and (np.abs(effect) < TOO_SMALL * np.abs(whole)).all())


class Projector:
    """Compiles a model once with every change of a policy's scenarios, each behind a switch, and runs the baseline."""

    def __init__(
        self, model: Model, policy: Policy, draws: np.ndarray, settings: Settings, missed_lately: tuple[str, ...] = ()
    ) -> None:
        self.model = model
        self.policy = policy
        self.settings = settings
        self.missed_lately = missed_lately
        self.anchors, self.anchor_warnings = anchors_of(model)
        self.shown = projection_times(model, settings.analysis.last_year)
        whole = whole_times(model, settings.analysis.last_year)
        self.times = np.unique([*self.shown, *whole, *(anchor.time for anchor in self.anchors)])
        self.is_whole = np.isin(self.times, whole)
        policy.check_dates(model.start, self.times[-1])
        changes = dict.fromkeys(change for scenario in policy.scenarios for change in scenario.changes)
        # Each change applies on top of those before it, so they are put in order of time.
        self.changes = sorted(changes, key=lambda change: -np.inf if change.start is None else change.start)
        varied = [*(parameter.name for parameter in model.free_parameters), *map(switch, range(len(self.changes)))]
        self.with_goals = [position for position, change in enumerate(self.changes) if change.goal]
        self.system = System(with_changes(model, self.changes), [*varied, *map(amount_of, self.with_goals)])
        self.draws = evenly_spaced(draws, settings.analysis.curve_draws)
        self.last = last_time(model, settings.analysis.last_year)
        self.prices = Prices(model.spec.costs, policy, len(self.draws), settings.seed)
        self.bases = BasisFinder(model, self.system, self.changes, self.draws, self.times, settings.tolerance)
        burdens = [item for item in model.outputs if item.name in AVERTED]
        self._running_totals = {
            (item.name, stratum) for item in burdens if counts_increments(model, item) for stratum in item.strata
        }
        self._shifts: dict[int, np.ndarray] = {}  # by anchor
        has_data = any(block.fitted for block in model.observed)
        # The target year's states are needed, so that year is never among the shared ones.
        fork = min(last_observed(model) if has_data else model.start, TARGET_YEAR, self.times[-1])
        self._courses = Courses(self.system, self.times, fork, self.values(NO_CHANGE), settings.tolerance)
        self.baseline = self._run_baseline()

    def values(self, scenario: Scenario) -> np.ndarray:
        """Over (draw, parameter): the posterior draws, each change's switch, and a factor of 1 for each goal."""
        switches = [float(change in scenario.changes) for change in self.changes]
        return np.column_stack([self.draws, np.tile(switches + [1.0] * len(self.with_goals), (len(self.draws), 1))])

    def run(self, scenario: Scenario) -> Run:
        """Run one of the policy's scenarios, and compare it with the baseline."""
        values = self.values(scenario)
        unmet_goals = self._meet_goals(scenario, values)
        run, solution = self._solve(scenario, values, unmet_goals)
        basis = self.bases.find(scenario.changes, values, run.keys, run.outputs, self.baseline.outputs)
        self._check_flows(scenario, values, solution)
        targets = self._targets(run, values, solution)
        del solution  # its states are large
        run = self._with_lifetime_totals(scenario, self._with_averted(run), values)
        return replace(run, basis=basis, totals=run.totals | targets)

    def _run_baseline(self) -> Run:
        values = self.values(NO_CHANGE)
        run, solution = self._solve(NO_CHANGE, values, self.anchor_warnings)
        return replace(run, totals=self._targets(run, values, solution))

    def _solve(self, scenario: Scenario, values: np.ndarray, more_warnings: list[str]) -> tuple[Run, Solution]:
        course = self._courses.solve(values, scenario.first_date(self.model) if scenario.changes else np.inf)
        keys, outputs = course.keys, course.outputs
        # The baseline is solved first, and every scenario is shifted by the same amounts as it is.
        for position, anchor in enumerate(self.anchors):
            if position not in self._shifts:
                at_last_row = outputs[:, self.times.searchsorted(anchor.time), keys.index(anchor.key)]
                self._shifts[position] = anchor.level_shifts(at_last_row, self.times)
        for position, anchor in enumerate(self.anchors):
            anchor.move(keys, outputs, self._shifts[position])
        warnings = (*course.warnings, *more_warnings)
        run = Run(
            scenario.name, self.times, keys, outputs, {}, warnings, self.model, self.shown, None, self.missed_lately
        )
        return run, course.solution

    def _with_averted(self, run: Run) -> Run:
        """Add the running totals of infections, deaths and DALYs averted, and their final values."""
        burdens = [(column, key) for column, key in enumerate(run.keys) if key[0] in AVERTED]
        keys = [(AVERTED[name], stratum) for _, (name, stratum) in burdens]
        outputs = np.pad(run.outputs, [(0, 0), (0, 0), (0, len(keys))], constant_values=np.nan)
        is_added = self.is_whole & (self.times >= self.model.start + 1)
        is_known = self.is_whole | (self.times == self.model.start)
        totals, counted_until, too_small = {}, {}, []
        for position, (column, (name, stratum)) in enumerate(burdens, len(run.keys)):
            running = self.baseline.outputs[..., column] - run.outputs[..., column]
            known, whole = np.ones_like(is_known), self.baseline.outputs[:, -1, column]
            if (name, stratum) not in self._running_totals:
                running = np.where(is_added, running, 0).cumsum(axis=1)
                known, whole = is_known, self.baseline.outputs[:, is_added, column].sum(axis=1)
            outputs[:, known, position] = running[:, known]
            if stratum == EVERYONE:
                totals[AVERTED[name]] = running[:, -1]
                counted_until[AVERTED[name]] = self.times[known][-1]
                if name not in AT_ALL_AGES["dalys_averted"] and _is_too_small(running[:, -1], whole):
                    too_small.append(AVERTED[name])
        if (children := AVERTED[CHILD_DALYS]) in totals:
            totals["dalys_averted"] = totals.get("dalys_averted", 0) + totals.pop(children)
            counted_until["dalys_averted"] = counted_until.pop(children)
        run = replace(run, keys=run.keys + keys, outputs=outputs, totals=totals, counted_until=counted_until)
        return replace(run, too_small=tuple(too_small))

    def _meet_goals(self, scenario: Scenario, values: np.ndarray) -> list[str]:
        """Put the factors that the scenario's goals need into `values`. Return a warning for each goal not met."""
        first = values.shape[1] - len(self.with_goals)
        by_column = {first + k: self.changes[position] for k, position in enumerate(self.with_goals)}
        by_column = {column: change for column, change in by_column.items() if change in scenario.changes}
        goals = [change.goal for change in by_column.values() if change.goal]
        if not goals:
            return []
        columns = list(by_column)
        yearly = [self._is_yearly(goal, change) for change, goal in zip(by_column.values(), goals, strict=True)]
        first_date = scenario.first_date(self.model)
        tolerance = self.settings.tolerance
        values[:, columns], met = factors_for(self.system, values, columns, goals, yearly, first_date, tolerance)
        return [
            f"In {(~draws).sum():,} of {len(draws):,} draws {goal.output} does not come to {goal.level:g} by "
            f"{self.model.clock.words(goal.time)}, though {change.target} may change {MAX_FACTOR:g}-fold."
            for change, goal, draws in zip(by_column.values(), goals, met.T, strict=True)
            if not draws.all()
        ]

    def _is_yearly(self, goal: Goal, change: Change) -> bool:
        """A running total cannot fall. So a level that it has passed already is for its rise in one unit of time."""
        output = next(item for item in self.model.outputs if item.name == goal.output and EVERYONE in item.strata)
        if goal.rises or not is_running_total(self.model, output.value):
            return False
        so_far = self.baseline.output(goal.output)[:, self.times <= (change.start or self.model.start)][:, -1]
        return bool(goal.level < np.nanmedian(so_far)) and counts_increments(self.model, output)

    def _check_flows(self, scenario: Scenario, values: np.ndarray, solution: Solution) -> None:
        """Refuse a scenario that makes a flow negative. This may happen only in the posterior."""
        flows = [flow for flow in self.model.all(Flow) for _ in self.model.members(flow.indices)]
        baseline = self.values(NO_CHANGE)
        # One draw at a time, because a large model's flows at every time take much memory.
        for draw in evenly_spaced(np.arange(len(values)), FLOW_CHECK_DRAWS):
            changed, unchanged = self.system.evaluate(
                "flows", [values[draw], baseline[draw]], solution.times, solution.states[draw]
            )
            reversed_flows = ((changed < -1e-6 * np.abs(unchanged)) & (unchanged > 0)).any(axis=0)
            if wrong := [flows[k].name for k in np.flatnonzero(reversed_flows) if flows[k].origin]:
                raise scenario.changes[0].place.error(f"scenario {scenario.name} makes the flow {wrong[0]} negative")

    def _targets(self, run: Run, values: np.ndarray, solution: Solution) -> dict[str, np.ndarray]:
        """The draws of each of `TARGETS` that the model can give."""
        totals = {}
        if TARGET_YEAR in self.times and self.model.clock.in_calendar_years and has_r0(self.model):
            now = int(np.searchsorted(solution.times, TARGET_YEAR))
            some = evenly_spaced(np.arange(len(values)), self.settings.analysis.reproduction_draws)
            numbers = self._next_generation.numbers(values[some], [TARGET_YEAR], solution.states[some, now : now + 1])
            totals["r_effective_2030"] = numbers.effective[:, 0]
            if (NEW_INFECTIONS, EVERYONE) in run.keys and self.model.start < REFERENCE_YEAR:
                infections = run.output(NEW_INFECTIONS)
                years = np.array([REFERENCE_YEAR, TARGET_YEAR])
                yearly = infections[:, self.times.searchsorted(years)]
                if (NEW_INFECTIONS, EVERYONE) in self._running_totals:
                    yearly = yearly - infections[:, self.times.searchsorted(years - 1)]
                with np.errstate(divide="ignore", invalid="ignore"):
                    totals["infections_fall_2010_2030"] = 1 - yearly[:, 1] / yearly[:, 0]
        return totals

    @cached_property
    def _next_generation(self) -> NextGeneration:
        return NextGeneration(self.system)

    @cached_property
    def lifetime(self) -> Lifetime:
        varied = [parameter.name for parameter in self.system.parameters]
        return Lifetime(self.model, self.changes, varied, self.last, self.settings.tolerance)

    def _with_lifetime_totals(self, scenario: Scenario, run: Run, values: np.ndarray) -> Run:
        """In a model with costs, DALYs and money are counted beyond the projections, and discounted."""
        costs = self.model.spec.costs
        if costs is None or not (scenario.costed or "dalys_averted" in run.totals):
            return run
        baseline = self.values(NO_CHANGE)
        first = scenario.first_date(self.model)
        horizon = self.lifetime.horizon(values, baseline, first, self.prices.by_output if scenario.costed else {})
        extra = self.lifetime.differences(values, baseline, first, horizon.time)
        if scenario.costed:
            totals = value_for_money(extra, self.prices, costs.worth_of_a_daly)
        else:
            totals = {"dalys_averted": 0 - extra.lifetime["dalys"]}
        until = dict.fromkeys(totals, horizon.time) | {BUDGET_IMPACT: first + BUDGET_YEARS * self.lifetime.year}
        unsettled = f"Its DALYs or costs are still changing at {self.model.clock.words(horizon.time)}, where they stop."
        warnings = run.warnings if horizon.is_settled else (*run.warnings, unsettled)
        return replace(run, totals=run.totals | totals, counted_until=run.counted_until | until, warnings=warnings)
