"""The equations in JAX, in double precision."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
from jax.scipy import special

from benchmarks.task import Equations
from benchmarks.translate.to_python import python_functions

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")
# Each call's result is needed at once, so handing it to another thread would only add delay.
jax.config.update("jax_cpu_enable_async_dispatch", False)


def jax_functions(equations: Equations) -> SimpleNamespace:
    """With `fit_of_states`, the log-likelihood of the states at the stops."""
    names = {"library": jnp, "vector": jnp.array, "lgamma": special.gammaln, "ndtr": special.ndtr}
    code = python_functions(equations, names | {"ndtri": special.ndtri}, jnp.asarray)
    times = equations.stops[equations.reported]

    def fit_of_states(states: jax.Array, values: jax.Array) -> jax.Array:
        at_each = jax.vmap(code.outputs_of, in_axes=(0, 0, 0, 0, None))
        outputs = at_each(times, states[equations.reported], times, states[equations.year_before], values)
        return code.fit_of(outputs.ravel(), values)

    return SimpleNamespace(**vars(code), fit_of_states=fit_of_states)
