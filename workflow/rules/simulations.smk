# From a run's settings to its run file.


rule write_experiment:
    """Write the settings of one run as YAML. If a group of them changes, the run is made anew."""
    input:
        RECORDS,
    output:
        "results/experiments/{case}.yaml",
    log:
        "results/logs/write_experiment/{case}.log",
    priority: 1000
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **EXPERIMENT_TEXT,
    shell:
        "printf '%s\\n' {params:q} > {output:q} 2> {log:q}"


for part in OPTIONAL_PARTS:

    rule:
        """List the libraries and modules behind one kind of run. If one changes, so do those runs."""
        name:
            f"list_code_of_{part}"
        input:
            RECORDS,
        output:
            f"results/code/{part}.txt",
        log:
            f"results/logs/list_code/{part}.log",
        priority: 1002
        localrule: True
        conda:
            ENVIRONMENT
        params:
            **code_of_part(part),
        shell:
            "printf '%s\\n' {params:q} > {output:q} 2> {log:q}"


rule compile_kernels:
    """Take one step with a solver, so that the runs do not all compile its kernels at once."""
    input:
        "results/code/{kind}.txt",
    output:
        "results/solvers/{kind}.nc",
    log:
        "results/logs/compile_kernels/{kind}.log",
    priority: 999
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1200,
    params:
        size=branch(evaluate("{kind} == 'particles'"), "crowd.size=4000", "solver.points=50"),
    shell:
        "herding run --set solver.kind={wildcards.kind} --set {params.size} --set time.horizon=0.02 "
        "--threads 1 --out {output:q} > {log:q} 2>&1"


rule simulate:
    """Run one scenario at one level. Then remove any checkpoints of its earlier settings."""
    input:
        unpack(run_inputs),
    output:
        "results/runs/{scenario}/{level}.nc",
    log:
        "results/logs/simulate/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/{scenario}/{level}.tsv"
    priority: of_run(priority_of)
    conda:
        ENVIRONMENT
    threads: lambda wildcards: threads_for(wildcards.level, cores())
    resources:
        mem_mb=of_run(megabytes_for),
        runtime=of_run(minutes_for),
    params:
        method=METHOD,
    shell:
        "herding run {input.experiment:q} {params.method:q} --threads {threads} --out {output:q} "
        "> {log:q} 2>&1 && rm -f {output:q}*.checkpoint"


use rule simulate as simulate_variation with:
    """Run one scenario at one level, under a variation."""
    output:
        "results/variations/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_variation/{variation}/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/variations/{variation}/{scenario}/{level}.tsv"


rule simulate_still:
    """Run one scenario with dogs that stand still. If the solver stops it, leave an empty file."""
    input:
        unpack(run_inputs),
    output:
        "results/variations/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_still/{variation}/{scenario}/{level}.log",
    benchmark:
        "results/benchmarks/variations/{variation}/{scenario}/{level}.tsv"
    wildcard_constraints:
        variation=f".+/{STILL}",
    priority: of_run(priority_of)
    conda:
        ENVIRONMENT
    threads: lambda wildcards: threads_for(wildcards.level, cores())
    resources:
        mem_mb=of_run(megabytes_for),
        runtime=of_run(minutes_for),
    params:
        terms=TERMS,
    shell:
        "herding run {input.experiment:q} {params.terms:q} --threads {threads} --out {output:q} "
        "> {log:q} 2>&1 || (grep -q '^Error: Stopped at' {log:q} && touch {output:q} && "
        "echo 'Warning: With standing dogs this run cannot end, so it is left out.' >> {log:q})"


ruleorder: simulate_still > simulate_variation


rule simulate_timed:
    """Run one scenario on one thread, and keep its processor time in its run file."""
    input:
        unpack(run_inputs),
    output:
        "results/timed/{variation}/{scenario}/{level}.nc",
    log:
        "results/logs/simulate_timed/{variation}/{scenario}/{level}.log",
    priority: of_run(priority_of)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=of_run(megabytes_for),
        runtime=of_run(minutes_for),
    params:
        **code_of("paper.runs"),
        method=METHOD,
    shell:
        "herding job paper.runs.timed --experiment {input.experiment:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"
