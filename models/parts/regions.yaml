# The mobility paper's 20 regions, rebuilt from counties: their people, their prevalence in 2007, and the rule for beta.
paper: isdory2015
extends: trips

parameters:
  R_B: {value: 1.6014, description: R0 of a region without travel or earlier infection, source: &paper isdory2015}
  gamma: {value: 0.12, description: Yearly rate of progression to AIDS, source: *paper}
  mu: {value: 0.01727, description: Yearly rate of death from other causes, source: *paper}
  delta: {value: 0.125, description: Yearly rate of death from HIV, source: *paper}
  v: {value: 0.031648, description: "Recruits a year, per head of the starting population", source: *paper}

inputs:
  census_2009[g]: {table: counties.csv, column: pop_2009, source: census2009}
  census_2019[g]: {table: counties.csv, column: pop_2019, source: census2019_sex}
  adults_2019[g]: {table: counties.csv, column: pop_2019_15_64, source: census2019_age}
  prevalence_2007[p]: {data: {source_id: kais2007, indicator: hiv_prevalence, age: 15-64}}

define:
  adults[g]: census_2009[g] * adults_2019[g] / census_2019[g]
  N_0[i]: sum(g, in_region[g, i] * adults[g])
  I_0[i]: sum(g, in_region[g, i] * adults[g] * sum(p, in_province[p, g] * prevalence_2007[p]))
  beta[i]: R_B * (gamma + delta + mu) * exp(I_0[i] / adults["Nairobi"])
  l[i, j]: travel * trips[i, j] / 1000
  # The share of their time that residents of j spend in i.
  C[i, j]: (same(i, j) + l[i, j] / r) / stays[j]
  stays[j]: 1 + sum(i, l[i, j]) / r
