"""Places the boxes, arrows and labels of a flow diagram so that none covers another. Lengths are in centimetres."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

SPACING = np.array([3.6, 2.7])  # between the centres of neighbouring boxes
BOX_HEIGHT, STUB, GAP = 0.9, 0.85, 0.06
SIDE_BY_SIDE = 0.13  # how far each of two opposite arrows lies from the line between their boxes
MAX_STRETCH = 8
STARTS = 8
COLUMNS = (5, 4, 3)
DOWN, UP, LEFT, RIGHT = (0, -1), (0, 1), (-1, 0), (1, 0)
SLANTS = ((1, -1), (-1, -1), (1, 1), (-1, 1), (1, -2), (-1, -2), (1, 2), (-1, 2), (2, -1), (-2, -1), (2, 1), (-2, 1))


@dataclass(frozen=True)
class Arrow:
    """From one box to another, by their numbers. An entry has no origin, and an exit no destination."""

    origin: int | None
    destination: int | None
    label_size: tuple[float, float]


@dataclass(frozen=True)
class Drawn:
    tail: np.ndarray
    head: np.ndarray
    label: np.ndarray  # its centre


@dataclass(frozen=True)
class Layout:
    centres: np.ndarray  # over (box, axis)
    arrows: list[Drawn]
    corner: np.ndarray  # the bottom left of it all
    size: np.ndarray  # the width and the height of it all
    overlaps: int


def lay_out(
    count: int,
    box_width: float,
    arrows: Sequence[Arrow],
    max_stretch: float = MAX_STRETCH,
    columns: Sequence[int] = COLUMNS,
) -> Layout:
    """The first layout with no overlaps, as the boxes move further apart; or else the one with the fewest.

    A grid is tried for each number of `columns`, and then a ring.
    """
    pairs = {(item.origin, item.destination) for item in arrows if None not in (item.origin, item.destination)}
    links = np.array(sorted(pairs), dtype=int).reshape(-1, 2)
    spacing = SPACING + np.array([max(box_width - 1.2, 0), 0])
    angles = math.pi - 2 * math.pi * np.arange(count) / count
    # On a ring, no arrow need pass through a box, however many arrows there are.
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * max(count / 5, 0.7)
    grids = [_on_grid(count, links, across) for across in dict.fromkeys(min(count, most) for most in columns)]
    grids.sort(key=lambda cells: _cost(cells, links) + 3 * (np.ptp(cells[:, 0]) * spacing[0] > 12))
    tried = []
    stretch = 1.0
    while stretch <= max_stretch:
        for cells in [*grids, ring]:
            tried.append(_Canvas(cells * spacing * stretch, box_width).draw(arrows))
            if not tried[-1].overlaps:
                return tried[-1]
        stretch *= 1.2
    return min(tried, key=lambda layout: layout.overlaps)


def _on_grid(count: int, links: np.ndarray, columns: int) -> np.ndarray:
    """Each box's cell, over (box, axis): the best of several descents that move or swap one box at a time."""
    rows = max(math.ceil(1.4 * count / columns), 2)
    cells = np.array([(column, -row) for row in range(rows) for column in range(columns)], dtype=float)
    generator = np.random.default_rng(0)
    found = []
    for start in range(STARTS if count <= 12 else 2):
        order = generator.permutation(len(cells)) if start else np.arange(len(cells))
        cost, before = _cost(cells[order[:count]], links), math.inf
        while cost < before:
            before = cost
            for first, second in itertools.combinations(range(len(cells)), 2):
                if first < count:
                    trial = order.copy()
                    trial[[first, second]] = order[[second, first]]
                    if (own := _cost(cells[trial[:count]], links)) < cost - 1e-9:
                        order, cost = trial, own
        found.append((cost, cells[order[:count]]))
    return min(found, key=lambda pair: pair[0])[1]


def _cost(cells: np.ndarray, links: np.ndarray) -> float:
    """Arrows should be short and run to the right, and should seldom cross, and never pass through a box."""
    points = cells[:, 0] + 1j * cells[:, 1]
    tails, steps = points[links[:, 0]], points[links[:, 1]] - points[links[:, 0]]
    # Over (link, box): where the box lies along the arrow, as the real part, and to its side, as the imaginary.
    seen = (points - tails[:, None]) / steps[:, None]
    is_hit = (seen.real > 0.01) & (seen.real < 0.99) & (np.abs(seen.imag) * np.abs(steps)[:, None] < 0.33)
    straddles = seen.imag[:, links[:, 0]] * seen.imag[:, links[:, 1]] < -1e-9
    backwards = (
        np.sum(steps.real < 0) + 0.5 * np.sum((steps.real == 0) & (steps.imag > 0)) - 0.2 * np.sum(steps.real > 0)
    )
    # The first box belongs at the top left, and the others near it.
    spread = np.abs(points[0]) + 0.5 * np.abs(points.imag).sum() + 0.1 * points.real.sum()
    crossings = (straddles & straddles.T).sum() / 2
    return float(50 * is_hit.sum() + 3 * crossings + np.abs(steps).sum() + 0.6 * backwards + 0.2 * spread)


