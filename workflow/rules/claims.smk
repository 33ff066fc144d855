STILL_RUNS = still_files(study.scenarios, study.all_levels)


# The verdict on each of the paper's claims, and the same with dogs that stand still.
use rule analysis as claims with:
    input:
        all_of(STILL_RUNS),
        runs=run_files(study.scenarios, study.all_levels),
        iterated=run_files(study.scenarios, coarsest(study.all_levels), f"{BASE}/{ITERATED}"),
        long_run=run_files(LONG, study.long_run.level)[0],
        timing=rules.measure_timing.output.timing,
        still_long_run=still_files([LONG], [study.long_run.level])[LONG][0],
        still_timing=rules.measure_still_timing.output.timing,
    output:
        table=table_files("claims"),
    log:
        "results/logs/claims.log",
    params:
        **job(
            "claims.judge_claims",
            reference=study.reference,
            still=STILL_RUNS,
            paper=PRINTED / "table1.csv",
        ),
