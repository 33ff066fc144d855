# Which runs the further studies are made from.

EXPLAINED = study.explanation.scenarios or study.scenarios
EXPLAINED_LEVELS = study.explanation.levels or [
    level
    for level in study.all_levels
    if kind_of(level) == "particles" and level != study.reference
]
SAMPLED = study.convergence
FORESEEN = study.foresight.scenarios or study.scenarios
OPTIMISED = in_order([*study.foresight.levels, study.foresight.reference])
ROUNDS = [search.CHEAP, *range(1, study.robustness.rounds + 1)]


def cheapest_still(wildcards):
    return still_files(study.scenarios, [CHEAPEST], wildcards.variation)


def reference_of(scenario, **_):
    """The run file that a scenario's crowds are measured against, with its experiment."""
    return {run_files(scenario, study.reference)[0]: experiment_at(scenario, study.reference)}


def seeds_of(scenario, level):
    (reference,) = reference_of(scenario)
    return study.explanation.runs_at(level, experiment_at(scenario, level), reference)


def errors_over_seeds(wildcards):
    if not EXPLAINED_LEVELS:
        sys.exit("Error: explanation needs sheep. Add a level like N1000 to explanation.levels.")
    return expand("results/errors/seeds/{at}/{level}.csv", at=EXPLAINED, level=EXPLAINED_LEVELS)


def samples(scenario, sampling, levels, folder="timed"):
    return [
        f"results/{folder}/{variation}/{scenario}/{level}.nc"
        for level in levels
        for variation in SAMPLED.variations(sampling, level)
    ]


def still_samples(wildcards):
    """The replayed crowds, in their order, with dogs that stand still."""
    return [
        still_files([scenario], [level], variation)[scenario][0]
        for scenario in SAMPLED.scenarios
        for level in SAMPLED.replayed
        for variation in SAMPLED.variations("random", level)
    ]


def sampled_grid(scenario, level):
    return f"results/timed/{CONVERGENCE}/grid/{scenario}/{level}.nc"


def series_of(scenario):
    return {
        "random": samples(scenario, "random", SAMPLED.random),
        "sobol": samples(scenario, "sobol", SAMPLED.sobol),
        "grid": [sampled_grid(scenario, level) for level in SAMPLED.grids],
    }


def replaying(wildcards):
    control = sampled_grid(wildcards.scenario, SAMPLED.grids[-1])
    return experiment_at(**wildcards).changed(controller={"replay": control})


def lookaheads(scenario, level):
    """Its runs, from the instantaneous control to the optimal one."""
    slices = experiment_at(scenario, level, f"{FORESIGHT}/1").time.slices
    folder = "timed" if level == study.foresight.level else "variations"
    variations = study.foresight.variations(slices)
    return [f"results/{folder}/{variation}/{scenario}/{level}.nc" for variation in variations]


def swept(wildcards):
    return [run for scenario in FORESEEN for run in lookaheads(scenario, study.foresight.level)]


def at_each_level(end):
    return lambda wildcards: [
        lookaheads(each, level)[end] for each in FORESEEN for level in OPTIMISED
    ]


def earlier_samples(sample):
    """The tables from which a round of the search picks its settings, once they are made."""
    names = ROUNDS[: int(sample)] if sample.isdecimal() else []
    return [checkpoints.judge_sample.get(sample=name).output.result for name in names]


def trial_files(wildcards):
    with one_message():
        return [
            f"results/trials/{task}/{controller}.csv"
            for task in study.trials.tasks
            for controller in study.trials.entrants_of(task)
        ]


def rules_of(*tasks):
    with one_message():
        return {task: study.trials.rules_of(task) for task in tasks}


def rule_files(wildcards):
    ((task, names),) = rules_of(study.trials.budgets.task).items()
    return [f"results/trials/{task}/{name}.csv" for name in names]
