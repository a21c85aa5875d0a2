title: Truckers and sex workers with funding, as published
question: Can the thesis's second model describe prevalence among truckers and sex workers?
as_published: true
extends: parts/thesis

parameters:
  Gamma: {value: 0.3, description: Recruits a year, source: &paper kimulu2023_thesis}
  gamma_u: {value: 0.34, description: Uncircumcised truckers' rate of starting treatment, source: *paper}
  gamma_c: {value: 0.34, description: Circumcised truckers' rate of starting treatment, source: *paper}
  gamma_f: {value: 0.34, description: Sex workers' rate of starting treatment, source: *paper}
  kappa: {value: 0.01, description: Funded rate of circumcision, source: *paper}
  kappa_1: {value: 0.01, description: Funded rate of treatment for uncircumcised truckers, source: *paper}
  kappa_2: {value: 0.01, description: Funded rate of treatment for circumcised truckers, source: *paper}
  kappa_3: {value: 0.01, description: Funded rate of treatment for sex workers, source: *paper}

define:
  recruits: Gamma
  circumcision_rate: kappa + phi
  treatment_rate_u: kappa_1 + gamma_u
  treatment_rate_c: kappa_2 + gamma_c
  treatment_rate_f: kappa_3 + gamma_f

analyses:
  sweeps:
    Infected uncircumcised truckers and funded circumcision: {of: I_u, also: [I_c, S_u], parameter: kappa, values: &funded [0, 0.05, 0.1, 0.14]}
    Infected uncircumcised truckers and their treatment: {of: I_u, also: S_u, parameter: kappa_1, values: &rates [0, 0.2, 0.4, 0.6]}
    AIDS and treatment of circumcised truckers: {of: A, also: [T, I_c, S_c], parameter: kappa_2, values: *rates}
    Infected sex workers and their treatment: {of: I_f, also: [A, T, S_f], parameter: kappa_3, values: *rates}
    Both kinds of funding together:
      of: S_u
      also: [S_c, S_f, I_u, I_c, I_f, T, A]
      parameter: kappa
      values: *funded
      together: {kappa_1: *rates, kappa_2: *rates, kappa_3: *rates}
      years: 5
  contours:
    R0 and the treatment of circumcised truckers and sex workers:
      x: {parameter: kappa_2, range: [0, 0.6], points: 25}
      y: {parameter: kappa_3, range: [0, 0.6], points: 25}

answers:
  - {to: "Figure 3.2, and Table 3.3", note: "The flow diagram and the parameters are under Equations."}
  - {to: Figures 4.13 to 4.15, see: Infected uncircumcised truckers and funded circumcision}
  - {to: Figures 4.16 and 4.17, see: Infected uncircumcised truckers and their treatment}
  - {to: Figures 4.18 to 4.21, see: AIDS and treatment of circumcised truckers}
  - {to: Figures 4.22 to 4.25, see: Infected sex workers and their treatment}
  - {to: Figures 4.26 to 4.33, see: Both kinds of funding together}
