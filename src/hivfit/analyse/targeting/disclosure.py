"""What may be shown of the risk groups. Every table and every allocation is made from this alone.

A place's figures count each key population inside its group, so no difference between them gives one away. A key
population is shown apart only for whole regions, all ages together, and regions are pooled until no count is small.
Pools are chosen in one year. Other years may join them but never divide them, so no difference between years gives
the count of a smaller area.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hivfit.analyse.intervals import summarise
from hivfit.analyse.targeting.groups import COUNTS, GroupDraws, People
from hivfit.model.sections.places import SEXES
from hivfit.model.sections.risk_groups import Grouping
from hivfit.model.structure import EVERYONE


@dataclass(frozen=True)
class Segment:
    """People whom a table may show, and to whom a product may be offered."""

    place: str
    sex: str
    age: str
    group: str
    places: frozenset[str]  # that it spans
    part_of: str = ""  # of a key population, the group whose figures include it


@dataclass(frozen=True)
class Shown:
    segments: tuple[Segment, ...]
    people: People  # over (draw, segment)
    infections_by_band: np.ndarray  # over (draw, segment, sex and band), for what follows from them
    ungrouped: People  # over (draw, place, sex)


def shown(grouping: Grouping, draws: GroupDraws, usual: Shown | None = None) -> Shown:
    """Each place's groups by sex and band of ages, and then each key population in its pools of regions.

    For any year but the file's own, `usual` is what is shown of that one.
    """
    spec = grouping.spec
    places = grouping.country.places
    counts = np.stack([getattr(draws, name) for name in COUNTS])
    # Over (count, draw, place, sex, band, group).
    banded = np.stack([counts[..., ages, :].sum(axis=-2) for ages in grouping.bands.values()], axis=-2)
    merged = banded[..., : len(spec.groups)].copy()
    for name, entry in spec.key_populations.items():
        merged[..., draws.groups.index(entry.part_of)] += banded[..., draws.groups.index(name)]
    segments = [
        Segment(place, sex, band, group, frozenset([place]))
        for place in places
        for sex in SEXES
        for band in grouping.bands
        for group in spec.groups
    ]
    columns = [merged.reshape(*merged.shape[:2], -1)]  # over (count, draw, segment)
    bands = len(SEXES) * len(grouping.bands)
    own_band = np.tile(np.repeat(np.eye(bands), len(spec.groups), axis=0), (len(places), 1))
    infections = COUNTS.index("new_infections")
    by_band = [columns[0][infections, ..., None] * own_band]
    for name, entry in spec.key_populations.items():
        own = banded[..., draws.groups.index(name)]
        areas = grouping.country.regions if usual is None else _pool_of_each(places, usual, name)
        for pool in pools(own.sum(axis=(3, 4)), areas, spec.smallest_count):
            inside = np.isin(areas, pool)
            label = EVERYONE if inside.all() else " + ".join(np.unique(np.compress(inside, grouping.country.regions)))
            members = frozenset(place for place, is_inside in zip(places, inside, strict=True) if is_inside)
            segments.append(Segment(label, entry.sex, EVERYONE, name, members, entry.part_of))
            pooled = own[:, :, inside].sum(axis=2).reshape(len(COUNTS), -1, 1, bands)
            columns.append(pooled.sum(axis=-1))
            by_band.append(pooled[infections])
    return Shown(
        tuple(segments),
        People(*np.concatenate(columns, axis=-1)),
        np.concatenate(by_band, axis=1),
        People(*counts[..., -1].sum(axis=-1)),
    )


def _pool_of_each(places: Sequence[str], usual: Shown, population: str) -> tuple[str, ...]:
    """The name of each place's pool. Empty if the key population is left out."""
    own = [segment for segment in usual.segments if segment.group == population]
    return tuple(segment.place for place in places for segment in own if place in segment.places)


def pools(counts: np.ndarray, regions: Sequence[str], smallest: float) -> list[list[str]]:
    """Pools of regions in which every count and its interval reach `smallest`. There are none if the nation's do not.

    `counts` are over (count, draw, place), and `regions` gives each place's. Regions are taken from the highest
    incidence down, so that like is pooled with like. The pools cover the nation, so its total leaves no remainder.
    """

    def totals(pool: list[str]) -> np.ndarray:
        return np.asarray(counts[..., np.isin(regions, pool)].sum(axis=-1))

    found: list[list[str]] = []
    filling: list[str] = []
    for region in sorted(dict.fromkeys(regions), key=lambda name: -People(*totals([name])).incidence.mean()):
        filling.append(region)
        by_draw = totals(filling).T
        if (np.minimum(summarise(by_draw)["lower"], by_draw.mean(axis=0)) >= smallest).all():
            found.append(filling)
            filling = []
    if found:
        found[-1] += filling
    return list(map(sorted, found))
