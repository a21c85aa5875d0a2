"""A model whose services follow their money.

The money for each service is a curve in time, and the rates are whatever delivers that volume at the state of the
moment. Nothing is turned into a rate beforehand, so the model spends what it is given.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from hivfit.analyse.scenarios.goals import MAX_FACTOR
from hivfit.analyse.scenarios.increments import Increments
from hivfit.model.language.expression import Expression, Name, Number, Sum, call, parse
from hivfit.model.sections.spending import Service, Spending, as_levered, with_levers
from hivfit.model.structure import (
    EVERYONE,
    Compartment,
    Definition,
    Dimension,
    Flow,
    Model,
    Output,
    Parameter,
    Quantity,
    Table,
)
from hivfit.model.transform import rewritten

LATER_COST = "#later cost"  # what continuing care costs once the budgets have ended
INDEX = "#q"  # runs over the quarters
CATCH_UP = 4.0  # the rate a year at which the number in continuing care closes a gap to its funded places
MAX_STOPS = 300.0  # the greatest factor on stopping. The last few could otherwise be sent away at any speed
NEARLY_FULL = 0.1  # a service with less room than this share of its usual money claims less of any spare money
TINY = 1e-30  # keeps 0 / 0 from a service that serves nobody

# For each service, the parameters that a solve is given. The first three are curves in time.
CURVES = ("planned", "usual", "bonus")
NUMBERS = ("price", "effect", "ceiling", "claim")


def input_name(kind: str, service: Service) -> str:
    return f"#{kind} {service.name}"


def as_rises(curve: np.ndarray) -> np.ndarray:
    """A curve over (..., quarter) as the model takes it: the first value, and then each quarter's rise."""
    return np.diff(curve, prepend=0)


def with_later_cost(model: Model, spending: Spending) -> Model:
    """The model with a price for each service, and with the output `LATER_COST`."""
    prices = {
        name: Parameter(name=name, values=(1.0,)) for name in map(partial(input_name, "price"), spending.services)
    }
    in_care = (service for service in spending.services if service.is_continuing)
    care = _total(call("*", Name(input_name("price", service)), service.volume) for service in in_care)
    later = Output(
        name=LATER_COST, value=call("*", call("step", Number(spending.quarters[-1])), care), strata=(EVERYONE,)
    )
    return replace(model, quantities={**model.quantities, **prices}, outputs=(*model.outputs, later))


def with_budgets(model: Model, spending: Spending) -> Model:
    """The model with each service driven by its money, and with a tally `#served NAME` of its volume.

    A service's `planned` and `usual` money are those of the plan and the baseline. Its `bonus` is how much more or
    less that money is worth, for the places that it goes to. The `model` is one that `with_later_cost` returned.
    """
    equations = _Equations(with_levers(model, spending), spending)
    money = equations.shared_out()
    for service in spending.services:
        if service.is_continuing:
            equations.ration(service)
        else:
            equations.deliver(service, money[service.name])
    return equations.finished()


