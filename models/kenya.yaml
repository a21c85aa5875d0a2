title: Kenya by age and sex
question: How many people live with HIV in Kenya, who is being infected, and what would a programme's choices change?
paper: eppasm_rt
extends: [parts/age_and_sex, parts/children, parts/all_ages, parts/kenya_demography, parts/kenya_programme, parts/kenya_budget,
  parts/kenya_places, parts/kenya_risk_groups]
tables:
  - natural_history.csv
  - child_natural_history.csv
  - kenya/population.csv
  - kenya/mortality.csv
  - kenya/child_mortality.csv
  - kenya/fertility.csv
  - kenya/surveys.csv
  - kenya/antenatal.csv
  - observations/antenatal.csv
  - observations/surveys.csv
  - kenya/programmes.csv
  - kenya/children.csv
  - kenya/children_estimates.csv
  - kenya/costs.csv
  - kenya/unaids_plhiv.csv
  - observations/unit_costs.csv
  - observations/unaids_2026.csv

limits:
  - New infections are not counted directly. The last household survey was in 2018, and adults' infections since then are inferred from
    the numbers on treatment. Children's follow from published risks of mother-to-child transmission, one survey, and the numbers on treatment.
  - Most prices are old, or from other countries, and the services that are costed are a small part of all HIV spending. The best split of a cut
    depends on those prices, such as that of a test. Check them before you budget on it.
  - The scenarios spread circumcision and pre-exposure prophylaxis (PrEP) over the whole country. Real programmes aim them where risk is
    highest, so they may avert more than the scenarios show.
  - Adults of one age and sex all mix alike. What the model calls a fall in transmission also includes HIV running out of people to
    infect in groups at high risk, so R0 depends on the assumed shape of that fall.
  - Before the first survey, in 2003, the antenatal clinics show whether the epidemic was rising or falling, but not how large it was.
  - The numbers on treatment were counted at the end of each year, and the model takes them to be of its middle.

preferred_to:
  - model: national
    question: How many more people would die if donors withdrew?
    scenarios: [donor_withdrawal, withdrawal_50]
    outputs: art_coverage
    reasons:
      - The two scenarios are different cuts, though both speak of a half. In the model by age and sex, only about half of those who
        know that they have HIV stay on treatment. In the model of one population, it is the rate of starting treatment that is halved,
        and the rate of stopping that is doubled. People still start faster than they stop, so most of them stay on treatment.
        Given that milder cut, the model by age and sex also finds far fewer deaths.
      - The model of one population starts people with AIDS on treatment many times sooner than anyone else, even during the cut,
        so few of them die. In the model by age and sex, the sickest wait as long as everyone else. A programme that put the sickest
        first would lose fewer lives than that model says.
      - The model of one population stops counting people when they turn 50, and leaves out children.
    because: >-
      It is fitted to surveys and programme counts, covers all ages, and follows what happens to people who stop treatment.
      Say which cut you mean, because the answer depends on the depth of the cut more than on the model.
  - model: mobility
    question: How common is HIV in each county?
    outputs: prevalence
    places: [Homa Bay, Kisumu, Nairobi, Turkana]
    reasons:
      - They are fitted to different data. Both use the household surveys and the antenatal clinics. The model with travel is also
        fitted to estimates that UNAIDS, the national council and the Institute for Health Metrics and Evaluation made with their
        own models. So it stays near those estimates, and its intervals are narrower.
      - They are built differently. The model by age and sex fits the nation first, and then shares it out among the counties.
        The model with travel runs an epidemic in each county, with no age groups, and gives all the counties one course of treatment.
    because: >-
      It is not fitted to other models' estimates, it gives head counts by age and sex, and its counties add up to its national figures.
      Use the model with travel only for questions about travel.

inputs:
  reported_prep: {data: {indicator: on_prep}}
  young_population[s, band]: {data: {source_id: wpp2024_gapminder, indicator: population}, subset: true}
  child_all_causes[s, k]: {data: {source_id: wpp2024, indicator: mortality_all_causes}, subset: true}

