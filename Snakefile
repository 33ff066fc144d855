# Reproduces the tables and figures of arXiv:1903.12407. docs/architecture.md has the map.

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(workflow.basedir)


include: "workflow/rules/jobs.smk"  # how a rule calls Python
include: "workflow/rules/common.smk"  # reads config.yaml and workflow/studies/
include: "workflow/rules/simulations.smk"
include: "workflow/rules/batches.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/series.smk"  # from here on, targets outside the default one
include: "workflow/rules/questions.smk"
include: "workflow/rules/printed.smk"
include: "workflow/rules/explanation.smk"
include: "workflow/rules/convergence.smk"
include: "workflow/rules/foresight.smk"
include: "workflow/rules/robustness.smk"
include: "workflow/rules/trials.smk"


rule all:
    default_target: True
    input:
        rules.claims.output,
        rules.table1.output,
        rules.table2.output,
        rules.outcomes.output,
        rules.figure1.output,
        rules.figure2.output,
        rules.figure3.output,
        rules.figure4.output,
        rules.figure5.output,


include: "workflow/rules/report.smk"
