"""An indexed output over groups of its strata: a sum for counts, and a ratio of sums for shares and rates."""

from collections.abc import Callable
from dataclasses import dataclass

from hivfit.model.expression import Call, Expression, Name, Sum, call, calls, children, free_indices, walk
from hivfit.model.structure import Definition, Model
from hivfit.model.time_lines import spelt_out


@dataclass(frozen=True)
class Pool:
    model: Model
    member: Callable[[str], Expression]  # for an index: 1 where its label belongs to the group

    def total(self, node: Expression) -> Expression:
        for index in reversed(free_indices(node)):
            node = Sum(index, call("choose", self.member(index), node))
        return node

    def ratio(self, node: Expression) -> Expression | None:
        """None unless it is a quotient, give or take terms and factors that all the strata share."""
        if not free_indices(node):
            return node
        if not isinstance(node := spelt_out(self.model, node), Call):
            return None
        if node.function == "/" and (free_indices(node.arguments[1]) or self.model.uses_state(node.arguments[1])):
            top, bottom = node.arguments
            is_share = set(free_indices(bottom)) <= set(free_indices(top)) and not self.divides(top)
            return call("/", self.total(top), self.total(bottom)) if is_share else None
        if node.function in ("+", "-", "*", "/", "negate") and sum(bool(free_indices(a)) for a in node.arguments) == 1:
            parts = [part for argument in node.arguments if (part := self.ratio(argument))]
            if len(parts) == len(node.arguments):
                return call(node.function, *parts)
            if node.function == "/" and not self.divides(node.arguments[0]):
                return call("/", self.total(node.arguments[0]), node.arguments[1])
        return None

    def divides(self, node: Expression) -> bool:
        """Whether it is a quotient by something that differs among the strata, and so may be no count."""
        node = spelt_out(self.model, node)
        if calls(node, "/") and free_indices(children(node)[1]):
            return not self._is_rate_times_count(node)
        return (
            calls(node, "+", "-", "*", "/", "negate")
            and not self._is_rate_times_count(node)
            and any(map(self.divides, children(node)))
        )

    def _is_rate_times_count(self, node: Expression) -> bool:
        """As S * I / N is: more factors of the state above the line than below, with one at least below."""
        above, below = self._powers(node)
        return above > below > 0

    def _powers(self, node: Expression) -> tuple[int, int]:
        node = spelt_out(self.model, node)
        if not (isinstance(node, Call) and node.function in ("*", "/")):
            return int(self.model.uses_state(node)), 0
        left, right = (self._powers(argument) for argument in node.arguments)
        right = right if node.function == "*" else right[::-1]
        return left[0] + right[0], left[1] + right[1]

    def is_count(self, node: Expression) -> bool:
        """Whether it is plainly made by adding and scaling compartments and flows."""
        node = spelt_out(self.model, node)
        named = self.model.quantities.get(node.name) if isinstance(node, Name) else None
        if isinstance(named, Definition):
            return self.is_count(named.value)
        curved = any(calls(part, "log", "sqrt", "logit", "^") and self.model.uses_state(part) for part in walk(node))
        return self.model.uses_state(node) and not curved and not self.divides(node)
