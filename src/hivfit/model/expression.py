"""Arithmetic as a tree. The parser knows only this grammar, so a model file cannot run code."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from hivfit.errors import Place, suggest

MOST_TOKENS = 400
MOST_DEPTH = 40

# Each function with its number of arguments.
FUNCTIONS = {
    "exp": 1,
    "log": 1,
    "sqrt": 1,
    "abs": 1,
    "logistic": 1,
    "logit": 1,
    "min": 2,
    "max": 2,
    "step": 1,
    "ramp": 2,
    "slope": 1,
    "at": 2,
    "over_year": 1,
}
IDENTIFIER = re.compile(r"[^\W\d]\w*")
TOKEN = re.compile(
    rf"""\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{IDENTIFIER.pattern}|"[^"]*"|'[^']*'|\*\*|\S)"""
)


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Label:
    """One member of a dimension, in the place of an index: `S["Nairobi"]`."""

    text: str


@dataclass(frozen=True)
class Name:
    name: str
    indices: tuple[str | Label, ...] = ()


@dataclass(frozen=True)
class Call:
    """A function, or an operator: `+`, `-`, `*`, `/`, `^` or `negate`."""

    function: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Sum:
    index: str
    body: "Expression"


@dataclass(frozen=True)
class Same:
    """1 where two indices are equal, and 0 elsewhere."""

    first: str
    second: str


type Expression = Number | Name | Call | Sum | Same


def call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)


def calls(node: Expression, *functions: str) -> bool:
    return isinstance(node, Call) and node.function in functions


def children(node: Expression) -> tuple[Expression, ...]:
    if isinstance(node, Call):
        return node.arguments
    return (node.body,) if isinstance(node, Sum) else ()


def walk(node: Expression) -> Iterator[Expression]:
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting.extend(reversed(children(node)))


def free_indices(node: Expression) -> tuple[str, ...]:
    """The indices that no sum binds, in order of appearance."""
    if isinstance(node, Name):
        found = [index for index in node.indices if isinstance(index, str)]
    elif isinstance(node, Same):
        found = [node.first, node.second]
    else:
        bound = node.index if isinstance(node, Sum) else None
        found = [index for child in children(node) for index in free_indices(child) if index != bound]
    return tuple(dict.fromkeys(found))


def parse(text: str, place: Place) -> Expression:
    parser = _Parser(text, place)
    tree = parser.terms()
    if parser.next:
        raise parser.unexpected("an operator such as * or +")
    return tree


class _Parser:
    def __init__(self, text: str, place: Place) -> None:
        self.place = place
        self.tokens = TOKEN.findall(text.strip())[::-1]
        self.depth = 0
        if len(self.tokens) > MOST_TOKENS:
            raise place.error(f"an expression may have {MOST_TOKENS} symbols; move a part into 'define'")

    @property
    def next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def unexpected(self, wanted: str) -> Exception:
        found = f"'{self.next}'" if self.next else "the end"
        return self.place.error(f"expected {wanted} in the expression, but found {found}")

    def accept(self, *symbols: str) -> str:
        return self.tokens.pop() if self.next in symbols else ""

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(f"'{symbol}'")

    def terms(self) -> Expression:
        tree = self.factors()
        while operator := self.accept("+", "-"):
            tree = call(operator, tree, self.factors())
        return tree

    def factors(self) -> Expression:
        tree = self.signed_power()
        while operator := self.accept("*", "/"):
            tree = call(operator, tree, self.signed_power())
        return tree

    def signed_power(self) -> Expression:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise self.place.error(f"an expression may be nested {MOST_DEPTH} deep; move a part into 'define'")
        if sign := self.accept("+", "-"):
            tree = call("negate", self.signed_power()) if sign == "-" else self.signed_power()
        else:
            tree = self.atom()
            if self.accept("^", "**"):
                tree = call("^", tree, self.signed_power())
        self.depth -= 1
        return tree

    def atom(self) -> Expression:
        if self.accept("("):
            tree = self.terms()
            self.expect(")")
            return tree
        if re.match(r"\.?[0-9]", self.next):
            if not math.isfinite(float(self.next)):
                raise self.place.error(f"the number {self.next} is too large")
            return Number(float(self.tokens.pop()))
        name = self.identifier("a number, a name or '('")
        if self.accept("("):
            tree = self.function(name)
            self.expect(")")
            return tree
        indices = []
        if self.accept("["):
            indices.append(self.index())
            while self.accept(","):
                indices.append(self.index())
            self.expect("]")
        return Name(name, tuple(indices))

    def identifier(self, wanted: str) -> str:
        if not IDENTIFIER.fullmatch(self.next):
            raise self.unexpected(wanted)
        return self.tokens.pop()

    def index(self) -> str | Label:
        if len(self.next) > 1 and self.next[0] in "\"'":
            return Label(self.tokens.pop()[1:-1])
        return self.identifier("an index, or a label in quotes")

    def function(self, name: str) -> Expression:
        if name in ("sum", "same"):
            index = self.identifier("an index")
            self.expect(",")
            return Sum(index, self.terms()) if name == "sum" else Same(index, self.identifier("an index"))
        if name not in FUNCTIONS:
            raise self.place.error(f"unknown function '{name}'" + suggest(name, [*FUNCTIONS, "sum", "same"]))
        arguments = [self.terms()]
        while self.accept(","):
            arguments.append(self.terms())
        if len(arguments) != FUNCTIONS[name]:
            raise self.place.error(f"{name}() takes {FUNCTIONS[name]} argument(s), not {len(arguments)}")
        return Call(name, tuple(arguments))
