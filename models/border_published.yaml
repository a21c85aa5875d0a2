title: Busia and its border posts, as published
question: Can the paper's two-sex model describe prevalence in Busia?
as_published: true
paper: kimulu2023_border

limits:
  - The paper's population has no unit, and 6.9% of it is male. The fit, from 1990, compares each sex's prevalence with
    that in Busia, and weights the two by the census. The counters H_m and H_f assign people with AIDS to their sex.
  - The data begin in 2000, when prevalence was nearly level, and almost any model with an R0 near 1 can follow that.
    This R0 says nothing of the early spread.
  - Only the product of tau and each beta can be estimated, so tau is held at 4.
  - The paper prints no initial state. This one is near its disease-free equilibrium.

parameters:
  r: {value: 0.069, description: Share of recruits who are men, source: &paper kimulu2023_border}
  Lambda: {value: 0.3, description: Recruits a year, source: *paper}
  tau: {value: 4, description: Days that clearance takes, source: *paper}
  beta_fm:
    description: Transmission from women to men
    value: 0.119
    prior: {LogNormal: {median: 0.119, sigma: 1}}
    basis: The paper's value, with an assumed spread
  beta_mf:
    description: Transmission from men to women
    value: 0.25
    prior: {LogNormal: {median: 0.25, sigma: 1}}
    basis: The paper's value, with an assumed spread
  rho_m: {value: 0.32, description: Men's term in the exponent, source: *paper}
  rho_f: {value: 0.056, description: Women's term in the exponent, source: *paper}
  gamma_m: {value: 0.89, description: Men's rate of progression to AIDS, source: *paper}
  gamma_f: {value: 0.66, description: Women's rate of progression to AIDS, source: *paper}
  delta: {value: 0.016, description: Rate of death from HIV, source: *paper}
  mu: {value: 0.0539, description: Rate of death from other causes, source: *paper}

compartments:
  S_m: {initial: 0.38, description: Susceptible men}
  S_f: {initial: 5.18, description: Susceptible women}
  I_m: {initial: 0.01, description: Men living with HIV}
  I_f: {initial: 0.01, description: Women living with HIV}
  A: {initial: 0, description: People with AIDS}

define:
  lambda_fm: beta_fm * exp(-rho_m * rho_f)
  lambda_mf: beta_mf * exp(-rho_m * rho_f)

flows:
  recruit_m: {to: S_m, rate: r * Lambda}
  recruit_f: {to: S_f, rate: (1 - r) * Lambda}
  infection_m: {from: S_m, to: I_m, rate: tau * lambda_fm * S_m * I_f, infection: true}
  infection_f: {from: S_f, to: I_f, rate: tau * lambda_mf * S_f * I_m, infection: true}
  aids_m: {from: I_m, to: A, per_head: gamma_m}
  aids_f: {from: I_f, to: A, per_head: gamma_f}
  death: {from: [I_m, I_f, A], per_head: delta}
  exit: {from: [S_m, S_f, I_m, I_f, A], per_head: mu}

outputs:
  prevalence: {value: (I_m + I_f + A) / (S_m + S_f + I_m + I_f + A), label: HIV prevalence, unit: proportion}

reproduction:
  disease_free: equilibrium
  groups: {I_m: male, I_f: female}
  note: R0 is per generation, which is the square root of the cycle from men to women and back.
  formulas:
    R0_paper: tau * Lambda / mu * sqrt(lambda_fm * lambda_mf * r * (1 - r) / ((mu + delta + gamma_m) * (mu + delta + gamma_f)))

analyses:
  years: 20
  sweeps:
    Infected men and clearance time: {of: I_m, parameter: tau, values: [4, 7, 10, 14]}
    AIDS and clearance time: {of: A, parameter: tau, values: [4, 7, 10, 14]}
    Other groups and clearance time: {of: S_m, also: [S_f, I_f], parameter: tau, values: [4, 7, 10, 14]}
    Transmission to men: {of: S_m, also: [I_m, A], parameter: beta_fm, values: [0.06, 0.119, 0.24, 0.48]}
    Transmission to women: {of: I_f, parameter: beta_mf, values: [0.125, 0.25, 0.5, 1]}
  contours:
    "R0, clearance time and transmission to men":
      x: {parameter: tau, range: [1, 14], points: 27}
      y: {parameter: beta_fm, range: [0.01, 0.25], points: 25}
  sensitivity: [{spread: 0.25, samples: 512}]
  bifurcation: {parameter: tau, range: [1, 14]}

answers:
  - {to: "Figure 1, and the table of parameters", note: "The flow diagram and the parameters are under Equations."}
  - to: Figures 2 to 4
    see: Transmission to men
    note: The paper's text does not give the values that it sweeps. It says that susceptible men increase with the rate; here they fall.
  - {to: Figures 5 to 9, see: [Infected men and clearance time, AIDS and clearance time, Other groups and clearance time]}

printed:
  - {what: lambda_mf, where: Section 4, value: 0.246, of: lambda_mf}
  - {what: lambda_fm, where: Section 4, value: 0.117, of: lambda_fm}

when_fitted:
  extends: parts/busia_data
  start: 1990
  parameters:
    I_0:
      description: Share of people who are infected at the start
      value: 0.03
      prior: {LogitNormal: {median: 0.05, sigma: 1}}
  compartments:
    S_m: (1 - I_0) * r * Lambda / mu
    S_f: (1 - I_0) * (1 - r) * Lambda / mu
    I_m: I_0 * r * Lambda / mu
    I_f: I_0 * (1 - r) * Lambda / mu
    H_m: {initial: I_0 * r * Lambda / mu, description: Counter of men in I_m or A}
    H_f: {initial: I_0 * (1 - r) * Lambda / mu, description: Counter of women in I_f or A}
  flows:
    count_m: {to: H_m, rate: infection_m}
    count_f: {to: H_f, rate: infection_f}
    discount: {from: [H_m, H_f], per_head: mu + delta}
  outputs:
    prevalence: male_share * H_m / (S_m + H_m) + (1 - male_share) * H_f / (S_f + H_f)
    prevalence["male"]: H_m / (S_m + H_m)
    prevalence["female"]: H_f / (S_f + H_f)
