title: Kenya as one population, revised
question: How fast did HIV spread in Kenya at first, and what would more or less treatment change?
paper: isdory2015
revises: national_published
extends:
  - parts/revised
  - parts/kenya_prevalence
  - parts/unaids_series
  - parts/art_coverage
  - parts/costs

changes:
  - change: The transmission rate falls over time.
    reason: Incidence fell by two thirds in the 1990s, before any treatment. No constant rate does that.
  - change: The infectious class I has two stages, and only people with AIDS die of it.
    reason: Untreated survival is about 11 years, with few early deaths. The paper's rates give a mean of 8.
  - change: A class T is on treatment, from 2003.
    reason: Most people living with HIV in Kenya are now treated, live longer and seldom transmit.
  - change: The population follows the UN's estimates for ages 15-49.
    reason: It grew fourfold from 1980 to 2021, which constant recruitment cannot follow.
  - change: People on treatment pass 49 sooner than others, and treatment starts go on rising until 2025.
    reason: They are older than the average adult, and coverage went on rising after 2020.
  - change: The epidemic is seeded in 1975.
    reason: R0 describes its start, and by 1990 prevalence was already 6%.

limits:
  - The data begin in 1990, after the early growth that R0 describes. R0 therefore leans on the assumed shape of the
    fall in transmission and on survival. The alternatives show some of that doubt.
  - Everyone mixes alike. What the model calls a fall in transmission includes the saturation of groups at high risk.
  - UNAIDS series are themselves model estimates, made from the same surveys and from similar priors.
  - Only prevalence, and the numbers with HIV and on treatment, start from the last figure and carry a forecast's error.
    The model's incidence is above UNAIDS's latest.
  - People with AIDS start treatment much sooner than others, even during a cut, and nobody is counted after the age of 49.
    So its donor withdrawals add far fewer deaths than that of the Kenyan model by age and sex, which is the one to quote.
  - Projections hold transmission and treatment rates at their last values, and continue the population's last trend.

parameters:
  ageing_on_art:
    description: Yearly rate at which people on ART pass 49, beyond that of other adults
    value: 0.02
    prior: {LogNormal: {median: 0.025, sigma: 0.5}}
    basis: One in 20 years in all, for people in their thirties and forties
  later_starts:
    description: Rate of starting ART from 2025, relative to 2020
    value: 2
    prior: {LogNormal: {median: 1.2, sigma: 0.4}}

compartments:
  S: {initial: (1 - seed) * population, description: Susceptible}
  I_1: {initial: seed * population, description: "Living with HIV, early stage"}
  I_2: {initial: 0, description: "Living with HIV, late stage"}
  R: {initial: 0, description: "AIDS, no longer transmitting"}
  T: {initial: 0, description: On treatment}

define:
  living_with_hiv: I_1 + I_2 + R + T
  everyone: S + living_with_hiv
  treated: T
  starts: starts_2010 * ramp(2003, 2010) + (starts_2020 - starts_2010) * ramp(2010, 2020)
    + starts_2020 * (later_starts - 1) * ramp(2020, 2025)
  force_of_infection: beta * (I_1 + I_2 + art_infectiousness * T) / everyone
  infections: infection
  deaths: death + death_on_art + death_before_aids_I_1 + death_before_aids_I_2

flows:
  # The population estimates already allow for AIDS, so entrants make up every loss.
  entry: {to: S, rate: slope(population) + mu * everyone + deaths + ageing}
  infection: {from: S, to: I_1, per_head: force_of_infection, infection: true}
  progression: {from: I_1, to: I_2, per_head: gamma}
  aids: {from: I_2, to: R, per_head: gamma}
  death: {from: R, per_head: delta}
  treatment: {from: [I_1, I_2], to: T, per_head: starts}
  late_treatment: {from: R, to: T, per_head: aids_priority * starts}
  dropout: {from: T, to: I_2, per_head: art_dropout}
  death_before_aids: {from: [I_1, I_2], per_head: mortality_before_aids}
  death_on_art: {from: T, per_head: art_mortality}
  ageing: {from: T, per_head: ageing_on_art}
  exit: {from: [S, I_1, I_2, R, T], per_head: mu}

observe:
  # The drift is the one that `any_country` has from other countries' series.
  unaids_prevalence: {forecast: {drift: 0.04, also: [plhiv, on_treatment]}}

analyses:
  bifurcation: {parameter: beta_late, range: [0.02, 1]}

