"""Stochastic runs beside the ODE: their spread, and the chance that infection has died out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import QUANTILES, summarise
from hivfit.analyse.network import Network, reachable
from hivfit.model.schema import Stochastic
from hivfit.model.structure import Model
from hivfit.solve.simulate import check_start
from hivfit.solve.stochastic import simulate_runs
from hivfit.solve.system import System

MOST_PEOPLE_FOR_EXACT = 5_000
MOST_VALUES = 100_000_000
COLUMNS = ("time", "compartment", "ode", "mean", *QUANTILES, "extinct", "method")


def stochastic_table(model: Model, years: int, asked: Stochastic | None) -> pd.DataFrame:
    """In people, yearly from the start, at the model's own values. The compartment `infected` sums those that are."""
    if asked is None:
        return pd.DataFrame(columns=COLUMNS)
    system = System(replace(model, outputs=(), formulas=()), [])
    check_start(system)
    network, times = Network(system), model.start + np.arange(years + 1.0)
    if asked.runs * len(times) * network.size > MOST_VALUES:
        raise model.place.error(f"runs times years times compartments may be at most {MOST_VALUES:,}")
    ode = system.solve(times).states[0] * asked.scale
    method = asked.method or ("exact" if ode.sum(axis=1).max() <= MOST_PEOPLE_FOR_EXACT else "leap")
    runs = np.empty((asked.runs, len(times), network.size))
    ends, generator = np.column_stack([network.origins, network.destinations]), np.random.default_rng(asked.seed)
    simulate_runs(system.kernel, system.address("flows"), ends, times, asked.scale, method == "exact", generator, runs)

    names, extinct = system.compartment_names, np.full(len(times), np.nan)
    if network.is_infection.any():
        extinct = (runs[..., _able_to_infect(system, network)].sum(axis=-1) == 0).mean(axis=0)
        runs, ode = (np.concatenate([x, x[..., network.infected].sum(-1, keepdims=True)], -1) for x in (runs, ode))
        names = [*names, "infected"]
    values = {"ode": ode, "mean": runs.mean(axis=0), **summarise(runs)}
    return pd.DataFrame(
        {
            "time": np.tile(times - model.start, len(names)),
            "compartment": np.repeat(names, len(times)),
            **{name: array.T.ravel() for name, array in values.items()},
            "extinct": np.tile(extinct, len(names)),
            "method": method,
        }
    )


def _able_to_infect(system: System, network: Network) -> np.ndarray:
    """The infected compartments that transmit, or lead to one that does. The recovered do neither."""
    healthy = system.initial_states()[0]
    healthy[network.susceptible] += healthy.sum() / len(healthy)
    healthy[network.infected] = 0
    probes = healthy + 1e-6 * healthy.sum() * np.eye(len(healthy))[network.infected]
    flows = system.evaluate("flows", None, np.full(len(probes), system.model.start), probes)[0]
    transmitting = network.infected[(flows[:, network.is_infection] > 0).any(axis=1)]
    return np.intersect1d(reachable(network.progression.T, transmitting), network.infected)
