# The equations of the benchmark Rahman_MBS2016. The values here are only the middles of the ranges.
parameters:
  a1: {value: 10, prior: {LogUniform: {lower: 0.1, upper: 1000}}}
  b: {value: 0.01, prior: &rate {LogUniform: {lower: 1e-4, upper: 1}}}
  a3: {value: 10, prior: {LogUniform: {lower: 0.1, upper: 1000}}}
  tau: {value: 0.01, prior: *rate}
  w1: {value: 0.01, prior: *rate}
  w2: {value: 0.01, prior: *rate}
  r2: {value: 0.01, prior: *rate}
  r3: {value: 0.01, prior: *rate}
  k: {value: 1e-7, prior: {LogUniform: {lower: 1e-9, upper: 1e-5}}}
compartments: {S: 17940000, I1: 16300, I2: 9000, I3: 11000, T1: 0, T2: 0, T3: 0}
define:
  H: I1 + I2 + I3 + T1 + T2 + T3
  N: S + H
  lambda: b * (a1 * I1 + I2 + a3 * I3 + 0.04 * (T1 + T2 + T3)) / N * exp(-k * H)
flows:
  - {to: S, rate: 1032672}
  - {from: S, to: I1, per_head: lambda, infection: true}
  - {from: I1, to: I2, per_head: w1}
  - {from: I2, to: I3, per_head: w2}
  - {from: I3, to: T3, per_head: tau}
  - {from: T3, to: T2, per_head: r3}
  - {from: T2, to: T1, per_head: r2}
  - {from: S, per_head: 0.0288}
  - {from: I1, per_head: 0.0888}
  - {from: I2, per_head: 0.1368}
  - {from: I3, per_head: 0.3108}
  - {from: T1, per_head: 0.0408}
  - {from: T2, per_head: 0.0528}
  - {from: T3, per_head: 0.1752}
outputs:
  percent: 100 * H / N
observe:
  - {output: percent, data: {indicator: y}, likelihood: normal, sd: 1}
