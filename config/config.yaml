# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# docs/settings.md lists every setting.
format: 1

# The first leads the report.
models:
  - kenya
  - national
  - national_independent
  - national_published
  - two_patch
  - two_patch_published
  - border
  - border_published
  - migration
  - migration_published
  - circumcision
  - circumcision_published
  - funding
  - funding_published
  - migration_kenya
  - mobility
  - mobility_published

explored: [corridor, key_population]

holdouts: [kenya_holdout, mobility_holdout]

settings:
  seed: 1
  analysis: {last_year: 2040}
