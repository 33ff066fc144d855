# How fast crowds approach the limit, and how well the limit's control steers them.


# A crowd under the finest grid's control.
use rule simulate as replay with:
    input:
        lambda wildcards: solvers([wildcards.level]),
        lambda wildcards: workflow_inputs(replaying(wildcards)),
    output:
        result="results/replayed/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/replay/{variation}/{scenario}/{level}.log",
        "results/benchmarks/replayed/{variation}/{scenario}/{level}.tsv",
    threads: 1
    params:
        **job("simulations.simulate", experiment=replaying),


rule measure_samples:
    """The errors of each of one scenario's runs."""
    input:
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
    params:
        **job("convergence.measure_samples"),
    shell:
        "{params.call} {log:q}"


# The errors over all seeds, against N and against time, and their rates.
use rule analysis as fit_rates with:
    input:
        errors=expand("results/errors/samples/{scenario}.csv", scenario=SAMPLED.scenarios),
    output:
        of_means=table_files("convergence"),
        of_rates=table_files("convergence_rates"),
        against_size=figure_files("convergence_rates"),
        against_time=figure_files("convergence"),
    log:
        "results/logs/fit_rates.log",
    params:
        **job("convergence.fit_rates", reference=SAMPLED.reference),


# The cost of each crowd under the grid's control and under none, against that under its own.
use rule analysis as compare_replays with:
    input:
        own=[samples(each, "random", SAMPLED.replayed) for each in SAMPLED.scenarios],
        replayed=[
            samples(each, "random", SAMPLED.replayed, "replayed") for each in SAMPLED.scenarios
        ],
        still=still_samples,
    output:
        table=table_files("replay"),
    log:
        "results/logs/compare_replays.log",
    params:
        **job("convergence.compare_replays", control=SAMPLED.grids[-1]),


rule convergence:
    input:
        rules.fit_rates.output,
        rules.compare_replays.output,
