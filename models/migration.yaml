title: Ghana with migration, revised
question: How much of the persistence of HIV in Ghana is imported?
revises: migration_published
extends: [parts/migration, parts/ghana_prevalence, parts/unaids_series, parts/art_coverage]

parameters:
  beta_late: 0.09
  fall_speed: 0.3
  seed: 1e-4
  starts_2010: 0.06
  starts_2020: 0.1
  aids_priority: 5

inputs:
  population: {data: {country: Ghana}}
  all_ages: {data: {country: Ghana}}
  migrant_stock: {data: {country: Ghana}}
  net_migration: {data: {country: Ghana}}

observe:
  unaids_incidence: {data: {country: Ghana}}
  unaids_deaths: {data: {country: Ghana}}
  unaids_coverage: {data: {country: Ghana}}
  early_coverage: null
