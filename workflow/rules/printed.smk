# The paper's study by the paper's own method, and what each departure from that method does.

PRINTED = "results/printed"
PRINTED_SLOWDOWN = 10  # about how much longer than the engine the printed method takes


rule simulate_printed:
    """Run one scenario at one level by the printed method."""
    input:
        experiment=printed_input,
    output:
        "results/printed/runs/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_printed/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/printed/runs/{scenario}/{level}.tsv"
    priority: lambda wildcards: priority_of(printed_at(**wildcards))
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards: printed_memory(printed_at(**wildcards)),
        runtime=lambda wildcards: PRINTED_SLOWDOWN * minutes_for(printed_at(**wildcards)),
    params:
        **code_of("paper.printed_runs", parts=SYSTEMS),
        departure=lambda wildcards: wildcards.get("departure", BASE),
    shell:
        "herding job paper.printed_runs.simulate --experiment {input.experiment:q} "
        "--departure {params.departure:q} --out {output:q} 2> {log:q}"


use rule simulate_printed as simulate_printed_variation with:
    """Run the printed method with more gradient steps, or with dogs that stand still."""
    output:
        "results/printed/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_printed_variation/{variation}/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/printed/{variation}/{scenario}/{level}.tsv"
    wildcard_constraints:
        variation=f"{BASE}/{ITERATED}|{BASE}/{STILL}",


use rule simulate_printed as simulate_departure with:
    """Run the printed method with one departure."""
    output:
        "results/printed/departures/{departure}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_departure/{departure}/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/printed/departures/{departure}/{scenario}/{level}.tsv"
    wildcard_constraints:
        departure="[^/]+",


use rule table1 as printed_table1 with:
    """Table 1 by the printed method."""
    input:
        runs=lambda _: run_files(scenarios_of("printed"), printed_levels(), top=PRINTED),
        paper=PAPER / "table1.csv",
    output:
        table_files("printed_table1", ".tex"),
        expand("results/printed/errors/{scenario}.json", scenario=scenarios_of("printed")),
    log:
        "results/logs/printed_table1.log",


rule measure_printed_timing:
    """Time the printed method's first steps with dense arrays, while no other job runs."""
    input:
        experiments=lambda _: [
            printed_input({"scenario": study.timing.scenario, "level": level})
            for level in study.timed_levels
        ],
    output:
        "results/printed/timing.json",
    log:
        "results/logs/measure_printed_timing.log",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: cores()
    resources:
        mem_mb=lambda _: max(printed_memory(each, dense=True) for each in TIMED),
        runtime=PRINTED_SLOWDOWN * sum(minutes_for(each, TIMED_STEPS) for each in TIMED),
    params:
        **code_of("paper.printed_runs", parts=SYSTEMS),
        steps=study.timing.steps,
    shell:
        "herding job paper.printed_runs.measure_timing --experiments {input.experiments:q} "
        "--steps {params.steps:q} --out {output:q} 2> {log:q}"


rule printed_table2:
    """Table 2 by the printed method."""
    input:
        timing="results/printed/timing.json",
        paper=PAPER / "table2.csv",
    output:
        table_files("printed_table2", ".tex"),
    log:
        "results/logs/printed_table2.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.tables"),
        reference=study.timing.reference,
        steps=study.timing.steps,
        how=", by the printed method with dense arrays",
    shell:
        "herding job paper.tables.table2 --timing {input.timing:q} --paper {input.paper:q} "
        "--reference {params.reference:q} --steps {params.steps:q} --how {params.how:q} "
        "--out {output:q} 2> {log:q}"


use rule outcomes as printed_outcomes with:
    """The table of where each run by the printed method ends."""
    input:
        runs=lambda _: run_files(scenarios_of("printed"), printed_levels(), top=PRINTED)
        + run_files(LONG, study.long_run.level, top=PRINTED),
    output:
        table_files("printed_outcomes"),
    log:
        "results/logs/printed_outcomes.log",


rule printed_claims:
    """The verdicts by the printed method, beside the engine's."""
    input:
        runs=lambda _: run_files(scenarios_of("printed"), printed_levels(), top=PRINTED),
        iterated=lambda _: iterated_files(
            scenarios_of("printed"), coarsest(printed_levels()), top=PRINTED
        ),
        still=lambda _: still_files(
            scenarios_of("printed"), controlled(printed_levels()), top=PRINTED
        ),
        long_run=run_files(LONG, study.long_run.level, top=PRINTED)
        + still_files([LONG], [study.long_run.level], top=PRINTED),
        timing="results/printed/timing.json",
        paper=PAPER / "table1.csv",
        engine="results/tables/claims.csv",
    output:
        table_files("printed_claims"),
    log:
        "results/logs/printed_claims.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.claims.verdicts"),
        reference=study.reference,
    shell:
        "herding job paper.claims.verdicts.claims --runs {input.runs:q} "
        "--iterated {input.iterated:q} --still {input.still:q} --long-run {input.long_run:q} "
        "--timing {input.timing:q} --paper {input.paper:q} --engine {input.engine:q} "
        "--reference {params.reference:q} --out {output:q} 2> {log:q}"


rule printed:
    """The tables and the verdicts again, by the paper's own schemes."""
    input:
        table_files("printed_table1", ".tex"),
        rules.printed_table2.output,
        rules.printed_outcomes.output,
        rules.printed_claims.output,


rule judge_departure:
    """Find the verdicts and the errors under one departure."""
    input:
        runs=departure_runs,
        paper=PAPER / "table1.csv",
    output:
        verdicts="results/printed/departures/verdicts/{departure}.csv",
        errors="results/printed/departures/errors/{departure}.csv",
    log:
        "results/logs/judge_departure/{departure}.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.departures"),
        reference=lambda _: section("departures").reference,
    shell:
        "herding job paper.departures.judge_departure --runs {input.runs:q} "
        "--paper {input.paper:q} --reference {params.reference:q} --out {output:q} 2> {log:q}"


rule departures:
    """The table of what each departure from the printed method does."""
    input:
        errors=lambda _: expand(
            rules.judge_departure.output.errors, departure=section("departures").all_names
        ),
        verdicts=lambda _: expand(
            rules.judge_departure.output.verdicts, departure=section("departures").all_names
        ),
    output:
        table_files("departures"),
    log:
        "results/logs/departures.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.departures"),
        reference=lambda _: section("departures").reference,
    shell:
        "herding job paper.departures.compare_departures --errors {input.errors:q} "
        "--verdicts {input.verdicts:q} --reference {params.reference:q} "
        "--out {output:q} 2> {log:q}"
