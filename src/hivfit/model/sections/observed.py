"""The `observe` section: which rows each output is compared with, and whether that is sound."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hivfit.common.errors import Location, suggest
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.check import check_names
from hivfit.model.dates import Timing, rows_on_clock
from hivfit.model.families import FAMILIES, CountFamily
from hivfit.model.language.expression import Expression, Name, parse
from hivfit.model.sections.counts import Counts
from hivfit.model.sections.joined import check_one_place
from hivfit.model.sections.matching import column_for, shares_of
from hivfit.model.sections.running_totals import may_be_running_total
from hivfit.model.sections.sites import with_site_effects
from hivfit.model.sections.strata import find_strata
from hivfit.model.structure import Model, Observed
from hivfit.model.windows import windows_in
from hivfit.observations.added import is_added, unmarked, with_added
from hivfit.observations.labels import by_key, label_key
from hivfit.observations.rows import MODEL_OUTPUT, Observation
from hivfit.observations.select import select
from hivfit.readers.sources import source_kinds
from hivfit.readers.updates import added_rows

FAMILY_KEYS = tuple(dict.fromkeys(key for family in FAMILIES.values() for key in family.keys))


def with_observed(model: Model, tree: Node, rows: Sequence[Observation]) -> Model:
    """The model with its `observe` entries, and with the strata and the site effects that their rows need."""
    kinds = source_kinds(model.study.data_folder)
    added = [*added_rows(model.study, tree), *filter(is_added, rows)]
    usual = [row for row in rows if not is_added(row)]
    for name, entry in model.spec.observe.items():
        node = tree.value["observe"].value[name]
        _check_keys(entry, node)
        _check_forecast(model, entry, node.at("forecast", "also"))
        chosen = with_added(select(usual, entry.data, node.at("data")), added, entry.data)
        model = _with_entry(
            model, name, entry, node, [unmarked(row) if is_added(row) else row for row in chosen], kinds
        )
    _check_each_counts_once([block for block in model.observed if block.fitted])
    return model


def implied_dispersion(name: str) -> str:
    """The parameter that overdispersed counts get when their entry names none."""
    return f"{name}_dispersion"


def _check_keys(entry: schema.Observe, node: Node) -> None:
    for key in FAMILY_KEYS:
        if key in entry.model_fields_set and key not in FAMILIES[entry.likelihood].keys:
            raise node.at(key).error(f"'{key}' does not apply to a {entry.likelihood} likelihood")
    if entry.sd and entry.discrepancy:
        raise node.at("sd").error("give 'sd' (the whole error) or 'discrepancy' (added to the rows' own), not both")
    if entry.likelihood == "student_t" and entry.discrepancy and entry.discrepancy.correlated_over:
        raise node.at("discrepancy").error("the errors of a student_t likelihood cannot be correlated")


def _check_forecast(model: Model, entry: schema.Observe, place: Location) -> None:
    # A file may remove an output that the file which it extends lists here.
    outputs = [output.name for output in model.outputs]
    for name in entry.forecast.also if entry.forecast and place.file == model.place.file else ():
        if name not in outputs:
            raise place.error(f"'also' names '{name}', which is not one of the outputs" + suggest(name, outputs))


def _with_entry(
    model: Model, name: str, entry: schema.Observe, node: Node, chosen: list[Observation], kinds: Mapping[str, str]
) -> Model:
    check_one_place(model, name, entry, chosen, node.at("data"))
    if undated := [row for row in chosen if not row.times]:
        raise node.at("data").error(
            f"'data' chooses the row at {undated[0].place}, which has no year; a row needs a time to be fitted"
        )
    if entry.dated == "start" and not _window(model, entry.output):
        raise node.at("dated").error("'dated' is for an output that totals over a window, with over_year()")
    accumulates = entry.covers == "since_previous" or may_be_running_total(model, entry, chosen)
    timing = Timing(_window(model, entry.output), entry.dated == "start", accumulates)
    chosen = rows_on_clock(chosen, model.clock, node.at("data"), timing)
    chosen = _inside(model, entry, chosen, node) if entry.subset else chosen
    strata = find_strata(model, name, entry, chosen, node)
    model = strata.model

    noise = entry.discrepancy.sd if entry.discrepancy else entry.sd or entry.dispersion
    noise_value = _constant(model, noise, name, node.at("sd" if entry.sd else "dispersion", "discrepancy"))
    family = FAMILIES[entry.likelihood]
    if family.dispersion_rate and noise is None:
        noise_value = Name(implied_dispersion(name))
    whole = Observed(
        name=name,
        output=entry.output,
        rows=tuple(chosen),
        strata=tuple(strata.names),
        likelihood=family.fitted_as(entry.scale),
        noise=noise_value,
        noise_correlated_over=entry.discrepancy.correlated_over if entry.discrepancy else entry.correlated_over,
        row_errors=entry.sd is None,
        correlated_over=entry.correlated_over,
        bias=_constant(model, entry.bias, name, node.at("bias")),
        design_effect=entry.design_effect,
        assume_sample_size=entry.assume_sample_size,
        fitted=entry.fitted,
        degrees=_constant(model, entry.nu, name, node.at("nu")) if entry.likelihood == "student_t" else None,
        label=entry.label or name.replace("_", " "),
        proxy=entry.proxy,
        model_output=2 * sum(_is_modelled(row, entry, kinds) for row in chosen) > len(chosen),
        forecast=entry.forecast,
        place=node.place,
    )
    whole = replace(whole, rows=tuple(_off_the_ends(whole, row) for row in whole.rows))
    if entry.site_effect:
        _constant(model, entry.site_effect.sd, name, node.at("site_effect"))
        if entry.site_effect.within:
            _constant(model, entry.site_effect.within.sd, name, node.at("site_effect"))
        model, whole = with_site_effects(model, whole, entry.site_effect, node.at("site_effect"))
    series = whole.series
    order = sorted(range(len(chosen)), key=lambda k: (series[k], chosen[k].time, chosen[k].identity))
    totals = strata.totals
    apart = {k for k in order if k not in totals and has_errors_apart(entry, chosen[k].source_id)}
    blocks = [with_rows(whole, [k for k in order if k not in totals and k not in apart])]
    if not blocks[0].rows:
        blocks = [with_rows(whole, [k for k in order if k in apart])]
    elif apart:
        added = with_rows(whole, [k for k in order if k in apart])
        blocks.append(replace(added, name=f"{name}_added", label=f"Rows added after {whole.label}", forecast=None))
    if totals:
        changes = {"name": f"{name}_totals", "label": f"{whole.label}, totals", "fitted": False, "forecast": None}
        blocks.append(replace(with_rows(whole, [k for k in order if k in totals]), **changes))  # type: ignore[arg-type]
    blocks = [_as_counted(model, entry, block) for block in blocks]
    for block in blocks:
        _check_rows(model, block, "age" in strata.columns)
    return replace(model, observed=(*model.observed, *blocks))


def has_errors_apart(entry: schema.Observe, source_id: str) -> bool:
    """Whether rows added from this source form a series of their own, which shares no error with the entry's.

    Two sources can differ in level. With a shared error, that difference would be fitted as a sudden real change.
    """
    correlated = entry.correlated_over or (entry.discrepancy and entry.discrepancy.correlated_over)
    is_other = entry.data.source_id and label_key(source_id) not in by_key(entry.data.source_id)
    return bool(correlated and is_other and not entry.site_effect)


def _as_counted(model: Model, entry: schema.Observe, block: Observed) -> Observed:
    rows, covers = Counts(model, entry, block, _window(model, block.output)).rows()
    kept = [position for position, row in enumerate(rows) if row]
    if not kept:
        raise block.place.error(f"observation {block.name}: a running total needs a row after the model's start")
    reported = block.rows if covers else ()
    return replace(with_rows(block, kept), rows=tuple(filter(None, rows)), reported=reported, covers=covers)


def _is_modelled(row: Observation, entry: schema.Observe, kinds: Mapping[str, str]) -> bool:
    """The row or its source says whether it is another model's estimate. The entry is asked only if neither does."""
    if row.label("kind") == MODEL_OUTPUT:
        return True
    return kinds[row.source_id] == MODEL_OUTPUT if row.source_id in kinds else entry.model_output