parameters:
  circumcised_by_custom: {value: 0.86, prior: {LogitNormal: {median: 0.8, sigma: 1}}}
  circumcised_young: {value: 0.8, prior: {LogitNormal: {median: 0.7, sigma: 1}}}
  medical_circumcision: {value: 0.15, prior: {LogNormal: {median: 0.1, sigma: 1}}}
  sd_circumcision: {value: 0.2, description: "Discrepancy from the surveys of circumcision, in log odds", prior: {HalfNormal: {sigma: 0.5}}}
  antenatal_spread:
    description: Spread among the antenatal sites of a province, in log odds
    value: 0.5
    prior: {HalfNormal: {sigma: 1}}
  sd_sentinel:
    description: How far a sentinel site strays from the national trend, in log odds
    value: 0.35
    prior: {HalfNormal: {sigma: 0.5}}
  sd_routine: {value: 0.2, description: The same for routine testing, prior: {HalfNormal: {sigma: 0.5}}}
  nairobi_bias:
    description: Log odds by which Nairobi's clinics lay above all pregnant women in the 1980s
    value: 0.7
    prior: {Normal: {mu: 0.15, sigma: 1}}
  sd_treatment: {value: 0.08, description: "Error about the numbers on treatment, in logs", prior: {HalfNormal: {sigma: 0.15}}}
  over_reporting:
    description: Log of the number that the programme reported over the number on treatment, until 2017
    value: 0.036
    prior: {Normal: {mu: 0.036, sigma: 0.05}}
    source: waruru2018
    basis: duplicate_patient_records; the spread is assumed

define:
  oral_prep_users: reported_prep * ramp(2016, 2017)
  # As for adults, a straight line between the UN's rates before AIDS and after it.
  child_background_mortality[k]: sum(s, at(child_all_causes[s, k], 1982.5)
    + (at(child_all_causes[s, k], 2047.5) - at(child_all_causes[s, k], 1982.5)) * ramp(1982, 2048)) / 2

