title: Mombasa and Nairobi, as published
question: Can the paper's two closed patches describe prevalence in the two cities?
as_published: true
paper: mirgichan2019

limits:
  - The paper's betas multiply head counts, which infects everyone within days. The fit therefore frees each beta times
    its city's population, with the adults of the 2019 census as that population, and starts in 1990.
  - The paper gives m per day and the other rates per year. Its equations are solved with the numbers as printed.
  - The paper only bounds eta_1 and eta_2, by 0 and 0.5. The midpoint is used.
  - With no births and almost no deaths, prevalence in this model can hardly fall.

parameters:
  beta_1: {value: 0.002397, description: Infection rate in Mombasa (patch A), source: mirgichan2019}
  beta_2: {value: 0.001177, description: Infection rate in Nairobi (patch B), source: mirgichan2019}
  eta_1: {value: 0.25, description: Relative infectiousness with AIDS in Mombasa}
  eta_2: {value: 0.25, description: Relative infectiousness with AIDS in Nairobi}
  gamma: {value: 0.125, description: Rate of progression to AIDS, source: mirgichan2019}
  delta: {value: 0.004326, description: Rate of death from AIDS, source: mirgichan2019}
  m_max: {value: 0.01048, description: Greatest rate of migration, source: mirgichan2019}
  k_z: {value: 0.25, description: Sex workers at half that rate, source: mirgichan2019}
  z: {value: 10000, description: Sex workers, source: mirgichan2019}

compartments:
  S_A: {initial: 1059365, description: Susceptible people in Mombasa}
  I_A: {initial: 54670, description: People living with HIV in Mombasa}
  D_A: {initial: 31224, description: People with AIDS in Mombasa}
  S_B: {initial: 3965466, description: Susceptible people in Nairobi}
  I_B: {initial: 177552, description: People living with HIV in Nairobi}
  D_B: {initial: 80605, description: People with AIDS in Nairobi}

define:
  m: m_max * z / (k_z + z)
  lambda_1: beta_1 * (I_A + eta_1 * D_A)
  lambda_2: beta_2 * (I_B + eta_2 * D_B)
  N_A: S_A + I_A + D_A
  N_B: S_B + I_B + D_B

flows:
  infection_A: {from: S_A, to: I_A, per_head: lambda_1, infection: true}
  infection_B: {from: S_B, to: I_B, per_head: lambda_2, infection: true}
  aids_A: {from: I_A, to: D_A, per_head: gamma}
  aids_B: {from: I_B, to: D_B, per_head: gamma}
  death: {from: [D_A, D_B], per_head: delta}
  S_to_B: {from: S_A, to: S_B, per_head: m}
  I_to_B: {from: I_A, to: I_B, per_head: m}
  D_to_B: {from: D_A, to: D_B, per_head: m}
  S_to_A: {from: S_B, to: S_A, per_head: m}
  I_to_A: {from: I_B, to: I_A, per_head: m}
  D_to_A: {from: D_B, to: D_A, per_head: m}

outputs:
  prevalence: {value: 1 - (S_A + S_B) / (N_A + N_B), label: HIV prevalence, unit: proportion}
  prevalence["Mombasa"]: 1 - S_A / N_A
  prevalence["Nairobi"]: 1 - S_B / N_B

reproduction:
  disease_free: susceptible
  groups: {I_A: Mombasa, I_B: Nairobi}
  note: As in the paper, R0 is evaluated at the initial numbers of susceptibles.
  formulas:
    R0_paper["Mombasa"]: &mombasa S_A * beta_1 * (m + delta + gamma * eta_1) / ((m + gamma) * (m + delta))
    R0_paper["Nairobi"]: &nairobi S_B * beta_2 * (m + delta + gamma * eta_2) / ((m + gamma) * (m + delta))

analyses:
  curves:
    Monod curve: {of: m, parameter: z, range: [0, 10]}
    R0 and migration: {parameter: m_max, range: &migration [0.0007089, 0.02]}
    Mombasa's R0 and migration: {of: *mombasa, parameter: m_max, range: *migration}
    Nairobi's R0 and migration: {of: *nairobi, parameter: m_max, range: *migration}
  sweeps:
    The first days: {of: S_A, also: [I_A, D_A, S_B, I_B, D_B], parameter: m_max, values: [0.01048], years: 0.05}
    The long run: {of: I_A, also: [D_A, I_B, D_B], parameter: m_max, values: [0.01048], years: 1000}
  sensitivity: [{spread: 0.25, samples: 512}]

answers:
  - {to: "Tables 1 to 3, and Figure 1", note: "The flow diagram, the symbols and the parameters are under Equations."}
  - {to: Table 4, note: "The indices in papers.csv."}
  - {to: "Figures 2, 3, 5, 7, 8 and 10", see: The first days}
  - {to: "Figures 4, 6, 9 and 11", see: The long run}
  - {to: Figures 12 and 13, see: Monod curve, note: One curve serves both cities.}
  - {to: Figures 14 to 16, see: [Mombasa's R0 and migration, Nairobi's R0 and migration, R0 and migration], note: "Each falls as migration rises, where the paper's rise."}

