rule compile_kernels:
    """Fill numba's cache once, so that parallel jobs neither repeat the work nor race."""
    output:
        stamp="results/solvers/{kind}.{code}.compiled",
    log:
        "results/logs/compile_kernels/{kind}.{code}.log",
    priority: 1000
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1200,
    params:
        **job("simulations.compile_kernels", kind=lambda wildcards: wildcards.kind),
    shell:
        "{params.call} {log:q}"


rule simulate:
    """Run one scenario at one level."""
    input:
        lambda wildcards: solvers([wildcards.level]),
        lambda wildcards: workflow_inputs(experiment_for(wildcards)),
    output:
        result="results/runs/{scenario}/{level}.nc",
    log:
        "results/logs/simulate/{scenario}/{level}.log",
        "results/benchmarks/{scenario}/{level}.tsv",
    priority: lambda wildcards: priority_of(experiment_at(**wildcards))
    conda:
        ENVIRONMENT
    threads: lambda wildcards: threads_for(wildcards.level, workflow.cores, workflow.remote_exec)
    resources:
        mem_mb=lambda wildcards: megabytes_for(experiment_at(**wildcards)),
        runtime=lambda wildcards: minutes_for(experiment_at(**wildcards)),
    params:
        **job("simulations.simulate", experiment=experiment_for),
    shell:
        "{params.call} {log:q}"


# The same under a variation.
use rule simulate as simulate_variation with:
    output:
        result="results/variations/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_variation/{variation}/{scenario}/{level}.log",
        "results/benchmarks/variations/{variation}/{scenario}/{level}.tsv",


# The same with dogs that stand still.
use rule simulate as simulate_still with:
    output:
        result="results/variations/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_still/{variation}/{scenario}/{level}.log",
        "results/benchmarks/variations/{variation}/{scenario}/{level}.tsv",
    wildcard_constraints:
        variation=f".+/{STILL}",
    params:
        **job("still.simulate_still", experiment=experiment_for),


ruleorder: simulate_still > simulate_variation


rule simulate_timed:
    """The same on one thread, with its time. It keeps no checkpoint, which would split that time."""
    input:
        lambda wildcards: solvers([wildcards.level]),
        lambda wildcards: workflow_inputs(experiment_for(wildcards)),
    output:
        result="results/timed/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_timed/{variation}/{scenario}/{level}.log",
    priority: lambda wildcards: priority_of(experiment_at(**wildcards))
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards: megabytes_for(experiment_at(**wildcards)),
        runtime=lambda wildcards: minutes_for(experiment_at(**wildcards)),
    params:
        **job("simulations.simulate_timed", experiment=experiment_for),
    shell:
        "{params.call} {log:q}"
