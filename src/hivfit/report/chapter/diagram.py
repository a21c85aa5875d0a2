"""The flow diagram. The chapter draws it in TikZ, and the report in SVG."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hivfit.model.language.expression import Name
from hivfit.model.structure import Compartment, Event, Flow, Model
from hivfit.report.chapter.draft import TEXT_WIDTH, Draft
from hivfit.report.chapter.equations import gathered, is_written_out, own_symbol, with_named_flows
from hivfit.report.chapter.layout import BOX_HEIGHT, COLUMNS, Arrow, Layout, lay_out
from hivfit.report.chapter.text import Tex
from hivfit.report.line_breaks import aligned, width_of
from hivfit.report.typeset import latex, tidied

MAX_BOXES = 30
EM = 0.36  # centimetres, in the small type of a label
MAX_LABEL = 2.3  # centimetres. A longer rate goes in the key
MAX_HEIGHT = 18.0
TIKZ_STYLES = {"flow": "flow", "infection": "very thick", "event": "dashed"}

type Moves = dict[tuple[int | None, int | None], list[Flow | Event]]


@dataclass(frozen=True)
class Diagram:
    """Its boxes and labels are LaTeX, and its lengths are in centimetres."""

    boxes: list[str]
    box_size: np.ndarray
    layout: Layout
    labels: list[str]  # of each arrow
    kinds: list[list[str]]  # of each arrow: `flow`, and also `infection` or `event` if it includes one
    key: list[tuple[str, str]]  # each short name, and the rate that it stands for
    notes: list[str]  # for the caption


def diagram_of(model: Model, columns: Sequence[int] = COLUMNS) -> Diagram | None:
    """None if the model has too many compartments to draw. `columns` are the widths of grid to try, in boxes."""
    model = with_named_flows(model)
    boxes = [own_symbol(item) for item in model.all(Compartment)]
    if len(boxes) > MAX_BOXES:
        return None
    every = moves_of(model)
    moves = {pair: own for pair, own in every.items() if pair[0] != pair[1]}
    rates = [_rate(model, own) for own in moves.values()]
    box_width = max(1.2, max(map(width_of, boxes)) * EM * 1.1 + 0.4)
    labels, layout = labelled_layout(len(boxes), box_width, moves, rates, columns)
    kinds = [_kinds(own) for own in moves.values()]
    notes = {
        "An arrow with a free end is an entry or an exit.": any(None in pair for pair in moves),
        "Thick arrows are new infections.": any("infection" in own for own in kinds),
        "Dashed arrows include moves at set times.": any("event" in own for own in kinds),
        "Moves between the strata of one compartment are not drawn.": len(moves) < len(every),
    }
    return Diagram(
        boxes=boxes,
        box_size=np.array([box_width, BOX_HEIGHT]),
        layout=layout,
        labels=labels,
        kinds=kinds,
        key=[(label, f"= {rate}") for label, rate in zip(labels, rates, strict=True) if label != rate],
        notes=[note for note, applies in notes.items() if applies],
    )


def write(draft: Draft) -> None:
    diagram = diagram_of(draft.model)
    if diagram is None:
        draft.notes.append(f"There is no flow diagram, because the model has over {MAX_BOXES} kinds of compartment.")
        draft.write("diagram.tex", "")
        return
    layout = diagram.layout
    boxes = zip(diagram.boxes, layout.centres, strict=True)
    nodes = [f"\\node[box] at {_point(centre)} {{${box}$}};" for box, centre in boxes]
    arrows = [
        f"\\draw[{', '.join(TIKZ_STYLES[kind] for kind in kinds)}] {_point(drawn.tail)} -- {_point(drawn.head)}; "
        f"\\node[rate] at {_point(drawn.label)} {{${label}$}};"
        for kinds, drawn, label in zip(diagram.kinds, layout.arrows, diagram.labels, strict=True)
    ]
    draft.render(
        "diagram.tex",
        lines=map(Tex, nodes + arrows),
        box=[f"{length:.2f}" for length in diagram.box_size],
        scale=f"{min(1, *(np.array([TEXT_WIDTH - 1, MAX_HEIGHT]) / layout.size)):.2f}",
        key=Tex(aligned(diagram.key) if diagram.key else ""),
        notes=diagram.notes,
    )


def moves_of(model: Model) -> Moves:
    """The flows and events between each two compartments, by the numbers of their boxes."""
    numbers = {item.name: number for number, item in enumerate(model.all(Compartment))}
    moves: Moves = defaultdict(list)
    every: list[Flow | Event] = [*model.all(Flow), *model.all(Event)]
    for move in every:
        origin, destination = (numbers[end.name] if end else None for end in (move.origin, move.destination))
        moves[origin, destination].append(move)
    return moves


def labelled_layout(
    count: int, box_width: float, moves: Moves, rates: list[str], columns: Sequence[int]
) -> tuple[list[str], Layout]:
    """Each arrow's label, and the layout. Where the rates do not fit beside their arrows, short names stand in."""
    for longest, max_stretch in ((MAX_LABEL, 1.25), (0, 8)):
        numbers = np.cumsum([_size(rate)[0] > longest for rate in rates])
        pairs = zip(rates, numbers, strict=True)
        labels = [f"\\mathsf{{f}}_{{{number}}}" if _size(rate)[0] > longest else rate for rate, number in pairs]
        arrows = [Arrow(*pair, _size(label)) for pair, label in zip(moves, labels, strict=True)]
        layout = lay_out(count, box_width, arrows, max_stretch, columns)
        if not layout.overlaps:
            break
    return labels, layout


def _rate(model: Model, moves: list[Flow | Event]) -> str:
    terms = [
        Name(move.name, move.indices) if isinstance(move, Flow) and not is_written_out(model, move) else move.value
        for move in moves
    ]
    return tidied(" + ".join(map(latex, gathered(terms, [move.origin for move in moves]))))


def _size(label: str) -> tuple[float, float]:
    is_tall = any(command in label for command in ("\\frac", "\\sum", "\\begin"))
    return width_of(label) * EM + 0.1, 0.7 if is_tall else 0.42


def _kinds(moves: list[Flow | Event]) -> list[str]:
    kinds = ["flow", *["infection"] * any(isinstance(move, Flow) and move.infection for move in moves)]
    return kinds + ["event"] * any(isinstance(move, Event) for move in moves)


def _point(point: np.ndarray) -> str:
    return f"({point[0]:.2f}, {point[1]:.2f})"
