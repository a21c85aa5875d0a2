# Each county's adults: its share of the country moves between the censuses of 2009 and 2019, and is level outside them.
inputs:
  adults[g]: {table: counties.csv, column: pop_2019_15_49, subset: true, source: census2019_age}
  census_2009[g]: {table: counties.csv, column: pop_2009, subset: true, source: census2009}
  census_2019[g]: {table: counties.csv, column: pop_2019, subset: true, source: census2019_sex}

define:
  share_2019[g]: adults[g] / at(population, 2019)
  share_2009[g]: adults[g] * census_2009[g] / census_2019[g] / at(population, 2009)
  between_censuses: ramp(2009, 2019)
  census_pace: (step(2009) - step(2019)) / 10
  share[g]: share_2009[g] + (share_2019[g] - share_2009[g]) * between_censuses
  country: population
  country_growth: slope(population)
  size[g]: share[g] * country
  growth[g]: share[g] * country_growth + (share_2019[g] - share_2009[g]) * census_pace * country
