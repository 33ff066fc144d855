# What short sight costs: from the paper's one step ahead to the optimal control.


rule compare_lookaheads:
    """The cost, the time and the dogs' paths, against the lookahead."""
    input:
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
        **job("foresight.compare_lookaheads", level=study.foresight.level),
    shell:
        "{params.call} {log:q}"


rule compare_optima:
    """The optimal controls as N grows, beside the instantaneous ones."""
    input:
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
        **job("foresight.compare_optima", reference=study.foresight.reference),
    shell:
        "{params.call} {log:q}"


rule foresight:
    input:
        rules.compare_lookaheads.output,
        rules.compare_optima.output,