def _inside(model: Model, entry: schema.Observe, rows: list[Observation], node: Node) -> list[Observation]:
    """Drop the rows that lie wholly outside the output's labels, as children's do in a model of adults."""
    indices = {index for output in model.outputs if output.name == entry.output for index in output.indices}
    for axis in (model.dimensions[index] for index in sorted(indices)):
        if column := entry.by.get(axis.name) or column_for(axis, rows):
            rows = [row for row in rows if any(shares_of(axis, row.label(column) or "") or ())]
    if not rows:
        raise node.at("subset").error(f"no row lies within the strata of {entry.output}")
    return rows


def _off_the_ends(block: Observed, row: Observation) -> Observation:
    """0% and 100% have no logit. As in EPP, such a sample gains half a positive and half a negative."""
    size = row.sample_size or block.assume_sample_size
    if block.likelihood != "logit_normal" or row.value not in (0, 1) or row.censoring or not size:
        return row
    return replace(row, value=(row.value * size + 0.5) / (size + 1), lower=None, upper=None)


def with_rows(block: Observed, positions: Sequence[int]) -> Observed:
    return replace(
        block, rows=tuple(block.rows[k] for k in positions), strata=tuple(block.strata[k] for k in positions)
    )


def _window(model: Model, output: str) -> float:
    return max(model.window_of(item.value) for item in model.outputs if item.name == output)


