"""A model's equations as LaTeX, and its flows as a Mermaid diagram."""

import math
import re
import unicodedata

from hivfit.model.language.expression import (
    Call,
    Expression,
    Index,
    Label,
    Name,
    Number,
    OfLabel,
    Same,
    Shifted,
    Sum,
    call,
    children,
)
from hivfit.model.language.functions import FUNCTIONS
from hivfit.model.language.time_lines import spelt_out
from hivfit.model.structure import Compartment, Definition, Event, Flow, Model, Pooled, TimeVarying

SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu "
    "nu xi pi rho sigma tau upsilon phi chi psi omega"
)
CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"  # the others look like Latin letters
# Each Greek letter, by the name that it has in LaTeX. Unicode spells lambda without its b.
GREEK = {
    name: unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")
    for case, names in (("SMALL", SMALL_GREEK), ("CAPITAL", CAPITAL_GREEK))
    for name in names.split()
}
GREEK_NAMES = {letter: name for name, letter in GREEK.items()}
SUBSCRIPTED = re.compile(rf"({'|'.join(GREEK)}|[^\W\d_])([0-9]*)(?:_(.+))?")
SIGNS = {sign: f"\\{sign}" for sign in "%&#$_{}"} | {"\\": "\\backslash ", "~": "\\sim ", "^": "\\wedge "}
FAMILIES = {"exp": "LogNormal", "logistic": "LogitNormal"}
BINDING = {"+": 1, "-": 1, "negate": 1, "*": 2, "/": 3, "^": 4}


def name_parts(name: str) -> tuple[str, list[str]]:
    """A name's stem and its subscripts: `beta` and `m` for `beta_m`, and `I` and `1` for `I1`. A word stays whole."""
    found = SUBSCRIPTED.fullmatch(unicodedata.normalize("NFKC", name))
    if not found or " -> " in name:
        return name, []
    return found[1], [part for part in (found[2], found[3]) if part]


def _word(text: str) -> str:
    """A name as LaTeX: a Greek letter, one italic letter, or upright text. An unnamed flow is called `S -> I`."""
    if " -> " in text:
        return "(" + " \\to ".join(symbol(Name(end)) for end in text.split(" -> ")) + ")"
    if GREEK_NAMES.get(text, text) in GREEK:
        return f"\\{GREEK_NAMES.get(text, text)}"
    if not text.isascii():
        return _label(text.replace("_", " "))
    return text if re.fullmatch(r"[^\W_]'*", text) else "\\mathrm{" + re.sub(r"\W|_", r"\\ ", text) + "}"


def _label(text: str) -> str:
    """A stratum's label in a formula. It stays text, whatever signs it has."""
    runs = re.findall(r"[%&#$_{}\\~^]|[^%&#$_{}\\~^]+", " ".join(text.split()))
    return "".join(SIGNS.get(run) or f"\\text{{{run}}}" for run in runs)


def _index(index: Index) -> str:
    if isinstance(index, Shifted):
        return f"{_word(index.index)}{index.by:+d}"
    if isinstance(index, Label):
        return _word(index.text) if index.text.isalpha() else _label(index.text)
    return _word(str(index))


def symbol(name: Name) -> str:
    """A quantity's name as LaTeX. What follows `_` in `beta_m`, and any indices, become a subscript."""
    stem, subscripts = name_parts(name.name)
    below = [*map(_word, subscripts), *map(_index, name.indices)]
    return _word(stem) + (f"_{{{','.join(below)}}}" if below else "")


def latex(node: Expression, binding: int = 0) -> str:
    """An expression as LaTeX, in brackets if its operator has a lower precedence than `binding`."""
    own = BINDING.get(node.function, 5) if isinstance(node, Call) else 1 if isinstance(node, Sum) and binding > 1 else 5
    if isinstance(node, Number) and "^" in _bare(node):
        own = BINDING["*"]
    return f"\\left({_bare(node)}\\right)" if own < binding else _bare(node)


def _bare(node: Expression) -> str:
    match node:
        case Number(value):
            digits, _, power = f"{value:.10g}".partition("e")
            return f"{digits} \\times 10^{{{int(power)}}}".removeprefix("1 \\times ") if power else digits
        case Name():
            return symbol(node)
        case Same(first, second):
            # The second may be a label that is already LaTeX.
            return f"[{_word(first)} = {_word(second) if second.isidentifier() else second}]"
        case OfLabel("within", index, text):
            return f"[{_word(index)} \\in {_label(text)}]"
        case OfLabel(function, index):
            return f"{_word(function)}({_word(index)})"
        case Call("cases", cases):
            rows = (f"{latex(value)} & {latex(label)[1:-1]}" for label, value in map(children, cases))
            return "\\begin{cases} " + " \\\\ ".join(rows) + " \\end{cases}"
        case Sum(index, Call("choose", (chosen, body))):
            return f"\\sum_{{{latex(chosen)[1:-1]}}} {latex(body, 1 if isinstance(body, Sum) else 2)}"
        case Sum(index, body):
            return f"\\sum_{{{_word(index)}}} {latex(body, 1 if isinstance(body, Sum) else 2)}"
        case Call("negate", (value,)):
            return f"-{latex(value, 2)}"
        case Call("+" | "-" as sign, (left, right)):
            return f"{latex(left)} {sign} {latex(right, 1 if sign == '+' else 2)}"
        case Call("*", (left, right)):
            return f"{latex(left, 2)} \\cdot {latex(right, 2)}"
        case Call(sign, (left, right)) if sign in FUNCTIONS and FUNCTIONS[sign].latex:
            return f"[{latex(left)} {FUNCTIONS[sign].latex} {latex(right)}]"
        case Call("where", (Name(name), value)) if name.startswith("#inside"):
            return latex(value)
        case Call("sqrt", (value,)):
            return f"\\sqrt{{{latex(value)}}}"
        case Call("/", (top, bottom)):
            return f"\\frac{{{latex(top)}}}{{{latex(bottom)}}}"
        case Call("^", (base, power)):
            return f"{{{latex(base, 5)}}}^{{{latex(power)}}}"
    return f"{_word(node.function)}\\left({', '.join(map(latex, node.arguments))}\\right)"


