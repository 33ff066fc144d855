# Rule figureN is drawn by herding.paper.figures.figureN, from its runs and its options.


# How far chance moves the cost of a crowd.
use rule simulate as measure_chance with:
    output:
        result="results/chance/{scenario}/{level}.csv",
    log:
        "results/logs/measure_chance/{scenario}/{level}.log",
    priority: 2
    threads: 1
    resources:
        mem_mb=lambda wildcards: megabytes_for(experiment_for(wildcards)),
        runtime=lambda wildcards: study.figures.chance.seeds
        * minutes_for(experiment_for(wildcards)),
    params:
        **job("chance.measure_chance", experiment=experiment_for, seeds=study.figures.chance.seeds),


# The initial crowd.
use rule analysis as figure1 with:
    input:
        runs=run_files(START, finest(study.all_levels)),
    output:
        figure=figure_files("figure1"),
        curves="results/figures/figure1.csv",
    log:
        "results/logs/figure1.log",
    params:
        **drawing("figure1"),


# The dogs' paths under different weights.
use rule analysis as figure2 with:
    input:
        runs=run_files(study.figures.compared, finest(study.all_levels)),
    output:
        figure=figure_files("figure2"),
        curves="results/figures/figure2.csv",
    log:
        "results/logs/figure2.log",
    params:
        **drawing("figure2"),


# The dogs' paths and J(t).
use rule analysis as figure3 with:
    input:
        runs=run_files(study.figures.detailed, study.all_levels),
        chance=chance_file,
    output:
        figure=figure_files("figure3"),
        curves="results/figures/figure3.csv",
    log:
        "results/logs/figure3.log",
    params:
        **drawing("figure3", reference=study.reference),


# J1 and J2 at every level.
use rule analysis as figure4 with:
    input:
        runs=run_files(study.figures.detailed, study.all_levels),
        chance=chance_file,
    output:
        figure=figure_files("figure4"),
        curves="results/figures/figure4.csv",
    log:
        "results/logs/figure4.log",
    params:
        **drawing("figure4", reference=study.reference),


# The long run.
use rule analysis as figure5 with:
    input:
        runs=run_files(LONG, study.long_run.level),
    output:
        figure=figure_files("figure5"),
        curves="results/figures/figure5.csv",
    log:
        "results/logs/figure5.log",
    params:
        **drawing("figure5", snapshots=study.long_run.snapshots),
