# Rule figureN is drawn by herding.plots.figureN, from its runs and its options.


# The initial crowd.
rule figure1:
    input:
        runs=run_files(START, finest(study.all_levels)),
    output:
        figure=figure_files("figure1"),
    log:
        "results/logs/figure1.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        **job("figures.draw", module="herding.paper.figures.figure1"),
    shell:
        "{params.call} {log:q}"


# The dogs' paths under different weights.
use rule figure1 as figure2 with:
    input:
        runs=run_files(study.figures.compared, finest(study.all_levels)),
    output:
        figure=figure_files("figure2"),
    log:
        "results/logs/figure2.log",
    params:
        **job("figures.draw", module="herding.paper.figures.figure2"),


# The dogs' paths and J(t).
use rule figure1 as figure3 with:
    input:
        runs=run_files(study.figures.detailed, study.all_levels),
    output:
        figure=figure_files("figure3"),
    log:
        "results/logs/figure3.log",
    params:
        **job("figures.draw", module="herding.paper.figures.figure3"),


# J1 and J2 at every level.
use rule figure1 as figure4 with:
    input:
        runs=run_files(study.figures.detailed, study.all_levels),
    output:
        figure=figure_files("figure4"),
    log:
        "results/logs/figure4.log",
    params:
        **job("figures.draw", module="herding.paper.figures.figure4", reference=study.reference),


# The long run.
use rule figure1 as figure5 with:
    input:
        runs=run_files(LONG, study.long_run.level),
    output:
        figure=figure_files("figure5"),
    log:
        "results/logs/figure5.log",
    params:
        **job(
            "figures.draw",
            module="herding.paper.figures.figure5",
            snapshots=study.long_run.snapshots,
        ),
