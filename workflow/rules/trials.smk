# Controllers against each other: tasks × controllers × seeds.

TRIALS = sweep_of(
    "herding.paper.jobs.trial_runs.run_trial", "trials/{task}/{controller}", study.trials.runs_of
)


def trial_files(wildcards):
    with one_message():
        return [
            f"results/trials/{task}/{controller}.csv"
            for task in study.trials.tasks
            for controller in study.trials.entrants_of(task)
        ]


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
        figure=figure_files("trials"),
    log:
        "results/logs/trials.log",
    params:
        **job("trials.compare_controllers"),
