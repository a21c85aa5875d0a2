# The Lotka-Volterra model of posteriordb's hudson_lynx_hare.
parameters:
  theta1: {value: 1, prior: {TruncatedNormal: {mu: 1, sigma: 0.5, lower: 0}}}
  theta2: {value: 0.05, prior: {TruncatedNormal: {mu: 0.05, sigma: 0.05, lower: 0}}}
  theta3: {value: 1, prior: {TruncatedNormal: {mu: 1, sigma: 0.5, lower: 0}}}
  theta4: {value: 0.05, prior: {TruncatedNormal: {mu: 0.05, sigma: 0.05, lower: 0}}}
  z_init1: {value: 10, prior: {LogNormal: {median: 10, sigma: 1}}}
  z_init2: {value: 10, prior: {LogNormal: {median: 10, sigma: 1}}}
  sigma1: {value: 0.4, prior: {LogNormal: {mu: -1, sigma: 1}}}
  sigma2: {value: 0.4, prior: {LogNormal: {mu: -1, sigma: 1}}}
compartments: {u: z_init1, v: z_init2}
flows:
  - {to: u, rate: theta1 * u}
  - {from: u, rate: theta2 * u * v}
  - {to: v, rate: theta4 * u * v}
  - {from: v, rate: theta3 * v}
observe:
  - {output: u, data: {indicator: hare}, likelihood: log_normal, sd: sigma1}
  - {output: v, data: {indicator: lynx}, likelihood: log_normal, sd: sigma2}
