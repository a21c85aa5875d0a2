"""AMICI: SBML compiled to C++, and CVODES with forward sensitivities. Only its solve is timed, and no likelihood."""

import tempfile
from dataclasses import replace

import jax
import numpy as np
from amici import SbmlImporter
from amici.sim import sundials

from benchmarks.accuracy import Bar, loosest, microseconds
from benchmarks.methods.on_jax import jax_functions
from benchmarks.task import Likelihood, Task, Timing
from benchmarks.translate.to_sbml import sbml_text


def time_gradient(task: Task, bar: Bar) -> Timing:
    equations = task.equations
    with tempfile.TemporaryDirectory() as scratch:
        importer = SbmlImporter(sbml_text(equations, task.values[0]), from_file=False)
        model = importer.sbml2amici(task.problem, scratch, observation_model=[], compute_conservation_laws=False)
    order = [int(name[1:]) for name in model.get_free_parameter_ids()]
    assert list(model.get_state_ids()) == [f"x{k}" for k in range(equations.n_states)]
    model.set_t0(equations.stops[0])
    model.set_timepoints(equations.stops)
    solver = model.create_solver()
    solver.set_sensitivity_order(sundials.SensitivityOrder.first)
    solver.set_sensitivity_method(sundials.SensitivityMethod.forward)
    fit_and_slopes = jax.jit(jax.value_and_grad(jax_functions(equations).fit_of_states, argnums=(0, 1)))

    def solve(values: np.ndarray) -> sundials.ReturnDataView:
        model.set_free_parameters(values[order])
        return sundials.run_simulation(model, solver)

    def likelihood(values: np.ndarray) -> tuple[float, np.ndarray]:
        solution = solve(values)
        total, (d_states, direct) = fit_and_slopes(solution.x, values)
        gradient = np.array(direct)
        gradient[order] += np.einsum("tps,ts->p", solution.sx, d_states)
        return float(total), gradient

    def at_tolerance(tolerance: float) -> Likelihood:
        solver.set_relative_tolerance(tolerance)
        solver.set_absolute_tolerance(tolerance * task.smallest_group)
        return likelihood

    timing = loosest(task, bar, at_tolerance, "CVODES, forward sensitivities; the solve alone")
    # Parameters that set only the errors need no sensitivities.
    model.set_parameter_list(np.flatnonzero(solve(task.values[0]).sx.any(axis=(0, 2))).tolist())
    return replace(timing, microseconds=microseconds(task, solve))
