# Trips between the 20 regions of the phone records, and the counties that make up each region.
dimensions:
  region: {indices: [i, j], table: county_regions.csv}
  county: {indices: [g, h], table: counties.csv}
  province: {indices: p, table: counties.csv, column: former_province}

parameters:
  travel:
    description: Trips a year for each trip in the table. The paper has 1; if the table is monthly it is 12
    value: 1
  r: {value: 52, description: Yearly rate of return from a trip, source: isdory2015}

inputs:
  trips[i, j]:
    description: Trips to i for each 1,000 residents of j
    table: trips.csv
    keys: [destination, origin]
    column: trips_per_1000
    missing: 0
    source: kenyacov_travel
  in_region[g, i]: {table: county_regions.csv, column: share_of_county, missing: 0, source: kenyacov_regions}
  in_province[p, g]: {table: counties.csv, keys: [former_province, county], source: county_province}
