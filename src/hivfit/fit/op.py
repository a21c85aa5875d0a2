"""The ODE likelihood as a PyTensor Op, which nutpie runs without entering Python."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.basic import numba_njit

from hivfit.fit.density import log_likelihood_of_scores
from hivfit.fit.problem import Problem
from hivfit.solve.native import addressable, invoke


class OdeLogLikelihood(Op):
    """Maps the parameters' standard normal scores to the log-likelihood and its gradient.

    One forward and one backward solve give both, so the pullback only scales the second output.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def make_node(self, scores: Any) -> Apply:
        shape = (len(self.problem.names),)
        checked = pt.specify_shape(pt.as_tensor(scores).astype("float64"), shape)
        return Apply(self, [checked], [pt.dscalar(), pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Sequence[list[Any]]) -> None:
        result = np.empty(len(inputs[0]) + 1)
        log_likelihood_of_scores(self.problem.plan, np.array(inputs[0]), result)
        outputs[0][0], outputs[1][0] = np.array(result[-1]), result[:-1]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "second derivatives of the solution")]
        return [cotangents[0] * outputs[1]]


@cache
def _entry_point(plan_type: Any) -> Any:
    return addressable(log_likelihood_of_scores, plan_type, numba.float64[::1], numba.float64[::1])


@numba_funcify.register(OdeLogLikelihood)
def _as_numba(op: OdeLogLikelihood, **_: Any) -> Callable[..., Any]:
    # A call by address keeps the solver out of the graph's own compilation, which is not cached.
    plan, count = op.problem.plan, len(op.problem.names)
    address = _entry_point(numba.typeof(plan)).address

    def ode_log_likelihood(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        result = np.empty(count + 1)
        invoke(address, (plan, scores.copy(), result))
        return np.asarray(result[count]), result[:count]

    return numba_njit(ode_log_likelihood)
