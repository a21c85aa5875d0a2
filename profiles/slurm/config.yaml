# snakemake --profile profiles/slurm
# It needs `pip install ".[slurm]"`. Add your slurm_account and slurm_partition under default-resources.
executor: slurm
jobs: 50
latency-wait: 30
default-resources:
  runtime: 60
