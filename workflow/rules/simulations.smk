rule compile_kernels:
    """Fill numba's cache once, so that parallel jobs neither repeat the work nor race."""
    input:
        lambda wildcards: [os.path.relpath(path) for path in solver_sources(wildcards.kind)],
    output:
        stamp="results/solvers/{kind}.sha256",
    log:
        "results/logs/compile_kernels/{kind}.log",
    priority: 1000
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1200,
    script:
        "../scripts/compile_kernels.py"


rule simulate:
    """Run one scenario at one level."""
    input:
        lambda wildcards: solvers([wildcards.level]),
        lambda wildcards: input_files(**wildcards),
    output:
        run="results/runs/{scenario}/{level}.nc",
    log:
        "results/logs/simulate/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/{scenario}/{level}.tsv"
    priority: lambda wildcards: priority_of(experiment_at(**wildcards))
    conda:
        ENVIRONMENT
    threads: lambda wildcards: threads_for(wildcards.level, workflow.cores)
    resources:
        mem_mb=lambda wildcards: megabytes_for(experiment_at(**wildcards)),
        runtime=lambda wildcards: minutes_for(experiment_at(**wildcards)),
    params:
        experiment=lambda wildcards: settings_of(**wildcards),
    script:
        "../scripts/simulate.py"


# The same under a variation.
use rule simulate as simulate_variation with:
    output:
        run="results/variations/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_variation/{variation}/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/variations/{variation}/{scenario}/{level}.tsv"


rule simulate_timed:
    """The same on one thread, with its time. It keeps no checkpoint, which would split that time."""
    input:
        lambda wildcards: solvers([wildcards.level]),
        lambda wildcards: input_files(**wildcards),
    output:
        run="results/timed/{variation}/{scenario}/{level}.nc",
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
        experiment=lambda wildcards: settings_of(**wildcards),
    script:
        "../scripts/simulate_timed.py"
