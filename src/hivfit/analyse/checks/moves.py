"""Which estimates new rows moved, and how much of each move is due to each row.

A row's part is its surprise times its gain, as in a Kalman filter. The surprise is the row less what the earlier fit
expected, given the old rows whose errors it shares. The gain is how fast the estimate changes with the row, which is a
covariance over the new draws. In a linear model with
normal errors the parts add up to the move exactly, however far the rows lie from the earlier fit.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special, stats

from hivfit.analyse.checks.moved import Key, moves_table, sampling_error
from hivfit.analyse.intervals import evenly_spaced
from hivfit.analyse.predictive import Prediction, predict
from hivfit.analyse.scenarios.projector import Projector
from hivfit.analyse.scenarios.tables import HEADLINE_OUTPUTS
from hivfit.common.config import Settings
from hivfit.fit.likelihood.observation_model import link, unlink
from hivfit.fit.likelihood.problem import Problem
from hivfit.fit.likelihood.site_effects import membership
from hivfit.model.sections.policy import Policy
from hivfit.model.structure import EVERYONE, GAUSSIAN, Model, Observed, last_observed
from hivfit.observations.rows import Observation


@dataclass(frozen=True)
class Fitted:
    """A model with its posterior draws, the chains end to end."""

    model: Model
    values: np.ndarray  # over (draw, parameter)
    r0: np.ndarray

    @property
    def names(self) -> list[str]:
        return [name for item in self.model.free_parameters for name in self.model.element_names(item)]


@dataclass(frozen=True)
class Comparison:
    """Two fits of one model. The rows that are new in `after` are those from the file `table`."""

    before: Fitted
    after: Fitted
    table: str
    policy: Policy
    settings: Settings

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return a row for each estimate, and a row for each pair of an estimate and a new row."""
        problem = Problem(self.after.model, self.settings.tolerance)
        carried = Fitted(self.after.model, self._carried_over(problem), self.before.r0)
        shared = set(self.before.names)
        earlier, later = self._estimates(carried, shared), self._estimates(self.after, shared)
        moves = moves_table(earlier, later)
        count = self.settings.analysis.curve_draws
        rows, pulls = self._pulls(
            problem, evenly_spaced(carried.values, count), evenly_spaced(self.after.values, count)
        )
        parts = [
            rows.assign(quantity=key[1], **_parts(earlier[key], evenly_spaced(later[key], count), pulls))
            for key in zip(moves["kind"], moves["quantity"], strict=True)
        ]
        return moves, pd.concat(parts, ignore_index=True)[["quantity", *rows.columns, "part", "noise"]]

    def _carried_over(self, problem: Problem) -> np.ndarray:
        """The earlier draws as draws of the new model. A new site's effect, or a new knot, is drawn from its prior."""
        generator = np.random.default_rng(self.settings.seed)
        values = problem.values(generator.standard_normal((len(self.before.values), len(problem.names))))
        known = dict(zip(self.before.names, self.before.values.T, strict=True))
        return np.column_stack([known.get(name, values[:, k]) for k, name in enumerate(self.after.names)])

    def _estimates(self, fitted: Fitted, parameters: set[str]) -> dict[Key, np.ndarray]:
        """The draws of the headline and the observed outputs where the data and the projections end, R0, and so on."""
        model = fitted.model
        projector = Projector(model, self.policy, fitted.values, self.settings)
        run, shown = projector.baseline, projector.shown
        now = shown[shown >= last_observed(model) - 1e-6].min()
        observed = [(block.output, stratum) for block in model.observed for _, stratum in self._new_rows(block)]
        wanted = [(name, EVERYONE) for name in (*HEADLINE_OUTPUTS, *(name for name, _ in observed))]
        wanted += [key for key in observed if (key[0], EVERYONE) not in run.keys]
        found: dict[Key, np.ndarray] = {}
        for time in dict.fromkeys([now, shown[-1]]):
            for name, stratum in (key for key in wanted if key in run.keys):
                whom = "" if stratum == EVERYONE else f" ({stratum})"
                when = model.clock.words(time)
                found["output", f"{name}{whom}, {when}"] = run.output(name, stratum)[:, run.times.searchsorted(time)]
        found["R0", "R0"] = fitted.r0
        for name, draws in zip(fitted.names, fitted.values.T, strict=True):
            if name in parameters:
                found["parameter", name] = draws
        return found

    def _new_rows(self, block: Observed) -> list[tuple[int, str]]:
        """The position and the stratum of each fitted row that came from the table."""
        pairs = enumerate(zip(block.rows, block.strata, strict=True))
        return [(k, stratum) for k, (row, stratum) in pairs if block.fitted and row.place.file == self.table]

    def _pulls(self, problem: Problem, before: np.ndarray, after: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        """The new rows; and over (draw, row), how much more likely each is than the figure that was expected."""
        replaced = {
            _moment(block, row): row.value for block in self.before.model.observed for row in block.rows if block.fitted
        }
        rows, pulls = [], []
        for earlier, later in zip(predict(problem, before, from_prior=True), predict(problem, after), strict=True):
            block = later.block
            new = [position for position, _ in self._new_rows(block)]
            if not new:
                continue
            is_normal = block.likelihood in GAUSSIAN
            # What the earlier fit had seen: the old rows, and the figures that have since been revised.
            seen = np.array([replaced.get(_moment(block, row), np.nan) for row in block.rows])
            expected = _expected(earlier, link(block.likelihood, seen) if is_normal else seen)
            as_observed = later.log_likelihood()
            for position in new:
                row = block.rows[position]
                observed = later.errors.observed.copy()
                observed[position] = observed[position] if row.censoring else expected[position]
                as_expected = replace(later, errors=replace(later.errors, observed=observed)).log_likelihood()
                pulls.append(as_observed[:, position] - as_expected[:, position])
                figure = float(unlink(block.likelihood, expected[position]) if is_normal else expected[position])
                rows.append((block.name, row.place.line, row.time, block.strata[position], row.value, figure))
        columns = ["entry", "line", "time", "stratum", "value", "expected"]
        return pd.DataFrame(rows, columns=columns), np.reshape(pulls, (len(rows), len(after))).T


def _moment(block: Observed, row: Observation) -> tuple[str, ...]:
    return block.output, *replace(row, source_id="").identity


def _expected(prediction: Prediction, seen: np.ndarray) -> np.ndarray:
    """`seen`, with each NaN replaced by its mean given the rest. For normal errors, both are on the link scale."""
    block, is_new = prediction.block, np.isnan(seen)
    if block.likelihood not in GAUSSIAN:
        return np.where(is_new, np.nanmean(prediction.expected, axis=0), seen)
    colouring = np.linalg.inv(prediction.errors.whitening)
    covariance = colouring * prediction.variances.mean(axis=0) @ colouring.T
    linked = prediction.linked
    if prediction.effects is not None:
        sites = membership(block)
        linked = linked - prediction.effects @ sites.T
        covariance += sites * prediction.effects.var(axis=0) @ sites.T
    mean = np.nanmean(linked, axis=0)
    weights = np.linalg.solve(covariance[np.ix_(~is_new, ~is_new)], (seen - mean)[~is_new])
    return np.where(is_new, mean + covariance[:, ~is_new] @ weights, seen)


def _parts(before: np.ndarray, after: np.ndarray, pulls: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's part of the move of one estimate, with its 95% sampling error."""
    # The median of a skewed, positive estimate follows the mean of its logarithm.
    if before.min() > 0 and after.min() > 0 and abs(stats.skew(np.log(after))) < abs(stats.skew(after)):
        first, last = np.median(before), np.median(after)
        after = np.log(after) * ((last - first) / np.log(last / first) if last != first else last)
    products = (after - after.mean())[:, None] * (pulls - pulls.mean(axis=0))
    errors = np.array([sampling_error(column, "mean") for column in products.T])
    return {"part": products.mean(axis=0), "noise": special.ndtri(0.975) * errors}
