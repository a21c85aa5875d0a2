# What every revised model shares. A model supplies the definitions and flows that the outputs name.
extends: [natural_history, transmission, treatment]

start: 1975
ages: 15-49

inputs:
  population:
    description: People aged 15-49 in the country
    data: {source_id: wpp_2022_owid_sum, country: Kenya, indicator: population}
    beyond: trend

outputs:
  prevalence: {value: living_with_hiv / everyone, label: HIV prevalence, unit: proportion}
  incidence: {value: over_year(infections) / over_year(everyone - living_with_hiv), label: HIV incidence, unit: per_year}
  new_infections: {value: over_year(infections), label: New infections, unit: persons_per_year}
  aids_deaths: {value: over_year(deaths), label: AIDS deaths, unit: persons_per_year}
  art_coverage: {value: treated / living_with_hiv, label: ART coverage, unit: proportion}
  on_treatment: {value: treated, label: People on ART, unit: persons}
  plhiv: {value: living_with_hiv, label: People living with HIV, unit: persons}
