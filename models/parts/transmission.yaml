# A transmission rate whose logarithm moves along a logistic curve, from an early level to a late one.
parameters:
  beta_early:
    description: Infections a year from one untreated person at the start, among susceptibles only
    value: 0.48
    prior: {LogNormal: {median: 0.35, sigma: 0.5}}
    source: eppasm_rt
    basis: epp_rlogistic_r_initial and epp_rlogistic_r_initial_log_sd
  beta_late:
    description: The same after the fall
    value: 0.08
    prior: {LogNormal: {median: 0.09, sigma: 0.3}}
    source: eppasm_rt
    basis: epp_rlogistic_r_endemic and epp_rlogistic_r_endemic_log_sd
  fall_speed:
    description: Steepness of the fall, per year
    value: 0.5
    prior: {LogNormal: {median: 0.2, sigma: 0.5}}
    source: eppasm_rt
    basis: epp_rlogistic_alpha and epp_rlogistic_alpha_log_sd
  fall_year:
    description: Midpoint of the fall
    value: 1993
    date: true
    prior: {Normal: {mu: 1993, sigma: 5}}
    source: eppasm_rt
    basis: epp_rlogistic_t_mid and epp_rlogistic_t_mid_sd
  seed:
    description: Prevalence at the model's start
    value: 2.5e-4
    prior: {LogitNormal: {median: 1e-4, sigma: 2.5}}
    basis: Anything from one in a million to 1%

define:
  fallen: logistic(fall_speed * (t - fall_year))
  beta: beta_early * exp(log(beta_late / beta_early) * fallen)
