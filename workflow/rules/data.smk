# Takes data/observations/*.csv. Gives one checked table in uniform units.


rule ingest:
    output:
        "results/observations.csv",
    log:
        "results/logs/ingest.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=500,
    params:
        digest=plan.data_digest,
    shell:
        "python -m hivfit.cli.steps ingest 2>&1 | tee {log}"
