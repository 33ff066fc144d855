# No target, but the pattern of every rule that turns results into tables or figures.
rule analysis:
    log:
        "results/logs/analysis.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    shell:
        "{params.call} {log:q}"


# Compare each level of a scenario with the reference.
use rule analysis as measure_errors with:
    input:
        runs=run_files(
            "{scenario}", [level for level in study.all_levels if level != study.reference]
        ),
        reference=run_files("{scenario}", study.reference)[0],
    output:
        errors="results/errors/{scenario}.json",
    log:
        "results/logs/measure_errors/{scenario}.log",
    params:
        **job("tables.measure_errors"),


# The errors in u, J and rho.
use rule analysis as table1 with:
    input:
        errors=expand("results/errors/{scenario}.json", scenario=study.scenarios),
    output:
        table=table_files("table1", "tex"),
    log:
        "results/logs/table1.log",
    params:
        **job("tables.table1", reference=study.reference, paper=PRINTED / "table1.csv"),


TIMED = {
    level: with_direct_summation(experiment_at(study.timing.scenario, level))
    for level in study.timed_levels
}
# Those that are timed, one to warm up, and those whose memory is traced.
TIMED_STEPS = study.timing.steps * (study.timing.repeats + 1) + 1


rule measure_timing:
    """Time the first steps at each level. It claims all cores, so that no other job runs."""
    input:
        solvers(study.timed_levels),
        workflow_inputs(TIMED[study.timing.reference]),
    output:
        timing="results/timing.json",
    log:
        "results/logs/measure_timing.log",
    conda:
        ENVIRONMENT
    threads: workflow.cores
    resources:
        mem_mb=max(map(megabytes_for, TIMED.values())),
        runtime=sum(minutes_for(each, TIMED_STEPS) for each in TIMED.values()),
    params:
        **job(
            "timing.measure_timing",
            experiments=TIMED,
            steps=study.timing.steps,
            repeats=study.timing.repeats,
        ),
    shell:
        "{params.call} {log:q}"


# Time and memory.
use rule analysis as table2 with:
    input:
        timing=rules.measure_timing.output.timing,
    output:
        table=table_files("table2", "tex"),
    log:
        "results/logs/table2.log",
    params:
        **job(
            "tables.table2",
            reference=study.timing.reference,
            steps=study.timing.steps,
            paper=PRINTED / "table2.csv",
        ),


# Where each run ends.
use rule analysis as outcomes with:
    input:
        runs=run_files(study.scenarios, study.all_levels) + run_files(LONG, study.long_run.level),
    output:
        table=table_files("outcomes"),
    log:
        "results/logs/outcomes.log",
    params:
        **job("tables.outcomes"),