printed:
  - what: R0 of Mombasa
    where: Section 4.1
    value: 16993.69466724191
    of: *mombasa
    why: &too_low The paper's equations 15 and 21, with Table 3, give more than this for every eta from 0 to 0.5.
    cause: paper
  - {what: R0 of Nairobi, where: Section 4.1, value: 8383.60474035797, of: *nairobi, why: *too_low, cause: paper}
  - what: R0 of both cities
    where: Section 4.1
    value: 70614.8740035696
    why: The paper does not print eta, and its equation 17 has D_A where the model has D_B, which changes its matrix V.
    cause: paper
  - what: Population of Nairobi
    where: Table 3
    value: 4232087
    of: N_B
    why: The three classes in Table 3 sum to 8,464 less than its total.
    cause: paper
  - {what: Population of Mombasa, where: Table 3, value: 1145259, of: N_A}
  - what: Index of Mombasa's R0 to m
    where: &table Table 4
    value: -0.199766
    of: *mombasa
    measure: &index sensitivity
    parameter: m_max
    why: &ratios The printed indices imply that m is about a quarter of gamma, and an eta near 0. In Table 3 it is 0.08 of gamma.
    cause: paper
  - {what: Index of Mombasa's R0 to beta_1, where: *table, value: 1, of: *mombasa, measure: *index, parameter: beta_1, why: *ratios, cause: paper}
  - {what: Index of Mombasa's R0 to beta_2, where: *table, value: 0, of: *mombasa, measure: *index, parameter: beta_2, why: *ratios, cause: paper}
  - {what: Index of Mombasa's R0 to eta_1, where: *table, value: 0.00147801, of: *mombasa, measure: *index, parameter: eta_1, why: *ratios, cause: paper}
  - {what: Index of Mombasa's R0 to eta_2, where: *table, value: 0, of: *mombasa, measure: *index, parameter: eta_2, why: *ratios, cause: paper}
  - {what: Index of Mombasa's R0 to delta, where: *table, value: -0.00145617, of: *mombasa, measure: *index, parameter: delta, why: *ratios, cause: paper}
  - {what: Index of Mombasa's R0 to gamma, where: *table, value: -0.798778, of: *mombasa, measure: *index, parameter: gamma, why: *ratios, cause: paper}
  - {what: Index of Nairobi's R0 to beta_1, where: *table, value: 0, of: *nairobi, measure: *index, parameter: beta_1, why: *ratios, cause: paper}
  - {what: Index of Nairobi's R0 to beta_2, where: *table, value: 1, of: *nairobi, measure: *index, parameter: beta_2, why: *ratios, cause: paper}
  - {what: Index of Nairobi's R0 to eta_1, where: *table, value: 0, of: *nairobi, measure: *index, parameter: eta_1, why: *ratios, cause: paper}
  - {what: Index of Nairobi's R0 to eta_2, where: *table, value: 0.002068, of: *nairobi, measure: *index, parameter: eta_2, why: *ratios, cause: paper}
  - {what: Index of Nairobi's R0 to m, where: *table, value: -0.199774, of: *nairobi, measure: *index, parameter: m_max, why: *ratios, cause: paper}
  - {what: Index of Nairobi's R0 to delta, where: *table, value: -0.00203743, of: *nairobi, measure: *index, parameter: delta, why: *ratios, cause: paper}
  - {what: Index of Nairobi's R0 to gamma, where: *table, value: -0.798188, of: *nairobi, measure: *index, parameter: gamma, why: *ratios, cause: paper}
  - {what: Index of the combined R0 to beta_1, where: *table, value: 0.05109, of: R0, measure: *index, parameter: beta_1, why: *ratios, cause: paper}
  - {what: Index of the combined R0 to beta_2, where: *table, value: 0.948908, of: R0, measure: *index, parameter: beta_2, why: *ratios, cause: paper}
  - {what: Index of the combined R0 to eta_1, where: *table, value: 0.000137533, of: R0, measure: *index, parameter: eta_1, why: *ratios, cause: paper}
  - {what: Index of the combined R0 to eta_2, where: *table, value: 0.0404551, of: R0, measure: *index, parameter: eta_2, why: *ratios, cause: paper}
  - {what: Index of the combined R0 to m, where: *table, value: -0.131567, of: R0, measure: *index, parameter: m_max, why: *ratios, cause: paper}
  - {what: Index of the combined R0 to delta, where: *table, value: -0.00146137, of: R0, measure: *index, parameter: delta, why: *ratios, cause: paper}
  - {what: Index of the combined R0 to gamma, where: *table, value: -0.866971, of: R0, measure: *index, parameter: gamma, why: *ratios, cause: paper}

when_fitted:
  extends: parts/cities_data
  start: 1990
  dimensions:
    county: {indices: g, labels: [Mombasa, Nairobi]}
  inputs:
    adults[g]: {table: counties.csv, column: pop_2019_15_49, subset: true, source: census2019_age}
  parameters:
    beta_1: null
    beta_2: null
    contacts[g]:
      description: A city's beta times its population
      value: 0.05
      prior: {LogNormal: {median: 0.1, sigma: 1.5}}
    I_0[g]:
      description: Share of people who are infected at the start
      value: 0.07
      prior: {LogitNormal: {median: 0.07, sigma: 1}}
  define:
    beta_1: contacts["Mombasa"] / adults["Mombasa"]
    beta_2: contacts["Nairobi"] / adults["Nairobi"]
  compartments:
    S_A: (1 - I_0["Mombasa"]) * adults["Mombasa"]
    I_A: I_0["Mombasa"] * adults["Mombasa"]
    D_A: 0
    S_B: (1 - I_0["Nairobi"]) * adults["Nairobi"]
    I_B: I_0["Nairobi"] * adults["Nairobi"]
    D_B: 0