class _Equations:
    def __init__(self, levered: Model, spending: Spending) -> None:
        self.model = levered
        self.spending = spending
        self.added: dict[str, Quantity] = {}
        self.volumes = {item.name: as_levered(levered, item.volume) for item in spending.services}
        self.unchanged = {item.factor(key): 1.0 for item in spending.services for key in item.levers}
        self.factors: dict[str, Expression] = {}

        # The first element stands for the time before the budgets, in which a curve takes its first value.
        ends = np.array(spending.quarters)
        for name, values in (("#opens", [ends[0] - 1, *ends[:-1]]), ("#closes", ends)):
            self._add(Table(name=name, indices=(INDEX,), values=tuple(map(float, values))))
        span = {"opens": Name("#opens", (INDEX,)), "closes": Name("#closes", (INDEX,))}
        for name, text in (
            ("#done", "ramp(opens, closes)"),
            ("#pace", "(step(opens) - step(closes)) / (closes - opens)"),
        ):
            self._add(Definition(name=name, indices=(INDEX,), value=self._formula(text, **span)))
        for service in spending.services:
            for kind in NUMBERS:
                self._add(Parameter(name=input_name(kind, service), values=(1.0,)))
            for kind in CURVES:
                self._add(Parameter(name=input_name(kind, service), indices=(INDEX,), values=(0.0,) * len(ends)))

    def shared_out(self) -> dict[str, Name]:
        """The money of each service that is not continuing care, after it has had its part of what others cannot spend.

        Each round either places all the spare money or fills a service, so as many rounds as services are enough.
        """
        takers = [service for service in self.spending.services if not service.is_continuing]
        tops = {service.name: self._most_money(service) for service in takers}
        money = {service.name: self._define("min(planned, top)", service, top=tops[service.name]) for service in takers}
        budget = _total(self._curve("planned", service) for service in self.spending.services)
        in_care = self._define("care", care=self._cost_of_care())
        for _ in takers:
            spare = self._define("max(budget - spent, 0)", budget=budget, spent=_total([in_care, *money.values()]))
            claims = {
                service.name: self._define(
                    f"claim * max(min(top - has, {NEARLY_FULL} * usual), 0)",
                    service,
                    top=tops[service.name],
                    has=money[service.name],
                )
                for service in takers
            }
            claimed = self._define(f"max(claims, {TINY})", claims=_total(claims.values()))
            money = {
                name: self._define(
                    "min(has + spare * (own / claimed), top)",
                    has=has,
                    spare=spare,
                    own=claims[name],
                    claimed=claimed,
                    top=tops[name],
                )
                for name, has in money.items()
            }
        return money

    def deliver(self, service: Service, money: Name) -> None:
        """Set the factor with which a service has the volume that its money buys."""
        bonus = self._define(f"bonus * min(money / max(planned, {TINY}), 1) / price", service, money=money)
        served = self._define("money / price", service, money=money)
        wanted = call("+", served, bonus)
        volume = self.volumes[service.name]
        running = self._formula("step(first) - step(last)", **self._dates())
        if service.entry.lowers:
            assert service.eligible is not None
            usual = self._at(volume, self.unchanged)
            eligible = self._eligible(service.eligible)
            left = f"1 - effect * min(people / max(eligible, {TINY}), 1)"
            now, today = (self._formula(left, service, people=people, eligible=eligible) for people in (wanted, usual))
            self.factors[service.factor("lowers")] = call("/", now, today)
            # The equations do not count these people, so they are as many as the money pays for.
            terms = {"own": usual, "served": served, "running": running}
            self._tally(service, self._formula("own + on * running * (served - own)", **terms, on=Name("#switch0")))
        else:
            none, usual = self._without_and_with(service)
            self.factors[service.factor("scales")] = self._formula(
                f"min(max((wanted - none) / max(own - none, {TINY}), 0), {MAX_FACTOR})",
                wanted=wanted,
                none=none,
                own=usual,
            )
            self._tally(service, self._formula("volume - running * extra", volume=volume, running=running, extra=bonus))

    def ration(self, service: Service) -> None:
        """Keep the number in continuing care within the funded places.

        Those in care keep their places first. So fewer are let in, and more are made to stop only if that is
        not enough. Spare places change no rate: they wait for the people whom other services bring.
        """
        volume = self.volumes[service.name]
        increments = Increments(self.model, self.model.all(Flow), "care")
        growth = increments.of(volume)
        self.model = replace(self.model, quantities={**self.model.quantities, **increments.definitions})
        in_care = {
            item.factor(key): 1.0 for item in self.spending.services if item.is_continuing for key in item.levers
        }
        starts, stops = service.factor("starts"), service.factor("stops")
        rates = {
            "free": self._at(growth, in_care),
            "closed": self._at(growth, in_care | {starts: 0.0}),
            "doubled": self._at(growth, in_care | {starts: 0.0, stops: 2.0}),
            "allowed": self._define(
                f"pace / price + {CATCH_UP} * ((planned + bonus) / price - volume)",
                service,
                pace=_total(self._curve(kind, service, "#pace") for kind in ("planned", "bonus")),
                volume=volume,
            ),
        }
        self.factors[starts] = self._formula(
            f"1 - min(max(free - allowed, 0) / max(free - closed, {TINY}), 1)", **rates
        )
        self.factors[stops] = self._formula(
            f"min(1 + max(closed - allowed, 0) / max(closed - doubled, {TINY}), {MAX_STOPS})", **rates
        )
        self._tally(service, volume)

    def finished(self) -> Model:
        factors = {name: Definition(name=name, value=value) for name, value in self.factors.items()}
        quarters = Dimension("#quarter", tuple(map(str, range(len(self.spending.quarters)))))
        return replace(
            self.model,
            dimensions={**self.model.dimensions, INDEX: quarters},
            quantities={**self.model.quantities, **self.added, **factors},
        )

    def _most_money(self, service: Service) -> Name:
        """What a service can spend now, within its ceiling and on the people who are there to be served."""
        most = self._formula("ceiling * usual", service)
        limits: list[Expression] = [] if service.eligible is None else [self._eligible(service.eligible)]
        if service.entry.scales:
            none, usual = self._without_and_with(service)
            limits.append(self._formula(f"none + {MAX_FACTOR} * (own - none)", none=none, own=usual))
        for limit in limits:
            most = self._formula("min(most, price * limit)", service, most=most, limit=limit)
        return self._define("max(most, 0)", most=most)

    def _cost_of_care(self) -> Expression:
        in_care = (service for service in self.spending.services if service.is_continuing)
        return _total(self._formula("price * volume", item, volume=self.volumes[item.name]) for item in in_care)

    def _eligible(self, expression: Expression) -> Name:
        return self._at(as_levered(self.model, expression), self.unchanged)

    def _without_and_with(self, service: Service) -> tuple[Name, Name]:
        volume = self.volumes[service.name]
        return self._at(volume, self.unchanged | {service.factor("scales"): 0.0}), self._at(volume, self.unchanged)

    def _at(self, expression: Expression, factors: Mapping[str, float]) -> Name:
        """What an expression would be at the state of the moment, if these factors had these values."""
        label = f"#at {sorted(factors.items())} "

        def rule(node: Expression) -> Expression | None:
            if not isinstance(node, Name) or self.model.depends_on(node).isdisjoint(factors):
                return None
            if node.name in factors:
                return Number(factors[node.name])
            named = self.model.quantities[node.name]
            assert isinstance(named, Definition)
            if label + node.name not in self.added:
                self._add(Definition(name=label + node.name, indices=named.indices, value=rewritten(named.value, rule)))
            return replace(node, name=label + node.name)

        return self._define("value", value=rewritten(expression, rule))

    def _tally(self, service: Service, rate: Expression) -> None:
        name = input_name("served", service)
        self._add(Compartment(name=name, initial=Number(0.0)))
        self._add(Flow(name=f"#into {name}", value=rate, origin=None, destination=Name(name), infection=False))

    def _curve(self, kind: str, service: Service, weights: str = "#done") -> Name:
        name = input_name(kind, service)
        value = Sum(INDEX, call("*", Name(name, (INDEX,)), Name(weights, (INDEX,))))
        return self._add(Definition(name=f"{weights} {name}", value=value))

    def _dates(self) -> dict[str, Number]:
        return {"first": Number(self.spending.quarters[0]), "last": Number(self.spending.quarters[-1])}

    def _formula(self, text: str, service: Service | None = None, /, **terms: Expression) -> Expression:
        """An expression in these `terms`, and in the `CURVES` and `NUMBERS` of a service."""

        def rule(node: Expression) -> Expression | None:
            if not isinstance(node, Name):
                return None
            if node.name in terms or service is None:
                return terms[node.name]
            return self._curve(node.name, service) if node.name in CURVES else Name(input_name(node.name, service))

        return rewritten(parse(text, self.model.place), rule)

    def _define(self, text: str, service: Service | None = None, /, **terms: Expression) -> Name:
        value = self._formula(text, service, **terms)
        return self._add(Definition(name=f"#budget {len(self.added)}", value=value))

    def _add(self, quantity: Quantity) -> Name:
        self.added[quantity.name] = quantity
        return Name(quantity.name)


def _total(terms: Iterable[Expression]) -> Expression:
    zero: Expression = Number(0.0)
    return reduce(partial(call, "+"), terms, zero)
