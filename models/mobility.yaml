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
  - change: The timing, the decline and the sex ratio of the epidemic differ between provinces, partly pooled.
    reason: Prevalence has fallen far less in Nyanza than elsewhere, and men there are nearly as often infected as women.
  - change: The scale of travel is fitted.
    reason: The table seems to be of trips a month, and time away need not bring contacts in proportion.

limits:
  - This model is for questions about travel. To plan for a county, use the Kenyan model by age and sex, which is not fitted to other
    models' estimates of the counties.
  - County trips are derived from those between 20 regions. A county's residents travel as its regions' do, and a region's
    visitors spread over its counties by population. Trips within a region were not recorded, and count as none.
  - The trips are from one year's phone records, and are applied to every year. Travel across borders is left out.
  - The counties of a province share its timing, decline and sex ratio, and all share one course of treatment.
  - The council's estimates may share an error within a province. The model has no term for it, for its chains then diverge.
  - The sexes are not modelled apart. A province's prevalence is split between them in a ratio that does not change.
  - Whether more travel raises or lowers infections turns on how many contacts people have while away, which no data here show.
  - The modelled estimates, national and by county, derive in part from the same surveys as each other.
  - A county's R0 describes the years before any county data.

parameters:
  travel:
    value: 6
    prior: {TruncatedNormal: {mu: 12, sigma: 6, lower: 0}}
    basis: The monthly reading, wide enough to reach the paper's 1
  travel_with_hiv: {value: 1, description: "Travel by people with HIV, relative to others'. Assumed"}
  visitor_risk:
    description: Contacts while away, relative to those at home
    value: 1
    prior: {LogNormal: {median: 1, sigma: 0.5}}
    basis: Assumed to lie between about a third and three times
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
  county_effect[g]:
    description: A county's log transmission, less the national curve's
    prior: {Normal: {mu: "sum(p, in_province[p, g] * province_effect[p])", sigma: sd_counties}}
    centred: true
  # Eight provinces say little of these three spreads, so they are assumed.
  timing_effect[p]:
    description: A province's log seed, less the national one
    value: 0
    prior: {Normal: {mu: 0, sigma: 0.5}}
  decline_effect[p]:
    description: The change in a province's log transmission as it falls, less the national one
    value: 0
    prior: {Normal: {mu: 0, sigma: 0.2}}
  sex_gap:
    description: Log of women's prevalence over men's, in a typical province
    value: 0.6
    prior: {Normal: {mu: 0.5, sigma: 0.5}}
  province_sex_gap[p]:
    description: A province's difference from that
    value: 0
    prior: {Normal: {mu: 0, sigma: 0.3}}
  ihme_smoothing:
    description: The share of IHME's log odds for a county that comes from its neighbours
    value: 0.3
    prior: {Uniform: {lower: 0, upper: 1}}
  smoothing_range: {value: 50, description: "Kilometres over which a neighbour's weight falls to 1/e. Assumed"}

inputs:
  centre_north[g]: {table: counties.csv, column: centre_lat, subset: true, source: county_centres}
  centre_east[g]: {table: counties.csv, column: centre_lon, subset: true, source: county_centres}

dimensions:
  sex: {indices: x, labels: [female, male]}

