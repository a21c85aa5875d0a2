title: Mombasa and Nairobi, revised
question: How do migration and the number of sex workers move R0 and prevalence?
paper: mirgichan2019
revises: two_patch_published
extends: [parts/groups, parts/census, parts/cities_data, parts/coverage_as_proxy]

changes:
  - change: Transmission is by frequency and falls over time, and natural history and treatment are the national model's.
    reason: The paper's rates multiply head counts, so that everyone is infected within days.
  - change: People enter and leave, and each city grows as its censuses did.
    reason: The paper recommends births and deaths. Without them prevalence cannot fall as it has.
  - change: The same number of people move each way.
    reason: Equal rates per head would bring the two cities to the same size.
  - change: Migration varies with the counted sex workers, and k_z is on the scale of those counts.
    reason: The paper recommends migration that varies. With its k_z of 0.25 the Monod term is always 1.

limits:
  - No data measure migration between the cities or its response to sex work, so m_max and k_z are assumptions,
    and so is any effect of changing them.
  - As in the paper, sex workers affect migration only. Their direct part in transmission is not modelled.
  - Two antenatal figures are the only data before 2000, so R0 leans on its prior.

dimensions:
  county: {indices: [g, h], labels: [Mombasa, Nairobi]}

parameters:
  fall_speed: 0.23
  fall_year: 1992
  seed: 2e-3
  relative_risk[g]:
    description: A city's transmission rate, relative to the shared curve
    value: 1
    prior: {LogNormal: {median: 1, sigma: 0.1}}
  m_max:
    description: Yearly rate at which Mombasa's people move to Nairobi, with unlimited sex workers
    value: 0.02
    prior: {LogNormal: {median: 0.02, sigma: 1}}
    basis: The paper's 0.01048 a day counts truckers' trips, and few trips are changes of residence
  k_z:
    description: Number of sex workers at which migration is half its greatest rate
    value: 40000
    prior: {LogNormal: {median: 40000, sigma: 0.7}}
  sex_work: {value: 1, description: "Number of sex workers, relative to the counts"}

inputs:
  sex_workers_mombasa: {data: {indicator: population_size, population_group: fsw, area: [Mombasa town, Mombasa county]}}
  sex_workers_nairobi: {data: {indicator: population_size, population_group: fsw, area: [Nairobi town, Nairobi county]}}

define:
  force_of_infection[g]: beta * relative_risk[g] * infectious[g] / N[g]
  # Outside the years of the two counts, sex workers keep their share of the population.
  z: sex_work * (sex_workers_mombasa + sex_workers_nairobi) * population / at(population, min(max(t, 2012), 2018))
  m: m_max * z / (k_z + z)
  moving[g, h]: (1 - same(g, h)) * m * N["Mombasa"] / N[g]

flows:
  move_S: {from: "S[g]", to: "S[h]", per_head: "moving[g, h]"}
  move_I_1: {from: "I_1[g]", to: "I_1[h]", per_head: "moving[g, h]"}
  move_I_2: {from: "I_2[g]", to: "I_2[h]", per_head: "moving[g, h]"}
  move_A: {from: "A[g]", to: "A[h]", per_head: "moving[g, h]"}
  move_T: {from: "T[g]", to: "T[h]", per_head: "moving[g, h]"}

analyses:
  curves:
    Monod curve in 2018: {of: m, at: 43, parameter: sex_work, range: [0, 5]}

scenarios:
  migration_doubled:
    label: Migration doubled
    from: 2026
    changes: [{parameter: m_max, scale: 2}]
  no_migration:
    label: No migration
    from: 2026
    changes: [{parameter: m_max, scale: 0}]
  sex_work_halved:
    label: "Half as many sex workers, through migration alone"
    from: 2026
    changes: [{parameter: sex_work, scale: 0.5}]
