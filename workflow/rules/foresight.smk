# What short sight costs: from the paper's one step ahead to the optimal control.


rule compare_lookaheads:
    """The table and figures of the cost, the time and the dogs' paths, against the lookahead."""
    input:
        runs=lookahead_runs,
    output:
        table_files("foresight"),
        figure_files("foresight"),
        figure_files("foresight_paths"),
    log:
        "results/logs/compare_lookaheads.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.foresight"),
        method=METHOD,
    shell:
        "herding job paper.foresight.compare_lookaheads --runs {input.runs:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"


rule compare_optima:
    """The table and figure of the optimal controls as N grows, beside the instantaneous ones."""
    input:
        instantaneous=lambda _: [runs[0] for runs in lookaheads_at_each_level()],
        optimal=lambda _: [runs[-1] for runs in lookaheads_at_each_level()],
    output:
        table_files("foresight_limit"),
        figure_files("foresight_limit"),
    log:
        "results/logs/compare_optima.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("paper.foresight"),
        reference=lambda _: section("foresight").reference,
        method=METHOD,
    shell:
        "herding job paper.foresight.compare_optima --instantaneous {input.instantaneous:q} "
        "--optimal {input.optimal:q} --reference {params.reference:q} {params.method:q} "
        "--out {output:q} 2> {log:q}"


rule foresight:
    """Lookaheads from one step to the optimal control."""
    input:
        rules.compare_lookaheads.output,
        rules.compare_optima.output,
