# Why the paper's Table 1 has smaller errors than ours: the same table over many seeds.

SEEDS = sweep_of(
    "herding.paper.jobs.seeds.measure_seed", "seeds/{scenario}/{level}", seeds_of, reference_of
)


# The errors of one crowd of Table 1, with many seeds.
use rule analysis as measure_seeds with:
    input:
        batches=SEEDS["batches"],
    output:
        result="results/errors/seeds/{scenario}/{level}.csv",
    log:
        "results/logs/measure_seeds/{scenario}/{level}.log",
    params:
        **SEEDS["params"],


# Table 1 with Sobol sheep, and the chance that random sheep give the paper's figures.
use rule analysis as explanation with:
    input:
        errors=errors_over_seeds,
    output:
        sobol=table_files("table1_sobol", "tex"),
        chance=table_files("table1_chance"),
        figure=figure_files("table1_chance"),
    log:
        "results/logs/explanation.log",
    params:
        **job("explanation.explain", reference=study.reference, paper=PRINTED / "table1.csv"),
