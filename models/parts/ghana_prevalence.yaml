# Ghana's adult prevalence: the UNAIDS series, with the same error model as Kenya's.
extends: kenya_prevalence

parameters:
  sd_surveys: null

observe:
  unaids_prevalence: {data: {country: Ghana}}
  national_surveys: null
