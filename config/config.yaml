# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# docs/workflow.md lists every setting.
format: 1

models:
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

holdouts: [mobility_holdout]

settings:
  seed: 1
  sampling: {chains: 4, tune: 500, draws: 1500}
  analysis: {last_year: 2040}

overrides:
  mobility: &counties
    least_squares: {starts: 2, profile: false}
    sampling: {tune: 400, draws: 1200, target_accept: 0.9, max_depth: 7}
    analysis: {curve_draws: 1000, reproduction_draws: 100}
  mobility_holdout: *counties
  mobility_published:
    analysis: {curve_draws: 1000, reproduction_draws: 300}
