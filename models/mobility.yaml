title: Kenya's 47 counties with travel, revised
question: Where does travel raise or lower incidence, and which counties export infection?
paper: isdory2015
revises: mobility_published
extends:
  - parts/groups
  - parts/census
  - parts/trips
  - parts/county_data
  - parts/unaids_series
  - parts/art_coverage

changes:
  - change: The places are the 47 counties, each with its own fitted transmission, partly pooled by province.
    reason: The paper's rule gives a region more transmission the more infected people it has, whatever its size.
  - change: Transmission falls over time, and natural history, treatment and demography are the national model's.
    reason: The series show a rise and a fall, which constant rates cannot.
  - change: The scale of travel is fitted.
    reason: The table seems to be of trips a month, and time away need not bring contacts in proportion.

limits:
  - County trips are derived from those between 20 regions. A county's residents travel as its regions' do, and a region's
    visitors spread over its counties by population. Trips within a region were not recorded, and count as none.
  - The trips are from one year's phone records, and are applied to every year. Travel across borders is left out.
  - Counties share one time course of transmission and of treatment, and differ only in level.
  - The modelled estimates, national and by county, derive in part from the same surveys as each other.
  - A county's R0 describes the years before any county data.

parameters:
  travel:
    value: 6
    prior: {TruncatedNormal: {mu: 12, sigma: 6, lower: 0}}
    basis: The monthly reading, wide enough to reach the paper's 1
  sd_provinces:
    description: Spread of log transmission between provinces
    value: 0.1
    prior: {HalfNormal: {sigma: 0.2}}
  sd_counties:
    description: Spread of log transmission between the counties of a province
    value: 0.08
    prior: {HalfNormal: {sigma: 0.2}}
  province_effect[p]:
    description: A province's log transmission, less the national curve's
    prior: {Normal: {mu: 0, sigma: sd_provinces}}
    centred: true
  county_effect[g]:
    description: A county's log transmission, less the national curve's
    prior: {Normal: {mu: "sum(p, in_province[p, g] * province_effect[p])", sigma: sd_counties}}
    centred: true

define:
  # Yearly trips to county g for each resident of county h, when `travel` is 1.
  part_of_region[g, i]: in_region[g, i] * adults[g] / sum(h, in_region[h, i] * adults[h])
  trips_to_region[h, i]: sum(j, trips[i, j] * in_region[h, j]) / 1000
  county_trips[g, h]: (1 - same(g, h)) * sum(i, part_of_region[g, i] * trips_to_region[h, i])
  # Residents of h spend the share at_home[h] of their time at home, and visits * county_trips[g, h] times that in g.
  visits: travel / r
  at_home[h]: 1 / (1 + visits * sum(g, county_trips[g, h]))
  home_infectious[h]: at_home[h] * infectious[h]
  home_people[h]: at_home[h] * N[h]
  infectious_present[g]: home_infectious[g] + visits * sum(h, county_trips[g, h] * home_infectious[h])
  people_present[g]: home_people[g] + visits * sum(h, county_trips[g, h] * home_people[h])
  relative_risk[g]: exp(county_effect[g])
  hazard[g]: beta * relative_risk[g] * infectious_present[g] / people_present[g]
  force_elsewhere[h]: at_home[h] * visits * sum(g, county_trips[g, h] * hazard[g])
  force_of_infection[g]: at_home[g] * hazard[g] + force_elsewhere[g]

outputs:
  province_prevalence[p]:
    value: sum(g, in_province[p, g] * H[g]) / sum(g, in_province[p, g] * N[g])
    label: HIV prevalence by province
    unit: proportion
  caught_elsewhere:
    value: sum(g, force_elsewhere[g] * S[g]) / infections
    label: Infections caught in another county
    unit: proportion
  caught_elsewhere[g]: force_elsewhere[g] / force_of_infection[g]

reproduction:
  note: A county's R0 less its R0_within is what it exports, and R0_isolated is its R0 with no travel.
  formulas:
    R0_isolated[g]: beta * relative_risk[g] / (gamma + mu) * (1 + gamma / (gamma + mu))

map:
  table: counties.csv
  dimension: county
  latitude: centre_lat
  longitude: centre_lon
  outputs: [prevalence, incidence, caught_elsewhere]
  against: travel_off

scenarios:
  travel_off:
    label: If there had never been travel between counties
    changes: [{parameter: travel, set: 0}]
  travel_halved:
    label: Travel halved
    from: 2026
    changes: [{parameter: travel, scale: 0.5}]
  travel_doubled:
    label: Travel doubled
    from: 2026
    changes: [{parameter: travel, scale: 2}]
  prevention_in_top_counties:
    label: Transmission cut by 30% over three years, in the five counties of highest surveyed prevalence
    from: 2026
    changes: [{parameter: relative_risk, scale: 0.7, over: 3, strata: [Homa Bay, Kisumu, Siaya, Migori, Busia]}]
