# What the paper leaves open. None of these is in the default target.

CHEAP = study.sensitivity.all_levels
CHEAPEST = coarsest(CHEAP)[-1]  # the smallest crowd, if there is one
CUSP_LEVELS = in_order([study.sensitivity.reference, *study.sensitivity.cusp.levels])
CUSP_RUNS = {
    variation: run_files(study.figures.detailed, CUSP_LEVELS, variation)
    for variation in (BASE, *study.sensitivity.cusp.variations)
}


# Sampling floors, Wasserstein distances, and the errors of the dogs' paths.
use rule analysis as table1_companion with:
    input:
        runs=run_files(study.scenarios, study.all_levels),
    output:
        table=table_files("table1_companion", "tex"),
    log:
        "results/logs/table1_companion.log",
    params:
        **job("questions.table1_companion", reference=study.reference),


# The norms that Table 1's errors in rho could be.
use rule analysis as table1_density with:
    input:
        runs=run_files(study.scenarios, study.all_levels),
    output:
        table=table_files("table1_density"),
    log:
        "results/logs/table1_density.log",
    params:
        **job("questions.table1_density", reference=study.reference, paper=PRINTED / "table1.csv"),


# The printed σ3 and ω0, and a range of σ3.
use rule analysis as literal with:
    input:
        runs=[
            run_files(study.scenarios, study.literal.levels, variation)
            for variation in study.literal.variations
        ],
    output:
        table=table_files("literal"),
        figure=figure_files("literal"),
    log:
        "results/logs/literal.log",
    params:
        **job("questions.literal", levels=in_order([*study.all_levels, *study.literal.levels])),


# The claims under one variation, on cheap levels.
use rule analysis as judge_variation with:
    input:
        lambda wildcards: all_of(cheapest_still(wildcards)),
        runs=lambda wildcards: run_files(study.scenarios, CHEAP, wildcards.variation),
        iterated=lambda wildcards: run_files(
            study.scenarios, CHEAPEST, f"{wildcards.variation}/{ITERATED}"
        ),
        long_run=lambda wildcards: run_files(LONG, CHEAPEST, wildcards.variation)[0],
    output:
        table=["results/verdicts/{variation}.csv"],
    log:
        "results/logs/judge_variation/{variation}.log",
    params:
        **job(
            "claims.judge_claims",
            reference=study.sensitivity.reference,
            still=cheapest_still,
            paper=PRINTED / "table1.csv",
        ),


# Which verdicts survive the variations.
use rule analysis as compare_verdicts with:
    input:
        verdicts=expand("results/verdicts/{name}.csv", name=[BASE, *study.sensitivity.variations]),
    output:
        table=table_files("sensitivity"),
        figure=figure_files("sensitivity"),
    log:
        "results/logs/compare_verdicts.log",
    params:
        **job("sensitivity.compare_verdicts", base=BASE),


# Dogs among the sheep, with and without softening.
use rule analysis as cusp with:
    input:
        list(CUSP_RUNS.values()),
    output:
        table=table_files("cusp"),
        figure=figure_files("cusp"),
    log:
        "results/logs/cusp.log",
    params:
        **job(
            "questions.cusp",
            variations=CUSP_RUNS,
            scenario=study.figures.detailed,
            reference=study.sensitivity.reference,
            levels=in_order([*study.all_levels, *CUSP_LEVELS]),
        ),


# The grids' observed order, and their distance from the limit.
use rule analysis as refinement with:
    input:
        runs=run_files(study.scenarios, study.refinement.levels),
    output:
        table=table_files("refinement"),
        figure=figure_files("refinement"),
    log:
        "results/logs/refinement.log",
    params:
        **job("questions.refine"),


rule sensitivity:
    input:
        rules.compare_verdicts.output,
        rules.cusp.output,


rule questions:
    input:
        rules.table1_companion.output,
        rules.table1_density.output,
        rules.literal.output,
        rules.sensitivity.input,
