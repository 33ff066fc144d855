# How fast crowds approach the limit, and how well the limit's control steers them.


rule replay:
    """Run a crowd under the finest grid's control."""
    input:
        unpack(run_inputs),
        control=lambda wildcards: sampled_grids(wildcards.scenario)[-1],
        code="results/code/tracks.txt",
    output:
        "results/replayed/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/replay/{variation}/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/replayed/{variation}/{scenario}/{level}.tsv"
    priority: of_run(priority_of)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=of_run(megabytes_for),
        runtime=of_run(minutes_for),
    params:
        terms=TERMS,
    shell:
        "herding run {input.experiment:q} --set controller.replay={input.control:q} {params.terms:q} "
        "--threads 1 --out {output:q} > {log:q} 2>&1"


rule measure_samples:
    """Measure the errors of each of one scenario's runs."""
    input:
        runs=sampled_runs,
        reference=sampled_reference,
    output:
        "results/errors/samples/{scenario}.csv",
    log:
        "results/logs/measure_samples/{scenario}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
    params:
        **code_of("paper.convergence"),
    shell:
        "herding job paper.convergence.measure_samples --runs {input.runs:q} "
        "--reference {input.reference:q} --out {output:q} 2> {log:q}"


rule fit_rates:
    """The tables and figures of the errors over all seeds, and of their rates."""
    input:
        errors=lambda _: expand(
            rules.measure_samples.output, scenario=section("convergence").scenarios
        ),
    output:
        table_files("convergence"),
        table_files("convergence_rates"),
        figure_files("convergence"),
        figure_files("convergence_rates"),
    log:
        "results/logs/fit_rates.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.convergence"),
        reference=lambda _: section("convergence").reference,
        method=METHOD,
    shell:
        "herding job paper.convergence.fit_rates --errors {input.errors:q} "
        "--reference {params.reference:q} {params.method:q} --out {output:q} 2> {log:q}"


rule compare_replays:
    """The table of each crowd's extra cost under the grid's control, and under none."""
    input:
        unpack(replayed_runs),
    output:
        table_files("replay"),
    log:
        "results/logs/compare_replays.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.convergence"),
        control=lambda _: section("convergence").grids[-1],
        method=METHOD,
    shell:
        "herding job paper.convergence.compare_replays "
        "--runs {input.runs:q} "
        "--replayed {input.replayed:q} --still {input.still:q} "
        "--control {params.control:q} {params.method:q} --out {output:q} 2> {log:q}"


rule convergence:
    """The errors and their rates over many seeds, up to 128,000 sheep."""
    input:
        rules.fit_rates.output,
        rules.compare_replays.output,
