# A shell command and not `script:`, which fails where the path of Python has a space. It runs in cmd.exe too.
RUN = "python -P -m hivfit.workflow.job {params.snapshot:q} {threads}"
# Even a crash of an optional job does not hold up the report.
RUN_OPTIONAL = f"{RUN} || exit 0"


rule fit:
    """Least squares, sampling, diagnostics and projections, for a model or one of its alternatives."""
    input:
        scheduler.inputs("fit"),
    output:
        touch(marker("fit")),
    log:
        log_file("fit"),
    wildcard_constraints:
        name=JOB_NAME,
    priority: scheduler.priority("fit")
    conda:
        "../../environment.yml"
    threads: scheduler.threads("fit")
    resources:
        mem_mb=2000,
    params:
        snapshot=scheduler.snapshot,
    shell:
        RUN


rule area:
    """The same for one of many areas. An area that fails leaves its reason, and the rest go on."""
    input:
        scheduler.inputs("area"),
    output:
        touch(marker("area")),
    log:
        log_file("area"),
    wildcard_constraints:
        name=JOB_NAME,
    priority: scheduler.priority("area")
    conda:
        "../../environment.yml"
    threads: scheduler.threads("area")
    resources:
        mem_mb=2000,
    params:
        snapshot=scheduler.snapshot,
    shell:
        RUN_OPTIONAL


rule explore:
    """Equilibria, sweeps, algebra and stability. The report goes on without any that fails."""
    input:
        scheduler.inputs("explore"),
    output:
        touch(marker("explore")),
    log:
        log_file("explore"),
    wildcard_constraints:
        name=JOB_NAME,
    priority: scheduler.priority("explore")
    conda:
        "../../environment.yml"
    threads: scheduler.threads("explore")
    resources:
        mem_mb=1000,
    params:
        snapshot=scheduler.snapshot,
    shell:
        RUN_OPTIONAL


rule draw:
    """A fit's figure files and its diagnostics notebook. The report does not wait for them."""
    input:
        scheduler.inputs("draw"),
    output:
        touch(marker("draw")),
    log:
        log_file("draw"),
    wildcard_constraints:
        name=JOB_NAME,
    priority: scheduler.priority("draw")
    conda:
        "../../environment.yml"
    threads: scheduler.threads("draw")
    resources:
        mem_mb=1500,
    params:
        snapshot=scheduler.snapshot,
    shell:
        RUN_OPTIONAL


rule check:
    """One case of a backtest, of the calibration, or of the forecasts for many countries."""
    input:
        scheduler.inputs("check"),
    output:
        touch(marker("check")),
    log:
        log_file("check"),
    wildcard_constraints:
        name=JOB_NAME,
    priority: scheduler.priority("check")
    conda:
        "../../environment.yml"
    threads: scheduler.threads("check")
    resources:
        mem_mb=1000,
    params:
        snapshot=scheduler.snapshot,
    shell:
        RUN


rule gather:
    """What is made from many jobs: the summary and the report, the table of areas, or the scores of a check."""
    input:
        scheduler.inputs("gather"),
    output:
        touch(marker("gather")),
    log:
        log_file("gather"),
    wildcard_constraints:
        name=JOB_NAME,
    priority: scheduler.priority("gather")
    conda:
        "../../environment.yml"
    threads: scheduler.threads("gather")
    resources:
        mem_mb=1500,
    params:
        snapshot=scheduler.snapshot,
    shell:
        RUN


rule together:
    """All the jobs of one small model. If its analyses or its figures crash, the next call goes on without them."""
    input:
        scheduler.inputs("together"),
    output:
        touch(marker("together")),
    log:
        log_file("together"),
    wildcard_constraints:
        name=JOB_NAME,
    conda:
        "../../environment.yml"
    threads: scheduler.threads("together")
    resources:
        mem_mb=2000,
    params:
        snapshot=scheduler.snapshot,
    shell:
        " || ".join([RUN] * 3)
