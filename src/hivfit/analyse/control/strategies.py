"""Every combination of the controls, ranked by cost-effectiveness; and the control that is best across a posterior."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hivfit.analyse.control.optimise import OptimalControl, course_of, optimal_control
from hivfit.analyse.control.transcription import Transcription
from hivfit.analyse.intervals import evenly_spaced, summarise
from hivfit.analyse.scenarios.ranking import incremental
from hivfit.common.errors import InputError
from hivfit.model.sections.control import objective_of
from hivfit.model.structure import Control, Model

NO_CONTROL = "no control"
MAX_CONTROLS = 6
SEARCH_DRAWS, JUDGING_DRAWS, DRAWS_AT_ONCE = 100, 1000, 50


def strategies_of(model: Model) -> dict[str, OptimalControl]:
    """The optimum for each set of controls, by a name such as `u1 + u2`. The first set is the empty one."""
    names = [control.name for control in model.all(Control)]
    if len(names) > MAX_CONTROLS:
        raise model.tree.at("controls").error(
            f"{len(names)} controls have {2 ** len(names):,} combinations; at most {MAX_CONTROLS} can be compared"
        )
    found: dict[tuple[str, ...], OptimalControl] = {}
    for size in range(len(names) + 1):
        for used in itertools.combinations(names, size):
            # Starting from each smaller set's answer means that one more control never makes the objective worse.
            smaller = [found[fewer] for fewer in itertools.combinations(used, size - 1)] if size > 1 else []
            found[used] = optimal_control(model, used, guesses=smaller)
    return {" + ".join(used) or NO_CONTROL: solution for used, solution in found.items()}


def strategy_table(strategies: dict[str, OptimalControl]) -> pd.DataFrame:
    """From the cheapest to the dearest. `acer` is the cost of each unit averted, against no control."""
    steps = incremental(
        {name: solution.cost for name, solution in strategies.items()},
        {name: solution.averted for name, solution in strategies.items()},
    )
    rows = []
    for name, step in steps.items():
        solution = strategies[name]
        rows.append(
            {
                "strategy": name,
                "objective": solution.objective,
                "cost": solution.cost,
                "averted": solution.averted,
                "acer": solution.cost / solution.averted if solution.averted > 0 else np.nan,
                "status": step.status,
                "compared_with": step.compared_with,
                "icer": step.icer,
                "verified": solution.verified,
            }
        )
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class PosteriorControl:
    """The one course of controls that gives the least objective on average over a posterior."""

    solution: OptimalControl  # its objective and its compartments are means over the draws of the search
    benefit: pd.DataFrame = field(repr=False)  # of that course, and of the one that is best at the fitted values


def posterior_control(model: Model, draws: np.ndarray, changed: Iterable[str] = ()) -> PosteriorControl:
    """`model` is at its fitted values, and `draws` are its posterior, over (draw, parameter).

    `changed` names the values that the user has set in `model`. A fitted one is refused: the draws would undo it.
    """
    free = {parameter.name for parameter in model.free_parameters}
    for name in (key.partition("[")[0] for key in changed):
        if free & {name, f"{name}_start"}:
            raise InputError(f"{name} cannot be set, because it is fitted and each posterior draw has its own value")
    fitted = optimal_control(model)
    robust = optimal_control(model, draws=evenly_spaced(draws, SEARCH_DRAWS), guesses=[fitted])
    judged = evenly_spaced(draws, JUDGING_DRAWS)
    rows = []
    for name, solution in (("best across the posterior", robust), ("best at the fitted values", fitted)):
        for quantity, values in _benefits(model, solution, judged).items():
            intervals = {key: float(value) for key, value in summarise(values).items()}
            chance = np.nan if quantity == "cost" or np.isnan(values).any() else np.mean(values > 0)
            rows.append(
                {"control": name, "quantity": quantity, "mean": values.mean(), **intervals, "probability": chance}
            )
    return PosteriorControl(robust, pd.DataFrame(rows))


def _benefits(model: Model, solution: OptimalControl, draws: np.ndarray) -> dict[str, np.ndarray]:
    """What a course of controls achieves in each draw, against no control."""
    problem = Transcription(model, objective_of(model), solution.curves.to_numpy()[:, 0], draws)
    courses = course_of(solution, problem), problem.constant(problem.resting)
    parts = []
    for first in range(0, len(draws), DRAWS_AT_ONCE):
        problem.draws = draws[first : first + DRAWS_AT_ONCE]
        own, resting = (pd.DataFrame(problem.totals(course, problem.states(course))) for course in courses)
        parts.append(resting - own)
    saved = pd.concat(parts)
    return {
        "fall_in_objective": saved["objective"].to_numpy(),
        "averted": saved["burden"].to_numpy(),
        "cost": 0 - saved["cost"].to_numpy(),
    }
