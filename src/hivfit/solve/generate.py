"""Python source for a program and for its reverse-mode derivative, for Numba to compile.

Only numbers and names made here reach the source: no text from a model file does.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from hivfit.model.expression import Call, Expression, Label, Name, Number, Same, free_indices, walk
from hivfit.model.structure import TIME
from hivfit.solve.lanes import CHUNK, padded
from hivfit.solve.lower import SIDE, Lowered, Program, Statement

# Each function's value, then what each argument receives of the cotangent {d}; {v} is the value.
RULES: dict[str, tuple[str, ...]] = {
    "+": ("{0} + {1}", "{d}", "{d}"),
    "-": ("{0} - {1}", "{d}", "-1.0 * {d}"),
    "*": ("{0} * {1}", "{d} * {1}", "{d} * {0}"),
    "/": ("{0} / {1}", "{d} / {1}", "-1.0 * {d} * {v} / {1}"),
    "^": ("{0} ** {1}", "{d} * {1} * {0} ** ({1} - 1.0)", "{d} * {v} * math.log(max({0}, 1e-300))"),
    "negate": ("-1.0 * {0}", "-1.0 * {d}"),
    "exp": ("math.exp({0})", "{d} * {v}"),
    "log": ("math.log({0})", "{d} / {0}"),
    "sqrt": ("math.sqrt({0})", "0.5 * {d} / {v}"),
    "abs": ("abs({0})", "{d} * math.copysign(1.0, {0})"),
    "logistic": ("1.0 / (1.0 + math.exp(-{0}))", "{d} * {v} * (1.0 - {v})"),
    "logit": ("math.log({0} / (1.0 - {0}))", "{d} / ({0} * (1.0 - {0}))"),
    "min": ("min({0}, {1})", "{d} * ({0} <= {1})", "{d} * ({0} > {1})"),
    "max": ("max({0}, {1})", "{d} * ({0} >= {1})", "{d} * ({0} < {1})"),
    "where": ("{0} * {1} if {0} != 0.0 else 0.0", "{d} * {1}", "{d} * {0}"),
    # Flat wherever they are differentiable. The solver adds the effect of moving a jump.
    "reached": ("1.0 * ({0} >= {1})",),
    "piece": ("piece(memory, int({0}), int({1}), {2})",),
    "fetch": ("memory[int({0}) + {1}]",),
}
ON_LANES = ("+", "-", "*", "/", "negate")
MOST_LANES = 64
HEADER = """import math

from hivfit.solve.lanes import load, stack, store, total
from hivfit.solve.series import piece


"""
CLOCK = {TIME: "time", SIDE: "side"}


def forward_source(lowered: Lowered, program: Program) -> str:
    writer = _Writer(lowered, set())
    writer.declare(program.steps)
    for statement in program.steps:
        writer.forward(statement)
    writer.clear("result", range(program.size))
    for statement in program.results:
        writer.forward(statement)
    return writer.source("time, side, state, memory, result")


def backward_source(lowered: Lowered, program: Program, active: set[str], sparse: bool) -> str:
    """Adds to `d_state` and `d_memory` the products of `d_result` with the program's Jacobians.

    With `sparse`, a zero cotangent is skipped, so that an undefined output that nothing observes is harmless.
    """
    writer = _Writer(lowered, active)
    steps = [statement for statement in program.steps if statement.target.name in active]
    writer.declare(program.steps)
    writer.declare(steps, "d_")
    for statement in program.steps:
        writer.forward(statement)
    for statement in steps:
        # Constants collect their cotangents over the whole solve.
        if statement.target.name not in lowered.constants:
            writer.reset(statement.target, "d_")
    for statement in (*program.results, *reversed(steps)):
        writer.backward(statement, sparse)
    return writer.source("time, side, state, memory, d_result, d_state, d_memory")


@dataclass
class _Loop:
    """The code in a statement's innermost loop, and just before and after it."""

    index: str = ""
    lanes: int = 0  # its length, if it runs as one vector and not as a loop
    known: dict[Expression, str] = field(default_factory=dict)
    before: list[str] = field(default_factory=list)
    body: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)


