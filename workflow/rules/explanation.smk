# Why the paper's Table 1 has smaller errors than ours: the same table over many seeds.


rule measure_seeds:
    """Run one crowd of Table 1 with many seeds, and keep only the errors."""
    input:
        lambda wildcards: solvers([wildcards.level]),
        lambda wildcards: workflow_inputs(experiment_for(wildcards)),
        reference=run_files("{scenario}", study.reference)[0],
    output:
        errors="results/errors/seeds/{scenario}/{level}.csv",
    log:
        "results/logs/measure_seeds/{scenario}/{level}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards: megabytes_for(experiment_for(wildcards)),
        runtime=minutes_for_seeds,
    params:
        **job("seeds.measure_seeds", experiment=experiment_for, seeds=seeds_for),
    shell:
        "{params.call} {log:q}"


rule explanation:
    """Table 1 with Sobol sheep, and the chance that random sheep give the paper's figures."""
    input:
        errors=errors_over_seeds,
    output:
        sobol=table_files("table1_sobol", "tex"),
        chance=table_files("table1_chance"),
        figure=figure_files("table1_chance"),
    log:
        "results/logs/explanation.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        **job("explanation.explain", reference=study.reference, paper=PRINTED / "table1.csv"),
    shell:
        "{params.call} {log:q}"
