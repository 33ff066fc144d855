# Reproduces the tables and figures of arXiv:1903.12407. docs/workflow.md explains the rules.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/environment.smk"
include: "workflow/rules/common.smk"  # reads config.yaml and workflow/studies/
include: "workflow/rules/simulations.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"


rule all:
    """Every table and figure of the paper, and the verdicts on its claims."""
    default_target: True
    input:
        rules.claims.output,
        table_files("table1", ".tex"),
        rules.table2.output,
        rules.outcomes.output,
        rules.figure1.output,
        rules.figure2.output,
        rules.figure3.output,
        rules.figure4.output,
        rules.figure5.output,


# The further studies, and the report.
include: "workflow/rules/further.smk"
include: "workflow/rules/batches.smk"
include: "workflow/rules/questions.smk"
include: "workflow/rules/printed.smk"
include: "workflow/rules/explanation.smk"
include: "workflow/rules/convergence.smk"
include: "workflow/rules/foresight.smk"
include: "workflow/rules/robustness.smk"
include: "workflow/rules/trials.smk"
include: "workflow/rules/report.smk"
