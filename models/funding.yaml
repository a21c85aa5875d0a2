title: Truckers and sex workers with funding, revised
question: What do funded circumcision and treatment avert, and how should a budget be split?
revises: funding_published
extends: circumcision

changes:
  - change: Everything that the revised circumcision model changes.
    reason: The thesis's funding model is its circumcision model with four more rates.
  - change: Funded circumcision starts in 2008, and funded treatment rises from none in 2003.
    reason: In the thesis each kappa is always added to phi or a gamma, so that no data could tell them apart.

parameters:
  kappa:
    description: Yearly rate of circumcision in funded programmes, from 2008
    value: 0.07
    prior: {LogNormal: {median: 0.05, sigma: 1}}
    basis: The thesis explores 0 to 0.14
  access[g]:
    description: A group's rate of starting funded treatment, relative to the shared curve
    value: 1
    prior: {LogNormal: {median: 1, sigma: 0.3}}

define:
  circumcision_rate: phi + kappa * step(2008)
  treatment_rate[g]: access[g] * starts
  years_on_art[g]: 1 / (art_dropout + art_mortality + exit_rate[g])
  awaiting_art[g]: I_1[g] + I_2[g] + aids_priority * A[g]

scenarios:
  treat_sex_workers:
    label: Sex workers start treatment twice as fast
    from: 2026
    costed: true
    changes: [{parameter: treatment_rate, scale: 2, strata: sex workers}]
  treat_truckers:
    label: Truckers start treatment twice as fast
    from: 2026
    costed: true
    changes: [{parameter: treatment_rate, scale: 2, strata: [uncircumcised truckers, circumcised truckers]}]
  everything:
    label: Faster treatment for all, with the circumcision drive
    costed: true
    combine: [circumcision_drive, treat_sex_workers, treat_truckers]

# A start of treatment is charged for all the years that the person is expected to stay on it in these groups.
budget:
  from: 2026
  amounts: [10000, 30000, 100000, 300000, 1000000]
  options:
    circumcision:
      parameter: circumcision_rate
      cost: circumcision
      eligible: S["uncircumcised truckers"]
    treatment of uncircumcised truckers:
      parameter: treatment_rate
      strata: uncircumcised truckers
      cost: treatment * years_on_art["uncircumcised truckers"]
      eligible: awaiting_art["uncircumcised truckers"]
    treatment of circumcised truckers:
      parameter: treatment_rate
      strata: circumcised truckers
      cost: treatment * years_on_art["circumcised truckers"]
      eligible: awaiting_art["circumcised truckers"]
    treatment of sex workers:
      parameter: treatment_rate
      strata: sex workers
      cost: treatment * years_on_art["sex workers"]
      eligible: awaiting_art["sex workers"]
