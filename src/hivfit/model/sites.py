"""A random effect for each site that an `observe` entry has rows from."""

import re
from dataclasses import replace

from hivfit.data.cells import column_key
from hivfit.data.labels import label_key
from hivfit.data.observations import TEXTS, Observation
from hivfit.errors import Place
from hivfit.model import schema
from hivfit.model.expression import Name, call
from hivfit.model.parameters import STANDARD_NORMAL, pooled
from hivfit.model.structure import CENTRING, Dimension, Effect, Model, Observed, Quantity, Table


def with_site_effects(model: Model, block: Observed, entry: schema.SiteEffect, place: Place) -> tuple[Model, Observed]:
    if blank := [row for row in block.rows if not row.label(entry.by)]:
        raise place.error(
            f"the row at {blank[0].place} has no '{entry.by}' to tell its site; name the column under 'by'"
        )
    usual: dict[str, str] = {}
    sites = [usual.setdefault(label_key(text := row.label(entry.by) or ""), text) for row in block.rows]
    rows = tuple(_relabelled(row, column_key(entry.by), site) for row, site in zip(block.rows, sites, strict=True))
    block, labels = replace(block, rows=rows), tuple(sorted(usual.values()))
    stem = re.sub(r"\W+", "_", block.name).strip("_")
    index, name = f"#site {stem}", f"{stem}_site_effect"
    for taken in model.quantities.keys() & {name, f"{name}_score"}:
        raise place.error(f"the site effects need the name '{taken}', which is in use")
    words = f"How each site of {block.label} differs"
    prior = {"Normal": {"mu": 0.0, "sigma": entry.sd}}
    effect = pooled(name, (index,), schema.Parameter(prior=prior, centred=entry.centred, description=words), place)
    scores = Effect(
        name=effect.score.name,
        indices=(index,),
        values=(0.0,) * len(labels),
        prior=STANDARD_NORMAL,
        spread=effect.sigma,
        description=f"{words}, as a standard score",
        place=place,
    )
    added: list[Quantity] = [effect, scores, *([Table(name=CENTRING, values=(0.0,))] if entry.centred else [])]
    model = replace(
        model,
        dimensions={**model.dimensions, index: Dimension(f"{stem}_site", labels)},
        quantities={**model.quantities, **{item.name: item for item in added}},
    )
    own = Name(name, (index,))
    return model, replace(
        block, bias=call("+", block.bias, own) if block.bias else own, sites=Dimension(entry.by, labels)
    )


def _relabelled(row: Observation, column: str, text: str) -> Observation:
    """One site may be spelt in several ways, and has one effect."""
    if column in TEXTS:
        return replace(row, **{column: text})  # type: ignore[arg-type]
    return replace(row, labels=tuple((name, text if name == column else old) for name, old in row.labels))
