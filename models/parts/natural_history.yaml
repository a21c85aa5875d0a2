# Untreated infection: two stages of equal length, then AIDS.
parameters:
  years_to_aids:
    description: Median years from infection to AIDS, untreated
    value: 10
    prior: {LogNormal: {median: 10, sigma: 0.125}}
    source: todd2007
    basis: survival_without_art_median_east_africa, 11.1 years (8.7-14.2), less the time with AIDS
  years_with_aids:
    description: Mean years from AIDS to death, untreated
    value: 1.1
    prior: {LogNormal: {median: 1.1, sigma: 0.2}}
    source: morgan2002
    basis: aids_to_death_median, 9.2 months, divided by ln 2; the spread is assumed
  mu:
    description: Yearly rate of leaving ages 15-49, by ageing or by death from other causes
    value: 0.029
    prior: {LogNormal: {median: 0.029, sigma: 0.3}}
    basis: One in 35 years

define:
  # Two exponential stages, each left at rate gamma, take a median of 1.678 / gamma together.
  gamma: 1.678 / years_to_aids
  delta: 1 / years_with_aids
