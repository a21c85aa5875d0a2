# How antenatal clinics differ from all pregnant women, and from each other. The file that extends it chooses the rows.
parameters:
  antenatal_bias:
    description: Log odds by which sentinel sites lie above all pregnant women
    value: 0.3
    prior: {Normal: {mu: 0.15, sigma: 0.5}}
  antenatal_spread:
    description: Spread among the sites, in log odds
    value: 0.7
    prior: {HalfNormal: {sigma: 1}}

observe:
  antenatal:
    label: Antenatal sites
    output: antenatal_prevalence
    likelihood: beta_binomial
    bias: antenatal_bias
    site_effect: {sd: antenatal_spread, centred: true}