class _Canvas:
    """Everything that has been drawn is a set of rectangles, each a row of its centre and its half-sizes."""

    def __init__(self, centres: np.ndarray, box_width: float) -> None:
        self.centres = centres
        self.half = np.array([box_width, BOX_HEIGHT]) / 2
        self.boxes = np.column_stack([centres, np.broadcast_to(self.half, centres.shape)])
        self.taken = self.boxes
        self.overlaps = 0

    def draw(self, arrows: Sequence[Arrow]) -> Layout:
        pairs = [(item.origin, item.destination) for item in arrows]
        lines = {}
        for number, (origin, destination) in enumerate(pairs):
            if origin is not None and destination is not None:
                lines[number] = self._line(origin, destination, (destination, origin) in pairs)
        drawn = {}
        for number in sorted(range(len(arrows)), key=lambda number: number in lines):
            arrow = arrows[number]
            options = _beside(*lines[number], arrow) if number in lines else self._stubs(arrow)
            drawn[number] = self._first_clear(options)
        corner = (self.taken[:, :2] - self.taken[:, 2:]).min(axis=0)
        size = (self.taken[:, :2] + self.taken[:, 2:]).max(axis=0) - corner
        return Layout(self.centres, [drawn[number] for number in range(len(arrows))], corner, size, self.overlaps)

    def _edge(self, start: np.ndarray, box: int, direction: np.ndarray) -> np.ndarray:
        """Where a line that starts inside a box leaves it."""
        room = self.half - np.sign(direction) * (start - self.centres[box])
        return np.asarray(start + direction * np.min(room / np.maximum(np.abs(direction), 1e-9)))

    def _line(self, origin: int, destination: int, is_two_way: bool) -> tuple[np.ndarray, np.ndarray]:
        direction = _unit(self.centres[destination] - self.centres[origin])
        shift = SIDE_BY_SIDE * is_two_way * _left_of(direction)
        tail = self._edge(self.centres[origin] + shift, origin, direction)
        head = self._edge(self.centres[destination] + shift, destination, -direction)
        dots = _dots(tail, head)
        self.overlaps += _clashes(dots, np.delete(self.boxes, [origin, destination], axis=0))
        self.taken = np.vstack([self.taken, dots])
        return tail, head

    def _stubs(self, arrow: Arrow) -> Iterator[tuple[Drawn, np.ndarray]]:
        """The ways to draw an entry or an exit: a short arrow, with its label at the free end."""
        is_exit = arrow.origin is not None
        box = arrow.origin if is_exit else arrow.destination
        assert box is not None
        half = np.array(arrow.label_size) / 2
        for length in (STUB, 1.7 * STUB):
            for towards in (*((DOWN, UP, RIGHT, LEFT) if is_exit else (LEFT, UP, DOWN, RIGHT)), *SLANTS):
                direction = _unit(np.array(towards))
                near = self._edge(self.centres[box], box, direction)
                far = near + length * direction
                label = far + np.sign(direction) * (half + GAP)
                shapes = np.vstack([_dots(near + 0.2 * direction, far), [*label, *half]])
                yield Drawn(near, far, label) if is_exit else Drawn(far, near, label), shapes

    def _first_clear(self, options: Iterator[tuple[Drawn, np.ndarray]]) -> Drawn:
        drawn, shapes = first = next(options)
        for drawn, shapes in itertools.chain([first], options):  # noqa: B007
            if not _clashes(shapes, self.taken):
                break
        else:
            self.overlaps += 1
        self.taken = np.vstack([self.taken, shapes])
        return drawn


def _beside(tail: np.ndarray, head: np.ndarray, arrow: Arrow) -> Iterator[tuple[Drawn, np.ndarray]]:
    """The places for a label beside its arrow, from the middle outwards."""
    half = np.array(arrow.label_size) / 2
    normal = _left_of(_unit(head - tail))
    for share, side in itertools.product((0.5, 0.38, 0.62, 0.28, 0.72, 0.2, 0.8, 0.12, 0.88), (1, -1)):
        label = tail + share * (head - tail) + side * normal * (np.abs(normal) @ (half + 0.02) + GAP / 2)
        yield Drawn(tail, head, label), np.array([[*label, *half]])


def _unit(vector: np.ndarray) -> np.ndarray:
    return np.asarray(vector / np.linalg.norm(vector))


def _left_of(direction: np.ndarray) -> np.ndarray:
    return np.array([-direction[1], direction[0]])


def _dots(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A line, as a row of small squares."""
    centres = np.linspace(start, end, 2 + int(np.linalg.norm(end - start) / 0.04))
    return np.column_stack([centres, np.full(centres.shape, 0.02)])


def _clashes(shapes: np.ndarray, others: np.ndarray) -> bool:
    distances = np.abs(shapes[:, None, :2] - others[:, :2])
    return bool((distances < shapes[:, None, 2:] + others[:, 2:]).all(axis=-1).any())
