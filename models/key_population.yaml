title: A template for a key population
question: How does HIV spread in a group that people enter and leave, and what would prevention or treatment change?
paper: kimulu2023_thesis
extends: parts/natural_history

limits:
  - It is a template, and describes no real group. To fit it, extend it with your own `size`, `tables` and `observe`.
  - Members infect each other and mix alike, as people who inject drugs or men who have sex with men might.
    For two groups that infect each other, start from `circumcision`.

start: 1990
counts: members of the group

parameters:
  mu: null
  size: {value: 10000, description: People in the group. Assumed}
  beta: {value: 0.5, description: Infections a year from one untreated member, prior: {LogNormal: {median: 0.5, sigma: 0.7}}}
  years_in_group: {value: 8, description: Mean years in the group, prior: {LogNormal: {median: 8, sigma: 0.5}}}
  seed: {value: 0.02, description: Prevalence at the start, prior: {LogitNormal: {median: 0.02, sigma: 1}}}
  starts: {value: 0.3, description: Yearly rate of starting treatment from 2015, prior: {LogNormal: {median: 0.3, sigma: 0.7}}}
  dropout: {value: 0.15, description: Yearly rate of stopping it. Assumed}
  art_infectiousness: {value: 0.09, description: "Infectiousness on treatment, relative to without", source: baggaley2013}
  prevention_coverage: {value: 0, description: Share of members whom prevention reaches}
  prevention_effect: {value: 0.5, description: The share of their risk that it removes. Assumed}

compartments: {S: (1 - seed) * size, I_1: seed * size, I_2: 0, A: 0, T: 0}

define:
  N: S + I_1 + I_2 + A + T
  force_of_infection: beta * (1 - prevention_coverage * prevention_effect) * (I_1 + I_2 + art_infectiousness * T) / N

flows:
  entry: {to: S, rate: N / years_in_group + death}
  infection: {from: S, to: I_1, per_head: force_of_infection, infection: true}
  progression: {from: I_1, to: I_2, per_head: gamma}
  aids: {from: I_2, to: A, per_head: gamma}
  death: {from: A, per_head: delta}
  treatment: {from: [I_1, I_2, A], to: T, per_head: "starts * ramp(2005, 2015)"}
  stopping: {from: T, to: I_2, per_head: dropout}
  exit: {from: [S, I_1, I_2, A, T], per_head: 1 / years_in_group}

outputs:
  prevalence: {value: 1 - S / N, label: HIV prevalence, unit: proportion}
  new_infections: {value: over_year(infection), label: New infections, unit: persons_per_year}
  aids_deaths: {value: over_year(death), label: AIDS deaths, unit: persons_per_year}

analyses:
  bifurcation: {parameter: beta, range: [0.05, 1.5]}
  sensitivity: [{of: R0}, {of: prevalence, at: 35}]

scenarios:
  prevention:
    label: Prevention for 60% of members, over three years
    from: 2027
    changes: [{parameter: prevention_coverage, set: 0.6, over: 3}]
  treatment:
    label: Treatment starts doubled
    from: 2027
    changes: [{parameter: starts, scale: 2}]
