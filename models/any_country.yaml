title: Any country, from its prevalence alone
question: What R0 does a country's UNAIDS prevalence series imply? The config's `areas` runs this for each country.
paper: eppasm_rt
extends: [parts/natural_history, parts/transmission, parts/treatment]

limits:
  - It sees prevalence only. Treatment and population growth are left to their priors.
  - Its priors are for generalised epidemics, and suit others badly.

start: 1975

parameters:
  growth:
    description: Yearly growth of the adult population
    value: 0.025
    prior: {Normal: {mu: 0.02, sigma: 0.01}}
  sd_prevalence:
    description: Discrepancy from the series, in log odds
    value: 0.05
    prior: {HalfNormal: {sigma: 0.2}}

# Shares of all adults, which growth dilutes.
compartments: {S: 1 - seed, I_1: seed, I_2: 0, A: 0, T: 0}

define:
  N: S + I_1 + I_2 + A + T

flows:
  entry: {to: S, rate: (mu + growth) * N + death + death_on_art + death_before_aids_I_1 + death_before_aids_I_2}
  infection: {from: S, to: I_1, per_head: beta * (I_1 + I_2 + art_infectiousness * T) / N, infection: true}
  progression: {from: I_1, to: I_2, per_head: gamma}
  aids: {from: I_2, to: A, per_head: gamma}
  death: {from: A, per_head: delta}
  treatment: {from: [I_1, I_2], to: T, per_head: starts}
  late_treatment: {from: A, to: T, per_head: aids_priority * starts}
  dropout: {from: T, to: I_2, per_head: art_dropout}
  death_before_aids: {from: [I_1, I_2], per_head: mortality_before_aids}
  death_on_art: {from: T, per_head: art_mortality}
  exit: {from: [S, I_1, I_2, A, T], per_head: mu + growth}

outputs:
  prevalence: {value: 1 - S / N, label: HIV prevalence, unit: proportion}

observe:
  series:
    output: prevalence
    data: {source_id: unaids_2026, indicator: hiv_prevalence}
    model_output: true
    likelihood: logit_normal
    correlated_over: 10
    # A rounded series can be exactly level, and with no floor the discrepancy would then vanish.
    discrepancy: {sd: sqrt(sd_prevalence^2 + 0.005^2), correlated_over: 10}
    # From benchmarks/forecast_drift.py. docs/forecasts.md says how.
    forecast: {drift: 0.04}
