STILL_RUNS = still_files(study.scenarios, controlled(study.all_levels))


# The verdict on each of the paper's claims. Those on behaviour are judged with standing dogs too.
use rule analysis as claims with:
    input:
        all_of(STILL_RUNS),
        runs=run_files(study.scenarios, study.all_levels),
        iterated=run_files(study.scenarios, coarsest(study.all_levels), f"{BASE}/{ITERATED}"),
        long_run=run_files(LONG, study.long_run.level)[0],
        timing=rules.measure_timing.output.timing,
        still_long_run=still_files([LONG], [study.long_run.level])[LONG][0],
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
            printed=PRINTED / "printed_verdicts.csv",
            study=study.fingerprint,
        ),
