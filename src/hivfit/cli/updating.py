"""The course of `hivfit update`: route the rows, keep the earlier fit, store the rows, refit, and compare."""

from pathlib import Path

from hivfit.analyse.checks.moves import Comparison, Fitted
from hivfit.cli.fit import INTERRUPTED, fit_models
from hivfit.cli.terminal import say
from hivfit.cli.update_lines import move_lines, routing_lines
from hivfit.common.errors import InputError, Location
from hivfit.common.files import shown
from hivfit.common.study import HERE
from hivfit.model.build import Builder
from hivfit.model.structure import Model
from hivfit.readers.reader import Found
from hivfit.results.storage import marked, write_csv
from hivfit.workflow.inputs import Inputs, checked_fit, model_files
from hivfit.workflow.update.routing import Revised, Router
from hivfit.workflow.update.storing import (
    MOVES,
    Update,
    alone_in,
    next_update,
    opened_fit,
    store,
    unfinished_update,
    with_rows_added,
)


def update_model(
    asked: str, table: Path, reading: Found, revised: Revised | None, only: str | None, dry_run: bool, cores: int | None
) -> int:
    """Return the exit status."""
    files = model_files([asked], HERE)
    (name,) = files
    inputs = Inputs(HERE, {}, files)
    if name in inputs.config.areas:
        raise InputError(
            f"{name} is fitted to each area in turn; add the table to data/observations, and run `hivfit fit`"
        )
    fit = inputs.fit(name)
    model = fit.model
    pool = Builder(model.spec, model.tree, HERE, inputs.observations).rows
    update = next_update(model, table)
    routing = Router(model, pool, only).route(reading.observations, revised)
    say("\n".join(routing_lines(table, reading, routing, model)))
    if routing.joined:
        changed = with_rows_added(model, pool, routing.joined)
        checked_fit(changed, fit.settings, Location("settings"), HERE.results, name, pool)
    elif not (routing.already or routing.kept_out):
        raise Location(shown(table)).error(f"has no row that {name} can take, so nothing was changed")
    unfinished = unfinished_update(model)
    if dry_run or not (routing.joined or unfinished):
        say("Nothing was changed.")
        return 0
    if unfinished:
        say(f"\nFinishing the update from {shown(unfinished.table)}.")
        status = _refit(asked, unfinished, cores)
        if status or not routing.joined:
            return status
    if not (HERE.results / name / "posterior.nc").exists():
        say(f"\n{name} has no fit to compare with, so it is first fitted without the new rows.")
        if status := fit_models([asked], cores):
            say("The rows were not added.", problem=True)
            return status
    with alone_in(HERE):
        if next_update(model, table) != update:
            raise InputError("another update was made in this folder meanwhile; run this one again")
        _check_is_fitted(model)
        store(update, model, routing.joined)
    say(f"\nThe rows are now in {shown(update.table)}. The earlier fit is in {shown(update.before.root)}.\n")
    return _refit(asked, update, cores)


def _check_is_fitted(model: Model) -> None:
    try:
        opened_fit(model, HERE.results)
    except InputError as error:
        raise InputError(f"{error}\nThe rows were not added, since what moves must be due to them alone.") from None


def _refit(asked: str, update: Update, cores: int | None) -> int:
    try:
        status = fit_models([asked], cores)
        if not status:
            _compare(asked, update)
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status:
        say(
            f"The update is unfinished: run the same command to go on. To undo it, delete {shown(update.table)}. "
            f"The earlier fit is in {shown(update.before.root)}.",
            problem=True,
        )
    return status


def _compare(asked: str, update: Update) -> None:
    steps = Inputs(HERE, {}, model_files([asked], HERE)).fit(update.model)
    before = update.earlier_fit(steps.model)
    after = opened_fit(steps.model, HERE.results)
    fitted = [Fitted(fit.model, fit.draws.values, fit.draws.r0) for fit in (before, after)]
    settings = after.draws.solving_alike(steps.settings)
    moves, parts = Comparison(fitted[0], fitted[1], shown(update.table), steps.policy, settings).tables()
    converged = before.converged and after.converged
    write_csv(update.folder / "rows.csv", marked(parts, converged))
    write_csv(update.folder / MOVES, marked(moves, converged))
    say("\n".join(["", *move_lines(moves, parts, steps.model)]))
    if not converged:
        say("WARNING: one of the fits has NOT CONVERGED, so these moves may be due to the sampler and not the rows.")
    if before.model.spec != steps.model.spec:
        say("WARNING: the model's file was edited during the update, so the moves may be due to that too.")
    say(f"{shown(update.folder / MOVES)} lists every estimate. Beside it, rows.csv has each row's part in each move.")
