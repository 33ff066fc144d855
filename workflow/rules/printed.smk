# The paper's study by the paper's own method, and what each departure from that method does.

PRINTED_LEVELS = [
    level
    for level in study.all_levels
    if kind_of(level) == "mean_field"
    or size_of(level) <= study.printed.most_sheep
    or level == study.reference
]


rule simulate_printed:
    """Run one scenario at one level by the printed method."""
    output:
        result="results/printed/runs/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_printed/{scenario}/{level}.log",
        "results/benchmarks/printed/runs/{scenario}/{level}.tsv",
    priority: lambda wildcards: priority_of(with_direct_summation(printed_for(wildcards)))
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards: printed_megabytes(printed_for(wildcards)),
        runtime=lambda wildcards: PRINTED_SLOWDOWN * minutes_for(printed_for(wildcards)),
    params:
        **job("printed.simulate_printed", experiment=printed_for, departure=BASE),
    shell:
        "{params.call} {log:q}"


# The same with more gradient steps, or with dogs that stand still.
use rule simulate_printed as simulate_printed_variation with:
    output:
        result="results/printed/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_printed_variation/{variation}/{scenario}/{level}.log",
        "results/benchmarks/printed/{variation}/{scenario}/{level}.tsv",
    wildcard_constraints:
        variation=f"{BASE}/{ITERATED}|{BASE}/{STILL}",


# The same with one departure.
use rule simulate_printed as simulate_departure with:
    output:
        result="results/printed/departures/{departure}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_departure/{departure}/{scenario}/{level}.log",
        "results/benchmarks/printed/departures/{departure}/{scenario}/{level}.tsv",
    params:
        **job(
            "printed.simulate_printed",
            experiment=printed_for,
            departure=lambda wildcards: wildcards.departure,
        ),


# Compare each level of a scenario with the printed method's own reference.
use rule measure_errors as measure_printed_errors with:
    input:
        runs=printed_runs(
            "{scenario}", [level for level in PRINTED_LEVELS if level != study.reference]
        ),
        reference=printed_runs("{scenario}", study.reference)[0],
    output:
        errors="results/printed/errors/{scenario}.json",
    log:
        "results/logs/measure_printed_errors/{scenario}.log",


# Table 1 by the printed method.
use rule table1 as printed_table1 with:
    input:
        errors=expand("results/printed/errors/{scenario}.json", scenario=study.scenarios),
    output:
        table=table_files("printed_table1", "tex"),
    log:
        "results/logs/printed_table1.log",


rule measure_printed_timing:
    """Time the printed method's first steps with dense arrays, while no other job runs."""
    output:
        timing="results/printed/timing.json",
    log:
        "results/logs/measure_printed_timing.log",
    conda:
        ENVIRONMENT
    threads: workflow.cores
    resources:
        mem_mb=max(printed_megabytes(each, dense=True) for each in TIMED.values()),
        runtime=PRINTED_SLOWDOWN * sum(minutes_for(each, TIMED_STEPS) for each in TIMED.values()),
    params:
        **job("printed.measure_printed_timing", experiments=printed_timed, steps=study.timing.steps),
    shell:
        "{params.call} {log:q}"


# Table 2 by the printed method.
use rule table2 as printed_table2 with:
    input:
        timing=rules.measure_printed_timing.output.timing,
    output:
        table=table_files("printed_table2", "tex"),
    log:
        "results/logs/printed_table2.log",
    params:
        **job(
            "tables.table2",
            reference=study.timing.reference,
            steps=study.timing.steps,
            paper=PRINTED / "table2.csv",
            how=", by the printed method with dense arrays",
        ),


# Where each of its runs ends, and how often its line search met the cap.
use rule outcomes as printed_outcomes with:
    input:
        runs=printed_runs(study.scenarios, PRINTED_LEVELS)
        + printed_runs(LONG, study.long_run.level),
    output:
        table=table_files("printed_outcomes"),
    log:
        "results/logs/printed_outcomes.log",


PRINTED_STILL = still_files(study.scenarios, controlled(PRINTED_LEVELS), top="results/printed")


# The verdicts by the printed method, beside the engine's.
use rule analysis as printed_claims with:
    input:
        all_of(PRINTED_STILL),
        runs=printed_runs(study.scenarios, PRINTED_LEVELS),
        iterated=printed_runs(study.scenarios, coarsest(PRINTED_LEVELS), f"{BASE}/{ITERATED}"),
        long_run=printed_runs(LONG, study.long_run.level)[0],
        timing=rules.measure_printed_timing.output.timing,
        still_long_run=still_files([LONG], [study.long_run.level], top="results/printed")[LONG][0],
        engine=rules.claims.output.table[0],
    output:
        table=table_files("printed_claims"),
    log:
        "results/logs/printed_claims.log",
    params:
        **job(
            "claims.judge_claims",
            reference=study.reference,
            still=PRINTED_STILL,
            paper=PRINTED / "table1.csv",
        ),


rule printed:
    input:
        rules.printed_table1.output,
        rules.printed_table2.output,
        rules.printed_outcomes.output,
        rules.printed_claims.output,


# The errors and the verdicts under one departure.
use rule analysis as judge_departure with:
    input:
        runs=departure_runs,
    output:
        errors="results/printed/departures/errors/{departure}.csv",
        verdicts="results/printed/departures/verdicts/{departure}.csv",
    log:
        "results/logs/judge_departure/{departure}.log",
    params:
        **job(
            "departures.judge_departure",
            reference=study.departures.reference,
            paper=PRINTED / "table1.csv",
        ),


# What each departure does to them.
use rule analysis as departures with:
    input:
        errors=expand(rules.judge_departure.output.errors, departure=study.departures.all_names),
        verdicts=expand(rules.judge_departure.output.verdicts, departure=study.departures.all_names),
    output:
        table=table_files("departures"),
    log:
        "results/logs/departures.log",
    params:
        **job("departures.compare_departures", reference=study.departures.reference),
