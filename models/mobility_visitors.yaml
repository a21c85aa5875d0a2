title: Residents and visitors of 20 regions
question: The paper's full system, in which X[i, j] live in j and are now in i. It is for simulation and R0.
extends: parts/regions

limits:
  - People start spread over the regions as they are in the long run, and not all at home.

compartments:
  S[i, j]: C[i, j] * (N_0[j] - I_0[j])
  I[i, j]: C[i, j] * I_0[j]
  R[i, j]: 0

define:
  hazard[i]: beta[i] * sum(j, I[i, j]) / sum(j, S[i, j] + I[i, j] + R[i, j])
  return_rate[i, j]: r * (1 - same(i, j))

flows:
  recruitment: {to: "S[j, j]", rate: "v * N_0[j]"}
  infection: {from: "S[i, j]", to: "I[i, j]", per_head: "hazard[i]", infection: true}
  aids: {from: "I[i, j]", to: "R[i, j]", per_head: gamma}
  death: {from: ["I[i, j]", "R[i, j]"], per_head: delta}
  exit: {from: ["S[i, j]", "I[i, j]", "R[i, j]"], per_head: mu}
  leave_S: {from: "S[j, j]", to: "S[i, j]", per_head: "l[i, j]"}
  leave_I: {from: "I[j, j]", to: "I[i, j]", per_head: "l[i, j]"}
  leave_R: {from: "R[j, j]", to: "R[i, j]", per_head: "l[i, j]"}
  return_S: {from: "S[i, j]", to: "S[j, j]", per_head: "return_rate[i, j]"}
  return_I: {from: "I[i, j]", to: "I[j, j]", per_head: "return_rate[i, j]"}
  return_R: {from: "R[i, j]", to: "R[j, j]", per_head: "return_rate[i, j]"}

outputs:
  infectious[j]: sum(i, I[i, j])
