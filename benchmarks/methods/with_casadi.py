"""CasADi: fixed Dormand-Prince steps under `mapaccum`, shared subexpressions, reverse mode, and its JIT at -O3."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.accuracy import Bar, errors, microseconds
from benchmarks.task import Likelihood, Task, Timing
from benchmarks.translate.graph import ELEMENTWISE, Function, Node, in_order
from hivfit.solve.runge_kutta import NODES, WEIGHTS

STEPS_A_UNIT = (1, 1.5, 2, 3, 4, 6, 8, 12, 16)
JIT = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O3", "-march=native"]}}
SHIFT = 8


def _lgamma(x: Any) -> Any:
    """CasADi has none. Stirling's series, after a shift that makes it good to 1e-10."""
    z, product = x + SHIFT, 1
    for k in range(SHIFT):
        product = product * (x + k)
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * z**2)) / z**2) / z**2) / z
    return (z - 0.5) * ca.log(z) - z + np.log(2 * np.pi) / 2 + series - ca.log(product)


OPERATIONS: dict[str, Callable[..., Any]] = ELEMENTWISE | {
    **{"exp": ca.exp, "log": ca.log, "log1p": ca.log1p, "sqrt": ca.sqrt, "lgamma": _lgamma, "sum": ca.sum1},
    **{"vector": ca.vertcat, "join": ca.vertcat},
    "logistic": lambda x: 1 / (1 + ca.exp(-x)),
    "logit": lambda x: ca.log(x / (1 - x)),
    "reached": lambda time, moment: time >= moment,
    "product": lambda matrix, vector: ca.mtimes(ca.sparsify(matrix), vector),
    "lookup": lambda knots, table, time: table[0] + ca.dot(ca.diff(table), time >= knots),
}


def _expression(function: Function, *given: Any) -> Any:
    found: dict[Node, Any] = dict(zip(function.inputs, given, strict=True))
    for item in (item for item in in_order(function.result) if item not in found):
        arguments = [found[argument] for argument in item.arguments]
        if item.is_known:
            found[item] = ca.DM(item.detail)
        elif item.operation in ("element", "slice"):
            found[item] = arguments[0][item.detail : item.detail + (item.size or 1)]
        elif item.operation == "take":
            found[item] = arguments[0][item.arguments[1].detail.tolist()]
        else:
            found[item] = OPERATIONS[item.operation](*arguments)
    return found[function.result]


def _graph(task: Task, steps_a_unit: float) -> tuple[Any, Any]:
    """The values, and their log-likelihood. Small problems are in scalar form, and the rest in matrix form."""
    equations, kind = task.equations, ca.SX if task.unrolled else ca.MX
    functions, stops = equations.functions, equations.stops

    def compiled(name: str) -> Any:
        inputs = [kind.sym(item.detail, item.size or 1) for item in functions[name].inputs]
        return ca.Function(name, inputs, [_expression(functions[name], *inputs)], {"cse": True})

    rates = compiled("rates_of")
    state, clock, constants = (
        kind.sym("state", equations.n_states),
        kind.sym("clock", 3),
        kind.sym("c", rates.size1_in(3)),
    )
    slopes: list[Any] = []
    for node, weights in zip(NODES[:6], WEIGHTS, strict=False):
        stage = state + clock[1] * sum(weight * slope for weight, slope in zip(weights, slopes, strict=False) if weight)
        slopes.append(rates(clock[0] + node * clock[1], stage, clock[2], constants))
    after = state + clock[1] * sum(weight * slope for weight, slope in zip(WEIGHTS[6], slopes, strict=True) if weight)
    step = ca.Function("step", [state, clock, constants], [after], {"cse": True})

    counts = np.ceil(np.diff(stops) * steps_a_unit - 1e-9).astype(int)
    stretches = zip(stops, np.diff(stops), counts, strict=False)
    clocks = np.array(
        [(first + k * span / n, span / n, first + span / 2) for first, span, n in stretches for k in range(n)]
    ).T
    values = ca.MX.sym("values", task.values.shape[1])
    initial = compiled("initial_of")(values, stops[0], stops[0])
    path = step.mapaccum(clocks.shape[1], {"base": -1})(initial, clocks, compiled("constants_of")(values))
    at_stops, times = np.r_[0, np.cumsum(counts)], stops[None, equations.reported]
    now, before = (
        ca.horzcat(initial, path)[:, at_stops[own].tolist()] for own in (equations.reported, equations.year_before)
    )
    outputs = compiled("outputs_of").map(times.size)(times, now, times, before, values)
    return values, compiled("fit_of")(ca.vec(outputs), values)


def by_casadi(task: Task, steps_a_unit: float, jit: bool = False) -> Likelihood:
    values, height = _graph(task, steps_a_unit)
    function = ca.Function(
        "likelihood", [values], [height, ca.densify(ca.gradient(height, values))], JIT if jit else {}
    )
    # Its buffers spare each call the conversion of its arguments.
    (buffer, evaluate), point, total, gradient = (
        function.buffer(),
        *(np.empty(n) for n in (values.numel(), 1, values.numel())),
    )
    buffer.set_arg(0, memoryview(point))
    buffer.set_res(0, memoryview(total))
    buffer.set_res(1, memoryview(gradient))

    def likelihood(given: np.ndarray, _kept: object = (function, buffer)) -> tuple[float, np.ndarray]:
        point[:] = given
        evaluate()
        return total[0], gradient.copy()

    return likelihood


def time_gradient(task: Task, bar: Bar) -> Timing:
    for steps in STEPS_A_UNIT:
        if bar.admits(errors(task, by_casadi(task, steps))):
            # The JIT leaves its files in the working folder.
            with tempfile.TemporaryDirectory() as scratch:
                os.chdir(scratch)
                likelihood = by_casadi(task, steps, jit=True)
                note = f"{steps:g} fixed Dormand-Prince steps a unit of time, reverse mode"
                return replace(errors(task, likelihood), microseconds=microseconds(task, likelihood), note=note)
    raise ArithmeticError("no number of steps meets the bar")