observe:
  surveys:
    label: Household surveys, 2003 to 2012
    output: prevalence
    data: {source_id: [kdhs2003_age, kais2007_age, kdhs2008_age, kais2012_age_sex], indicator: hiv_prevalence}
    likelihood: binomial
    design_effect: 1.5
    assume_sample_size: 400
    proxy: The 2012 survey left out North Eastern province.
  survey_2018:
    label: Household survey, 2018
    output: prevalence
    data: {source_id: kenphia2018_age, indicator: hiv_prevalence, population_group: general}
    likelihood: binomial
    assume_sample_size: 560  # a twentieth of the size that its national interval implies
  # Each province's figures are shifted by an unknown constant. So its level is free, and the rows give only the trend.
  antenatal:
    label: Antenatal sites, sentinel surveys
    output: antenatal_prevalence
    data: {source_id: eppasm_figure_sites, population_group: antenatal_sentinel, indicator: hiv_prevalence_bias_adjusted}
    likelihood: logit_normal
    assume_sample_size: 300
    discrepancy: {sd: sd_sentinel, correlated_over: 3}
    site_effect: &sites {sd: antenatal_spread, within: {by: province, sd: 3}}
  antenatal_routine:
    label: Antenatal sites, routine testing
    output: antenatal_prevalence
    data: {source_id: eppasm_figure_sites, population_group: antenatal_routine, indicator: hiv_prevalence_bias_adjusted}
    likelihood: logit_normal
    assume_sample_size: 1000
    discrepancy: {sd: sd_routine, correlated_over: 3}
    site_effect: *sites
  early_antenatal:
    label: Nairobi's antenatal clinics, 1981 to 1991
    output: antenatal_prevalence
    data: {source_id: [piot1987_all, temmerman1992], indicator: hiv_prevalence, population_group: antenatal}
    likelihood: binomial
    design_effect: 2
    assume_sample_size: 300
    bias: nairobi_bias
  incidence_2012:
    label: Survey incidence, 2012
    output: incidence
    data: {source_id: kimanga2014, indicator: hiv_incidence}
    likelihood: log_normal
  incidence_2018:
    label: Survey incidence, 2018
    output: incidence
    data: {source_id: young2023, indicator: hiv_incidence}
    likelihood: log_normal
  treated_to_2010:
    label: Programme counts, to 2010
    output: on_treatment
    data: {source_id: nacc2018_art, indicator: on_art, years: [2004, 2010]}
    likelihood: log_normal
    sd: 0.2
    correlated_over: 3
    bias: over_reporting
    proxy: Until 2010 the source splits the total between the sexes by a fixed share, so these have a wide error.
  treated_adults:
    label: Programme counts, 2011 to 2017
    output: on_treatment
    data: {source_id: nacc2018_art, indicator: on_art, years: [2011, 2017]}
    likelihood: log_normal
    sd: sd_treatment
    correlated_over: 3
    bias: over_reporting
  # WHO's series is 15% below the ministry's by 2023. The ministry's would put every adult with HIV on treatment, so WHO's is
  # fitted. Its error is shared over a decade, and is wide enough to reach the ministry's.
  treated_lately:
    label: WHO's counts, 2018 to 2024
    output: on_treatment
    stratum: all
    data: {source_id: gho_2025_adults, indicator: on_art}
    likelihood: log_normal
    sd: 0.08
    correlated_over: 10
  treated_2020:
    label: The ministry's counts, 2020
    output: on_treatment
    data: {source_id: unaids_factsheet2020, indicator: on_art}
    likelihood: log_normal
    sd: 0.04
    fitted: false
  coverage_2007:
    label: Survey coverage, 2007
    output: art_coverage
    data: {source_id: kais_cascade, indicator: art_coverage}
    likelihood: binomial
    assume_sample_size: 300
  aware_2012:
    label: Survey awareness, 2012
    output: aware
    data: {source_id: kais2012_sheet, indicator: aware_of_status}
    likelihood: binomial
    assume_sample_size: 30
    proxy: Self-reported, which understates awareness, so it has little weight.
  aware_2018:
    label: Survey awareness, 2018
    output: aware
    data: {source_id: kenphia2018_cascade, indicator: aware_of_status}
    likelihood: binomial
    assume_sample_size: 400
  treated_2018:
    label: Survey treatment, 2018
    output: treated_among_aware
    data: {source_id: kenphia2018_cascade, indicator: treated_among_aware}
    likelihood: binomial
    assume_sample_size: 300
  suppressed_2012:
    label: Survey suppression, 2012
    output: suppressed_among_treated
    data: {source_id: kais_cascade, indicator: suppressed_among_treated}
    likelihood: binomial
    assume_sample_size: 100
  suppressed_2018:
    label: Survey suppression, 2018
    output: suppressed_among_treated
    data: {source_id: kenphia2018_cascade, indicator: suppressed_among_treated}
    likelihood: binomial
    assume_sample_size: 300
  suppressed_lately:
    label: Programme suppression, 2020 and 2023
    output: suppressed_among_treated
    data: {source_id: [aidsinfo_cascade2020, suppression_news2024], indicator: suppressed_among_treated}
    likelihood: binomial
    assume_sample_size: 100
    proxy: Of patients whose viral load was tested, so they have little weight. That of 2023 is of all ages.
  circumcision:
    label: Surveys of circumcision
    output: circumcised
    data: {indicator: circumcision_coverage, years: [2003, 2014]}
    likelihood: logit_normal
    discrepancy: {sd: sd_circumcision}
    proxy: Self-reported, and of all men.
  circumcision_2018:
    label: Survey of circumcision, 2018
    output: circumcised
    data: {indicator: circumcision_coverage, years: [2018, 2018]}
    likelihood: logit_normal
    discrepancy: {sd: sd_circumcision}
  circumcision_2022:
    label: Survey of circumcision, 2022
    output: circumcised
    data: {indicator: circumcision_coverage, years: [2022, 2022]}
    likelihood: logit_normal
    discrepancy: {sd: sd_circumcision}

  child_survey_2018:
    label: Household survey of children, 2018
    output: child_prevalence
    data: {source_id: kenphia2018_age, indicator: hiv_prevalence, population_group: children}
    by: {child_age: age}
    likelihood: binomial
    assume_sample_size: 900  # for each sex at 5-9: half the mean of the sizes that the intervals at 0-4 and 10-14 imply
    proxy: Ages 5-9 are published only by sex, and the model has the same prevalence in girls and boys.
  child_coverage_2018:
    label: Survey coverage in children, 2018
    output: child_art_coverage
    data: {source_id: kenphia2018_cascade, indicator: art_coverage, age: 0-14}
    likelihood: binomial
    assume_sample_size: 40  # the children with HIV that those sizes imply
  treated_children:
    label: WHO's counts of children on treatment
    output: children_on_treatment
    data: {source_id: gho_2025, indicator: on_art, age: 0-14}
    likelihood: log_normal
    sd: 0.15
    correlated_over: 5
  mothers_given_arvs:
    label: Mothers who received ARVs
    output: mothers_on_arvs
    data: {indicator: received_arvs}
    likelihood: log_normal
    sd: 0.25
    correlated_over: 3
    proxy: >-
      But for 2020, each is UNAIDS's coverage times its own denominator, which gives back the number that the programme reported.
      That may count a woman twice, and what counts as a regimen has changed, so they have a wide error.

  national_surveys:
    label: Household surveys' totals
    output: prevalence
    stratum: all
    data:
      source_id: [kdhs2003, kais2007, kdhs2008, kais2012, kenphia_2018_press]
      area: [national, national excluding North Eastern]
      indicator: hiv_prevalence
      sex: both
    likelihood: binomial
    design_effect: 2
    assume_sample_size: 27745  # for 2018: the sum of the county samples in the survey's final report
    fitted: false
    proxy: They repeat the people who are fitted by age and sex. Those of 2012 and 2018 are of ages 15-64.

  # Another model's estimates: shown beside the fit, and never part of it.
  unaids_prevalence:
    label: UNAIDS 2026 prevalence
    output: prevalence
    stratum: all
    data: {source_id: unaids_2026, country: Kenya, indicator: hiv_prevalence}
    likelihood: logit_normal
    fitted: false
  unaids_incidence:
    label: UNAIDS 2026 incidence
    output: incidence
    stratum: all
    data: {source_id: unaids_2026, country: Kenya, indicator: hiv_incidence}
    likelihood: log_normal
    fitted: false
  unaids_plhiv:
    label: UNAIDS 2026 adults with HIV
    output: plhiv
    stratum: all
    data: {source_id: unaids_2026, country: Kenya, indicator: plhiv, sex: both, age: 15+}
    likelihood: log_normal
    sd: 0.05
    fitted: false
  unaids_deaths:
    label: UNAIDS 2026 deaths
    output: aids_deaths
    stratum: all
    data: {source_id: unaids_2026, country: Kenya, indicator: aids_deaths, age: 15+}
    likelihood: log_normal
    sd: 0.1
    fitted: false
  unaids_children:
    label: UNAIDS 2025 children with HIV
    output: child_plhiv
    data: {source_id: unaids_2025_ken, indicator: plhiv, age: 0-14}
    likelihood: log_normal
    sd: 0.12
    fitted: false
  unaids_child_infections:
    label: UNAIDS 2025 infections in children
    output: child_infections
    data: {source_id: unaids_2025_wdi_children, indicator: new_infections}
    likelihood: log_normal
    sd: 0.2
    fitted: false
  unaids_child_deaths:
    label: UNAIDS 2020 deaths of children
    output: child_deaths
    data: {source_id: aidsinfo_2020_provinces, indicator: aids_deaths}
    likelihood: log_normal
    sd: 0.2
    fitted: false
  council_children:
    label: The national council's children with HIV
    output: child_plhiv
    data: {source_id: nsdcc_2024_news, indicator: plhiv}
    likelihood: log_normal
    sd: 0.1
    fitted: false
  council_child_infections:
    label: The national council's infections in children
    output: child_infections
    data: {source_id: [nsdcc_2022_news, nsdcc_2023_news], indicator: new_infections}
    likelihood: log_normal
    sd: 0.2
    fitted: false
  council_child_deaths:
    label: The national council's deaths of children
    output: child_deaths
    data: {source_id: nsdcc_2023_news, indicator: aids_deaths}
    likelihood: log_normal
    sd: 0.2
    fitted: false

