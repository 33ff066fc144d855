# What short sight costs: from the paper's one step ahead to the optimal control.


# The cost, the time and the dogs' paths, against the lookahead.
use rule analysis as compare_lookaheads with:
    input:
        runs=swept,
    output:
        table=table_files("foresight"),
        costs=figure_files("foresight"),
        paths=figure_files("foresight_paths"),
    log:
        "results/logs/compare_lookaheads.log",
    params:
        **job("foresight.compare_lookaheads", level=study.foresight.level),


# The optimal controls as N grows, beside the instantaneous ones.
use rule analysis as compare_optima with:
    input:
        instantaneous=at_each_level(0),
        optimal=at_each_level(-1),
    output:
        table=table_files("foresight_limit"),
        figure=figure_files("foresight_limit"),
    log:
        "results/logs/compare_optima.log",
    params:
        **job("foresight.compare_optima", reference=study.foresight.reference),


rule foresight:
    input:
        rules.compare_lookaheads.output,
        rules.compare_optima.output,