def tidied(formula: str) -> str:
    """A formula whose products have dots if it has a word in it, and otherwise only before a number."""
    if re.search(r"(?<![_,{])\{?\\(mathrm|text)\b", formula.replace("\\,", " ")):
        return re.sub(r" ?\\, ?", r" \\cdot ", formula)
    spaced = re.sub(r" \\cdot (?!\{?[0-9]|\\frac\{[0-9])", r" \\, ", formula)
    return re.sub(r"\\, ?\\left\(", r"\\left(", spaced)


def equations(model: Model) -> list[str]:
    """Lines for an `aligned` block: each compartment's change, then the flows, definitions and events."""
    lines = []
    for compartment in model.all(Compartment):
        terms = [
            f"{sign} {latex(flow_amount(flow, end, compartment), 1)}"
            for flow in model.all(Flow)
            for sign, end in (("+", flow.destination), ("-", flow.origin))
            if end and end.name == compartment.name
        ]
        rows = [" ".join(terms[first : first + 4]) for first in range(0, len(terms), 4)] or ["0"]
        change = " \\\\ &\\quad ".join(rows).removeprefix("+ ")
        lines.append(f"{symbol(Name(compartment.name, compartment.indices))}' &= {change}")
    definitions = sorted(model.all(Definition), key=lambda item: not isinstance(item, Flow))
    lines += [
        f"{symbol(Name(item.name, item.indices))} &{meaning(item)}" for item in definitions if item.name[0] != "#"
    ]
    return lines + [event_line(model, event) for event in model.all(Event)]


def event_line(model: Model, event: Event) -> str:
    """Who moves, how many and when, as a line for an `aligned` block."""
    first, gap, last = (spelt_out(model, name) for name in event.timetable)
    times = f"t = {latex(first)}" + f" + k \\cdot {latex(gap, 2)}" * event.repeats
    times += f" \\le {latex(last)}" * (last != Number(math.inf))
    origin, destination = (symbol(end) if end else "\\emptyset" for end in (event.origin, event.destination))
    return f"{origin} \\to {destination} &: {latex(event.value)} \\quad \\text{{at }} {times}"


def meaning(item: Definition) -> str:
    """What follows a definition's symbol: its value, or its distribution."""
    if isinstance(item, TimeVarying):
        path = f"{latex(call(item.kind, item.sd))}"
        return (
            f"\\sim {path} \\text{{ on a {item.scale} scale, from }} {symbol(Name(item.name + '_start', item.indices))}"
        )
    if not isinstance(item, Pooled):
        return f"= {latex(item.value)}"
    family = (
        "Normal" if item.value == item.normal or not isinstance(item.value, Call) else FAMILIES[item.value.function]
    )
    return f"\\sim {latex(call(family, item.mu, item.sigma))}"


def flow_amount(flow: Flow, end: Name, compartment: Compartment) -> Expression:
    """The part of a flow that belongs to one stratum of a compartment."""
    renamed: dict[str, str] = {}
    conditions: list[Expression] = []
    for index, own in zip(end.unshifted.indices, compartment.indices, strict=True):
        if isinstance(index, Label):
            conditions.append(Same(own, _index(index)))
        elif isinstance(index, str) and renamed.setdefault(index, own) != own:
            conditions.append(Same(renamed[index], own))
    summed = {index: f"{index}'" for index in flow.indices if index not in renamed}
    back = {shift.index: Shifted(renamed[shift.index], -shift.by) for shift in end.shifts.values()}
    amount: Expression = Name(flow.name, tuple(back.get(index) or (renamed | summed)[index] for index in flow.indices))
    for index in summed.values():
        amount = Sum(index, amount)
    for condition in conditions:
        amount = call("*", condition, amount)
    return amount


def flow_diagram(model: Model) -> str:
    """The flows as a Mermaid diagram. Infections are thick arrows and events dotted; entries and exits are left out."""
    nodes = {compartment.name: f"c{number}" for number, compartment in enumerate(model.all(Compartment))}
    lines = ["flowchart LR", *(f'  {node}["{name}"]' for name, node in nodes.items())]
    for flow in model.all(Flow):
        if flow.origin and flow.destination:
            label = re.sub(r"\W+", " ", flow.name).strip()
            arrow = "==>" if flow.infection else "-->"
            lines.append(f"  {nodes[flow.origin.name]} {arrow}|{label}| {nodes[flow.destination.name]}")
    for event in model.all(Event):
        if event.origin and event.destination:
            label = re.sub(r"\W+", " ", event.name.removeprefix("#event")).strip()
            lines.append(f"  {nodes[event.origin.name]} -.->|{label}| {nodes[event.destination.name]}")
    return "\n".join(lines)
