title: Kenya with migration, revised
question: How much of Kenya's epidemic is imported?
extends: [parts/migration, parts/kenya_prevalence, parts/unaids_series, parts/art_coverage]
