"""pydiffsol's Tsit45 or BDF, and its sensitivities. It has no likelihoods, so JAX differentiates all but the solve."""

from collections.abc import Callable
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pydiffsol

from benchmarks.accuracy import Bar, matched
from benchmarks.methods.on_jax import jax_functions
from benchmarks.task import Likelihood, Task, Timing
from benchmarks.translate.to_diffsl import diffsl_source

# The states after the start, and a function from their cotangents to those of the inputs.
type Solved = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]


def _forward(ode: pydiffsol.Ode, inputs: np.ndarray, times: np.ndarray) -> Solved:
    solution = ode.solve_fwd_sens(inputs, times)
    return solution.ys, lambda d_states: np.einsum("ist,st->i", solution.sens, d_states)


def _adjoint(ode: pydiffsol.Ode, inputs: np.ndarray, times: np.ndarray) -> Solved:
    solution, checkpoint = ode.solve_adjoint_fwd(inputs, times)
    return solution.ys, lambda d_states: ode.solve_adjoint_bkwd(solution, checkpoint, d_states).ravel()


def _by_stretches(task: Task, ode: pydiffsol.Ode, inputs: np.ndarray) -> Solved:
    """A new solve from each jump."""
    stops, n = task.equations.stops, task.equations.n_states
    state, parts = inputs[:n], []
    for first, last in pairwise(task.equations.restarts):
        ode.t0, own = stops[first], np.r_[state, inputs[n:], stops[first]]
        states, backward = (_forward if task.is_tiny else _adjoint)(ode, own, stops[first + 1 : last + 1])
        state = states[:, -1]
        parts.append((first, last, states, backward))

    def pulled_back(d_states: np.ndarray) -> np.ndarray:
        d_inputs = np.zeros(len(inputs))
        for first, last, _, backward in reversed(parts):
            ode.t0, own = stops[first], d_states[:, first:last].copy()
            own[:, -1] += d_inputs[:n]
            d_inputs[:n] = 0
            d_inputs += backward(own)[:-1]
        return d_inputs

    return np.hstack([states for _, _, states, _ in parts]), pulled_back


def time_gradient(task: Task, bar: Bar) -> Timing:
    equations = task.equations
    code, start, solver = jax_functions(equations), equations.stops[0], "bdf" if task.is_stiff else "tsit45"
    ode = pydiffsol.Ode(diffsl_source(equations), ode_solver=getattr(pydiffsol, solver))

    @jax.jit
    def inputs_of(values: jax.Array) -> jax.Array:
        return jnp.concatenate([code.initial_of(values, start, start), code.constants_of(values)])

    def fit_of(states: jax.Array, values: jax.Array) -> jax.Array:
        return code.fit_of_states(jnp.vstack([code.initial_of(values, start, start), states.T]), values)

    fit_and_slopes = jax.jit(jax.value_and_grad(fit_of, argnums=(0, 1)))
    pulled_back = jax.jit(lambda values, d_inputs, direct: direct + jax.vjp(inputs_of, values)[1](d_inputs)[0])

    def likelihood(values: np.ndarray) -> tuple[float, np.ndarray]:
        states, backward = _by_stretches(task, ode, np.array(inputs_of(values)))
        total, (d_states, direct) = fit_and_slopes(states, values)
        return float(total), np.asarray(pulled_back(values, backward(np.array(d_states)), direct))

    def at_tolerance(tolerance: float) -> Likelihood:
        ode.rtol, ode.atol = tolerance, tolerance * task.smallest_group
        if not task.is_tiny:
            ode.sens_rtol = ode.param_rtol = ode.rtol
            ode.sens_atol = ode.param_atol = ode.atol
        return likelihood

    return matched(task, bar, at_tolerance, f"{solver}, " + ("forward sensitivities" if task.is_tiny else "adjoint"))
