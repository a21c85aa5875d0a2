# Prevalence among sex workers and truckers. Each town and sampling frame has an offset of its own:
# a discrepancy that its rows share, and that drifts slowly.
parameters:
  sd_sites:
    description: Spread of the offsets between towns and sampling frames, in log odds
    value: 0.7
    prior: {HalfNormal: {sigma: 0.7}}

observe:
  sex_workers:
    label: Studies of sex workers
    output: prevalence
    data:
      indicator: hiv_prevalence
      population_group: [fsw, fsw_low_income, fsw_cohort_enrollees, fsw_clinic_enrollees, fsw_migrant]
    stratum: sex workers
    likelihood: logit_normal
    design_effect: 2
    assume_sample_size: 200  # where an abstract gives none
    discrepancy: {sd: sd_sites, correlated_over: 30}
    proxy: Sex workers in Nairobi, Mombasa and Kisumu, of various ages, stand in for those along the corridor.
  truckers:
    label: Studies of truckers
    output: prevalence
    data: {indicator: hiv_prevalence, population_group: [truck_drivers_and_assistants, trucking_company_employees]}
    stratum: truckers
    likelihood: logit_normal
    design_effect: 2
    discrepancy: {sd: sd_sites, correlated_over: 30}
    proxy: One study is of a depot in Kampala, and one of all employees of trucking companies. None is later than 1997.
