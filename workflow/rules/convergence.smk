# How fast crowds approach the limit, and how well the limit's control steers them.


# A crowd under the finest grid's control.
use rule simulate as replay with:
    input:
        lambda wildcards: solvers([wildcards.level]),
        lambda wildcards: list(files_of(replaying(wildcards)).values()),
    output:
        run="results/replayed/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/replay/{variation}/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/replayed/{variation}/{scenario}/{level}.tsv"
    threads: 1
    params:
        experiment=lambda wildcards: replaying(wildcards).model_dump_json(),


rule measure_samples:
    """The errors of each of one scenario's runs."""
    input:
        ANALYSIS,
        sources("analysis/convergence", "analysis/sampling"),
        unpack(lambda wildcards: series_of(wildcards.scenario)),
        reference=f"results/timed/{CONVERGENCE}/sobol/0/{{scenario}}/{SAMPLED.reference}.nc",
    output:
        errors="results/errors/samples/{scenario}.csv",
    log:
        "results/logs/measure_samples/{scenario}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1500,
    script:
        "../scripts/measure_samples.py"


rule fit_rates:
    """The errors over all seeds, against N and against time, and their rates."""
    input:
        sources("analysis/convergence", "analysis/typesetting", "levels"),
        sources("plots/convergence", "plots/style"),
        errors=expand("results/errors/samples/{scenario}.csv", scenario=SAMPLED.scenarios),
    output:
        means=table_files("convergence"),
        rates=table_files("convergence_rates"),
        against_size=figure_files("convergence_rates"),
        against_time=figure_files("convergence"),
    log:
        "results/logs/fit_rates.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        reference=SAMPLED.reference,
    script:
        "../scripts/fit_rates.py"


rule compare_replays:
    """The cost of each crowd under the grid's control, against that under its own."""
    input:
        ANALYSIS,
        sources("analysis/replay", "analysis/outcomes"),
        own=[samples(each, "random", SAMPLED.replayed) for each in SAMPLED.scenarios],
        replayed=[
            samples(each, "random", SAMPLED.replayed, "replayed") for each in SAMPLED.scenarios
        ],
    output:
        table=table_files("replay"),
    log:
        "results/logs/compare_replays.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        control=SAMPLED.grids[-1],
    script:
        "../scripts/compare_replays.py"


rule convergence:
    input:
        rules.fit_rates.output,
        rules.compare_replays.output,
