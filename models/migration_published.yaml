title: Ghana with migration, as published
question: Can the paper's four-stage model describe Ghana's epidemic?
as_published: true
paper: apenteng2019

limits:
  - The paper's equations print I_3 for A, and omit the division by N that its own matrix F needs. Both are read as meant.
  - Births exceed deaths, and infected migrants arrive, so there is no disease-free equilibrium. R0 is taken with
    everyone susceptible and imports left out.
  - The fit starts in 1990 with the UN's population aged 15-49, and the initial infected in I_2, as in the paper.

parameters:
  M_1: {value: 0.00223, description: Susceptible migrants a year, source: &paper apenteng2019}
  M_2: {value: 0.00223, description: Migrants a year into I_1, source: *paper}
  M_3: {value: 0.00223, description: Migrants a year into I_2, source: *paper}
  M_4: {value: 0.00223, description: Migrants a year into A, source: *paper}
  mu: {value: 0.00783, description: Rate of death from other causes, source: *paper}
  b: {value: 0.0321, description: Birth rate, source: *paper}
  alpha: {value: 0.15, description: Rate of progression from I_1, source: *paper}
  rho: {value: 0.018, description: Rate of progression from I_2, source: *paper}
  epsilon: {value: 0.005, description: Rate of death from HIV in I_1, source: *paper}
  gamma: {value: 0.0007563, description: Rate of death from HIV in I_2, source: *paper}
  sigma: {value: 0.0007563, description: Rate of death from AIDS, source: *paper}
  delta: {value: 0.006, description: Share of births to infected people that are infected, source: *paper}
  beta_1: {value: 0.9, description: Transmission from I_1, prior: &wide {LogNormal: {median: 0.1, sigma: 1.5}}}
  beta_2: {value: 0.6, description: Transmission from I_2, prior: *wide}
  beta_3: {value: 0.1, description: Transmission from A, prior: *wide}

compartments:
  S: {initial: 8034599, description: Susceptible}
  I_1: {initial: 0, description: "Newly infected and infectious, which the paper calls exposed"}
  I_2: {initial: 16101.4, description: "Living with HIV, before AIDS"}
  A: {initial: 0, description: AIDS}

define:
  H: I_1 + I_2 + A
  N: S + H

flows:
  migrants_S: {to: S, rate: M_1}
  migrants_I_1: {to: I_1, rate: M_2}
  migrants_I_2: {to: I_2, rate: M_3}
  migrants_A: {to: A, rate: M_4}
  births: {to: S, rate: b * S + (1 - delta) * b * H}
  infected_births: {to: I_1, rate: delta * b * H, infection: true}
  infection: {from: S, to: I_1, rate: (beta_1 * I_1 + beta_2 * I_2 + beta_3 * A) * S / N, infection: true}
  progression: {from: I_1, to: I_2, per_head: alpha}
  aids: {from: I_2, to: A, per_head: rho}
  death_I_1: {from: I_1, per_head: epsilon}
  death_I_2: {from: I_2, per_head: gamma}
  death_A: {from: A, per_head: sigma}
  exit: {from: [S, I_1, I_2, A], per_head: mu}

outputs:
  prevalence: {value: H / N, label: HIV prevalence, unit: proportion}
  incidence: {value: over_year(infection) / over_year(S), label: HIV incidence, unit: per_year}
  aids_deaths: {value: over_year(death_I_1 + death_I_2 + death_A), label: AIDS deaths, unit: persons_per_year}

reproduction:
  formulas:
    R0_paper: &first_stage (b * delta + beta_1) / (alpha + mu + epsilon)

analyses:
  years: 100
  periodogram: I_2
  sweeps:
    With and without migration:
      of: S
      also: [I_1, I_2, A]
      parameter: M_1
      values: &both [0, 0.00223]
      together: {M_2: *both, M_3: *both, M_4: *both}
  contours:
    Years between epidemics:
      of: I_2
      measure: period
      x: {parameter: beta_1, range: [0.1, 2], points: 12}
      y: {parameter: alpha, range: [0.05, 1], points: 12}
  sensitivity: [{samples: 512}]

answers:
  - {to: "Figure 1, and Tables 1 and 2", note: "The flow diagram and the parameters are under Equations."}
  - {to: Figures 2 to 9, see: With and without migration, note: "The two curves coincide. papers.csv has the paper's printed points."}
  - {to: Figure 10, see: periodogram, note: "The periodogram, in periodogram.csv."}
  - to: Figure 11
    see: Years between epidemics
    note: The paper's text names no axes, so these are ours. It finds epidemics every 2 years; here the strongest period is the run's own length, so there is no cycle.

