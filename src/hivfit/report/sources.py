"""The sources that each model uses, and the models that use each source."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hivfit.common.study import SHIPPED
from hivfit.model.structure import Model, Parameter, Series, Table
from hivfit.readers.sources import Source, read_sources
from hivfit.report.style import anchor
from hivfit.results.fit_result import FitResult

# An address ends at a space, and the punctuation of the sentence around it is not part of it.
ADDRESS = re.compile(r"""(\bhttps?://(?:[^\s<>"()]|\([^\s<>"()]*\))+(?<![.,;:']))""")
# What the sources in each section of a model file are used for.
USES = {
    "costs": "costs",
    "budget": "spending",
    "spending": "spending",
    "map": "places",
    "places": "places",
    "risk_groups": "risk groups",
    "alternatives": "alternative models",
}

type BySection = Mapping[str, Sequence[str]]  # the ids of sources, by the section of a model file that uses them


@dataclass(frozen=True)
class Citation:
    """One entry of the page of sources."""

    source: Source
    is_shipped: bool
    uses: dict[str, list[str]]  # what it is used for, by the name of the model

    @property
    def anchor(self) -> str:
        return anchor("source", self.source.source_id)

    @property
    def origin(self) -> str:
        return ", ".join(filter(None, [self.source.publisher, self.source.vintage]))


def cited_sources(model: Model, table_sources: BySection) -> dict[str, list[str]]:
    """What each source is used for, by its id, as in `{"kais2012": ["data", "places"]}`.

    `table_sources` are those of the rows that the model does not hold itself.
    """
    inputs: list[Series | Table] = [*model.all(Series), *model.all(Table)]
    pairs = [(model.spec.paper, "equations")]
    pairs += [(row.source_id, "data") for block in model.observed for row in block.reported or block.rows]
    pairs += [(name, "inputs") for item in inputs for name in sources_of(item)]
    pairs += [(name, "parameters") for item in model.all(Parameter) for name in item.sources]
    pairs += [(name, USES[section]) for section, names in table_sources.items() for name in names]
    for section, content in model.spec.model_dump(include=set(USES)).items():
        pairs += [(name, USES[section]) for name in _named_in(content)]
    uses: dict[str, list[str]] = {}
    for name, use in dict.fromkeys(pairs):
        if name:
            uses.setdefault(name, []).append(use)
    return uses


def sources_of(item: Series | Table) -> list[str]:
    """The ids of an input's sources."""
    stated = item.sources if isinstance(item, Table) else ()
    return list(dict.fromkeys(filter(None, [*stated, *(row.source_id for row in item.rows)])))


def _named_in(content: Any) -> Iterator[str]:
    """The values of every key `source`, at any depth."""
    if isinstance(content, dict):
        named = content.get("source")
        if isinstance(named, str | list):
            yield from [named] if isinstance(named, str) else map(str, named)
        content = list(content.values())
    if isinstance(content, list):
        for part in content:
            yield from _named_in(part)


def citations(
    fits: Sequence[FitResult], listed: Mapping[str, Source], table_sources: Mapping[str, BySection]
) -> dict[str, Citation]:
    """Every source that the fits use, by id, in the order of their titles. `listed` has the rows of `sources.csv`."""
    shipped = read_sources(SHIPPED / "data")
    found: dict[str, Citation] = {}
    for fit in fits:
        of_places = {"places": fit.places.sources if fit.places else ()}
        uses = cited_sources(fit.model, {**table_sources.get(fit.model.name, {}), **of_places})
        for name, own in uses.items():
            unlisted = Source(name, "", name, "", "", "", "data/sources.csv has no row that describes this source.")
            source = listed.get(name) or shipped.get(name, unlisted)
            found.setdefault(name, Citation(source, source == shipped.get(name), {})).uses[fit.model.name] = own
    return dict(sorted(found.items(), key=lambda pair: pair[1].source.title.casefold()))


def split_at_addresses(text: str) -> list[str]:
    """Plain text and web addresses in turn. Only http and https count, since other schemes can run code."""
    return ADDRESS.split(text)
