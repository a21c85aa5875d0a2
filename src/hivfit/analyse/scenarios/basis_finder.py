"""Solves a scenario again with one change or one parameter altered, to find what its effect rests on."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hivfit.analyse.intervals import evenly_spaced
from hivfit.analyse.scenarios.basis import ASSUMPTION, Basis, basis_of, undecided, weakest
from hivfit.analyse.scenarios.projections import with_prevalence
from hivfit.model.changes import Change, switch
from hivfit.model.sections.policy import BURDENS
from hivfit.model.structure import EVERYONE, Effect, Flow, Model, Parameter
from hivfit.solve.system import Past, System

DRAWS_AT_ONCE = 50  # a solution holds every state and output, of which only one is kept
MAX_DRAWS = 500
STEP_LIMITS = (250, 1000, 4000, 16_000)
STEP_MARGIN = 4
MIN_SHARE = 0.1  # a change counts if, by itself, it has this share of the scenario's effect
MAX_REMAINING = 0.25  # an effect needs a parameter if less than this share of it remains without that parameter
NEUTRAL_VALUES = (0.0, 1.0)  # an efficacy of 0 does nothing, and so does a relative risk of 1


class BasisFinder:
    """Finds the basis of each scenario of one compiled system.

    `system` holds each of `changes` behind a switch. Its first parameters are the model's free ones, which `draws`
    fill.
    """

    def __init__(
        self,
        model: Model,
        system: System,
        changes: Sequence[Change],
        draws: np.ndarray,
        times: np.ndarray,
        tolerance: float,
    ) -> None:
        self.model = model
        self.system = system
        self.times = times
        self.tolerance = tolerance
        self.draws = evenly_spaced(draws, MAX_DRAWS)
        self.switches = {change: system.parameter_names.index(switch(k)) for k, change in enumerate(changes)}
        self.constants = [item for item in model.all(Parameter) if not item.prior and not item.is_date]
        # This shares the compiled code, and takes the constants' values after the others.
        self.with_constants = system.varying([item.name for item in (*system.parameters, *self.constants)])
        self._alone: dict[tuple[Change, int], Basis] = {}
        self._unchanged: dict[tuple[float, int], tuple[Past, np.ndarray]] = {}

    def find(
        self,
        changes: Sequence[Change],
        values: np.ndarray,
        keys: Sequence[tuple[str, str]],
        outputs: np.ndarray,
        baseline: np.ndarray,
    ) -> Basis | None:
        """The weakest basis among the whole scenario and each change that matters to it. None if it has no effect.

        `values` are the scenario's, over (draw, parameter). `outputs` and `baseline` are over (draw, time, key).
        """
        some = evenly_spaced(np.arange(len(values)), MAX_DRAWS)
        values = values[some]
        for column in _judged_by(keys, outputs, baseline):
            ratio = self._ratio(changes, outputs[some, :, column], baseline[some, :, column])
            if (ratio[~np.isnan(ratio)] != 1).any():
                break
        else:
            return None
        found = [self._basis(changes, values, column, ratio)]
        if len(changes) > 1 and found[0].kind != ASSUMPTION:
            for change in self._that_matter(changes, self._typical(values, ratio), column):
                found.append(self._basis_alone(change, values, column))
        return weakest(found)

    def _typical(self, values: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        """The first draw, with the goal factors of the draw whose effect is the median. Its own may do nothing."""
        effect = np.nan_to_num(np.abs(ratio - 1))
        acting = np.argsort(effect)[np.sort(effect) > 0]
        point = values[acting[len(acting) // 2] if len(acting) else 0].copy()
        point[: self.draws.shape[1]] = self.draws[0]
        return np.asarray(point)

    def _that_matter(self, changes: Sequence[Change], point: np.ndarray, column: int) -> list[Change]:
        """The changes that, each by itself, have at least `MIN_SHARE` of the scenario's effect."""
        points = [self._with_only(some, point) for some in ([], changes, *([change] for change in changes))]
        curves = self._curves(self.system, np.array(points), column)
        whole, *alone = np.abs(self._ratio(changes, curves[1:], curves[:1]) - 1)
        return [change for change, effect in zip(changes, alone, strict=True) if effect > MIN_SHARE * whole]

    def _basis_alone(self, change: Change, values: np.ndarray, column: int) -> Basis:
        first = change.start or self.model.start
        if (first, column) not in self._unchanged:
            baseline = self._with_only([], values)
            past = self.system.past_before(first, baseline, self.tolerance)
            self._unchanged[first, column] = past, self._curves(self.system, baseline, column, past)
        if (change, column) not in self._alone:
            past, unchanged_curve = self._unchanged[first, column]
            values = self._with_only([change], values)
            ratio = self._ratio([change], self._curves(self.system, values, column, past), unchanged_curve)
            self._alone[change, column] = self._basis([change], values, column, ratio)
        return self._alone[change, column]

    def _basis(self, changes: Sequence[Change], values: np.ndarray, column: int, ratio: np.ndarray) -> Basis:
        point = np.concatenate([self._typical(values, ratio), self.with_constants.defaults[values.shape[1] :]])
        untested = [*self._needed(point, column), *self._only_in_scenario(point)]
        # What a scenario changes is its premise, and not something that it rests on.
        premises = {change.target for change in changes}
        by_name = {item.name: item for item in untested if item.name not in premises}
        return basis_of(self.model, self.draws, ratio, list(by_name.values()))

    def _needed(self, point: np.ndarray, column: int) -> list[Parameter]:
        """The parameters of transmission without which the effect would vanish, unless the data decided them.

        The variance cannot show these: a treated person's infectiousness may be fixed, and still be the whole reason
        that treatment averts infections.
        """
        changed_curve, unchanged_curve = self._curves(
            self.with_constants, np.array([point, self._with_only([], point)]), column
        )
        effect = np.nan_to_num(_log_ratio(changed_curve, unchanged_curve), posinf=0, neginf=0)
        if not effect.any():
            return []
        # Measured as the effect first appears. Later it also depends on how far the epidemic has saturated.
        early = int(np.argmax(np.abs(effect) >= MIN_SHARE * np.abs(effect).max()))
        needed = []
        for parameter, value, baseline in self._neutralised:
            unchanged = baseline[early, column]
            # A value that leaves no epidemic says nothing about the scenario.
            if abs(unchanged) > 1e-3 * abs(unchanged_curve[early]):
                changed = self._outputs_with(parameter, value, point, self.times[early : early + 1])[0, column]
                if _log_ratio(changed, unchanged) / effect[early] < MAX_REMAINING:
                    needed.append(parameter)
        return needed

    @cached_property
    def _neutralised(self) -> list[tuple[Parameter, float, np.ndarray]]:
        """Each parameter of transmission at each neutral value, with the baseline's outputs there."""
        return [
            (parameter, value, self._outputs_with(parameter, value, self._baseline_point, self.times))
            for parameter in self._of_transmission()
            for value in NEUTRAL_VALUES
            # One that may be negative is a shift, and no ratio, so 1 is not neutral for it.
            if value == 0 or not parameter.prior or parameter.prior.support[0] >= 0
        ]

    def _outputs_with(self, parameter: Parameter, value: float, point: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The outputs over (time, key) with one parameter set to `value`. NaN where the model cannot be solved."""
        point = point.copy()
        point[self._columns(parameter)] = value
        solution = self.with_constants.solve(times, point, self.tolerance, most_steps=self._max_steps)
        return np.asarray(with_prevalence(self.with_constants, solution)[1][0])

    @cached_property
    def _max_steps(self) -> int | None:
        """A limit on the solver's steps, because a neutral value such as a duration of 0 may never be solved."""
        for limit in STEP_LIMITS:
            solution = self.with_constants.solve(self.times[-1], self._baseline_point, self.tolerance, most_steps=limit)
            if np.isfinite(solution.states).all():
                return STEP_MARGIN * limit
        return None

    @property
    def _baseline_point(self) -> np.ndarray:
        return np.concatenate([self.draws[0], self.with_constants.defaults[self.draws.shape[1] :]])

    def _of_transmission(self) -> list[Parameter]:
        """The parameters of the infection flows that the data did not decide."""
        flows = [flow for flow in self.model.all(Flow) if flow.infection]
        names = [name for flow in flows for name in self.model.depends_on(flow.value)]
        found = undecided(self.model, self.draws, names)
        # A constant of 0 is a control that is switched off, and nothing acts through it.
        acting = [item for item in found if item.prior or any(item.values)]
        return [item for item in acting if not item.is_date and not isinstance(item, Effect)]

    def _only_in_scenario(self, point: np.ndarray) -> list[Parameter]:
        """The constants that move the scenario's course and not the baseline's, so that no data have tested them."""
        return self._that_move(self._inactive_constants, point)

    @cached_property
    def _inactive_constants(self) -> list[Parameter]:
        active = {item.name for item in self._that_move(self.constants, self._baseline_point)}
        return [item for item in self.constants if item.name not in active]

    def _that_move(self, constants: Sequence[Parameter], point: np.ndarray) -> list[Parameter]:
        """Those of the constants for which a change of 1% changes the final state."""
        points = np.tile(point, (1 + len(constants), 1))
        for altered, constant in zip(points[1:], constants, strict=True):
            altered[self._columns(constant)] *= 0.99
        states = self.with_constants.solve(self.times[-1], points, self.tolerance).states
        unchanged_curve, *others = states[:, 0, : self.with_constants.lowered.n_compartments]
        moved = [not np.allclose(unchanged_curve, other, rtol=1e-9, atol=0) for other in others]
        return [constant for constant, has_moved in zip(constants, moved, strict=True) if has_moved]

    def _columns(self, parameter: Parameter) -> list[int]:
        return [self.with_constants.parameter_names.index(name) for name in self.model.element_names(parameter)]

    def _with_only(self, changes: Sequence[Change], values: np.ndarray) -> np.ndarray:
        """A copy of `values` in which only these changes are switched on."""
        values = values.copy()
        values[..., list(self.switches.values())] = [change in changes for change in self.switches]
        return values

    def _curves(self, system: System, values: np.ndarray, column: int, past: Past | None = None) -> np.ndarray:
        """One output, over (draw, time)."""
        parts = (slice(first, first + DRAWS_AT_ONCE) for first in range(0, len(values), DRAWS_AT_ONCE))
        solutions = (
            system.solve(self.times, values[part], self.tolerance, past=past and past.of(part)) for part in parts
        )
        return np.concatenate([with_prevalence(system, solution)[1][..., column].copy() for solution in solutions])

    def _ratio(self, changes: Sequence[Change], changed: np.ndarray, unchanged_curve: np.ndarray) -> np.ndarray:
        """Each draw's total as a share of the baseline's: an epidemic's size says nothing of how it responds."""
        later = self.times >= min((change.start or self.model.start for change in changes), default=np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.nansum(changed[:, later], axis=1) / np.nansum(unchanged_curve[:, later], axis=1))


def _judged_by(keys: Sequence[tuple[str, str]], outputs: np.ndarray, baseline: np.ndarray) -> Sequence[int]:
    """The columns that may show a scenario's effect, best first. Children's come first if it is mostly on them."""
    columns = {name: column for column, (name, stratum) in enumerate(keys) if stratum == EVERYONE}

    def effect_on(names: Sequence[str]) -> float:
        chosen = [columns[name] for name in names if name in columns]
        return float(np.nansum(np.abs(outputs[..., chosen] - baseline[..., chosen])))

    of_children = [BURDENS["child_infections"], BURDENS["child_deaths"]]
    first = of_children if effect_on(of_children) > effect_on([BURDENS["infections"], BURDENS["deaths"]]) else []
    return [columns[name] for name in (*first, *BURDENS.values(), "prevalence") if name in columns] or range(len(keys))


def _log_ratio(changed: np.ndarray, unchanged_curve: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(changed / unchanged_curve))
