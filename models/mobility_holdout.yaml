title: The county model, fitted without the 2018 survey
question: How well does the county model predict a survey that it has not seen?
revises: null
extends: mobility

limits:
  - The 2026 UNAIDS series were made with the survey, so prevalence comes from the 2018 release, and incidence and deaths
    are left out. ART coverage up to 2017 is still from the 2026 release.

parameters: {sd_incidence: null, sd_deaths: null, older_deaths: null}

observe:
  county_survey: {fitted: false}
  unaids_prevalence: {label: UNAIDS 2018 prevalence, data: {source_id: unaids_2018}}
  unaids_incidence: null
  unaids_deaths: null
  unaids_coverage: {data: {years: [2010, 2017]}}
