"""What printing a graph has in common in every language."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from benchmarks.translate.graph import Function, Node, in_order

type Spelling = Callable[[Node, list[str]], str]

INFIX = {sign: f"({{0}} {sign} {{1}})" for sign in "+-*/"} | {"negate": "(-{0})"}


def arrays_in(functions: Iterable[Function]) -> dict[Node, str]:
    """A name for each array of data."""
    nodes = in_order(*(function.result for function in functions))
    return {item: f"array{number}" for number, item in enumerate(item for item in nodes if item.is_known and item.size)}


def assignments(result: Node, arrays: dict[Node, str], spell: Spelling) -> tuple[list[tuple[Node, str, str]], str]:
    """The node, name and code of each term that is used twice, then the code of the result."""
    nodes, code, named = in_order(result), dict(arrays), []
    uses = Counter(argument for item in nodes for argument in item.arguments)
    for item in (item for item in nodes if item not in arrays):
        if item.is_known:
            code[item] = f"({float(item.detail)!r})" if np.signbit(item.detail) else repr(float(item.detail))
        elif item.operation == "input":
            code[item] = item.detail
        else:
            code[item] = spell(item, [code[argument] for argument in item.arguments])
            if uses[item] > 1:
                named.append((item, f"term{len(named)}", code[item]))
                code[item] = named[-1][1]
    return named, code[result]
