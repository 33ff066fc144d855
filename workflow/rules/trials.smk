# Controllers against each other. Each task and controller is a sweep over seeds.


rule run_trials:
    """Gather the runs of one controller on one task."""
    input:
        unpack(trials_sweep),
    output:
        "results/trials/{task}/{controller}.csv",
    log:
        "results/logs/run_trials/{task}/{controller}.log",
    wildcard_constraints:
        task="[^/]+",
        controller="[^/]+",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "herding job scheduling.batches.gather --table {input.table:q} --out {output:q} 2> {log:q}"


rule trials:
    """The tables and figure of the controllers' successes, times, distances and costs."""
    input:
        runs=lambda _: trial_files(trials().tasks, trials().entrants_of),
        rules=lambda _: trial_files(trials().tasks, trials().rules_of),
    output:
        table_files("trials"),
        table_files("trials_pairs"),
        figure_files("trials"),
    log:
        "results/logs/trials.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("sweeps.scores"),
    shell:
        "herding job sweeps.scores.trials --runs {input.runs:q} --rules {input.rules:q} "
        "--out {output:q} 2> {log:q}"


use rule run_trials as run_herders with:
    """Gather the runs of one controller with fewer and fewer dogs, for one size of the crowd."""
    input:
        unpack(herders_sweep),
    output:
        "results/herders/{size}/{controller}.csv",
    log:
        "results/logs/run_herders/{size}/{controller}.log",
    wildcard_constraints:
        size="[1-9][0-9]*",
        controller="[^/]+",
    localrule: True


rule herders:
    """The table of the fewest herders that gather scattered targets."""
    input:
        runs=lambda _: expand(
            rules.run_herders.output,
            size=trials().herders.sizes,
            controller=trials().herders.controllers,
        ),
    output:
        table_files("herders"),
    log:
        "results/logs/herders.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("sweeps.scores"),
    shell:
        "herding job sweeps.scores.herders --runs {input.runs:q} --out {output:q} 2> {log:q}"


use rule run_trials as run_budget with:
    """Gather the runs of the planner with one budget."""
    input:
        unpack(budgets_sweep),
    output:
        "results/budgets/{steps}.csv",
    log:
        "results/logs/run_budget/{steps}.log",
    wildcard_constraints:
        steps="[1-9][0-9]*",
    localrule: True


rule budgets:
    """The figure of how the planner's result grows with its budget."""
    input:
        runs=lambda _: expand(rules.run_budget.output, steps=trials().budgets.steps),
        rules=lambda _: trial_files([trials().budgets.task], trials().rules_of),
    output:
        figure_files("budgets"),
    log:
        "results/logs/budgets.log",
    conda:
        ENVIRONMENT
    params:
        **code_of("sweeps.scores"),
    shell:
        "herding job sweeps.scores.budgets --runs {input.runs:q} --rules {input.rules:q} "
        "--out {output:q} 2> {log:q}"
