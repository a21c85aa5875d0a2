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
  # The scale of travel mixes slowly, so the counties need many cheap draws. A retry would take most of an hour.
  mobility: &counties
    least_squares: {starts: 2, profile: false}
    sampling: {draws: 1100, thin: 4, target_accept: 0.85, max_depth: 5, retry: false}
    analysis: {curve_draws: 1000, reproduction_draws: 100}
  mobility_holdout: *counties
  # These spend their time starting up, which a second core does not shorten.
  national_published: {threads: 1}
  two_patch_published: {threads: 1}
  border_published: {threads: 1}
  migration_published: {threads: 1}
  circumcision_published: {threads: 1}
  funding_published: {threads: 1}
  mobility_published:
    threads: 1
    analysis: {curve_draws: 1000, reproduction_draws: 300}