def _suits_lanes(node: Expression, index: str) -> bool:
    if isinstance(node, Name):
        return node.indices.index(index) == len(node.indices) - 1
    return isinstance(node, Call) and node.function in ON_LANES


class _Writer:
    def __init__(self, lowered: Lowered, active: set[str]) -> None:
        self.lowered = lowered
        self.active = active
        self.lines: list[str] = []
        self.scalars: dict[Expression, str] = {}
        self.counters = {index: f"i{number}" for number, index in enumerate(lowered.model.dimensions)}
        self.numbers = itertools.count()

    def source(self, arguments: str) -> str:
        return f"{HEADER}def kernel({arguments}):\n" + "".join(f"    {line}\n" for line in [*self.lines, "return"])

    def declare(self, statements: Sequence[Statement], prefix: str = "") -> None:
        for variable in (self.lowered.variables[statement.target.name] for statement in statements):
            if variable.store == "stack":
                self.lines.append(f"{prefix}{variable.home} = stack({padded(variable.size)})")

    def clear(self, array: str, slots: range) -> None:
        self.lines += [f"for k in range({slots.start}, {slots.stop}):", f"    {array}[k] = 0.0"]

    def reset(self, target: Name, prefix: str = "") -> None:
        variable = self.lowered.variables[target.name]
        if variable.store == "local":
            self.lines.append(f"{prefix}{self.address(target)} = 0.0")
        elif variable.store == "stack" and CHUNK <= variable.size <= MOST_LANES:
            self.lines.append(f"store({prefix}{variable.home}, 0, {padded(variable.size)}, 0.0)")
        else:
            self.clear(prefix + variable.home, variable.slots)

    def forward(self, statement: Statement) -> None:
        if statement.adds and self.lowered.variables[statement.target.name].store != "result":
            self.reset(statement.target)
        order, loop = self.open(statement, shared=True)
        value = self.value(statement.value, loop)
        if statement.adds:
            self.add(statement.target, "", value, loop)
        else:
            loop.body.append(self.assignment(statement.target, "", value, loop))
        self.close(order, loop)

    def backward(self, statement: Statement, sparse: bool) -> None:
        if not self.is_active(statement.value):
            return
        order, loop = self.open(statement, shared=not sparse)
        cotangent = self.load(statement.target, "d_", loop)
        first = len(loop.body)
        self.propagate(statement.value, cotangent, loop)
        if sparse:
            loop.body[first:] = [f"if {cotangent} != 0.0:", *(f"    {line}" for line in loop.body[first:])]
        self.close(order, loop)

    def open(self, statement: Statement, shared: bool) -> tuple[list[str], _Loop]:
        """The loops in an order that walks the largest array along its rows."""
        if not statement.loops:
            return [], _Loop(known=self.scalars if shared else dict(self.scalars))
        names = [statement.target, *(node for node in walk(statement.value) if isinstance(node, Name))]
        widest = max(([index for index in name.indices if index in statement.loops] for name in names), key=len)
        order = sorted(statement.loops, key=lambda index: widest.index(index) if index in widest else -1)
        index, (length,) = order[-1], self.lowered.model.shape((order[-1],))
        varying = [node for node in (statement.target, *walk(statement.value)) if index in free_indices(node)]
        as_vector = shared and CHUNK <= length <= MOST_LANES and all(_suits_lanes(node, index) for node in varying)
        return order, _Loop(index, length if as_vector else 0)

    def close(self, order: list[str], loop: _Loop) -> None:
        lines = loop.body
        for index in reversed(order):
            size = len(self.lowered.model.dimensions[index].labels)
            if not (index == loop.index and loop.lanes):
                lines = [f"for {self.counters[index]} in range({size}):", *(f"    {line}" for line in lines)]
            if index == loop.index:
                lines = [*loop.before, *lines, *loop.after]
        self.lines += lines

    def offset(self, name: Name, without: str = "") -> str:
        variable = self.lowered.variables[name.name]
        offset, terms = variable.offset, []
        for index, axis, stride in zip(name.indices, variable.axes, variable.strides, strict=True):
            if isinstance(index, Label):
                offset += stride * axis.index(index.text)
            elif index != without:
                terms.append(self.counters[index] + (f" * {stride}" if stride > 1 else ""))
        return " + ".join([str(offset), *terms])

    def address(self, name: Name) -> str:
        if name.name in CLOCK:
            return CLOCK[name.name]
        variable = self.lowered.variables[name.name]
        return variable.home if variable.store == "local" else f"{variable.home}[{self.offset(name)}]"

    def row(self, name: Name, prefix: str, loop: _Loop) -> str:
        """The arguments that say where a vector lies."""
        variable = self.lowered.variables[name.name]
        # A vector on the stack has room to spare, and without a mask it can stay in registers.
        width = padded(loop.lanes) if variable.store == "stack" and len(name.indices) == 1 else loop.lanes
        return f"{prefix}{variable.home}, {self.offset(name, loop.index)}, {width}"

    def assignment(self, name: Name, prefix: str, value: str, loop: _Loop) -> str:
        if loop.lanes:
            return f"store({self.row(name, prefix, loop)}, {value})"
        return f"{prefix}{self.address(name)} = {value}"

    def keep(self, code: str, lines: list[str]) -> str:
        if code.isidentifier():
            return code
        lines.append(f"{(temporary := f'x{next(self.numbers)}')} = {code}")
        return temporary

    def load(self, name: Name, prefix: str, loop: _Loop) -> str:
        if loop.index and loop.index not in name.indices:
            return self.keep(prefix + self.address(name), loop.before)
        return self.keep(
            f"load({self.row(name, prefix, loop)})" if loop.lanes else prefix + self.address(name), loop.body
        )

    def add(self, name: Name, prefix: str, amount: str, loop: _Loop) -> None:
        target = prefix + self.address(name)
        if loop.lanes and loop.index in name.indices:
            loop.body.append(self.assignment(name, prefix, f"load({self.row(name, prefix, loop)}) + {amount}", loop))
        elif loop.lanes:
            loop.body.append(f"{target} += total({amount}, {loop.lanes})")
        elif loop.index and loop.index not in name.indices:
            # Summed in a register, which lets the compiler vectorise the loop.
            running = self.keep("0.0", loop.before)
            loop.body.append(f"{running} += {amount}")
            loop.after.append(f"{target} += {running}")
        else:
            loop.body.append(f"{target} += {amount}")

    def value(self, node: Expression, loop: _Loop) -> str:
        if isinstance(node, Number):
            return f"({float(node.value)!r})"
        if node not in loop.known:
            if isinstance(node, Name):
                loop.known[node] = self.load(node, "", loop)
            elif isinstance(node, Same):
                code = f"1.0 * ({self.counters[node.first]} == {self.counters[node.second]})"
                loop.known[node] = self.keep(code, loop.body)
            else:
                assert isinstance(node, Call)
                arguments = [self.value(argument, loop) for argument in node.arguments]
                loop.known[node] = self.keep(RULES[node.function][0].format(*arguments), loop.body)
        return loop.known[node]

    def is_active(self, node: Expression) -> bool:
        if isinstance(node, Call):
            return len(RULES[node.function]) > 1 and any(map(self.is_active, node.arguments))
        return isinstance(node, Name) and node.name in self.active

    def propagate(self, node: Expression, cotangent: str, loop: _Loop) -> None:
        if isinstance(node, Name):
            self.add(node, "d_", cotangent, loop)
            return
        assert isinstance(node, Call)
        for argument, rule in zip(node.arguments, RULES[node.function][1:], strict=True):
            if self.is_active(argument):
                values = [
                    self.value(other, loop) if f"{{{position}}}" in rule else ""
                    for position, other in enumerate(node.arguments)
                ]
                own = self.value(node, loop) if "{v}" in rule else ""
                self.propagate(argument, self.keep(rule.format(*values, d=cotangent, v=own), loop.body), loop)
