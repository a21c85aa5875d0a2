# Kenya's 47 counties, as a layer over the national fit. docs/places.md explains each key.
# Every assumed sample size, bias and noise here is an assumption, as are the default spreads.
places:
  table: counties.csv
  column: county
  region: former_province
  latitude: centre_lat
  longitude: centre_lon
  neighbours: kenya/county_neighbours.csv
  source: [county_province, county_centres, omare2017_derived]
  tables:
    - kenya/county_census.csv
    - kenya/county_suppression.csv
    - kenya/provinces.csv
    - kenya/antenatal.csv
    - observations/county_survey.csv
    - observations/surveys.csv
  census:
    data: {source_id: [census2009_age_sex, census2019_age_sex], indicator: population}
    pooled: {2009: [[Meru, Tharaka-Nithi], [Murang'a, Kiambu], [Kericho, Bomet], [Kisii, Nyamira]]}
  fertility: fertility

  observe:
    # The design effects that the published intervals imply are about 1.55, and more where many test positive. The noise is that excess.
    county_survey:
      measures: prevalence
      data: {source_id: kenphia2018, indicator: hiv_prevalence}
      design_effect: 1.55
      noise: 0.1
    county_suppression:
      measures: suppression
      data: {source_id: kenphia2018_workbook, indicator: viral_suppression}
      design_effect: 1.55
    province_surveys:
      measures: prevalence
      data:
        source_id: [kdhs2003, kdhs2008, kais2012]
        indicator: hiv_prevalence
        area: &provinces [Central, Coast, Eastern, Nairobi, North Eastern, Nyanza, Rift Valley, Western]
        sex: [female, male]
      design_effect: 1.5
      noise: 0.15
    # 15,853 people were tested in the eight provinces.
    province_survey_2007:
      measures: prevalence
      data: {source_id: kais2007, indicator: hiv_prevalence, area: *provinces}
      assume_sample_size: 1500
      design_effect: 2
      noise: 0.15
    # The 2012 survey split two provinces. Which counties lie in each half is not in our sources.
    half_provinces_2012:
      measures: prevalence
      data: {source_id: kais2012, indicator: hiv_prevalence, area: [Eastern North, Eastern South, Rift Valley North, Rift Valley South]}
      within: province
      design_effect: 1.5
      bias: 0.4
    nyanza_by_age:
      measures: prevalence
      data: {source_id: [kdhs2003_age, kdhs2008_age, kais2012_age_sex], indicator: hiv_prevalence}
      compare: ages
      assume_sample_size: 60
      design_effect: 1.5
    # The routine rows of single sites are left out, for their women are probably among these.
    routine_antenatal:
      measures: antenatal_prevalence
      data: {source_id: eppasm_figure_routine, indicator: hiv_prevalence}
      assume_sample_size: 20000
      bias: 0.2
      noise: 0.1
      correlated_over: 3
    # Each province's figures are shifted by an unknown constant. They are used from the first survey on.
    sentinel_sites:
      measures: antenatal_prevalence
      data: {source_id: eppasm_figure_sites, population_group: antenatal_sentinel, indicator: hiv_prevalence_bias_adjusted, years: [2003, 2011]}
      within: province
      compare: trends
      assume_sample_size: 300
      noise: 0.3
      correlated_over: 3
    # Patients of all ages, counted where they are treated and not where they live; the bias allows for both.
    # The provinces' shares barely move from 2010 to 2013, so may have been allocated. Only the last of those years is used.
    treated:
      measures: on_treatment
      data: {source_id: aidsinfo_2020_provinces, indicator: on_art}
      design_effect: 100  # patients are reported, or missed, a clinic at a time
      bias: 0.15
      noise: 0.1
      correlated_over: 3
