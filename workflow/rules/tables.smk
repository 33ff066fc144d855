# The paper's tables, and the verdicts on its claims.

TIMED = [
    with_direct_summation(experiment_at(study.timing.scenario, level))
    for level in study.timed_levels
]
# Those that are timed, one to warm up, and those whose memory is traced.
TIMED_STEPS = study.timing.steps * (study.timing.repeats + 1) + 1


rule table1:
    """Table 1: the errors in u, J and rho, against the reference level."""
    input:
        runs=run_files(study.scenarios, study.all_levels),
        paper=PAPER / "table1.csv",
    output:
        table_files("table1", ".tex"),
        expand("results/errors/{scenario}.json", scenario=study.scenarios),
    log:
        "results/logs/table1.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.tables"),
        reference=study.reference,
        method=METHOD,
    shell:
        "herding job paper.tables.table1 --runs {input.runs:q} --paper {input.paper:q} "
        "--reference {params.reference:q} {params.method:q} --out {output:q} 2> {log:q}"


rule measure_timing:
    """Time the first steps at each level. It claims all cores, so that no other job runs."""
    input:
        experiments=[experiment_file(study.timing.scenario, level) for level in study.timed_levels],
        needs=code_files(*TIMED),
    output:
        "results/timing.json",
    log:
        "results/logs/measure_timing.log",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: cores()
    resources:
        mem_mb=max(map(megabytes_for, TIMED)),
        runtime=sum(minutes_for(each, TIMED_STEPS) for each in TIMED),
    params:
        **code_of("paper.runs"),
        options=["--steps", study.timing.steps, "--repeats", study.timing.repeats],
        method=METHOD,
    shell:
        "herding job paper.runs.measure_timing --experiments {input.experiments:q} "
        "{params.options:q} {params.method:q} --out {output:q} 2> {log:q}"


rule table2:
    """Table 2: the time and the memory of each level."""
    input:
        timing="results/timing.json",
        paper=PAPER / "table2.csv",
    output:
        table_files("table2", ".tex"),
    log:
        "results/logs/table2.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.tables"),
        reference=study.timing.reference,
        steps=study.timing.steps,
        method=METHOD,
    shell:
        "herding job paper.tables.table2 --timing {input.timing:q} --paper {input.paper:q} "
        "--reference {params.reference:q} --steps {params.steps:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"


rule outcomes:
    """The table of where each run ends."""
    input:
        runs=run_files(study.scenarios, study.all_levels) + run_files(LONG, study.long_run.level),
    output:
        table_files("outcomes"),
    log:
        "results/logs/outcomes.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.tables"),
        method=METHOD,
    shell:
        "herding job paper.tables.outcomes --runs {input.runs:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"


rule claims:
    """The verdict on each of the paper's claims, and with standing dogs as a control."""
    input:
        runs=run_files(study.scenarios, study.all_levels),
        iterated=iterated_files(study.scenarios, coarsest(study.all_levels)),
        still=still_files(study.scenarios, controlled(study.all_levels)),
        long_run=run_files(LONG, study.long_run.level) + still_files([LONG], [study.long_run.level]),
        timing="results/timing.json",
        paper=PAPER / "table1.csv",
        printed=PAPER / "printed_verdicts.csv",
    output:
        table_files("claims"),
    log:
        "results/logs/claims.log",
    priority: 1
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.claims.verdicts"),
        reference=study.reference,
        study=study.fingerprint,
        method=METHOD,
    shell:
        "herding job paper.claims.verdicts.claims --runs {input.runs:q} "
        "--iterated {input.iterated:q} --still {input.still:q} --long-run {input.long_run:q} "
        "--timing {input.timing:q} --paper {input.paper:q} --printed {input.printed:q} "
        "--reference {params.reference:q} --study {params.study:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"
