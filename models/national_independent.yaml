title: Kenya as one population, with independent errors
question: How much does R0 depend on the error model? This treats each year of a smooth series as a new observation.
extends: national
revises: null
scenarios: null
backtests: null
analyses: null

changes: []
limits:
  - It is here for comparison. The years of a modelled series are not independent, so its intervals are too narrow.

observe:
  unaids_prevalence: &independent {correlated_over: 0, discrepancy: {correlated_over: 0}}
  unaids_incidence: *independent
  unaids_coverage: *independent
  unaids_deaths: {correlated_over: 0}
  early_coverage: {correlated_over: 0}
