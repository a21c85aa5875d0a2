"""The questions of a programme analyst, answered in sentences from one fit. Those it cannot answer are left out."""

from collections.abc import Sequence
from dataclasses import dataclass

from hivfit.report import burden, cuts, economics, products, scenario_sentences, sentences
from hivfit.report.scenario_sentences import benefit, effects, period, policies
from hivfit.results.fit_result import FitResult

MAX_HARMS = 3
MAX_LIMITS = 3


@dataclass(frozen=True)
class Answer:
    """`lead` answers the question by itself, with a line for each part. `details` add to it."""

    question: str
    lead: str
    details: Sequence[str] = ()


def answers_of(fit: FitResult) -> dict[str, Answer]:
    """By topic: `who`, `where`, `cut` and `buy`. There are none if the fit did not converge or misses its data."""
    if not sentences.is_reliable(fit):
        return {}
    found = {
        "who": _answer("Who is being infected?", burden.who(fit)),
        "where": _answer("Where?", burden.where(fit)),
        "cut": _cut(fit),
        "buy": _best_buy(fit),
    }
    return {topic: answer for topic, answer in found.items() if answer}


def certainty(fit: FitResult) -> Answer:
    """How well the model follows its data, and what its intervals leave out."""
    if fit.converged:
        parts = [f"The data are {sentences.data_behind(fit)}.", sentences.agreement(fit)]
    else:
        parts = [
            "The fit did not converge, which means that the search for the model's values did not settle.",
            "Its figures could change if it were run again, so no answers are given from it.",
        ]
    if sentences.is_reliable(fit):
        parts.append(sentences.allowance(fit))
    limits = fit.model.spec.limits[:MAX_LIMITS]
    details = [*limits, sentences.comparisons(fit) if fit.converged else "", sentences.left_out(fit)]
    return Answer("How sure are we?", " ".join(parts), list(filter(None, details)))


def _answer(question: str, texts: Sequence[str]) -> Answer | None:
    return Answer(question, texts[0], texts[1:]) if texts else None


def _in_scenario(fit: FitResult, name: str) -> str:
    text = f"In the scenario “{fit.scenarios[name]}”, there would be {effects(fit, name)}, {period(fit, [name])}."
    return " ".join([text, *scenario_sentences.cautions(fit, name)])


def _cut(fit: FitResult) -> Answer | None:
    harms = sorted((name for name in policies(fit) if benefit(fit, name) < 0), key=lambda name: benefit(fit, name))
    # A harm that has a cost is a loss of funding. One without may be anything, such as an interruption.
    withdrawals = [name for name in harms if fit.model.spec.scenarios[name].costed][:MAX_HARMS]
    plan = next((plan for plan in cuts.plans(fit) if plan.is_cut), None)
    if not (plan or withdrawals):
        return _answer("Which scenario does most harm?", [_in_scenario(fit, name) for name in harms[:1]])
    texts = [plan.headline(), *plan.details()] if plan else []
    return _answer("What would a cut cost?", texts + [_in_scenario(fit, name) for name in withdrawals])


def _best_buy(fit: FitResult) -> Answer | None:
    ranking, offers = economics.best_buy(fit), products.offers(fit)[:1]
    leads = [*ranking[:1], *(offer.headline() for offer in offers)]
    details = [*ranking[1:], *economics.extra_money(fit), *(text for offer in offers for text in offer.details())]
    if leads or details:
        return _answer("What is the best buy?", ["\n".join(leads), *details] if leads else details)
    gains = sorted((name for name in policies(fit) if benefit(fit, name) > 0), key=lambda name: -benefit(fit, name))
    return _answer("Which scenario does most good?", [_in_scenario(fit, name) for name in gains[:1]])