levers:
  testing: {label: Testing, parameter: testing, range: [0, 3]}
  linkage: {label: Starting treatment, parameter: linkage_level, range: [0, 2]}
  dropout: {label: Stopping treatment, parameter: dropout, range: [0, 6]}
  pmtct: {label: Starting ARVs in pregnancy, parameter: pmtct, range: [0, 2]}
  child_treatment: {label: Treating children, parameter: child_treatment, range: [0, 3]}
  circumcision: {label: Medical circumcision, parameter: medically, range: [0, 4]}
  oral_prep: {label: People on oral PrEP, parameter: oral_prep_users, range: [0, 5]}
  lenacapavir: {label: Women aged 15-24 on lenacapavir, parameter: lenacapavir_users, change: set, range: [0, 3000000]}

alternatives:
  no_acute_stage:
    label: With no extra infectiousness in the acute stage, as in EPP
    changes:
      parameters: {acute_infectiousness: {value: 1, prior: null, source: null, basis: null}}
  faster_wandering:
    label: With transmission that wanders twice as fast
    changes:
      parameters: {drift: {random_walk: {sd: 0.12}, source: null, basis: null}}
  without_antenatal:
    label: Without the antenatal sites
    changes:
      parameters: {antenatal_spread: null, sd_sentinel: null, sd_routine: null, nairobi_bias: null}
      observe: {antenatal: null, antenatal_routine: null, early_antenatal: null}