printed:
  - what: R0, by the paper's formula
    where: Section 5
    value: 5.53287
    of: *first_stage
    why: Its Tables 1 and 2 give a value 0.1% lower. It follows from b = 0.033 and mu = 0.0077, which they do not print.
    cause: paper
  - what: "The same, with b = 0.033 and mu = 0.0077"
    where: Section 5
    value: 5.53287
    of: *first_stage
    set: {b: 0.033, mu: 0.0077}
    no_test: These two were found from the printed value.
  - what: R0, by the full next-generation matrix
    where: Section 5
    value: 5.53287
    why: The paper's matrix V leaves out progression, so its R0 counts infections from the first stage only.
    cause: paper
  - what: R01, without migration
    where: Section 5
    value: 2.9795e-5
    of: (mu - b * delta) / (b * N * (1 - delta))
    why: Equation 19 gives nearly this if N is counted in thousands. It is not a reproduction number of the model.
    cause: paper
  - what: S after 20 years
    where: Figure 2
    value: 117548
    of: S
    at: 20
    why: &curves The printed equations and values give other curves, and 0.00223 migrants a year make no difference to them.
  - {what: S after 60 years, where: Figure 2, value: 990975, of: S, at: 60, why: *curves}
  - {what: S after 100 years, where: Figure 2, value: 931088, of: S, at: 100, why: *curves}
  - {what: I_1 after 20 years, where: Figure 4, value: 280006, of: I_1, at: 20, why: *curves}
  - {what: I_1 after 100 years, where: Figure 4, value: 1141756, of: I_1, at: 100, why: *curves}
  - {what: I_2 after 20 years, where: Figure 6, value: 818524, of: I_2, at: 20, why: *curves}
  - {what: I_2 after 100 years, where: Figure 6, value: 4884736, of: I_2, at: 100, why: *curves}
  - {what: A after 20 years, where: Figure 8, value: 552228, of: A, at: 20, why: *curves}
  - {what: A after 100 years, where: Figure 8, value: 4669207, of: A, at: 100, why: *curves}
  - {what: S after 20 years without migration, where: Figure 3, value: 7256753, of: S, at: 20, set: &closed {M_1: 0, M_2: 0, M_3: 0, M_4: 0}, why: *curves}
  - {what: S after 60 years without migration, where: Figure 3, value: 119714, of: S, at: 60, set: *closed, why: *curves}
  - {what: S after 100 years without migration, where: Figure 3, value: 90173, of: S, at: 100, set: *closed, why: *curves}
  - {what: I_1 after 50 years without migration, where: Figure 5, value: 98816, of: I_1, at: 50, set: *closed, why: *curves}
  - {what: I_1 after 80 years without migration, where: Figure 5, value: 66045, of: I_1, at: 80, set: *closed, why: *curves}
  - {what: I_2 after 20 years without migration, where: Figure 7, value: 49209, of: I_2, at: 20, set: *closed, why: *curves}
  - {what: I_2 after 100 years without migration, where: Figure 7, value: 364229, of: I_2, at: 100, set: *closed, why: *curves}
  - {what: A after 20 years without migration, where: Figure 9, value: 9879, of: A, at: 20, set: *closed, why: *curves}
  - {what: A after 40 years without migration, where: Figure 9, value: 39109, of: A, at: 40, set: *closed, why: *curves}
  - {what: A after 100 years without migration, where: Figure 9, value: 285813, of: A, at: 100, set: *closed, why: *curves}

when_fitted:
  extends: parts/ghana_prevalence
  start: 1990
  ages: 15-49
  parameters:
    I_0:
      description: Share of people who are infected at the start
      value: 0.013
      prior: {LogitNormal: {median: 0.01, sigma: 1}}
  inputs:
    population: {data: {source_id: wpp_2022_owid_sum, country: Ghana, indicator: population}}
  compartments:
    S: (1 - I_0) * at(population, start)
    I_2: I_0 * at(population, start)
  observe:
    unaids_incidence:
      label: UNAIDS 2026 incidence
      output: incidence
      data: {source_id: unaids_2026, country: Ghana, indicator: hiv_incidence, years: [1991, 2100]}
      likelihood: log_normal
      fitted: false
    unaids_deaths:
      label: UNAIDS 2026 deaths, 15+
      output: aids_deaths
      data: {source_id: unaids_2026, country: Ghana, indicator: aids_deaths, age: 15+, years: [1991, 2100]}
      likelihood: log_normal
      proxy: Deaths are for ages 15 and over.
      fitted: false
