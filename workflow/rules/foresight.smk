# What short sight costs: from the paper's one step ahead to the optimal control.


rule compare_lookaheads:
    """The cost, the time and the dogs' paths, against the lookahead."""
    input:
        PLOTTING,
        ANALYSIS,
        sources("analysis/foresight", "analysis/outcomes", "plots/foresight"),
        runs=swept,
    output:
        table=table_files("foresight"),
        costs=figure_files("foresight"),
        paths=figure_files("foresight_paths"),
    log:
        "results/logs/compare_lookaheads.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        level=study.foresight.level,
    script:
        "../scripts/compare_lookaheads.py"


rule compare_optima:
    """The optimal controls as N grows, beside the instantaneous ones."""
    input:
        PLOTTING,
        ANALYSIS,
        sources("analysis/foresight", "analysis/outcomes", "plots/foresight"),
        instantaneous=at_each_level(0),
        optimal=at_each_level(-1),
    output:
        table=table_files("foresight_limit"),
        figure=figure_files("foresight_limit"),
    log:
        "results/logs/compare_optima.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        reference=study.foresight.reference,
    script:
        "../scripts/compare_optima.py"


rule foresight:
    input:
        rules.compare_lookaheads.output,
        rules.compare_optima.output,
