title: Towns along the corridor, with clinics
question: Where along the road from Mombasa to the border would a clinic do most?
paper: mirgichan2019
extends: parts/natural_history

limits:
  - No data follow these towns through time, so the model is not fitted. All but the natural history and the totals
    of sex workers and truckers is assumed. Use it to compare places, and not to forecast.
  - Each town has the same number of sex workers, and truckers move between neighbours at one rate.

counts: truckers and sex workers

dimensions:
  town: {indices: [j, k], labels: [Mombasa, Voi, Mtito Andei, Nairobi, Naivasha, Nakuru, Eldoret, Malaba]}
  group: {indices: [g, h], labels: [truckers, sex workers]}

parameters:
  mu: null
  totals[g]: {value: [31500, 5600], description: People in each group, source: [kmcc2014, ferguson2007]}
  transmission[g]: {value: [0.1, 1.2], description: "Infections a year, were all partners infectious. Assumed"}
  turnover[g]: {value: [0.125, 0.18], description: Yearly rate of leaving the group. Assumed}
  stay[j]: {value: [2, 1, 1, 1, 1, 1, 1, 4], description: Days that a trucker stays in a town. Assumed}
  usual_starts: {value: 0.1, description: Yearly rate of starting treatment. Assumed}
  clinic_starts: {value: 1, description: The extra rate in a town with a clinic. Assumed}
  dropout: {value: 0.1, description: Yearly rate of stopping treatment. Assumed}
  art_infectiousness: {value: 0.09, description: "Infectiousness on treatment, relative to without", source: baggaley2013}
  clinic_at_port: {value: 0, description: 1 for a clinic in Mombasa}
  clinic_at_border: {value: 0, description: 1 for a clinic in Malaba}
  clinics_everywhere: {value: 0, description: 1 for a clinic in every town}

compartments:
  S[g, j]: 0.9 * size[g, j]
  I_1[g, j]: 0.1 * size[g, j]
  I_2[g, j]: 0
  A[g, j]: 0
  T[g, j]: 0

define:
  trucker[g]: within(g, truckers)
  size[g, j]: totals[g] * (trucker[g] * stay[j] / sum(k, stay[k]) + (1 - trucker[g]) / sum(k, 1))
  H[g, j]: I_1[g, j] + I_2[g, j] + A[g, j] + T[g, j]
  N[g, j]: S[g, j] + H[g, j]
  infectious[g, j]: I_1[g, j] + I_2[g, j] + art_infectiousness * T[g, j]
  # A town's contacts grow with the truckers who are in it.
  busy[g, j]: trucker[g] + (1 - trucker[g]) * stay[j] * sum(k, 1) / sum(k, stay[k])
  force_of_infection[g, j]: transmission[g] * busy[g, j] * sum(h, (1 - same(g, h)) * infectious[h, j] / N[h, j])
  clinic[j]: min(clinics_everywhere + clinic_at_port * within(j, Mombasa) + clinic_at_border * within(j, Malaba), 1)
  starts[j]: usual_starts + clinic_starts * clinic[j]
  moving[g, j]: trucker[g] * 365 / (2 * stay[j])

flows:
  entry: {to: "S[g, j]", rate: "turnover[g] * N[g, j] + death[g, j]"}
  infection: {from: "S[g, j]", to: "I_1[g, j]", per_head: "force_of_infection[g, j]", infection: true}
  progression: {from: "I_1[g, j]", to: "I_2[g, j]", per_head: gamma}
  aids: {from: "I_2[g, j]", to: "A[g, j]", per_head: gamma}
  death: {from: "A[g, j]", per_head: delta}
  treatment: {from: ["I_1[g, j]", "I_2[g, j]", "A[g, j]"], to: "T[g, j]", per_head: "starts[j]"}
  stopping: {from: "T[g, j]", to: "I_2[g, j]", per_head: dropout}
  exit: {from: ["S[g, j]", "I_1[g, j]", "I_2[g, j]", "A[g, j]", "T[g, j]"], per_head: "turnover[g]"}
  inland_S: {from: "S[g, j]", to: "S[g, j + 1]", per_head: "moving[g, j]"}
  inland_I_1: {from: "I_1[g, j]", to: "I_1[g, j + 1]", per_head: "moving[g, j]"}
  inland_I_2: {from: "I_2[g, j]", to: "I_2[g, j + 1]", per_head: "moving[g, j]"}
  inland_A: {from: "A[g, j]", to: "A[g, j + 1]", per_head: "moving[g, j]"}
  inland_T: {from: "T[g, j]", to: "T[g, j + 1]", per_head: "moving[g, j]"}
  back_S: {from: "S[g, j]", to: "S[g, j - 1]", per_head: "moving[g, j]"}
  back_I_1: {from: "I_1[g, j]", to: "I_1[g, j - 1]", per_head: "moving[g, j]"}
  back_I_2: {from: "I_2[g, j]", to: "I_2[g, j - 1]", per_head: "moving[g, j]"}
  back_A: {from: "A[g, j]", to: "A[g, j - 1]", per_head: "moving[g, j]"}
  back_T: {from: "T[g, j]", to: "T[g, j - 1]", per_head: "moving[g, j]"}

outputs:
  prevalence: {value: "sum(g, sum(j, H[g, j])) / sum(g, sum(j, N[g, j]))", label: HIV prevalence, unit: proportion}
  prevalence[g, j]: H[g, j] / N[g, j]

analyses:
  years: 20
  sweeps:
    A clinic at the port: {of: prevalence, parameter: clinic_at_port, values: [0, 1]}
    A clinic at the border: {of: prevalence, parameter: clinic_at_border, values: [0, 1]}
    Clinics in every town: {of: prevalence, parameter: clinics_everywhere, values: [0, 1]}
