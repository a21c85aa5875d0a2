"""Discounted totals of a model's outputs, followed for as long as a policy has effects.

A policy runs until the projections end. Then its changes stop, and the model runs on without them. Each total is one
more compartment, so the solver stops only every twenty years, whatever the model's clock.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivfit.analyse.intervals import evenly_spaced
from hivfit.analyse.scenarios.increments import Increments, counts_increments
from hivfit.model.changes import Change, with_changes
from hivfit.model.language.expression import Call, Expression, Name, Number, call, walk
from hivfit.model.sections.policy import BURDENS, CHILD_DALYS
from hivfit.model.structure import (
    EVERYONE,
    TIME,
    Compartment,
    Definition,
    Event,
    Flow,
    Model,
    Output,
    Parameter,
    Quantity,
    Series,
    window_length,
)
from hivfit.model.terms import Expander, is_multiple, state_part
from hivfit.model.transform import rewrite, rewritten
from hivfit.solve.system import Past, System

FOLLOW_UPS = np.arange(0, 201, 20)  # years after the policy ends
SETTLED = 0.01  # the share by which a longer follow-up may still move a total
PILOT_DRAWS = 8
BUDGET_YEARS = 5
FIRST = "#counted_from"

type ByOutput = dict[str, np.ndarray]


@dataclass(frozen=True)
class Differences:
    """A policy's totals less the baseline's, for each output, over draws. `dalys` includes `child_dalys`."""

    lifetime: ByOutput  # discounted to the policy's first date
    first_years: ByOutput  # of the first BUDGET_YEARS, and not discounted


@dataclass(frozen=True)
class Horizon:
    time: float
    is_settled: bool = True


class Lifetime:
    """Compiles a model with `changes` behind their switches, and with a running total of each burden and cost item.

    `varied` names the parameters that a vector of values fills, and `last` is when the projections end.
    """

    def __init__(
        self, model: Model, changes: Sequence[Change], varied: Sequence[str], last: float, tolerance: float
    ) -> None:
        costs = model.spec.costs
        self.last = last
        self.tolerance = tolerance
        self.year = 1 / model.clock.years_per_unit  # in the model's unit of time
        self.rate = math.log1p(costs.discount_rate) / self.year if costs else 0.0
        self.follow_up = follow_up_of(model)
        priced = [item.output for item in costs.items.values()] if costs else []
        outputs = [item for item in model.outputs if item.name in (*BURDENS.values(), *priced)]
        model = replace(model, outputs=tuple(item for item in outputs if EVERYONE in item.strata), formulas=())
        self.burdens = [item.name for item in model.outputs if item.name in BURDENS.values()]
        # A change with no date describes another world, and not a policy that could end.
        ends = [last if item.end is None else min(item.end, last) for item in changes]
        ended = [
            item if item.start is None else replace(item, end=end) for item, end in zip(changes, ends, strict=True)
        ]
        running = [item.name for item in model.outputs if counts_increments(model, item)]
        of_events = [item.name for item in model.outputs if _is_per_unit_of_time(model, item)]
        totalled = _with_totals(with_changes(_without_trends(model, last), ended), self.rate, running, of_events)
        self.system = System(totalled, [*varied, FIRST])
        variables = self.system.lowered.variables
        self._columns = {
            (kind, item.name): variables[f"#{kind} {item.name}"].slots[item.strata.index(EVERYONE)]
            for kind in ("discounted", "plain")
            for item in model.outputs
        }
        self._baselines: dict[tuple[bytes, float, bytes], np.ndarray] = {}
        self._pasts: dict[tuple[bytes, float], Past] = {}

    def horizon(
        self, values: np.ndarray, baseline_values: np.ndarray, first: float, prices: Mapping[str, float]
    ) -> Horizon:
        """The earliest time after which neither the cost nor any burden moves by `SETTLED`, judged on a few draws.

        `values` are the policy's and `baseline_values` the baseline's, over (draw, parameter). `prices` are by output.
        """
        if self.follow_up is not None:
            return Horizon(self.last + self.follow_up * self.year)
        times = self.last + FOLLOW_UPS * self.year
        values = evenly_spaced(values, PILOT_DRAWS)
        baseline_values = evenly_spaced(baseline_values, PILOT_DRAWS)
        baseline = self._baseline(baseline_values, first, times)
        extra = self._solve(values, baseline_values, first, times) - baseline

        def monitored(states: np.ndarray) -> np.ndarray:
            """The cost and each burden, over (draw, time, total)."""
            totals = self._by_output("discounted", states)
            cost = sum((price * totals[name] for name, price in prices.items()), np.zeros(states.shape[:2]))
            return np.stack([cost, *(totals[name] for name in self.burdens)], axis=-1)

        effect = monitored(extra)
        solved = max(int(np.isfinite(effect).all(axis=(0, 2)).sum()), 1)
        # An effect this far below the baseline is the solver's error, which never settles.
        allowed = SETTLED * np.abs(effect).mean(axis=0) + 1e-2 * self.tolerance * np.abs(monitored(baseline)).mean(
            axis=0
        )
        for k in range(solved - 1):
            if (np.abs(effect[:, k:solved] - effect[:, k : k + 1]).mean(axis=0) <= allowed[k]).all():
                return Horizon(times[k])
        return Horizon(times[solved - 1], is_settled=False)

    def differences(self, values: np.ndarray, baseline_values: np.ndarray, first: float, until: float) -> Differences:
        """The policy's totals less the baseline's, counted from `first` to `until`."""
        times = np.array([until, first + BUDGET_YEARS * self.year])
        extra = self._solve(values, baseline_values, first, times) - self._baseline(baseline_values, first, times)
        return Differences(self._by_output("discounted", extra[:, 0]), self._by_output("plain", extra[:, 1]))

    def annuity(self, first: float) -> float:
        """The present value of 1 in each unit of time, while a policy runs."""
        length = self.last - first
        return -math.expm1(-self.rate * length) / self.rate if self.rate else length

    def _by_output(self, kind: str, totals: np.ndarray) -> ByOutput:
        found = {name: totals[..., k] for k, (own, name) in enumerate(self._columns) if own == kind}
        if CHILD_DALYS in found:
            found["dalys"] = found.get("dalys", 0) + found[CHILD_DALYS]
        return found

    def _baseline(self, baseline_values: np.ndarray, first: float, times: np.ndarray) -> np.ndarray:
        key = (baseline_values.tobytes(), first, times.tobytes())
        if key not in self._baselines:
            self._baselines[key] = self._solve(baseline_values, baseline_values, first, times)
        return self._baselines[key]

    def _solve(self, values: np.ndarray, baseline_values: np.ndarray, first: float, times: np.ndarray) -> np.ndarray:
        """Over (draw, time, total). Until `first` every policy is the baseline, so those years are solved once."""
        firsts = np.full(len(values), first)
        key = (baseline_values.tobytes(), first)
        if key not in self._pasts:
            baseline = np.column_stack([baseline_values, firsts])
            self._pasts[key] = self.system.past_before(first, baseline, self.tolerance)
        solution = self.system.solve(times, np.column_stack([values, firsts]), self.tolerance, past=self._pasts[key])
        return solution.states[..., list(self._columns.values())]


def follow_up_of(model: Model) -> float | None:
    """The years for which effects are counted after the projections end, or None for as long as they last.

    A file's own `end` is its time horizon, unless it counts deaths or DALYs: to stop there would leave out the years
    of life that are lost later, and make a harmful cut look worthwhile.
    """
    costs = model.spec.costs
    if costs is None:
        return 0.0
    lives = [BURDENS[name] for name in ("deaths", "dalys", "child_deaths", "child_dalys")]
    has_lives_at_stake = any(item.name in lives for item in model.outputs)
    if costs.follow_up is None and model.spec.end is not None and not has_lives_at_stake:
        return 0.0
    return costs.follow_up


def _without_trends(model: Model, last: float) -> Model:
    """Inputs that continue a trend hold their level after `last`. Over a lifetime a trend could take them below 0."""
    trending = {item.name for item in model.all(Series) if item.beyond == "trend"}
    after = call("step", Number(last))
    before = call("-", Number(1.0), after)

    def rule(node: Expression) -> Expression | None:
        match node:
            case Call("at", _):
                return node
            case Call("slope", (Name(name),)):
                return call("*", before, node) if name in trending else node
            case Name(name) if name in trending:
                return call("+", call("*", before, node), call("*", after, call("at", node, Number(last))))
        return None

    return rewrite(model, rule)


def _with_totals(model: Model, rate: float, running: Collection[str], of_events: Collection[str]) -> Model:
    """Each output becomes two compartments that add it up from the time `FIRST`: one discounted, and one not.

    Of the outputs named in `running`, which are running totals already, the increments are added up.
    Those in `of_events` count events in each unit of time.
    """

    def as_rate(node: Expression) -> Expression | None:
        if isinstance(node, Call) and node.function == "over_year":
            return call("*", window_length(node), rewritten(node.arguments[0], as_rate))
        return None

    started = call("step", Name(FIRST))
    elapsed = call("max", call("-", Name(TIME), Name(FIRST)), Number(0.0))
    weights = {"plain": started, "discounted": call("*", started, call("exp", call("*", Number(-rate), elapsed)))}

    def moves_into_totals(item: Output, value: Expression, event: Event | None = None) -> Iterator[Quantity]:
        amount = Name(f"#{event.name if event else 'rate'} {item.name}", item.indices)
        yield Definition(name=amount.name, indices=item.indices, value=value)
        for kind, weight in weights.items():
            flow = Flow(
                name=f"#{kind} {amount.name}",
                indices=item.indices,
                value=call("*", weight, amount),
                origin=None,
                destination=Name(f"#{kind} {item.name}", item.indices),
                infection=False,
            )
            same = {key: getattr(flow, key) for key in ("name", "indices", "value", "origin", "destination")}
            yield replace(event, **same) if event else flow

    added: list[Quantity] = [Parameter(name=FIRST, values=(model.start,))]
    rates = rewrite(model, as_rate)
    for item in rates.outputs:
        added += [
            Compartment(name=f"#{kind} {item.name}", indices=item.indices, initial=Number(0.0)) for kind in weights
        ]
        if item.name in running:
            for event in (None, *model.all(Event)):
                increments = Increments(model, [event] if event else model.all(Flow), event.name if event else "flows")
                added += moves_into_totals(item, increments.of(item.value), event)
                added += increments.definitions.values()
        else:
            # A number of people, such as those on treatment, is priced by the year on any clock.
            scale = 1.0 if item.name in of_events else model.clock.years_per_unit
            added += moves_into_totals(item, call("*", Number(scale), item.value))
    return replace(rates, quantities={**rates.quantities, **{item.name: item for item in added}}, outputs=())


def _is_per_unit_of_time(model: Model, output: Output) -> bool:
    """Whether an output counts events, as a burden, a total over a window, a flow or a flow's formula does."""

    def has_flow(expression: Expression) -> bool:
        named = [model.quantities.get(node.name) for node in walk(expression) if isinstance(node, Name)]
        return any(isinstance(item, Flow) or (isinstance(item, Definition) and has_flow(item.value)) for item in named)

    if output.name in BURDENS.values() or model.window_of(output.value) or has_flow(output.value):
        return True
    # Equations give their flows no names. Where a rate is a plain number, the number must match too.
    expand = Expander(model).terms
    own = expand(output.value)
    return any(
        is_multiple(term, rate) and math.isclose(own[term], coefficient) and (len(rate) > 1 or coefficient != 1)
        for flow in model.all(Flow)
        for rate, coefficient in expand(flow.value).items()
        for term in own
        if state_part(rate)
    )
