"""One place's part in a scenario. Places are either strata of the model, or shares of its totals."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from hivfit.analyse.intervals import evenly_spaced
from hivfit.analyse.places.layer import Layer
from hivfit.analyse.places.nation import solve_nation
from hivfit.analyse.places.sharing import in_proportion
from hivfit.analyse.scenarios.projector import AVERTED
from hivfit.common.config import Settings
from hivfit.explorer.effects import Key, Paired
from hivfit.model.sections.places import read_country
from hivfit.model.sections.policy import BURDENS, NEW_INFECTIONS
from hivfit.model.structure import EVERYONE, Model
from hivfit.results.fit_result import FitResult
from hivfit.results.places import MAX_DRAWS

CHILD_INFECTIONS = BURDENS["child_infections"]
PLHIV = "plhiv"
MAX_OUTPUTS = 3


class Strata:
    """The strata of the main outputs, such as counties or risk groups. The equations give each its own results."""

    def __init__(self, model: Model, outputs: Sequence[str]) -> None:
        entries = [item for name in dict.fromkeys(outputs) for item in model.outputs if item.name == name]
        stratified = list(dict.fromkeys(item.name for item in entries if item.strata != (EVERYONE,)))
        # An output that only a likelihood needs, such as a smoothed prevalence, has no total over its strata.
        main = [name for name in stratified if any(item.name == name and EVERYONE in item.strata for item in entries)]
        wanted = (main or stratified)[:MAX_OUTPUTS]
        self.keys: list[Key] = [
            (item.name, stratum) for item in entries if item.name in wanted for stratum in item.strata
        ]
        self.names = list(dict.fromkeys(stratum for _, stratum in self.keys if stratum != EVERYONE))
        kinds = [item.name for item in model.dimensions.values() if set(item.labels) == set(self.names)]
        self.kind = kinds[0].replace("_", " ") if kinds else "group"

    def note(self, place: str) -> str:
        return f"The model has equations of its own for {place}, and these results come from them."

    def of(self, place: str, paired: Paired) -> Paired:
        return paired.only(place)


class SharedOut:
    """The places of a `places` section. Under a scenario, each keeps its baseline share of every sex and age group."""

    def __init__(self, fit: FitResult, settings: Settings) -> None:
        self.fit = fit
        self.settings = settings
        self.country = read_country(fit.model)
        self.names = list(self.country.places)
        self.kind = self.country.spec.column.replace("_", " ")
        outputs = {item.name: item for item in self.country.outputs}
        wanted = [name for name in (NEW_INFECTIONS, PLHIV, CHILD_INFECTIONS) if name in outputs]
        self.keys: list[Key] = [(name, stratum) for name in wanted for stratum in outputs[name].strata]
        self._shares = lru_cache(1)(self._find_shares)

    def note(self, place: str) -> str:
        own, _ = self.country.last_measured(place)
        data = f"Its own data end in {int(own)}." if own else "It has no data of its own."
        return (
            f"The levers act on the whole country. In each year, {place} keeps the share that it has in the baseline "
            f"of the country's new infections and people living with HIV, in each sex and age group. {data} "
            "Deaths and costs are not shared out."
        )

    def of(self, place: str, paired: Paired) -> Paired:
        is_year = (paired.times % 1 == 0) & (paired.times >= self.fit.model.start + 1)
        times = paired.times[is_year]
        shares = {name: array[:, :, self.names.index(place)] for name, array in self._shares(tuple(times)).items()}

        def part(curves: dict[Key, np.ndarray]) -> dict[Key, np.ndarray]:
            found = {}
            for name, share in shares.items():
                groups = np.dstack([curves[key] for key in self.keys if key[0] == name])[:, is_year]
                found[name, EVERYONE] = (evenly_spaced(groups, MAX_DRAWS) * share).sum(axis=2)
            return found

        baseline = part(paired.baseline)
        changed = part(paired.changed)
        averted = {
            (AVERTED[name], EVERYONE): (baseline[name, EVERYONE] - changed[name, EVERYONE]).sum(axis=1)
            for name in shares
            if name in AVERTED
        }
        return Paired(times, baseline, changed, averted, {quantity: times[-1] for quantity, _ in averted})

    @cached_property
    def _draws(self) -> np.ndarray:
        return evenly_spaced(evenly_spaced(self.fit.draws.values, self.settings.analysis.curve_draws), MAX_DRAWS)

    def _find_shares(self, times: tuple[float, ...]) -> dict[str, np.ndarray]:
        """For each output, the places' shares over (draw, time, place, group). A group is one sex at one age."""
        nations = solve_nation(self.fit.model, self.country, self._draws, np.array(times), self.settings.tolerance)
        layer = Layer(self.country, nations, self.settings.seed)
        shares: dict[str, list[np.ndarray]] = {name: [] for name, _ in self.keys}
        for time in times:
            adults = layer.adults(time)
            counts = {NEW_INFECTIONS: adults.new_infections, PLHIV: adults.plhiv}
            if CHILD_INFECTIONS in shares:
                counts[CHILD_INFECTIONS] = layer.children(time, adults).new_infections.sum(axis=2)
            for name, array in counts.items():
                by_group = array.reshape(*array.shape[:2], -1)
                # Single precision halves the memory, which is about 100 MB an output for 47 places.
                shares[name].append(in_proportion(np.ones(1), by_group).astype(np.float32))
        return {name: np.stack(by_time, axis=1) for name, by_time in shares.items()}
