# Synthetic: every function, kind of input and likelihood of the language, with each parameter free.
start: 2000
dimensions:
  town: {indices: [i, j], labels: [north, south, west]}
parameters:
  beta[i]: {value: 0.7, prior: &positive {LogNormal: {median: 0.5, sigma: 0.5}}}
  gamma: {value: 0.25, prior: *positive}
  mixing: {value: 0.3, prior: *positive}
  power: {value: 0.9, prior: *positive}
  cut: {value: 0.4, prior: {Beta: {alpha: 2, beta: 3}}}
  seed: {value: 12, prior: {Gamma: {alpha: 4, beta: 0.4}}}
  jump_year: {value: 2003.4, prior: &year {Normal: {mu: 2005, sigma: 2}}}
  ramp_from: {value: 2001.7, prior: *year}
  ramp_to: {value: 2006.2, prior: *year}
  middle: {value: 2004.5, prior: *year}
  census: {value: 2002.6, prior: *year}
  sigma: {value: 0.3, prior: {HalfNormal: {sigma: 0.5}}}
  offset: {value: 0.1, prior: {Uniform: {lower: -1, upper: 1}}}
  spread: {value: 0.2, prior: {Exponential: {lam: 2}}}
inputs:
  size[i]: {values: [1, 2, 0.5]}
  contact[i, j]: {values: [0, 1, 0.2, 0.5, 0, 0.1, 0.3, 0.9, 0]}
  births: {data: {indicator: births}, beyond: trend}
compartments:
  S[i]: 40 * size[i] * at(births, census)
  I[i]: seed * sqrt(size[i])
  R: 0
define:
  N[i]: S[i] + I[i]
  C[i, j]: same(i, j) + mixing * contact[i, j]
  effort: (1 - cut * step(jump_year)) * (1 + logistic(middle - t))
  force[j]: effort * sum(i, C[i, j] * beta[i] * I[i] / N[i])
flows:
  birth: {to: "S[i]", rate: births + abs(slope(births) - 30 * gamma)}
  infection: {from: "S[i]", to: "I[i]", per_head: "force[i]", infection: true}
  recovery: {from: "I[i]", to: R, rate: "gamma * (1 + ramp(ramp_from, ramp_to)) * I[i] ^ power"}
  move: {from: 'I["west"]', to: 'I["north"]', per_head: "min(mixing, 2) * max(exp(-gamma), 0.1)"}
outputs:
  prevalence[i]: I[i] / N[i]
  cases: over_year(sum(i, infection[i]))
  odd: logit(R / (R + 5000)) - log(1 + R) * gamma
observe:
  series:
    output: prevalence
    data: {indicator: series}
    stratum_from: area
    likelihood: logit_normal
    correlated_over: 5
    discrepancy: {sd: sigma, correlated_over: 3}
    bias: offset
  survey: {output: prevalence, stratum: west, data: {indicator: survey}, likelihood: binomial, design_effect: 2}
  counts: {output: cases, data: {indicator: counts}, likelihood: negative_binomial, dispersion: spread}
  tallies: {output: cases, data: {indicator: tallies}, likelihood: poisson, bias: -offset}
  totals: {output: R, data: {indicator: totals}, likelihood: log_normal, sd: sigma, correlated_over: 4}
  plain: {output: odd, data: {indicator: plain}, likelihood: normal, sd: 2 * sigma}
