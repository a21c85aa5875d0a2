"""The steps that plan a programme on a fit: its places, their risk groups, and its budgets."""

import logging

from hivfit.analyse.spending.tables import spending_tables
from hivfit.analyse.targeting.tables import targeting_tables
from hivfit.common.config import Settings
from hivfit.model.sections.places import Country
from hivfit.model.sections.policy import Policy
from hivfit.model.sections.risk_groups import Grouping
from hivfit.model.sections.spending import Spending
from hivfit.model.structure import Model
from hivfit.results.fit_result import FitResult
from hivfit.results.places import estimate_places
from hivfit.results.storage import Content, csv_files
from hivfit.solve.parallel import using_cores
from hivfit.workflow.step import Context

log = logging.getLogger(__name__)


def places(context: Context, model: Model, country: Country, settings: Settings) -> dict[str, Content]:
    first, last = country.spec.years
    stored = FitResult(model, context.folder).draws
    with using_cores(context.cores):
        found = estimate_places(model, country, stored, settings, range(first, last + 1))
    for warning in found.warnings:
        log.info("WARNING: %s", warning)
    log.info("shared the fit out among %d places, by %d rows", len(country.places), len(country.measurements))
    return found.files()


def risk_groups(
    context: Context, model: Model, policy: Policy, grouping: Grouping, settings: Settings
) -> dict[str, Content]:
    stored = FitResult(model, context.folder).draws
    with using_cores(context.cores):
        tables = targeting_tables(model, policy, grouping, stored.values, stored.solving_alike(settings))
    return csv_files(tables, stored.converged)


def spending(
    context: Context, model: Model, services: Spending, country: Country | None, settings: Settings
) -> dict[str, Content]:
    stored = FitResult(model, context.folder).draws
    with using_cores(context.cores):
        settings = stored.solving_alike(settings)
        tables = spending_tables(model, services, stored.values, settings, country, with_grid=True)
    return csv_files(tables, stored.converged)
