# Which runs the targets `convergence` and `foresight` are made from.

SAMPLED = study.convergence
FORESEEN = study.foresight.scenarios or study.scenarios
OPTIMISED = in_order([*study.foresight.levels, study.foresight.reference])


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
    alone = {"replay": control, "lookahead": 1, "commit": None}
    return experiment_at(**wildcards).changed(controller=alone)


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
