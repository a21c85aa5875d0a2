# Snakemake applies this profile by itself, because it lies beside the Snakefile.
cores: all
rerun-incomplete: true
keep-going: true
# The Snakefile takes a lock that cannot outlive a killed run.
nolock: true
scheduler: greedy
quiet: [rules, host]
