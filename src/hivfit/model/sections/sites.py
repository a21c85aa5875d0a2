"""A random effect for each site that an `observe` entry has rows from."""

import re
from dataclasses import replace

from hivfit.common.errors import Location
from hivfit.model import schema
from hivfit.model.language.expression import Name, call, parse
from hivfit.model.sections.parameters import STANDARD_NORMAL, pooled
from hivfit.model.structure import CENTRING, GAUSSIAN, Dimension, Effect, Model, Observed, Quantity, SiteLevel, Table
from hivfit.observations.labels import column_key, label_key
from hivfit.observations.rows import TEXTS, Observation


def with_site_effects(
    model: Model, target: Observed, entry: schema.SiteEffect, place: Location
) -> tuple[Model, Observed]:
    """Adds a target's site effects. They are integrated out if its errors are normal, and are parameters if not."""
    target, labels = _with_one_spelling(target, entry.by, place)
    stem = re.sub(r"\W+", "_", target.name).strip("_")
    index, name = f"#site {stem}", f"{stem}_site_effect"
    for taken in model.quantities.keys() & {name, f"{name}_score", f"{stem}_group_effect"}:
        raise place.error(f"the site effects need the name '{taken}', which is in use")
    if _can_be_integrated(target, entry.by):
        levels = [SiteLevel(name, entry.by, labels, parse(entry.sd, place))]
        if entry.within:
            target, groups = _with_one_spelling(target, entry.within.by, place)
            _check_nested(target, entry.by, entry.within.by, place)
            levels.append(SiteLevel(f"{stem}_group_effect", entry.within.by, groups, parse(entry.within.sd, place)))
        return model, replace(target, levels=tuple(levels))
    if entry.within:
        raise place.error(
            "'within' needs a normal, log_normal or logit_normal likelihood, no censored rows, "
            "and no errors that are correlated between sites"
        )
    words = f"How each site of {target.label} differs"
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
        target, bias=call("+", target.bias, own) if target.bias else own, sites=Dimension(entry.by, labels)
    )


def _with_one_spelling(target: Observed, column: str, place: Location) -> tuple[Observed, tuple[str, ...]]:
    """The entry with each label of the column spelt one way, and those labels."""
    if blank := [row for row in target.rows if not row.label(column)]:
        raise place.error(
            f"the row at {blank[0].place} has no '{column}' to say which site it is from; "
            "name the column of sites under 'by'"
        )
    usual: dict[str, str] = {}
    sites = [usual.setdefault(label_key(text := row.label(column) or ""), text) for row in target.rows]
    rows = tuple(_relabelled(row, column_key(column), site) for row, site in zip(target.rows, sites, strict=True))
    return replace(target, rows=rows), tuple(sorted(usual.values()))


def _can_be_integrated(target: Observed, column: str) -> bool:
    if target.likelihood not in GAUSSIAN or target.degrees or any(row.censoring for row in target.rows):
        return False
    pairs = {(series, row.label(column)) for series, row in zip(target.series, target.rows, strict=True)}
    return len(pairs) == len(set(target.series)) or not (target.correlated_over or target.noise_correlated_over)


def _check_nested(target: Observed, sites: str, groups: str, place: Location) -> None:
    first: dict[str | None, Observation] = {}
    for row in target.rows:
        other = first.setdefault(row.label(sites), row)
        if other.label(groups) != row.label(groups):
            raise place.error(
                f"the site '{row.label(sites)}' is in '{other.label(groups)}' at {other.place}, "
                f"and in '{row.label(groups)}' at {row.place}; give different sites different names"
            )


def _relabelled(row: Observation, column: str, text: str) -> Observation:
    """The row with `text` in a column, so that a site that is spelt in several ways has one effect."""
    if column in TEXTS:
        return replace(row, **{column: text})  # type: ignore[arg-type]
    return replace(row, labels=tuple((name, text if name == column else old) for name, old in row.labels))
