# Controllers against each other: tasks × controllers × seeds.

TRIALS = sweep_of(
    "herding.paper.jobs.trial_runs.run_trial",
    "trials/{task}/{controller}",
    study.trials.runs_of,
    is_alone=False,
)
HERDERS = sweep_of(
    "herding.paper.jobs.trial_runs.fewest_herders",
    "herders/{size}/{controller}",
    study.trials.herders_runs_of,
)
BUDGETS = sweep_of(
    "herding.paper.jobs.trial_runs.run_trial", "budgets/{steps}", study.trials.budget_runs_of
)


# One controller on one task, with each seed.
use rule analysis as run_trials with:
    input:
        batches=TRIALS["batches"],
    output:
        result="results/trials/{task}/{controller}.csv",
    log:
        "results/logs/run_trials/{task}/{controller}.log",
    wildcard_constraints:
        task="[^/]+",
        controller="[^/]+",
    params:
        **TRIALS["params"],


# The share of successes, the time to success, the dogs' distance and a decision's time.
use rule analysis as trials with:
    input:
        runs=trial_files,
    output:
        table=table_files("trials"),
        pairs=table_files("trials_pairs"),
        figure=figure_files("trials"),
    log:
        "results/logs/trials.log",
    params:
        **job("trials.compare_controllers", rules=lambda wildcards: rules_of(*study.trials.tasks)),


# One controller with fewer and fewer dogs, for one size of the crowd and each seed.
use rule analysis as run_herders with:
    input:
        batches=HERDERS["batches"],
    output:
        result="results/herders/{size}/{controller}.csv",
    log:
        "results/logs/run_herders/{size}/{controller}.log",
    wildcard_constraints:
        size="[1-9][0-9]*",
        controller="[^/]+",
    params:
        **HERDERS["params"],


use rule analysis as herders with:
    input:
        runs=expand(
            rules.run_herders.output.result,
            size=study.trials.herders.sizes,
            controller=study.trials.herders.controllers,
        ),
    output:
        table=table_files("herders"),
    log:
        "results/logs/herders.log",
    params:
        **job("trials.count_herders"),


# The planner with one budget, and each seed.
use rule analysis as run_budget with:
    input:
        batches=BUDGETS["batches"],
    output:
        result="results/budgets/{steps}.csv",
    log:
        "results/logs/run_budget/{steps}.log",
    wildcard_constraints:
        steps="[1-9][0-9]*",
    params:
        **BUDGETS["params"],


use rule analysis as budgets with:
    input:
        runs=expand(rules.run_budget.output.result, steps=study.trials.budgets.steps),
        rules=rule_files,
    output:
        figure=figure_files("budgets"),
    log:
        "results/logs/budgets.log",
    params:
        **job("trials.compare_budgets"),
