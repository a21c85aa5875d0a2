# What the thesis's two models share. Each supplies `recruits`, `circumcision_rate` and three rates of treatment.
paper: kimulu2023_thesis

limits:
  - Each group infects only itself, and only the treated reach AIDS.
  - The thesis's table has mu = 0.0539, and its program 0.00539. The program's value is used.
  - It starts with 810 susceptibles where its equilibrium has 56, so an epidemic can grow although R0 is below 1.
  - The fit, from 1980, keeps the thesis's group sizes and compares prevalences only. T and A are not by group,
    so the counters H_m and H_f assign their members to the truckers and the sex workers.

parameters:
  g: {value: 0.85, description: Share of male recruits who are circumcised, source: &paper kimulu2023_thesis}
  r: {value: 0.069, description: Share of recruits who are sex workers, source: *paper}
  phi: {value: 0.84, description: Rate of circumcision, source: *paper}
  sigma: {value: 0.08, description: Rate of progression from treatment to AIDS, source: *paper}
  mu: {value: 0.00539, description: Rate of death from other causes, source: *paper}
  delta: {value: 0.016, description: Rate of death from HIV, source: *paper}
  beta_fu:
    description: Transmission among uncircumcised truckers
    value: 0.0128
    prior: {LogNormal: {median: 0.0128, sigma: 1.5}}
    basis: &wide The thesis's value, with an assumed spread
  beta_fc:
    description: Transmission among circumcised truckers
    value: 0.0051
    prior: {LogNormal: {median: 0.0051, sigma: 1.5}}
    basis: *wide
  beta_m:
    description: Transmission among sex workers
    value: 0.049
    prior: {LogNormal: {median: 0.049, sigma: 1.5}}
    basis: *wide

compartments:
  S_u: {initial: 95, description: Susceptible uncircumcised truckers}
  S_c: {initial: 650, description: Susceptible circumcised truckers}
  S_f: {initial: 65, description: Susceptible sex workers}
  I_u: {initial: 5, description: Uncircumcised truckers living with HIV}
  I_c: {initial: 3, description: Circumcised truckers living with HIV}
  I_f: {initial: 5, description: Sex workers living with HIV}
  T: {initial: 20, description: On treatment}
  A: {initial: 10, description: AIDS}

flows:
  recruit_u: {to: S_u, rate: (1 - g) * (1 - r) * recruits}
  recruit_c: {to: S_c, rate: g * (1 - r) * recruits}
  recruit_f: {to: S_f, rate: r * recruits}
  circumcision: {from: S_u, to: S_c, per_head: circumcision_rate}
  infection_u: {from: S_u, to: I_u, rate: beta_fu * S_u * I_u, infection: true}
  infection_c: {from: S_c, to: I_c, rate: beta_fc * S_c * I_c, infection: true}
  infection_f: {from: S_f, to: I_f, rate: beta_m * S_f * I_f, infection: true}
  treatment_u: {from: I_u, to: T, per_head: treatment_rate_u}
  treatment_c: {from: I_c, to: T, per_head: treatment_rate_c}
  treatment_f: {from: I_f, to: T, per_head: treatment_rate_f}
  aids: {from: T, to: A, per_head: sigma}
  death: {from: [I_u, I_c, I_f, T, A], per_head: delta}
  exit: {from: [S_u, S_c, S_f, I_u, I_c, I_f, T, A], per_head: mu}

define:
  H: I_u + I_c + I_f + T + A

outputs:
  prevalence: {value: H / (S_u + S_c + S_f + H), label: HIV prevalence, unit: proportion}

reproduction:
  disease_free: equilibrium
  groups: {I_u: uncircumcised truckers, I_c: circumcised truckers, I_f: sex workers}
  formulas:
    R0_paper["uncircumcised truckers"]:
      beta_fu * (1 - g) * (1 - r) * recruits / ((circumcision_rate + mu) * (treatment_rate_u + mu + delta))
    R0_paper["circumcised truckers"]:
      beta_fc * (1 - r) * (g * mu + circumcision_rate) * recruits / (mu * (circumcision_rate + mu) * (treatment_rate_c + mu + delta))
    R0_paper["sex workers"]: beta_m * r * recruits / (mu * (treatment_rate_f + mu + delta))

analyses:
  years: 20
  stochastic: {runs: 500}

when_fitted:
  extends: corridor_data
  start: 1980
  parameters:
    I_0m:
      description: Share of truckers who are infected at the start
      value: 0.01
      prior: {LogitNormal: {median: 0.02, sigma: 1}}
    I_0f:
      description: Share of sex workers who are infected at the start
      value: 0.03
      prior: {LogitNormal: {median: 0.02, sigma: 1}}
  compartments:
    S_u: 100 * (1 - I_0m)
    S_c: 653 * (1 - I_0m)
    S_f: 70 * (1 - I_0f)
    I_u: 100 * I_0m
    I_c: 653 * I_0m
    I_f: 70 * I_0f
    T: 0
    A: 0
    H_m: {initial: 753 * I_0m, description: Counter of truckers who live with HIV}
    H_f: {initial: 70 * I_0f, description: Counter of sex workers who live with HIV}
  flows:
    count_m: {to: H_m, rate: infection_u + infection_c}
    count_f: {to: H_f, rate: infection_f}
    discount: {from: [H_m, H_f], per_head: mu + delta}
  outputs:
    prevalence["truckers"]: H_m / (S_u + S_c + H_m)
    prevalence["sex workers"]: H_f / (S_f + H_f)
