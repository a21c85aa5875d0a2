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
