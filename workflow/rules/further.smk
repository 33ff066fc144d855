# Which files the rules of the further studies read. Each study's module is imported only when one
# of its targets is asked for, since that takes a second.

from herding.scheduling.batches import schedule


def scenarios_of(name):
    return section(name).scenarios or study.scenarios


def sweep_inputs(measure, runs, name, is_alone=True):
    """The batches of a sweep, and the table that says which of their rows is which run."""
    planned = schedule(measure, runs, name, cores() if is_alone else 1, COMMAND)
    return {"table": planned.table, "batches": planned.batches, "records": RECORDS}


def sweep(function):
    """Plan a sweep only once for each value of the wildcards."""
    planned = cache(one_message()(function))
    return lambda wildcards: planned(**wildcards)


# printed and departures


def printed_levels():
    return [
        level
        for level in study.all_levels
        if kind_of(level) == "mean_field"
        or size_of(level) <= section("printed").most_sheep
        or level == study.reference
    ]


@cache
@one_message()
def printed_at(scenario, level, variation=BASE, departure=BASE):
    from herding.paper.printed_runs import printed_experiment

    refuse(METHOD, "The printed method is the paper's own")
    return printed_experiment(experiment_at(scenario, level, variation), departure)


def printed_input(wildcards):
    printed_at(**wildcards)  # which refuses what the printed method cannot run
    return experiment_file(**{key: each for key, each in wildcards.items() if key != "departure"})


def printed_memory(experiment, dense=False):
    from herding.paper.printed_runs import printed_megabytes

    return printed_megabytes(experiment, dense)


def departure_runs(wildcards):
    """A departure shares the runs that it does not change with the printed method."""
    from herding.paper.printed_runs import DEPARTURES, ENGINE

    name, departures, files = wildcards.departure, section("departures"), []
    cases = [
        (scenario, level)
        for scenario in scenarios_of("departures")
        for level in departures.all_levels
    ]
    for scenario, level in [*cases, (LONG, departures.long_run)]:
        if name == ENGINE:
            files += run_files(scenario, level)
        elif DEPARTURES[name].changes(kind_of(level)):
            files += run_files(scenario, level, f"departures/{name}", top=PRINTED)
        else:
            files += run_files(scenario, level, top=PRINTED)
    return files


# literal and sensitivity


def literal_runs(wildcards):
    refuse(options_for("controller"), "literal varies the paper's controller")
    literal = section("literal")
    return [
        run
        for variation in literal.variations
        for run in run_files(scenarios_of("literal"), literal.levels, variation)
    ]


def variation_runs(wildcards):
    levels, variation = section("sensitivity").all_levels, wildcards.variation
    cheapest = coarsest(levels)[-1:]  # the smallest crowd, if there is one
    scenarios = scenarios_of("sensitivity")
    return {
        "runs": run_files(scenarios, levels, variation),
        "iterated": iterated_files(scenarios, cheapest, variation),
        "still": still_files(scenarios, cheapest, variation),
        "long_run": run_files(LONG, cheapest, variation),
    }


def cusp_levels():
    return in_order([section("sensitivity").reference, *section("sensitivity").cusp.levels])


def cusp_runs(wildcards):
    return [
        run
        for variation in (BASE, *section("sensitivity").cusp.variations)
        for run in run_files(study.figures.detailed, cusp_levels(), variation)
    ]


# explanation


@sweep
def seeds_sweep(scenario, level):
    (reference,) = run_files(scenario, study.reference)
    runs = section("explanation").runs_of(study, scenario, level, reference)
    return sweep_inputs("sweeps.measure.errors_against", runs, f"seeds/{scenario}/{level}")


@one_message()
def errors_over_seeds(wildcards):
    explanation = section("explanation")
    crowds = [each for each in study.all_levels if kind_of(each) == "particles"]
    if not (levels := explanation.levels or [each for each in crowds if each != study.reference]):
        raise HerdingError("explanation needs sheep. Add a level like N1000 to explanation.levels.")
    return expand(rules.measure_seeds.output, scenario=scenarios_of("explanation"), level=levels)


# convergence


def timed_file(scenario, level, variation):
    return f"results/timed/{variation}/{scenario}/{level}.nc"


def sampled_grids(scenario):
    return [timed_file(scenario, each, "convergence/grid") for each in section("convergence").grids]


def sampled_reference(wildcards):
    return timed_file(wildcards.scenario, section("convergence").reference, "convergence/sobol/0")


def sampled_runs(wildcards):
    convergence = section("convergence")
    crowds = [
        timed_file(wildcards.scenario, level, variation)
        for sampling, levels in (("random", convergence.random), ("sobol", convergence.sobol))
        for level in levels
        for variation in convergence.variations(sampling, level)
    ]
    return crowds + sampled_grids(wildcards.scenario)


def replayed_runs(wildcards):
    """The same crowds under their own control, under the grid's, and with standing dogs."""
    convergence, files = section("convergence"), {"runs": [], "replayed": [], "still": []}
    for scenario in convergence.scenarios:
        for level in convergence.replayed:
            for variation in convergence.variations("random", level):
                files["runs"].append(timed_file(scenario, level, variation))
                files["replayed"].append(f"results/replayed/{variation}/{scenario}/{level}.nc")
                files["still"] += still_files([scenario], [level], variation)
    return files


# foresight


def lookaheads(level):
    """For each scenario its runs at a level, from the instantaneous control to the optimal one."""
    refuse(options_for("controller"), "foresight varies the paper's controller")
    foresight = section("foresight")
    folder = "timed" if level == foresight.level else "variations"
    return [
        [
            f"results/{folder}/{variation}/{scenario}/{level}.nc"
            for variation in foresight.variations(
                experiment_at(scenario, level, "foresight/1").time.slices
            )
        ]
        for scenario in scenarios_of("foresight")
    ]


def lookahead_runs(wildcards):
    return [run for runs in lookaheads(section("foresight").level) for run in runs]


def lookaheads_at_each_level():
    levels = in_order([*section("foresight").levels, section("foresight").reference])
    return [runs for level in levels for runs in lookaheads(level)]


# robustness


def search_rounds():
    return ["cheap", *map(str, range(1, section("robustness").rounds + 1))]


def earlier_samples(wildcards):
    """The tables from which a round of the search picks its settings, once they are made."""
    names = search_rounds()[: int(wildcards["sample"])] if wildcards["sample"].isdecimal() else []
    return [checkpoints.judge_sample.get(sample=name).output[0] for name in names]


@sweep
def robustness_sweep(sample):
    from herding.paper.robustness import runs_of

    runs = runs_of(study, sample, earlier_samples({"sample": sample}))
    return sweep_inputs("paper.claims.groups.judge_setting", runs, "robustness")


# trials


def trials():
    refuse(TERMS, "The trials have tasks of their own")
    return section("trials")


@one_message()
def trial_files(tasks, controllers_of):
    return [f"results/trials/{task}/{name}.csv" for task in tasks for name in controllers_of(task)]


@sweep
def trials_sweep(task, controller):
    runs = trials().runs_of(task, controller)
    # The other tasks and controllers keep the other cores busy.
    return sweep_inputs(
        "sweeps.measure.run_trial", runs, f"trials/{task}/{controller}", is_alone=False
    )


@sweep
def herders_sweep(size, controller):
    runs = trials().herders_runs_of(size, controller)
    return sweep_inputs("sweeps.measure.fewest_herders", runs, f"herders/{size}/{controller}")


@sweep
def budgets_sweep(steps):
    runs = trials().budget_runs_of(steps)
    return sweep_inputs("sweeps.measure.run_trial", runs, f"budgets/{steps}")
