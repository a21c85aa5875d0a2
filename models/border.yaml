title: Busia and its border posts, revised
question: What does a shorter clearance time for trucks avert?
paper: kimulu2023_border
revises: border_published
extends: [parts/groups, parts/busia_data, parts/coverage_as_proxy]

changes:
  - change: Transmission is by frequency and falls over time, and natural history and treatment are the national model's.
    reason: In the paper AIDS follows infection in about a year, where cohorts find about ten.
  - change: The population is Busia's adults, with the census's share of men.
    reason: In the paper men are 6.9% of recruits, and the population has no unit.
  - change: Clearance time scales only the share of contacts that involve waiting truckers.
    reason: In the paper it scales every contact, so that instant clearance would end all transmission.

limits:
  - Nothing was measured at the border posts themselves. The data are for Busia county and Western province.
  - The data say nothing of the truckers' share of contacts. Every effect of clearance time rests on its assumed prior.
  - The data begin in 2000, long after the early growth that R0 describes, so R0 leans on its prior.

dimensions:
  sex: {indices: [g, h], labels: [male, female]}

parameters:
  beta_late: 0.1
  fall_speed: 0.18
  seed: 1e-3
  women_risk:
    description: Transmission from men to women, relative to that from women to men
    value: 2.5
    prior: {LogNormal: {median: 2.1, sigma: 0.5}}
    source: kimulu2023_border
    basis: The ratio of the paper's two rates; the spread is assumed
  trucker_share:
    description: Share of risky contacts that involve waiting truckers, when clearance takes 4 days
    value: 0.05
    prior: {LogitNormal: {median: 0.05, sigma: 0.8}}
  tau: {value: 4, description: Days that clearance takes, source: kimulu2023_border}

inputs:
  adults[c]: {table: counties.csv, column: pop_2019_15_49, subset: true, source: census2019_age}
  is_male[g]: {values: [1, 0]}

define:
  share[g]: adults["Busia"] / at(population, 2019) * (is_male[g] * male_share + (1 - is_male[g]) * (1 - male_share))
  size[g]: share[g] * population
  growth[g]: share[g] * slope(population)
  contact: 1 - trucker_share + trucker_share * tau / 4
  risk[g]: women_risk ^ (0.5 - is_male[g])
  force_of_infection[g]: beta * contact * risk[g] * sum(h, (1 - same(g, h)) * infectious[h] / N[h])

reproduction:
  note: R0 is per generation, which is the square root of the cycle from men to women and back.

analyses:
  curves:
    R0 and clearance time: {parameter: tau, range: [1, 14]}

scenarios:
  clearance_14:
    label: Clearance in 14 days, against 4
    from: 2026
    changes: [{parameter: tau, set: 14}]
  clearance_7:
    label: Clearance in 7 days, against 4
    from: 2026
    changes: [{parameter: tau, set: 7}]
  clearance_2:
    label: Clearance in 2 days, against 4
    from: 2026
    changes: [{parameter: tau, set: 2}]
  clearance_1:
    label: Clearance in 1 day, against 4
    from: 2026
    changes: [{parameter: tau, set: 1}]
