title: Twenty regions with travel, as published
question: Can the paper's rule for regional transmission describe Kenya's counties?
as_published: true
extends: parts/regions

limits:
  - The paper's supplementary tables were not at hand. Its regions are rebuilt from counties, so compare signs and
    sizes with its figures, and not digits.
  - Visits are short, so residents are taken to spend a fixed share of their time in each region. The full system is
    mobility_visitors.
  - The paper reads its table of trips a month as trips a year, and so does this form.
  - The fit starts from the 2007 survey, and frees R_B alone. A county takes the prevalence of its regions.

compartments:
  S[j]: N_0[j] - I_0[j]
  I[j]: I_0[j]
  R[j]: 0

define:
  N[j]: S[j] + I[j] + R[j]
  hazard[i]: beta[i] * sum(j, C[i, j] * I[j]) / sum(j, C[i, j] * N[j])
  force_of_infection[j]: sum(i, C[i, j] * hazard[i])
  county_prevalence[g]: sum(j, in_region[g, j] * (1 - S[j] / N[j]))
  infectious_near[g]: sum(j, in_region[g, j] * I[j])

flows:
  recruitment: {to: "S[j]", rate: "v * N_0[j]"}
  infection: {from: "S[j]", to: "I[j]", per_head: "force_of_infection[j]", infection: true}
  aids: {from: "I[j]", to: "R[j]", per_head: gamma}
  death: {from: ["I[j]", "R[j]"], per_head: delta}
  exit: {from: ["S[j]", "I[j]", "R[j]"], per_head: mu}

outputs:
  prevalence: {value: "1 - sum(j, S[j]) / sum(j, N[j])", label: HIV prevalence, unit: proportion}
  prevalence[g]: county_prevalence[g]
  province_prevalence[p]:
    value: sum(g, in_province[p, g] * adults[g] * county_prevalence[g]) / sum(g, in_province[p, g] * adults[g])
    label: HIV prevalence by province
    unit: proportion
  infectious[j]: I[j]

printed:
  - what: Effect of travel on the infectious in Siaya (%, 8 years, R_B below 1)
    where: Results
    value: -1.6
    of: infectious_near["Siaya"]
    at: 8
    set: &low {R_B: 0.8388}
    measure: &change per_cent_change
    parameter: travel
    why: &rebuilt The paper's regions and their populations are in tables that were not at hand, and ours are rebuilt from counties.
  - {what: "Effect of travel on the infectious in Wajir (%, 8 years, R_B below 1)", where: Results, value: 5, of: 'infectious_near["Wajir"]', at: 8, set: *low, measure: *change, parameter: travel, why: *rebuilt}
  - {what: "Effect of travel on the infectious in Kenya (%, 8 years, R_B below 1)", where: Results, value: 0.07, of: "sum(j, I[j])", at: 8, set: *low, measure: *change, parameter: travel, why: *rebuilt}
  - {what: "Effect of travel on the infectious in Nairobi (%, 8 years, R_B above 1)", where: Results, value: -5.5, of: 'infectious_near["Nairobi"]', at: 8, measure: *change, parameter: travel, why: *rebuilt}
  - {what: "Effect of travel on the infectious in Marsabit (%, 8 years, R_B above 1)", where: Results, value: 2, of: 'infectious_near["Marsabit"]', at: 8, measure: *change, parameter: travel, why: *rebuilt}
  - {what: "Effect of travel on the infectious in Kenya (%, 8 years, R_B above 1)", where: Results, value: 0.5, of: "sum(j, I[j])", at: 8, measure: *change, parameter: travel, why: *rebuilt}

when_fitted:
  extends: parts/county_data
  start: 2007
  parameters:
    R_B: {value: 0.8388, prior: {LogNormal: {median: 1.16, sigma: 0.5}}, basis: Centred between the paper's two cases}
  observe:
    unaids_prevalence: {data: {years: [2007, 2100]}}
    ihme: {data: {years: [2007, 2100]}}
    provinces_2003: null
    provinces_2007: null
