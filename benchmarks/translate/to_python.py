"""The equations as Python functions, over NumPy, JAX or PyTensor."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from benchmarks.task import Equations
from benchmarks.translate.graph import Node
from benchmarks.translate.printer import INFIX, arrays_in, assignments

SPELLINGS = INFIX | {
    "^": "({0} ** {1})",
    "exp": "library.exp({0})",
    "log": "library.log({0})",
    "log1p": "library.log1p({0})",
    "sqrt": "library.sqrt({0})",
    "logistic": "(1.0 / (1.0 + library.exp(-{0})))",
    "logit": "library.log({0} / (1.0 - {0}))",
    "min": "library.minimum({0}, {1})",
    "max": "library.maximum({0}, {1})",
    "lgamma": "lgamma({0})",
    "ndtr": "ndtr({0})",
    "ndtri": "ndtri({0})",
    "reached": "(1.0 * ({0} >= {1}))",
    "lookup": "{1}[({0} <= {2}).sum()]",
    "sum": "{0}.sum()",
    "product": "({0} @ {1})",
    "element": "{0}[{start}]",
    "slice": "{0}[{start}:{start} + {size}]",
    "take": "{0}[{1}]",
    "vector": "vector(({every},))",
    "join": "library.concatenate(({every},))",
}


def _spell(item: Node, arguments: list[str]) -> str:
    return SPELLINGS[item.operation].format(*arguments, every=", ".join(arguments), start=item.detail, size=item.size)


def python_functions(
    equations: Equations, names: Mapping[str, Any], as_array: Callable[[Any], Any] = lambda array: array
) -> SimpleNamespace:
    """`names` supplies `library`, `vector`, `lgamma`, `ndtr` and `ndtri`."""
    arrays = arrays_in(equations.functions.values())
    scope = {**names, **{name: as_array(item.detail) for item, name in arrays.items()}}
    for function in equations.functions.values():
        named, result = assignments(function.result, arrays, _spell)
        body = [*(f"{name} = {code}" for _, name, code in named), f"return {result}"]
        head = f"def {function.name}({', '.join(item.detail for item in function.inputs)}):"
        # Only numbers and names made here reach the source: no text from a model file does.
        exec("\n    ".join([head, *body]), scope)
    return SimpleNamespace(**{name: scope[name] for name in equations.functions})
