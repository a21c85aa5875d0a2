# Tuberculosis with exogenous reinfection, after Feng, Castillo-Chavez and Capurro 2000. The values are for the test.
parameters: {beta: 8, k: 0.005, mu: 0.016, r: 2, p: 0.4}
compartments: {S: 5000, E: 3000, I: 300, T: 1700}
define: {force: beta * I / (S + E + I + T)}
flows:
  - {to: S, rate: mu * 10000}
  - {from: [S, T], to: E, per_head: force, infection: true}
  - {from: E, to: I, per_head: k + p * force}
  - {from: I, to: T, per_head: r}
  - {from: [S, E, I, T], per_head: mu}
analyses: {bifurcation: {parameter: beta, range: [4, 12]}}
