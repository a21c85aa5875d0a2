"""The `observe` section: which rows each output is compared with, and whether that is sound."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hivfit.data.labels import by_key, label_key
from hivfit.data.observations import Observation
from hivfit.data.select import select
from hivfit.errors import Place, suggest
from hivfit.model import schema
from hivfit.model.check import check_names
from hivfit.model.expression import Expression, Name, parse
from hivfit.model.structure import EVERYONE, WINDOW, Model, Observed
from hivfit.yamlfile import Node

GAUSSIAN = ("normal", "log_normal", "logit_normal")
PROPORTIONS = ("logit_normal", "binomial")
# The likelihoods that each optional key applies to.
APPLIES_TO = {
    "sd": GAUSSIAN,
    "discrepancy": GAUSSIAN,
    "correlated_over": GAUSSIAN,
    "dispersion": ("negative_binomial",),
    "design_effect": PROPORTIONS,
    "assume_sample_size": PROPORTIONS,
}


def read_observed(model: Model, tree: Node, rows: Sequence[Observation]) -> tuple[Observed, ...]:
    blocks = tuple(
        _block(model, name, entry, tree.value["observe"].value[name], rows)
        for name, entry in model.written.observe.items()
    )
    _check_each_counts_once([block for block in blocks if block.fitted])
    return blocks


def implied_dispersion(name: str) -> str:
    """The parameter that a negative binomial gets when its entry names none."""
    return f"{name}_dispersion"


def _block(model: Model, name: str, entry: schema.Observe, node: Node, rows: Sequence[Observation]) -> Observed:
    for key, likelihoods in APPLIES_TO.items():
        if key in entry.model_fields_set and entry.likelihood not in likelihoods:
            raise node.at(key).error(f"'{key}' does not apply to a {entry.likelihood} likelihood")
    if entry.sd and entry.discrepancy:
        raise node.at("sd").error("give 'sd' (the whole error) or 'discrepancy' (added to the rows' own), not both")
    chosen = select(rows, entry.data, node.at("data"))
    if undated := [row for row in chosen if not row.times]:
        raise node.at("data").error(f"chooses the row at {undated[0].place}, which has no year")
    chosen.sort(key=lambda row: (row.site, row.time, row.identity))

    noise = entry.discrepancy.sd if entry.discrepancy else entry.sd or entry.dispersion
    correlated_over = entry.discrepancy.correlated_over if entry.discrepancy else entry.correlated_over
    noise_value = _constant(model, noise, name, node.at("sd" if entry.sd else "dispersion", "discrepancy"))
    if entry.likelihood == "negative_binomial" and noise is None:
        noise_value = Name(implied_dispersion(name))
    block = Observed(
        name=name,
        output=entry.output,
        rows=tuple(chosen),
        strata=_strata(model, entry, chosen, node),
        likelihood=entry.likelihood,
        noise=noise_value,
        noise_correlated_over=correlated_over,
        row_errors=entry.sd is None,
        correlated_over=entry.correlated_over,
        bias=_constant(model, entry.bias, name, node.at("bias")),
        design_effect=entry.design_effect,
        assume_sample_size=entry.assume_sample_size,
        fitted=entry.fitted,
        label=entry.label or name.replace("_", " "),
        proxy=entry.proxy,
        place=node.place,
    )
    _check_rows(model, block)
    return block


def _constant(model: Model, text: str | None, name: str, place: Place) -> Expression | None:
    if text is None:
        return None
    expression = parse(text, place)
    check_names(model, expression, set(), f"observation {name}", place)
    if not model.is_constant(expression):
        raise place.error(f"'{text}' may depend on parameters, and not on time or compartments")
    return expression


def _strata(model: Model, entry: schema.Observe, rows: Sequence[Observation], node: Node) -> tuple[str, ...]:
    if entry.stratum and entry.stratum_from:
        raise node.at("stratum").error("give 'stratum' or 'stratum_from', not both")
    known = [stratum for output in model.outputs if output.name == entry.output for stratum in output.strata]
    spellings = by_key(known) | {label_key(label): stratum for label, stratum in entry.strata.items()}
    strata = []
    for row in rows:
        label = getattr(row, entry.stratum_from) if entry.stratum_from else entry.stratum or EVERYONE
        strata.append(spellings.get(label_key(label), label))
        if strata[-1] not in known:
            cause = f"output {entry.output} has no stratum '{strata[-1]}' for the row at {row.place}"
            raise node.place.error(cause + suggest(strata[-1], known))
    return tuple(strata)


def has_own_error(block: Observed, row: Observation) -> bool:
    if row.lower is not None and row.upper is not None and row.lower < row.upper:
        return True
    return block.likelihood in PROPORTIONS and bool(row.sample_size or block.assume_sample_size)


def uses_own_errors(block: Observed) -> bool:
    """A censored row's interval may only restate its limit, so the other rows decide."""
    rows = [row for row in block.rows if not row.censoring or block.noise is None]
    return block.row_errors and any(has_own_error(block, row) for row in rows)


