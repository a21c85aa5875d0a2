from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/scenarios.smk"
include: "workflow/rules/alternatives.smk"
include: "workflow/rules/explore.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/areas.smk"
include: "workflow/rules/checks.smk"


rule all:
    default_target: True
    input:
        [*rules.summarise.output, *rules.report.output] if plan.config.models else [],
        expand(rules.areas.output, model=plan.areas),
        expand([*rules.explore.output, *rules.algebra.output], model=plan.config.explored),
        expand(rules.notebook.output, model=plan.config.models),