def _delay(model: Model, output: str, fixed: bool = False) -> float:
    """The shortest mean delay in an output, at the file's values. With `fixed`, a spread delay counts as none."""
    windows = [window for item in model.outputs if item.name == output for window in windows_in(model, item.value)]
    return min((0.0 if fixed and item.sd else model.own_value(item.delay) or 0.0 for item in windows), default=0.0)


def _constant(model: Model, text: str | None, name: str, place: Location) -> Expression | None:
    if text is None:
        return None
    expression = parse(text, place)
    check_names(model, expression, set(), f"observation {name}", place)
    if not model.is_constant(expression):
        raise place.error(f"'{text}' may depend on parameters, and not on time or compartments")
    return expression


def has_own_error(block: Observed, row: Observation) -> bool:
    if row.lower is not None and row.upper is not None and row.lower < row.upper:
        return True
    return block.family.of_proportions and bool(row.sample_size or block.assume_sample_size)


def uses_own_errors(block: Observed) -> bool:
    """A censored row's interval may only restate its limit, so the other rows decide."""
    rows = [row for row in block.rows if not row.censoring or block.noise is None]
    return block.row_errors and any(has_own_error(block, row) for row in rows)


def _check_rows(model: Model, block: Observed, ages_match: bool) -> None:
    window, delay = _window(model, block.output), _delay(model, block.output)
    own = [block.row_errors and has_own_error(block, row) for row in block.rows]
    any_own, no_other_error = uses_own_errors(block), block.noise is None and block.fitted
    needs_own = block.family.of_proportions if isinstance(block.family, CountFamily) else any_own or no_other_error
    correlated = block.correlated_over > 0 or (block.noise_correlated_over > 0 and not any_own)
    seen: set[tuple[object, ...]] = set()
    for row, has_error, series in zip(block.rows, own, block.series, strict=True):
        moment = (series, row.time)
        length = window if row.since is None else max(row.time - row.since, 0.0)
        # Nobody is infected before the start, unless the model starts from its equilibrium.
        earliest = model.start + length + (delay if model.spec.start_from == "equilibrium" else 0.0)
        if row.times[0] < earliest - 1e-9:
            first = model.clock.words(earliest) if model.clock.origin else f"{earliest:g}"
            problem = (
                f"is dated {row.date or row.year}, and the model gives {block.output} from {first} onwards. "
                "Give the model an earlier 'start', or leave the row out with 'years' under 'data'"
            )
        elif row.value > 0 and delay and row.time <= model.start + _delay(model, block.output, fixed=True):
            problem = "would report what happened before the model starts; start the model earlier"
        elif row.censoring and block.degrees and block.fitted:
            problem = f"is only a limit, {row.censoring}, which a student_t likelihood cannot use"
        elif needs_own and not has_error:
            remedy = "'assume_sample_size'" if block.family.of_proportions else "'sd'"
            problem = (
                f"does not say how uncertain it is. Add 'lower' and 'upper' to the table, or {remedy} to the model file"
            )
        elif model.spec.ages and row.age not in ("", model.spec.ages) and not (block.proxy or ages_match):
            problem = (
                f"is for ages {row.age}, and the model for {model.spec.ages}. "
                "To fit it anyway, describe the difference under 'proxy'"
            )
        elif correlated and moment in seen:
            problem = f"is a second value for {row.year} in one series; choose one source"
        elif row.open_ended and block.fitted and (block.correlated_over or block.noise_correlated_over):
            problem = f"is only a limit, {row.censoring}, which needs errors that are not correlated"
        else:
            problem = block.family.row_fault(row)
        if problem:
            raise block.place.error(f"observation {block.name}: the row at {row.place} {problem}")
        seen.add(moment)
    if len(units := sorted({row.unit for row in block.rows})) > 1:
        raise block.place.error(f"observation {block.name} mixes rows in {' and '.join(units)}")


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
