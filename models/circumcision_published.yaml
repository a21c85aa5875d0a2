title: Truckers and sex workers with circumcision, as published
question: Can the thesis's first model describe prevalence among truckers and sex workers?
as_published: true
extends: parts/thesis

parameters:
  Lambda: {value: 0.3, description: Recruits a year, source: kimulu2023_thesis}
  gamma: {value: 0.34, description: Rate of starting treatment, source: kimulu2023_thesis}

define:
  recruits: Lambda
  circumcision_rate: phi
  treatment_rate_u: gamma
  treatment_rate_c: gamma
  treatment_rate_f: gamma

analyses:
  sweeps:
    Infected uncircumcised truckers and circumcision: {of: I_u, parameter: phi, values: [0.15, 0.4, 0.65, 0.9]}
    Infected circumcised truckers and circumcision: {of: I_c, parameter: phi, values: [0.15, 0.4, 0.65, 0.9]}

printed:
  - what: mu
    where: Table 4.1
    value: 0.0539
    of: mu
    why: The program in the thesis's appendix has 0.00539, which is used here.
  - what: Years until infected circumcised truckers peak
    where: Section 4.2
    value: 4
    of: I_c
    measure: peak_time
    why: The text says "about four years" of curves for several values of beta_fc; this is for the default value.
