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
    Infected uncircumcised truckers and funded circumcision: {of: I_u, parameter: kappa, values: [0, 0.05, 0.1, 0.14]}
    Infected uncircumcised truckers and their treatment: {of: I_u, parameter: kappa_1, values: &rates [0, 0.2, 0.4, 0.6]}
    AIDS and treatment of circumcised truckers: {of: A, parameter: kappa_2, values: *rates}
    Infected sex workers and their treatment: {of: I_f, parameter: kappa_3, values: *rates}
