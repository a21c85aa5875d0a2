"""The rates in DiffSL, the language of diffsol."""

import numpy as np

from benchmarks.task import Equations
from benchmarks.translate.graph import Node, in_order
from benchmarks.translate.printer import INFIX

SPELLINGS = INFIX | {
    "^": "pow({0}, {1})",
    "logistic": "sigmoid({0})",
    "reached": "heaviside({0} - {1})",
    "element": "{0}[{start}]",
    "slice": "{0}[{start}:{end}]",
    "sum": "{0}",
}
INPUTS = {"time": "t", "side": "side", "state": "u_i", "constants": "constants_i"}


def diffsl_source(equations: Equations) -> str:
    """Its inputs are the initial state, the constants, and the side."""
    rates, n_states = equations.functions["rates_of"], equations.n_states
    n_constants = equations.functions["constants_of"].result.size
    code: dict[Node, str] = {}
    lines = [
        f"in_i {{ (0:{n_states}): initial = 1, ({n_states}:{n_states + n_constants}): constants = 1, side = 1 }}",
        f"u_i {{ (0:{n_states}): state = initial_i }}",
    ]
    for item in in_order(rates.result):
        if item.operation == "input":
            code[item] = INPUTS[item.detail]
        elif item.is_known and not item.size:
            code[item] = _number(item.detail)
        else:
            code[item] = f"term{len(lines)}" + ("_ij" if np.ndim(item.detail) == 2 else "_i" if item.size else "")
            lines.append(f"{code[item]} {{ {_body(item, [code[argument] for argument in item.arguments])} }}")
    return "\n".join([*lines, f"F_i {{ {code[rates.result]} }}"])


def _number(value: float) -> str:
    return f"({float(value)!r})"


def _body(item: Node, arguments: list[str]) -> str:
    match item.operation:
        case "data" if item.detail.ndim == 2:
            return ", ".join(f"{place}: {_number(value)}" for place, value in np.ndenumerate(item.detail))
        case "data":
            return ", ".join(map(_number, item.detail))
        case "vector" | "join":
            return ", ".join(arguments)
        case "product":
            return f"{arguments[0]} * {arguments[1].removesuffix('i')}j"
        case "lookup":
            knots, table = (argument.detail for argument in item.arguments[:2])
            rises = (
                f"{_number(rise)} * heaviside(side - {knot})" for knot, rise in zip(knots, np.diff(table), strict=True)
            )
            return " + ".join([_number(table[0]), *rises])
    start = item.detail or 0
    return SPELLINGS.get(item.operation, item.operation + "({0})").format(
        *arguments, start=start, end=start + item.size
    )
