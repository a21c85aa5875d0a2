# Takes the results of every model in the config. Gives the summary and the report.

FITS = expand([*rules.ingest.output, *rules.explore.output, *rules.project.output, *rules.analyse.output, *rules.least_squares.output], model=plan.config.models)


rule summarise:
    input:
        FITS,
    output:
        multiext("results/", "summary.csv", "papers.csv", "comparison.csv"),
    log:
        "results/logs/summarise.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=1000,
    params:
        models=plan.config.models,
        digest=plan.report_digest,
    shell:
        "python -m hivfit.cli.steps summarise {params.models} 2>&1 | tee {log}"


rule report:
    input:
        FITS,
    output:
        "results/report.html",
        "results/scenarios.xlsx",
    log:
        "results/logs/report.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=1500,
    params:
        models=plan.config.models,
        digest=plan.report_digest,
    shell:
        "python -m hivfit.cli.steps report {params.models} 2>&1 | tee {log}"


rule holdout:
    input:
        expand([*rules.ingest.output, *rules.analyse.output], model=plan.config.holdouts),
    output:
        "results/holdout.csv",
    log:
        "results/logs/holdout.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=1000,
    params:
        models=plan.config.holdouts,
    shell:
        "python -m hivfit.cli.steps holdout {params.models} 2>&1 | tee {log}"
