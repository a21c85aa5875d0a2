"""A model as simple statements over flat memory.

Sums, costly functions, yearly totals and whatever stays constant in a run each get a statement. What is
left of every statement is scalar arithmetic inside loops, which is easy to print and to differentiate.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivfit.model.check import definitions_in_order
from hivfit.model.expression import Call, Expression, Label, Name, Number, Sum, call, free_indices, walk
from hivfit.model.structure import (
    CENTRING,
    START,
    TIME,
    Compartment,
    Flow,
    Model,
    Output,
    Parameter,
    Pooled,
    Series,
    Table,
)
from hivfit.solve.landmarks import landmarks

# A time strictly inside the stretch being solved. Steps and series choose their branch by it, so that
# the right-hand side is smooth up to both ends of the stretch.
SIDE = "#side"

VECTOR = 8  # floats in a machine vector, and in a line of the cache
LARGEST_ON_STACK = 512
MOST_ON_STACK = 8192
COSTLY = ("exp", "log", "logistic", "logit", "^")


def padded(count: int) -> int:
    return -(-count // VECTOR) * VECTOR


@dataclass(frozen=True)
class Variable:
    store: str  # the stack, or the array that it is a part of
    offset: int
    axes: tuple[tuple[str, ...], ...]  # the labels along each
    has_room: bool = False  # whether each run of the last axis is padded to whole vectors

    @property
    def shape(self) -> list[int]:
        lengths = [len(axis) for axis in self.axes]
        return [*lengths[:-1], padded(lengths[-1])] if self.has_room and len(lengths) > 1 else lengths

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def slots(self) -> range:
        return range(self.offset, self.offset + self.size)

    @property
    def strides(self) -> list[int]:
        return [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.axes))]


@dataclass(frozen=True)
class Statement:
    """For each combination of `loops`, `value` is stored in `target`, or added to it."""

    target: Name
    loops: tuple[str, ...]
    value: Expression
    adds: bool = False


@dataclass(frozen=True)
class Program:
    steps: tuple[Statement, ...]
    results: tuple[Statement, ...]
    size: int


class Lowered:
    """The memory layout of a model, and its four programs: setup, rates, outputs and flows."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.variables: dict[str, Variable] = {}
        self.memory: list[float] = []
        self.constants: set[str] = set()
        self.statements: dict[str, Statement] = {}  # each after those that it uses
        self.jumps: list[int] = []
        self.knots: set[float] = set()
        self.n_states = 0
        self._named: dict[tuple[str, Expression], Name] = {}
        self._stack_left = MOST_ON_STACK
        self._totals: list[tuple[Name, Expression]] = []

        self._store(START, (), [model.start])
        for quantity in model.quantities.values():
            if isinstance(quantity, Parameter | Table):
                self._store(quantity.name, quantity.indices, quantity.values)
            elif isinstance(quantity, Series):
                self._store(quantity.name, (), _pieces(quantity))
            elif isinstance(quantity, Compartment):
                self._add_state(quantity.name, quantity.indices)
        self.n_compartments = self.n_states
        for definition in definitions_in_order(model):
            self._define(definition.name, definition.indices, self._rewrite(definition.value))

        outputs = self._listing("output", (*model.outputs, *model.formulas))
        flows = self._listing("flow", model.all(Flow))
        initial = [
            self._into_state(Name(item.name, item.indices), item.indices, self._rewrite(item.initial))
            for item in model.all(Compartment)
        ]
        self.observation_slots = [(self._slot(block.noise), self._slot(block.bias)) for block in model.observed]
        self.centring_slot = self._slot(self._centring())
        self.landmarks = list(dict.fromkeys(pair for found in landmarks(model) for pair in self._landmark(*found)))
        self.programs = {
            "setup": self._program(initial, self.n_states, setup=True),
            "rates": self._program(self._rates(), self.n_states),
            "outputs": self._program(*outputs),
            "flows": self._program(*flows),
        }
        self.copies: dict[str, tuple[str, str]] = {}  # of each constant matrix: by rows, and by columns
        self.copying: list[Statement] = []
        self._copy_matrices()
        # The solver's tape keeps these from the rates, so that the way back need not compute them again.
        self.saved: set[str] = set()
        self.saved_slots = self._save_costly()

    def is_constant(self, node: Expression) -> bool:
        return all(name in self.constants for name in names_in(node))

    def active(self, parameters: Iterable[str]) -> set[str]:
        """The variables that a change in `parameters` or in the state can reach."""
        reached = {*parameters, *(name for name, item in self.variables.items() if item.store == "state")}
        for name, statement in self.statements.items():
            if any(used in reached for used in names_in(statement.value)):
                reached.add(name)
        return reached

    def slots_of(self, reference: Name, loops: tuple[str, ...]) -> np.ndarray:
        """Where `reference` points for each combination of `loops`."""
        variable, shape = self.variables[reference.name], self.model.shape(loops)
        grids = dict(zip(loops, np.indices(shape), strict=True))
        slots = np.full(shape, variable.offset)
        for index, axis, stride in zip(reference.indices, variable.axes, variable.strides, strict=True):
            slots += stride * (axis.index(index.text) if isinstance(index, Label) else grids[index])
        return slots.ravel()

    def _axes(self, indices: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
        return tuple(self.model.dimensions[index].labels for index in indices)

    def _store(self, name: str, indices: tuple[str, ...], values: Iterable[float]) -> None:
        self._place(name, Variable("memory", 0, self._axes(indices), has_room=len(indices) == 1), values)
        self.constants.add(name)

    def _place(self, name: str, variable: Variable, values: Iterable[float] | None = None) -> None:
        """At the end of memory. An array lies on whole vectors."""
        if variable.axes:
            self._pad()
        self.variables[name] = replace(variable, store="memory", offset=len(self.memory))
        self.memory.extend([0.0] * variable.size if values is None else values)
        if variable.axes:
            self._pad()

    def _pad(self) -> None:
        self.memory.extend([0.0] * (-len(self.memory) % VECTOR))

    def _copy_matrices(self) -> None:
        changing = [item for name, item in self.statements.items() if name not in self.constants]
        for name in dict.fromkeys(name for statement in changing for name in names_in(statement.value)):
            if name in self.constants and len(self.variables[name].axes) == 2:
                source = self.statements[name].target if name in self.statements else self.model.quantities[name]
                loops = tuple(map(str, source.indices))
                self.copies[name] = f"#rows {name}", f"#columns {name}"
                for copy, indices in zip(self.copies[name], (loops, loops[::-1]), strict=True):
                    self._place(copy, Variable("memory", 0, self._axes(indices), has_room=True))
                    self.copying.append(Statement(Name(copy, indices), indices, Name(name, loops)))

    def _save_costly(self) -> range:
        self._pad()
        first = len(self.memory)
        for statement in self.programs["rates"].steps:
            name, is_product = statement.target.name, statement.adds and len(statement.loops) > 1
            is_call = isinstance(statement.value, Call) and statement.value.function in COSTLY
            if (is_product or is_call) and self.variables[name].store == "stack":
                self._place(name, self.variables[name])
                self.saved.add(name)
        self._pad()
        return range(first, len(self.memory))

    def _add_state(self, name: str, indices: tuple[str, ...]) -> None:
        self.variables[name] = Variable("state", self.n_states, self._axes(indices))
        self.n_states += self.variables[name].size

    def _define(self, name: str, indices: tuple[str, ...], value: Expression, summed: str = "") -> Name:
        constant = self.is_constant(value)
        value = value if constant else self._hoist(value)
        variable = self.variables[name] = Variable("stack", 0, self._axes(indices), has_room=len(indices) == 1)
        if constant or (indices and variable.size > min(LARGEST_ON_STACK, self._stack_left)):
            self._place(name, variable)
        elif indices:
            self._stack_left -= variable.size
        if constant:
            self.constants.add(name)
        loops = (*indices, summed) if summed else indices
        self.statements[name] = Statement(Name(name, indices), loops, value, adds=bool(summed))
        return Name(name, indices)

    def _helper(self, purpose: str, node: Expression) -> Name:
        """One variable for all the uses of `node` for one purpose."""
        if (purpose, node) not in self._named:
            name, indices = f"#{purpose}{len(self._named)}", free_indices(node)
            self._named[purpose, node] = Name(name, indices)
            if purpose == "total":
                self._add_state(name, indices)
                self._totals.append((Name(name, indices), node))
            elif isinstance(node, Sum):
                self._define(name, indices, node.body, summed=node.index)
            else:
                self._define(name, indices, node)
            if purpose == "jump":
                self.jumps.extend(self.variables[name].slots)
        return self._named[purpose, node]

    def _slot(self, expression: Expression | None) -> int:
        value = self._rewrite(expression or Number(0.0))
        return self.variables[self._helper("constant", value).name].offset

    def _landmark(self, time: Expression, steepness: Expression) -> Iterable[tuple[int, int]]:
        names = [self._helper("constant", self._rewrite(part)) for part in (time, steepness)]
        loops = tuple(dict.fromkeys(index for name in names for index in free_indices(name)))
        return zip(*(self.slots_of(name, loops).tolist() for name in names), strict=True)

    def _centring(self) -> Expression:
        """What to add to the log density when centred values stand where standard normal scores are expected."""
        total: Expression = Number(0.0)
        for pooled in (item for item in self.model.all(Pooled) if item.centred):
            normal = self._define(f"#normal {pooled.name}", pooled.indices, self._rewrite(pooled.normal))
            true_score = call("/", call("-", normal, pooled.mu), pooled.sigma)
            score = self._define(f"#score {pooled.name}", pooled.indices, self._rewrite(true_score))
            squares = call("-", call("*", pooled.score, pooled.score), call("*", score, score))
            term: Expression = call("-", call("*", Number(0.5), squares), call("log", pooled.sigma))
            for index in pooled.indices:
                term = Sum(index, term)
            total = call("+", total, call("where", Name(CENTRING), term))
        return total

    def _hoist(self, node: Expression) -> Expression:
        if not isinstance(node, Call):
            return node
        if self.is_constant(node):
            return self._helper("constant", node)
        return Call(node.function, tuple(map(self._hoist, node.arguments)))

    def _rewrite(self, node: Expression) -> Expression:
        match node:
            case Name(name) if isinstance(self.model.quantities.get(name), Series):
                return self._lookup(name, None)[0]
            case Call("slope", (Name(name),)):
                return self._lookup(name, None)[1]
            case Call("at", (Name(name), time)):
                return self._lookup(name, self._rewrite(time))[0]
            case Call("step", (time,)):
                return call("reached", Name(SIDE), self._helper("jump", self._rewrite(time)))
            case Call("ramp", (first, last)):
                under_way = call("-", call("step", first), call("step", last))
                share = call("/", call("-", Name(TIME), first), call("-", last, first))
                return self._rewrite(call("+", call("where", under_way, share), call("step", last)))
            case Call("over_year", (rate,)):
                return self._helper("total", self._rewrite(rate))
            case Call(function, arguments):
                rewritten = Call(function, tuple(map(self._rewrite, arguments)))
                return self._helper("costly", rewritten) if function in COSTLY else rewritten
            case Sum(index, body):
                return self._helper("sum", Sum(index, self._rewrite(body)))
        return node

    def _lookup(self, name: str, time: Expression | None) -> tuple[Expression, Expression]:
        """A series' value and slope, at `time` or else now."""
        series, offset = self.model.quantities[name], self.variables[name].offset
        assert isinstance(series, Series)
        count = len(series.times)
        if time is None:
            self.knots.update(series.times)
        piece = call("piece", Number(offset), Number(count), time or Name(SIDE))
        intercept, slope = (call("fetch", Number(offset + skip), piece) for skip in (count, 2 * count + 1))
        return call("+", intercept, call("*", slope, time or Name(TIME))), slope

    def _into_state(self, target: Name, loops: tuple[str, ...], value: Expression) -> Statement:
        variable, name = self.variables[target.name], f"#next {target.name}"
        self.variables[name] = Variable("result", variable.offset, variable.axes)
        return Statement(Name(name, target.indices), loops, value, adds=True)

    def _rates(self) -> list[Statement]:
        changes: dict[tuple[Name, tuple[str, ...]], Expression] = {}
        for flow in self.model.all(Flow):
            amount = Name(flow.name, flow.indices)
            for end, sign in ((flow.origin, "-"), (flow.destination, "+")):
                if end and (end, flow.indices) in changes:
                    changes[end, flow.indices] = call(sign, changes[end, flow.indices], amount)
                elif end:
                    changes[end, flow.indices] = amount if sign == "+" else call("negate", amount)
        for total, rate in self._totals:
            changes[total, free_indices(total)] = self._hoist(rate)
        return [self._into_state(end, loops, value) for (end, loops), value in changes.items()]

    def _listing(self, kind: str, items: Sequence[Output | Flow]) -> tuple[list[Statement], int]:
        """Statements that write the items one after another."""
        statements, size = [], 0
        for number, item in enumerate(items):
            name = f"#{kind} {number}"
            value = Name(item.name, item.indices) if kind == "flow" else self._rewrite(item.value)
            self.variables[name] = Variable("result", size, self._axes(item.indices))
            size += self.variables[name].size
            statements.append(Statement(Name(name, item.indices), item.indices, value, adds=True))
        return statements, size

    def _program(self, results: list[Statement], size: int, setup: bool = False) -> Program:
        needed = {name for statement in results for name in names_in(statement.value)}
        steps = []
        for name, statement in reversed(self.statements.items()):
            if setup if name in self.constants else name in needed:
                needed.update(names_in(statement.value))
                steps.append(statement)
        return Program(tuple(reversed(steps)), tuple(results), size)


def names_in(node: Expression) -> list[str]:
    return [part.name for part in walk(node) if isinstance(part, Name)]


def _pieces(series: Series) -> list[float]:
    """The knots, then the intercept and the slope of the line before, between and after them."""
    times, values = np.array(series.times), np.array(series.values)
    before = after = 0.0
    if series.beyond == "trend" and len(times) > 1:
        span = min(5, len(times) - 1)
        before = (values[span] - values[0]) / (times[span] - times[0])
        after = (values[-1] - values[-1 - span]) / (times[-1] - times[-1 - span])
    slopes = np.array([before, *(np.diff(values) / np.diff(times)), after])
    anchor = np.maximum(np.arange(len(slopes)) - 1, 0)
    return [*times, *(values[anchor] - slopes * times[anchor]), *slopes]
