"""Ranks fits by how well they predict the rows that they share. docs/comparing.md explains each rule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hivfit.analyse.checks.rescoring import can_be_tempered, density_to_chance, tempered_score
from hivfit.analyse.checks.scores import MAX_PARETO_K
from hivfit.analyse.checks.shared_rows import FittedRow, fitted_rows, shared_rows
from hivfit.analyse.intervals import evenly_spaced
from hivfit.analyse.predictive import Prediction, predict
from hivfit.common.errors import InputError
from hivfit.fit.likelihood.problem import Problem
from hivfit.results.fit_result import FitResult

MAX_TEMPERED_ROWS = 8  # of one fit
ROUNDING_DRAWS = 1000
# A difference is clear if it is this many standard errors, and this large. Below that size its error is understated.
CLEAR_ERRORS, CLEAR_DIFFERENCE = 2, 4
AS_OTHER_NUMBERS = "as different numbers, such as a revised figure, or a running total and its increment"

type Shared = Sequence[Sequence[FittedRow]]  # over (observation, model)


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame  # indexed by model, the best first
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class _Scores:
    elpd: np.ndarray  # of each shared row
    tempered: int  # how many were found without importance sampling
    is_unreliable: np.ndarray  # of each shared row

    @property
    def unreliable(self) -> int:
        return int(self.is_unreliable.sum())


@dataclass(frozen=True)
class _Candidate:
    fit: FitResult

    @cached_property
    def rows(self) -> list[FittedRow]:
        return fitted_rows(self.fit.model)

    @property
    def first_row(self) -> str:
        row = next(block.rows[0] for block in self.fit.model.observed if block.fitted)
        labels = row.indicator, row.country, row.area, row.population_group, row.sex, row.age, row.date or row.year
        return f"{', '.join(filter(None, labels))}: {row.value:g} ({row.place})"

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.fit.model, self.fit.draws.tolerance)

    @cached_property
    def predictions(self) -> dict[str, Prediction]:
        draws = evenly_spaced(self.fit.draws.values, ROUNDING_DRAWS)
        return {item.block.name: item for item in predict(self.problem, draws)}

    @cached_property
    def latents(self) -> np.ndarray:
        stored = self.fit.posterior("unconstrained_posterior")["unconstrained_posterior/scores"]
        return np.concatenate(np.asarray(stored.sel(parameter=list(self.problem.names))))

    def stored(self, rows: Sequence[FittedRow]) -> pd.DataFrame:
        """These rows of its `fit.csv`."""
        table = self.fit.table("fit")
        table = table.assign(position=table.groupby("entry").cumcount()).set_index(["entry", "position"])
        return table.loc[[(row.entry, row.position) for row in rows]]

    def scores(self, rows: Sequence[FittedRow], spacings: Sequence[float]) -> _Scores:
        """Each row's score: as a density where its spacing is 0, and otherwise as the chance of a step that wide."""
        stored = self.stored(rows)
        elpd = stored["elpd_loo"].to_numpy(copy=True)
        is_unreliable = (stored["pareto_k"] > MAX_PARETO_K).to_numpy(copy=True)
        doubtful = np.flatnonzero(is_unreliable).tolist()
        if len(doubtful) <= MAX_TEMPERED_ROWS and can_be_tempered(self.fit.model):
            for k in doubtful:
                score = tempered_score(self.problem, self.latents, rows[k].entry, rows[k].position)
                if math.isfinite(score):
                    elpd[k] = score
                    is_unreliable[k] = False
        for k, (row, spacing) in enumerate(zip(rows, spacings, strict=True)):
            if row.spacing:
                elpd[k] += math.log(spacing / row.spacing)
            elif spacing:
                elpd[k] += density_to_chance(self.predictions[row.entry], row.position, spacing)
        return _Scores(elpd, len(doubtful) - int(is_unreliable.sum()), is_unreliable)