define:
  seeded[g]: logistic(logit(seed) + sum(p, in_province[p, g] * timing_effect[p]))
  early_risk[g]: exp(county_effect[g])
  late_risk[g]: exp(county_effect[g] + sum(p, in_province[p, g] * decline_effect[p]))
  relative_risk[g]: early_risk[g] + (late_risk[g] - early_risk[g]) * fallen
  # A sex's prevalence, relative to that of both.
  by_sex[x, p]: 2 * logistic((2 * within(x, female) - 1) * (sex_gap + province_sex_gap[p]))
  # Yearly trips to county g for each resident of county h, when `travel` is 1.
  part_of_region[g, i]: in_region[g, i] * adults[g] / sum(h, in_region[h, i] * adults[h])
  trips_to_region[h, i]: sum(j, trips[i, j] * in_region[h, j]) / 1000
  county_trips[g, h]: (1 - same(g, h)) * sum(i, part_of_region[g, i] * trips_to_region[h, i])
  # The data show only the contacts made away, which `travel` scales. So the riskier a visit, the less time away they imply.
  usual_travel: travel
  usual_visitor_risk: visitor_risk
  visits: travel / r / usual_visitor_risk
  trips_from[h]: sum(g, county_trips[g, h])
  # A county's fitted transmission already includes its residents' usual contacts while away.
  usual_contacts[h]: (1 + usual_travel / r * trips_from[h]) / (1 + usual_travel / r / usual_visitor_risk * trips_from[h])
  # Residents of h make the share at_home[h] of those contacts at home, and contacts_away * county_trips[g, h] times that in g.
  at_home[h]: 1 / (1 + visits * trips_from[h]) / usual_contacts[h]
  at_home_with_hiv[h]: 1 / (1 + travel_with_hiv * visits * trips_from[h]) / usual_contacts[h]
  contacts_away: visitor_risk * visits
  home_infectious[h]: at_home_with_hiv[h] * infectious[h]
  travellers[h]: at_home[h] * S[h] + travel_with_hiv * at_home_with_hiv[h] * H[h]
  infectious_present[g]: home_infectious[g] + travel_with_hiv * contacts_away * sum(h, county_trips[g, h] * home_infectious[h])
  people_present[g]: at_home[g] * S[g] + at_home_with_hiv[g] * H[g] + contacts_away * sum(h, county_trips[g, h] * travellers[h])
  hazard[g]: beta * relative_risk[g] * infectious_present[g] / people_present[g]
  force_elsewhere[h]: at_home[h] * contacts_away * sum(g, county_trips[g, h] * hazard[g])
  force_of_infection[g]: at_home[g] * hazard[g] + force_elsewhere[g]
  # A degree is 111 km each way, so near the equator.
  distance[g, h]: 111 * sqrt((centre_north[g] - centre_north[h])^2 + (centre_east[g] - centre_east[h])^2)
  nearness[g, h]: (1 - same(g, h)) * exp(-distance[g, h] / smoothing_range)
  total_nearness[g]: sum(h, nearness[g, h])
  log_odds[g]: logit(H[g] / N[g])
  neighbours_log_odds[g]: sum(h, nearness[g, h] * log_odds[h]) / total_nearness[g]

held_at_baseline: [usual_travel, usual_visitor_risk]

outputs:
  smoothed_prevalence[g]:
    value: logistic(log_odds[g] + ihme_smoothing * (neighbours_log_odds[g] - log_odds[g]))
    label: HIV prevalence, smoothed over neighbouring counties
    unit: proportion
    drawn_with: prevalence
  province_prevalence[p]:
    value: sum(g, in_province[p, g] * H[g]) / sum(g, in_province[p, g] * N[g])
    label: HIV prevalence by province
    unit: proportion
  province_prevalence_by_sex[x, p]:
    value: by_sex[x, p] * sum(g, in_province[p, g] * H[g]) / sum(g, in_province[p, g] * N[g])
    label: HIV prevalence by sex and province
    unit: proportion
  womens_prevalence[g]:
    value: sum(p, in_province[p, g] * by_sex["female", p]) * H[g] / N[g]
    label: HIV prevalence in women
    unit: proportion
    counts: women aged 15-49
  mens_prevalence[g]:
    value: sum(p, in_province[p, g] * by_sex["male", p]) * H[g] / N[g]
    label: HIV prevalence in men
    unit: proportion
    counts: men aged 15-49
  caught_elsewhere:
    value: sum(g, force_elsewhere[g] * S[g]) / infections
    label: Infections caught in another county
    unit: proportion
  caught_elsewhere[g]: force_elsewhere[g] / force_of_infection[g]

observe:
  ihme:
    output: smoothed_prevalence
    proxy: IHME's map is smoothed across borders, so it is compared with the model's prevalence smoothed likewise.

reproduction:
  note: A county's R0 less its R0_within is what it exports, and R0_isolated is its R0 with no travel.
  formulas:
    R0_isolated[g]: beta * relative_risk[g] / (gamma + mu) * (1 + gamma / (gamma + mu))

map:
  table: counties.csv
  dimension: county
  latitude: centre_lat
  longitude: centre_lon
  source: county_centres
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
  # What the papers recommend. The counties on the road from Mombasa to Malaba and Busia are model-labelled.
  corridor_clinics:
    label: Clinics along the corridor double the rate of starting treatment in its counties, over three years
    from: 2026
    changes:
      - parameter: treatment_rate
        scale: 2
        over: 3
        strata: [Mombasa, Kilifi, Kwale, Taita Taveta, Makueni, Machakos, Nairobi, Kiambu, Nakuru, Uasin Gishu, Kakamega, Bungoma, Busia]
  more_travel_with_hiv:
    label: People with HIV travel twice as much as others
    from: 2026
    changes: [{parameter: travel_with_hiv, set: 2}]
  riskier_visits:
    label: Travellers have twice as many contacts while away as they do now
    from: 2026
    changes: [{parameter: visitor_risk, scale: 2}]
