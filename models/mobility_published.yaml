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
  S[j]: {initial: "N_0[j] - I_0[j]", description: Susceptible residents of region j}
  I[j]: {initial: "I_0[j]", description: Infectious residents of region j}
  R[j]: {initial: 0, description: "Residents of region j with AIDS, who no longer transmit"}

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
    why: &rebuilt The paper's regions and their populations are in tables that were not at hand, and ours are rebuilt from counties. Siaya is merged into a far larger one.
    cause: ours
  - {what: "Effect of travel on the infectious in Wajir (%, 8 years, R_B below 1)", where: Results, value: 5, of: 'infectious_near["Wajir"]', at: 8, set: *low, measure: *change, parameter: travel, why: *rebuilt, cause: ours}
  - {what: "Effect of travel on the infectious in Kenya (%, 8 years, R_B below 1)", where: Results, value: 0.07, of: "sum(j, I[j])", at: 8, set: *low, measure: *change, parameter: travel, why: *rebuilt, cause: ours}
  - {what: "Effect of travel on the infectious in Nairobi (%, 8 years, R_B above 1)", where: Results, value: -5.5, of: 'infectious_near["Nairobi"]', at: 8, measure: *change, parameter: travel, why: *rebuilt, cause: ours}
  - {what: "Effect of travel on the infectious in Marsabit (%, 8 years, R_B above 1)", where: Results, value: 2, of: 'infectious_near["Marsabit"]', at: 8, measure: *change, parameter: travel, why: *rebuilt, cause: ours}
  - {what: "Effect of travel on the infectious in Kenya (%, 8 years, R_B above 1)", where: Results, value: 0.5, of: "sum(j, I[j])", at: 8, measure: *change, parameter: travel, why: *rebuilt, cause: ours}
  - {what: "Infectious in Siaya without travel (8 years, R_B below 1)", where: Results, value: 68910, of: 'infectious_near["Siaya"]', at: 8, set: {R_B: 0.8388, travel: 0}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Siaya with travel (8 years, R_B below 1)", where: Results, value: 67790, of: 'infectious_near["Siaya"]', at: 8, set: {R_B: 0.8388, travel: 1}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Wajir without travel (8 years, R_B below 1)", where: Results, value: 2217, of: 'infectious_near["Wajir"]', at: 8, set: {R_B: 0.8388, travel: 0}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Wajir with travel (8 years, R_B below 1)", where: Results, value: 2334, of: 'infectious_near["Wajir"]', at: 8, set: {R_B: 0.8388, travel: 1}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Kenya without travel (8 years, R_B below 1)", where: Results, value: 902300, of: "sum(j, I[j])", at: 8, set: {R_B: 0.8388, travel: 0}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Nairobi without travel (8 years, R_B above 1)", where: Results, value: 567500, of: 'infectious_near["Nairobi"]', at: 8, set: {travel: 0}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Nairobi with travel (8 years, R_B above 1)", where: Results, value: 536300, of: 'infectious_near["Nairobi"]', at: 8, set: {travel: 1}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Marsabit without travel (8 years, R_B above 1)", where: Results, value: 38550, of: 'infectious_near["Marsabit"]', at: 8, set: {travel: 0}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Marsabit with travel (8 years, R_B above 1)", where: Results, value: 39320, of: 'infectious_near["Marsabit"]', at: 8, set: {travel: 1}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Kenya without travel (8 years, R_B above 1)", where: Results, value: 3232000, of: "sum(j, I[j])", at: 8, set: {travel: 0}, why: *rebuilt, cause: ours}
  - {what: "Infectious in Kenya with travel (8 years, R_B above 1)", where: Results, value: 3248000, of: "sum(j, I[j])", at: 8, set: {travel: 1}, why: *rebuilt, cause: ours}

analyses:
  years: 8
  sweeps:
    High prevalence and R_B below 1: {of: 'infectious_near["Nairobi"]', also: ['infectious_near["Kisumu"]', 'infectious_near["Homa Bay"]', 'infectious_near["Siaya"]'], parameter: travel, values: [0, 1], set: *low}
    Low prevalence and R_B below 1: {of: 'infectious_near["Wajir"]', also: ['infectious_near["Laikipia"]', 'infectious_near["Kirinyaga"]', 'infectious_near["Marsabit"]'], parameter: travel, values: [0, 1], set: *low}
    High prevalence and R_B above 1: {of: 'infectious_near["Nairobi"]', also: ['infectious_near["Kisumu"]', 'infectious_near["Homa Bay"]', 'infectious_near["Siaya"]'], parameter: travel, values: [0, 1]}
    Low prevalence and R_B above 1: {of: 'infectious_near["Wajir"]', also: ['infectious_near["Laikipia"]', 'infectious_near["Kirinyaga"]', 'infectious_near["Marsabit"]'], parameter: travel, values: [0, 1]}
    The country and R_B below 1: {of: "sum(j, I[j])", parameter: travel, values: [0, 1], set: *low}
    The country and R_B above 1: {of: "sum(j, I[j])", parameter: travel, values: [0, 1]}

answers:
  - {to: Figure 1, note: "The flow diagram is under Equations. It has residents only; the model mobility_visitors also follows visitors, as the paper's figure does."}
  - {to: Figure 2, note: The bifurcation diagram of national_published.}
  - {to: Figure 3, note: "The map of the revised form, in the report. The trips are in data/trips.csv, and are not drawn."}
  - {to: Figures 4 and 5, see: [High prevalence and R_B below 1, Low prevalence and R_B below 1]}
  - {to: Figures 6 and 7, see: [High prevalence and R_B above 1, Low prevalence and R_B above 1]}
  - {to: Figures 8 and 9, note: "Incidence against prevalence, with and without travel, is drawn for the revised form only."}
  - {to: Figure 10, see: [The country and R_B below 1, The country and R_B above 1], note: "Both totals, in place of their difference."}
  - {to: The supplementary tables, note: They were not at hand.}

when_fitted:
  extends: parts/county_data
  start: 2007
  parameters:
    R_B: {value: 0.8388, prior: {LogNormal: {median: 1.16, sigma: 0.5}}, basis: Centred between the paper's two cases}
    antenatal_bias: null
    antenatal_spread: null
  observe:
    unaids_prevalence: {data: {years: [2007, 2100]}}
    ihme: {data: {years: [2007, 2100]}}
    provinces_2003: null
    provinces_2007: null
    antenatal: null
    council: {only_with: null}
    council_women: null
    council_men: null
    # It has no sexes.
    provinces_2008: &both {output: province_prevalence, data: {sex: both}, stratum_from: area}
    provinces_2012: *both