def _check_rows(model: Model, block: Observed) -> None:
    windowed = any(WINDOW in model.depends_on(item.value) for item in model.outputs if item.name == block.output)
    earliest = model.start + windowed
    own = [block.row_errors and has_own_error(block, row) for row in block.rows]
    any_own, no_other_error = uses_own_errors(block), block.noise is None and block.fitted
    needs_own = block.likelihood == "binomial" or (block.likelihood in GAUSSIAN and (any_own or no_other_error))
    correlated = block.correlated_over > 0 or (block.noise_correlated_over > 0 and not any_own)
    seen: set[tuple[object, ...]] = set()
    for row, has_error in zip(block.rows, own, strict=True):
        moment = (row.site, row.time)
        if row.times[0] < earliest:
            problem = f"is dated {row.year}, and the model gives {block.output} from {earliest:g}"
        elif needs_own and not has_error:
            remedy = "'assume_sample_size'" if block.likelihood in PROPORTIONS else "'sd'"
            problem = f"has nothing to give its error; add 'lower' and 'upper' there, or {remedy} here"
        elif model.written.ages and row.age not in ("", model.written.ages) and not block.proxy:
            problem = f"is for ages {row.age}, and the model for {model.written.ages}; say so under 'proxy'"
        elif correlated and moment in seen:
            problem = f"is a second value for {row.year} in one series; choose one source"
        elif row.open_ended and block.fitted and (block.correlated_over or block.noise_correlated_over):
            problem = f"is only a limit, {row.censoring}, which needs errors that are not correlated"
        else:
            problem = _out_of_range(block.likelihood, row)
        if problem:
            raise block.place.error(f"observation {block.name}: the row at {row.place} {problem}")
        seen.add(moment)
    if len(units := sorted({row.unit for row in block.rows})) > 1:
        raise block.place.error(f"observation {block.name} mixes rows in {' and '.join(units)}")


def _out_of_range(likelihood: schema.Likelihood, row: Observation) -> str:
    if likelihood in PROPORTIONS and row.unit != "proportion":
        return f"is in {row.unit}, and a {likelihood} likelihood needs a proportion"
    if row.limit is not None and likelihood != "normal":
        ceiling = 1 if likelihood in PROPORTIONS else math.inf
        closed = likelihood not in GAUSSIAN and row.censoring.rstrip(".0") in ("<=", ">")
        return (
            ""
            if 0 < row.limit < ceiling or closed
            else f"is {row.censoring}, which a {likelihood} likelihood cannot use"
        )
    if likelihood == "logit_normal" and row.value in (0, 1):
        return f"is {row.value:.0%}, which has no logit; use the binomial likelihood"
    if likelihood == "log_normal" and row.value <= 0:
        return "is not above 0, so it has no logarithm"
    if likelihood in ("poisson", "negative_binomial") and (row.value < 0 or not row.value.is_integer()):
        return "is not a count"
    return ""


def _check_each_counts_once(blocks: Sequence[Observed]) -> None:
    used: dict[tuple[str, ...], list[Observation]] = {}
    for block in blocks:
        for row in block.rows:
            people = replace(row, sex="").identity
            for other in used.setdefault(people, []):
                if other.sex == row.sex:
                    raise block.place.error(f"the row at {row.place} is fitted twice; use each measurement once")
                if "both" in (other.sex, row.sex):
                    raise block.place.error(
                        f"the rows at {other.place} and {row.place} count the same people twice; "
                        "choose 'sex: both' or the sexes"
                    )
            used[people].append(row)
