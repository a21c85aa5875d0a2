"""The loader: from a model's name to a checked `Model`."""

from collections.abc import Callable, Sequence
from pathlib import Path

from hivfit.common.errors import suggest
from hivfit.common.study import HERE, Study
from hivfit.common.yamlfile import Node, validate
from hivfit.model import schema
from hivfit.model.build import Builder
from hivfit.model.check import (
    check_free_parameters,
    check_has_fitted_rows,
    check_held_at_baseline,
    check_model,
    check_reproduction,
)
from hivfit.model.dates import with_dates_as_times
from hivfit.model.read import find_model, read_model
from hivfit.model.sections.analyses import with_probes
from hivfit.model.sections.control import check_objective
from hivfit.model.sections.geography import with_geography
from hivfit.model.sections.kept import with_stored_outputs
from hivfit.model.sections.policy import Policy, read_policy
from hivfit.model.structure import (
    Model,
)
from hivfit.model.windows import with_delays
from hivfit.observations.rows import Observation

AS_WRITTEN, POOLED = "as_written", "pooled"  # beside the alternatives, in an ensemble


type Pass = Callable[[Model], Model | None]  # returns the model with something added, or only checks it


def load_model(
    model: str | Path,
    *,
    fitted: bool = False,
    observations: Sequence[Observation] | None = None,
    overlays: Sequence[Node] = (),
    needs_priors: bool = True,
    study: Study = HERE,
) -> Model:
    """Read and check a model, given by its name or path. A mistake raises an InputError that names its line.

    With `fitted`, the file's `when_fitted` section applies, and the model is joined to its data. The rows come from
    the file's own `tables`, or else from `observations`, or else from the study's data folder. `overlays` are changes
    to lay over the file. Without `needs_priors`, a fitted model may have nothing to estimate.
    """
    path = find_model(str(model), study=study)
    return built_model(read_model(path, fitted, overlays, study), path, fitted, observations, needs_priors, study)


def built_model(
    merged: Node, path: Path, fitted: bool, observations: Sequence[Observation] | None, needs_priors: bool, study: Study
) -> Model:
    """The checked model of a tree that `read_model` gave. It is named after `path`."""
    tree = with_dates_as_times(merged)
    builder = Builder(validate(schema.ModelFile, tree), tree, study, observations)
    built = builder.model(path)
    for run_pass in _passes(builder, fitted, needs_priors):
        built = run_pass(built) or built
    return built


def _passes(builder: Builder, fitted: bool, needs_priors: bool) -> list[Pass]:
    """What is done to a model once its quantities are built, in order, each with whether it applies."""
    passes: list[tuple[Pass, bool]] = [
        (with_delays, True),
        (check_model, True),
        (check_reproduction, True),
        (check_held_at_baseline, True),
        (check_objective, True),
        (with_geography, True),
        (with_stored_outputs, True),
        (with_probes, not fitted),
        (builder.with_observations, fitted),
        (builder.with_knots_to_last_row, fitted),
        (check_free_parameters, fitted and needs_priors),
        (check_has_fitted_rows, fitted),
    ]
    return [run_pass for run_pass, applies in passes if applies]


def load_backtest_model(model: str | Path, case: str, study: Study = HERE) -> tuple[Model, schema.BacktestCase]:
    """The fitted model with the changes for all backtests and for this `case`, and the case's own entry."""
    usual = load_model(model, fitted=True, study=study)
    section = usual.tree.value["backtests"]
    node, entry = section.value["cases"].value[case], usual.spec.backtests.cases[case]
    changed = load_model(
        model,
        fitted=True,
        study=study,
        overlays=list(filter(None, (part.child("changes") for part in (section, node)))),
    )
    for name in filter(None, (entry.predict, entry.history)):
        if name not in changed.spec.observe:
            raise node.place.error(f"there is no observation '{name}'" + suggest(name, changed.spec.observe))
    return changed, entry


def load_alternative(model: Model, name: str, observations: Sequence[Observation] | None = None) -> Model:
    """A fitted model with the changes of one of its `alternatives`."""
    node = model.tree.value["alternatives"].value[name]
    if name in (AS_WRITTEN, POOLED):
        raise node.place.error(f"the name '{name}' is reserved for a row of ensembles.csv; choose another name")
    changed = load_model(
        model.path.absolute(),
        fitted=True,
        study=model.study,
        observations=observations,
        overlays=[node.value["changes"]],
    )
    if (changed.for_fitting(), changed.spec.scenarios) == (model.for_fitting(), model.spec.scenarios):
        raise node.place.error(f"alternative {name} changes nothing, and would only count the model twice")
    return changed


def load_policy(model: Model, observations: Sequence[Observation] | None = None) -> Policy:
    """The scenarios, costs and budget in a fitted model's file."""
    builder = Builder(model.spec, model.tree, model.study, observations)
    priced = model.spec.costs and any(item.data for item in model.spec.costs.items.values())
    return read_policy(model, model.tree, builder.rows if priced else ())