scenarios:
  treatment_scale_up:
    label: The rate of starting treatment doubled and dropout halved, over three years
    from: 2026
    costed: true
    changes:
      - {parameter: starts, scale: 2, over: 3}
      - {parameter: art_dropout, scale: 0.5, over: 3}
  withdrawal_25:
    label: "Donor withdrawal: the rate of starting treatment and the mean stay on it cut by 25%"
    from: 2026
    costed: true
    changes:
      - {parameter: starts, scale: 0.75}
      - {parameter: art_dropout, scale: 1.333333}
  withdrawal_50:
    label: "Donor withdrawal: the rate of starting treatment and the mean stay on it cut by 50%"
    from: 2026
    costed: true
    changes:
      - {parameter: starts, scale: 0.5}
      - {parameter: art_dropout, scale: 2}
  withdrawal_75:
    label: "Donor withdrawal: the rate of starting treatment and the mean stay on it cut by 75%"
    from: 2026
    costed: true
    changes:
      - {parameter: starts, scale: 0.25}
      - {parameter: art_dropout, scale: 4}

levers:
  starts: {label: Starting treatment, parameter: starts, range: [0, 3]}
  dropout: {label: Stopping treatment, parameter: art_dropout, range: [0, 5]}
  transmission: {label: Transmission, parameter: beta, range: [0, 2]}

alternatives:
  acute_stage:
    label: With an acute stage of three months
    changes:
      parameters:
        acute_infectiousness: {value: 9.2, prior: {LogNormal: {median: 9.2, sigma: 0.36}}, source: boily2009}
        acute_years: {value: 1/4, source: hollingsworth2008}
        beta_early: 0.2
        beta_late: 0.05
      compartments: {I_0: {initial: 0.1 * seed * population, description: Acute infection}, I_1: 0.9 * seed * population}
      define:
        living_with_hiv: I_0 + I_1 + I_2 + R + T
        force_of_infection: beta * (acute_infectiousness * I_0 + I_1 + I_2 + art_infectiousness * T) / everyone
      flows:
        infection: {to: I_0}
        end_of_acute: {from: I_0, to: I_1, per_head: 1 / acute_years}
        exit: {from: [S, I_0, I_1, I_2, R, T]}
  uneven_risk:
    label: With those at highest risk infected first
    changes:
      parameters:
        saturation:
          description: How fast the risk of those still uninfected falls as prevalence rises
          value: 5
          prior: {LogNormal: {median: 5, sigma: 0.7}}
        beta_late: 0.1
      define:
        force_of_infection: beta * exp(-saturation * living_with_hiv / everyone) * (I_1 + I_2 + art_infectiousness * T) / everyone
  wandering_transmission:
    label: With transmission that wanders from 2000
    changes:
      parameters:
        drift: {value: 1, random_walk: {sd: 0.06, every: 5, from: 2000, until: 2050}, source: eppasm_prior}
      define:
        force_of_infection: drift * beta * (I_1 + I_2 + art_infectiousness * T) / everyone
  prevalence_only:
    label: Without UNAIDS's incidence and deaths
    changes:
      parameters: {sd_incidence: null, sd_deaths: null, older_deaths: null}
      observe: {unaids_incidence: null, unaids_deaths: null}

backtests:
  # Priors from studies of treatment give way to vague ones, for those studies are later than the first origins.
  changes:
    parameters:
      art_dropout: {prior: {LogNormal: {median: 0.1, sigma: 1}}}
      art_mortality: {prior: {LogNormal: {median: 0.03, sigma: 1}}}
      art_infectiousness: {prior: {Uniform: {lower: 0, upper: 1}}}
  cases:
    to_2005: {origin: 2005, predict: unaids_prevalence}
    to_2010: {origin: 2010, predict: unaids_prevalence}
    to_2015: {origin: 2015, predict: unaids_prevalence}
    to_2020: {origin: 2020, predict: unaids_prevalence}
    unaids_2015:
      origin: 2015
      predict: national_surveys
      history: unaids_prevalence
      changes:
        observe:
          unaids_prevalence: {data: {source_id: unaids_2015}}
          unaids_incidence: null
          unaids_deaths: null
          unaids_coverage: null
          early_coverage: null
    unaids_2018:
      origin: 2017
      predict: national_surveys
      history: unaids_prevalence
      changes:
        observe:
          unaids_prevalence: {data: {source_id: unaids_2018}}
          unaids_incidence: null
          unaids_deaths: null
          unaids_coverage: null
          early_coverage: null