def rank_fits(fits: Mapping[str, FitResult]) -> Ranking:
    """Raises an InputError if a fit is not of its model as that now stands, or if the fits share no row."""
    if len(fits) < 2:
        raise InputError("a comparison needs at least two fits")
    for fit in fits.values():
        fit.draws  # noqa: B018 (reading them checks that they are this model's)
    candidates = {name: _Candidate(fit) for name, fit in fits.items()}
    shared, differing = shared_rows([item.rows for item in candidates.values()])
    # Where most values differ, the few that agree do so by chance.
    if not shared or differing > len(shared):
        raise _refusal(candidates, differing)
    scores = _scored(candidates, shared)
    for name, own in scores.items():
        if not np.isfinite(own.elpd).all():
            raise InputError(f"{name} has no score for some of the shared rows, so it cannot be ranked")
    best = max(scores.values(), key=lambda own: own.elpd.sum()).elpd
    no_aic = _why_no_aic(candidates, shared)
    aic = pd.Series({name: None if no_aic else fit.diagnostics.get("aic") for name, fit in fits.items()}, dtype=float)
    rows = {
        name: {
            "elpd_loo": own.elpd.sum(),
            "se": _error_of_sum(own.elpd),
            "elpd_difference": own.elpd.sum() - best.sum(),
            "difference_se": _error_of_sum(own.elpd - best),
            "aic": aic[name],
            "aic_difference": aic[name] - aic.min(),
            "rows": len(shared),
            "unreliable_rows": own.unreliable,
            "converged": fits[name].converged,
        }
        for name, own in scores.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table = table.sort_values("elpd_loo", ascending=False, kind="stable")
    table.insert(0, "rank", table["elpd_loo"].rank(method="min", ascending=False).astype(int))
    notes = [_verdict(table), *_scoring_notes(candidates, shared, differing, scores), *_aic_notes(fits, no_aic)]
    return Ranking(table, notes, list(_warnings(fits, scores)))


def compare_forms(revised: FitResult, published: FitResult) -> dict[str, float]:
    """Scores two forms of a model as `rank_fits` does. A positive difference favours the revised form."""
    candidates = {"revised": _Candidate(revised), "published": _Candidate(published)}
    shared, differing = shared_rows([item.rows for item in candidates.values()])
    if not shared or differing > len(shared):
        return {"rows": 0}
    scores = _scored(candidates, shared)
    gains = scores["revised"].elpd - scores["published"].elpd
    return {
        "rows": len(shared),
        **{f"elpd_loo_{form}": own.elpd.sum() for form, own in scores.items()},
        "elpd_difference": gains.sum(),
        "difference_se": _error_of_sum(gains),
        "unreliable_rows": int((scores["revised"].is_unreliable | scores["published"].is_unreliable).sum()),
        **{
            f"crps_{form}": item.stored([group[position] for group in shared])["crps"].mean()
            for position, (form, item) in enumerate(candidates.items())
        },
    }


def _scored(candidates: Mapping[str, _Candidate], shared: Shared) -> dict[str, _Scores]:
    spacings = [max(row.spacing for row in group) for group in shared]
    return {
        name: item.scores([group[position] for group in shared], spacings)
        for position, (name, item) in enumerate(candidates.items())
    }


def _refusal(candidates: Mapping[str, _Candidate], differing: int) -> InputError:
    cause = f"fit {differing} of the same measurements {AS_OTHER_NUMBERS}" if differing else "share no fitted row"
    lines = [f"  {name} fits {len(item.rows)} row(s), such as {item.first_row}" for name, item in candidates.items()]
    return InputError("\n".join([f"these models {cause}, so their scores cannot be compared:", *lines]))


def _error_of_sum(values: np.ndarray) -> float:
    return float(values.std(ddof=1) * math.sqrt(len(values))) if len(values) > 1 else math.nan


def _has_mixed_scales(shared: Shared) -> bool:
    return not all(math.isclose(row.spacing, group[0].spacing) for group in shared for row in group)


def _why_no_aic(candidates: Mapping[str, _Candidate], shared: Shared) -> str:
    if any(len(item.rows) > len(shared) for item in candidates.values()):
        return "it counts every fitted row, and these models were fitted to different rows"
    if _has_mixed_scales(shared):
        return "the likelihoods are on different scales, as a count's chance and a density are"
    return ""


def _verdict(table: pd.DataFrame) -> str:
    best, others = table.index[0], table.iloc[1:]
    opening = f"{best} has the best score on the {table['rows'].iloc[0]} shared row(s)"
    if table["unreliable_rows"].any() or not table["converged"].all():
        return f"{opening}, but not every score can be trusted."
    is_clear = -others["elpd_difference"] > np.maximum(CLEAR_ERRORS * others["difference_se"], CLEAR_DIFFERENCE)
    if is_clear.all():
        return f"{opening}, and is clearly better."
    return f"{opening}, but the data do not clearly tell it from {', '.join(others.index[~is_clear])}."


def _scoring_notes(
    candidates: Mapping[str, _Candidate], shared: Shared, differing: int, scores: Mapping[str, _Scores]
) -> Iterator[str]:
    if differing:
        yield f"{differing} measurement(s) are left out, because the models fit them {AS_OTHER_NUMBERS}."
    if _has_mixed_scales(shared):
        yield "Some rows are counts in one model and on another scale in another. All are scored as counts."
    for position, (name, item) in enumerate(candidates.items()):
        if extra := len(item.rows) - len(shared):
            yield f"{name} was also fitted to {extra} other row(s). They inform its predictions, and are not scored."
        if any(group[position].is_correlated for group in shared):
            yield (
                f"{name} has correlated errors, so it predicts a row partly from the rows beside it. Its score "
                "measures how well it fills a gap, and not how well its equations forecast."
            )
        if scores[name].tempered:
            yield (
                f"{name}: {scores[name].tempered} row(s) have a Pareto k above {MAX_PARETO_K}, "
                "and were scored by sampling the posterior without each."
            )


def _aic_notes(fits: Mapping[str, FitResult], withheld_because: str) -> Sequence[str]:
    if withheld_because:
        return [f"AIC is withheld, because {withheld_because}."]
    notes = []
    for name, fit in fits.items():
        if fit.diagnostics.get("aic") is None:
            notes.append(f"{name} has no AIC, because it has no greatest likelihood, as with random effects.")
        elif caution := fit.diagnostics.get("aic_caution"):
            notes.append(f"Do not choose by the AIC of {name}: {caution}.")
    return notes


def _warnings(fits: Mapping[str, FitResult], scores: Mapping[str, _Scores]) -> Iterator[str]:
    for name, fit in fits.items():
        if not fit.converged:
            yield f"{name} has NOT CONVERGED, so its score may be wrong."
        if count := scores[name].unreliable:
            yield f"{name}: {count} row(s) have a Pareto k above {MAX_PARETO_K}, so its score is probably too high."
