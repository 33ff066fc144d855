# Rule figureN is drawn by herding.plots.figureN, from its runs and its options.

PLOTTING = sources("plots/style", "plots/field", "analysis/errors", "runs/files", "levels")


# The initial crowd.
rule figure1:
    input:
        PLOTTING,
        sources("plots/figure1"),
        runs=run_files(START, finest(study.all_levels)),
    output:
        multiext("results/figures/figure1", ".pdf", ".png"),
    log:
        "results/logs/figure1.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        options={},
    script:
        "../scripts/draw_figure.py"


# The dogs' paths under different weights.
use rule figure1 as figure2 with:
    input:
        PLOTTING,
        sources("plots/figure2"),
        runs=run_files(study.figures.compared, finest(study.all_levels)),
    output:
        multiext("results/figures/figure2", ".pdf", ".png"),
    log:
        "results/logs/figure2.log",


# The dogs' paths and J(t).
use rule figure1 as figure3 with:
    input:
        PLOTTING,
        sources("plots/figure3"),
        runs=run_files(study.figures.detailed, study.all_levels),
    output:
        multiext("results/figures/figure3", ".pdf", ".png"),
    log:
        "results/logs/figure3.log",


# J1 and J2 at every level.
use rule figure1 as figure4 with:
    input:
        PLOTTING,
        sources("plots/figure4"),
        runs=run_files(study.figures.detailed, study.all_levels),
    output:
        multiext("results/figures/figure4", ".pdf", ".png"),
    log:
        "results/logs/figure4.log",
    params:
        options={"reference": study.reference},


# The long run.
use rule figure1 as figure5 with:
    input:
        PLOTTING,
        sources("plots/figure5"),
        runs=run_files(LONG, study.long_run.level),
    output:
        multiext("results/figures/figure5", ".pdf", ".png"),
    log:
        "results/logs/figure5.log",
    params:
        options={"snapshots": study.long_run.snapshots},
