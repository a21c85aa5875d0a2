"""A number written as arithmetic, such as `1 / 14` or `log(2) / 5`."""

import math

from hivfit.common.errors import Location
from hivfit.model.language.expression import Call, Expression, Name, Number, parse
from hivfit.model.language.functions import FUNCTIONS


def number_of(written: float | str, place: Location) -> float:
    """The value of a number or of arithmetic on numbers. Anything else raises an InputError."""
    if not isinstance(written, str):
        return written

    def value(node: Expression) -> float:
        if isinstance(node, Number):
            return node.value
        if isinstance(node, Call) and (evaluate := FUNCTIONS[node.function].evaluate):
            return float(evaluate(*map(value, node.arguments)))
        culprit = f"'{node.name}'" if isinstance(node, Name) else "that function"
        raise place.error(
            f"a value may only be arithmetic on numbers, and cannot use {culprit}; put the formula under 'define'"
        )

    try:
        if math.isfinite(number := value(parse(written, place))):
            return number
    except (ArithmeticError, ValueError):
        pass
    raise place.error(f"'{written}' is not a finite number")
