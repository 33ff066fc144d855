rule measure_errors:
    """Compare each level of a scenario with the reference."""
    input:
        sources("analysis/errors", "runs/files"),
        runs=run_files(
            "{scenario}", [level for level in study.all_levels if level != study.reference]
        ),
        reference=run_files("{scenario}", study.reference)[0],
    output:
        errors="results/errors/{scenario}.json",
    log:
        "results/logs/measure_errors/{scenario}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    script:
        "../scripts/measure_errors.py"


rule table1:
    """The errors in u, J and rho."""
    input:
        sources("analysis/tables", "analysis/typesetting"),
        errors=expand("results/errors/{scenario}.json", scenario=study.scenarios),
        paper=watched("workflow/paper/table1.csv")[0],
    output:
        multiext("results/tables/table1", ".csv", ".tex", ".md"),
    log:
        "results/logs/table1.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        scenarios=study.scenarios,
        reference=study.reference,
    script:
        "../scripts/table1.py"


TIMED = {level: experiment_at(study.timing.scenario, level) for level in study.timed_levels}
# Those that are timed, one to warm up, and those whose memory is traced.
TIMED_STEPS = study.timing.steps * (study.timing.repeats + 1) + 1


rule measure_timing:
    """Time the first steps at each level. It claims all cores, so that no other job runs."""
    input:
        sources("analysis/timing"),
        solvers(study.timed_levels),
        input_files(study.timing.scenario, study.timing.reference),
    output:
        timing="results/timing.json",
    log:
        "results/logs/measure_timing.log",
    conda:
        ENVIRONMENT
    threads: workflow.cores
    resources:
        mem_mb=max(map(megabytes_for, TIMED.values())),
        runtime=sum(minutes_for(experiment, TIMED_STEPS) for experiment in TIMED.values()),
    params:
        experiments={level: experiment.model_dump_json() for level, experiment in TIMED.items()},
        steps=study.timing.steps,
        repeats=study.timing.repeats,
    script:
        "../scripts/measure_timing.py"


rule table2:
    """Time and memory."""
    input:
        sources("analysis/tables", "analysis/typesetting"),
        timing=rules.measure_timing.output.timing,
        paper=watched("workflow/paper/table2.csv")[0],
    output:
        multiext("results/tables/table2", ".csv", ".tex", ".md"),
    log:
        "results/logs/table2.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        reference=study.timing.reference,
        steps=study.timing.steps,
    script:
        "../scripts/table2.py"


rule outcomes:
    """Where each run ends."""
    input:
        ANALYSIS,
        sources("analysis/outcomes"),
        runs=run_files(study.scenarios, study.all_levels) + run_files(LONG, study.long_run.level),
    output:
        multiext("results/tables/outcomes", ".csv", ".md"),
    log:
        "results/logs/outcomes.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    script:
        "../scripts/outcomes.py"
