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
    Other groups and circumcision: {of: T, also: [S_u, S_c], parameter: phi, values: [0.15, 0.4, 0.65, 0.9]}
    Transmission to circumcised truckers: {of: A, also: [I_c, S_c, T], parameter: beta_fc, values: [0.002, 0.003, 0.0051, 0.008]}
    Transmission to uncircumcised truckers: {of: I_u, parameter: beta_fu, values: [0.0064, 0.0128, 0.0192, 0.0256]}
    Transmission to sex workers: {of: S_f, also: I_f, parameter: beta_m, values: [0.012, 0.025, 0.049, 0.075]}

answers:
  - {to: "Table 1.1, and Figures 1.1 to 1.5", note: "Background from other works, with no result of the model's."}
  - {to: "Figure 3.1, and Tables 3.1 and 4.1", note: "The flow diagram and the parameters are under Equations."}
  - {to: Figures 4.1 to 4.4, see: Transmission to circumcised truckers, note: The thesis's text does not give the rates that it sweeps.}
  - {to: Figure 4.5, see: Transmission to uncircumcised truckers}
  - {to: Figures 4.6 and 4.7, see: Transmission to sex workers}
  - to: Figures 4.8 to 4.12
    see: [Other groups and circumcision, Infected uncircumcised truckers and circumcision, Infected circumcised truckers and circumcision]

printed:
  - what: mu
    where: Table 4.1
    value: 0.0539
    of: mu
    no_test: This compares two inputs. The program in the thesis's appendix has 0.00539, which is used here.
  - what: Years until infected circumcised truckers peak
    where: Section 4.2
    value: 4
    of: I_c
    measure: peak_time
    why: The text says "about four years" of curves for several values of beta_fc; this is for the default value.
    cause: ours
  - what: The same, with beta_fc = 0.003
    where: Section 4.2
    value: 4
    of: I_c
    set: {beta_fc: 0.003}
    measure: peak_time
    no_test: This rate was chosen to meet the four years.
