rule claims:
    """The verdict on each of the paper's claims."""
    input:
        runs=run_files(study.scenarios, study.all_levels),
        iterated=run_files(study.scenarios, coarsest(study.all_levels), f"{BASE}/{ITERATED}"),
        long_run=run_files(LONG, study.long_run.level)[0],
        timing=rules.measure_timing.output.timing,
    output:
        table=table_files("claims"),
    log:
        "results/logs/claims.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        **job("claims.judge_claims", reference=study.reference),
    shell:
        "{params.call} {log:q}"
