# How surveys and modelled estimates of a county's prevalence err.
parameters:
  sd_surveys:
    description: Error of a survey beyond sampling, in log odds
    value: 0.1
    prior: {HalfNormal: {sigma: 0.2}}
  sd_estimates:
    description: Error of modelled county estimates, in log odds
    value: 0.2
    prior: {LogNormal: {median: 0.25, sigma: 0.4}}
    basis: They have no intervals, and differ from the 2018 survey by 1 to 1.4 points at a prevalence near 5%
