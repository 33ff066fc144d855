# The checked config, and what the rules ask of it.

FOLDER = Path.cwd()
PRINTED = ROOT / "workflow/paper"
PRINTED_SLOWDOWN = 10  # about how much longer than the engine the printed method takes

from herding.experiment.levels import PATTERN, coarsest, finest, in_order, kind_of, size_of
from herding.experiment.memory import require_megabytes, require_memory
from herding.experiment.yaml_text import to_yaml
from herding.machine.progress import tell
from herding.paper.study import search
from herding.paper.study.departures import DEPARTURES, ENGINE
from herding.paper.study.files import read_study
from herding.paper.study.printed import printed_experiment, printed_megabytes
from herding.paper.study.questions import CONVERGENCE, FORESIGHT
from herding.paper.study.sections import BASE, ITERATED, LONG, START, STILL
from herding.paper.study.summary import summary_lines
from herding.scheduling.calls import workflow_inputs
from herding.scheduling.resources import (
    megabytes_for,
    minutes_for,
    priority_of,
    threads_for,
    with_direct_summation,
)

with one_message():
    # Snakemake's own reading would let a repeated key pass, name no line for a mistake, and take
    # a scenario called `no` for false.
    study = read_study(
        ROOT, map(Path, workflow.configfiles), changes=workflow.config_settings.config
    )
    config.update(study.model_dump(mode="json"))  # for the report


def require_memory_for(jobs):
    for each in jobs:
        runs = TIMED.values() if each.name == "measure_timing" else []
        if each.output and each.output[0].startswith("results/printed/"):
            with one_message(f"{each.output[0]}: "):
                require_megabytes(each.resources.mem_mb, "the study's finest levels")
        elif each.wildcards.get("level"):
            runs = [experiment_at(**each.wildcards)]
        for experiment in runs:
            with one_message(f"{each.output[0]}: "):
                require_memory(experiment)


def tell_summary():
    """At exit, since `onsuccess` is skipped when nothing was to be done."""
    if workflow.scheduler and not (workflow.dryrun or any(workflow.dag.needrun_jobs())):
        jobs = [each for each in workflow.dag.jobs if each.output]
        kept = [
            each for each in jobs if not (workflow.dag.needrun(each) or workflow.dag.finished(each))
        ]
        unrecorded = sum(workflow.dag.reason(each).no_metadata for each in kept)
        outputs = [path for each in jobs for path in each.output]
        logs = [path for each in jobs for path in each.log]
        tell("\n".join(summary_lines(FOLDER, outputs, logs, unrecorded)))


CHECKS_AT_START.append(require_memory_for)
if workflow.is_main_process:
    atexit.register(tell_summary)


wildcard_constraints:
    scenario="|".join([*study.scenario_settings, START, LONG]),
    level=PATTERN,
    kind="particles|mean_field",
    departure="|".join(DEPARTURES),


def job(name, **options):
    """The params of a rule that calls `name` in herding.paper.jobs."""
    return call_of(f"herding.paper.jobs.{name}", **options)


def solvers(levels):
    """The stamps of the compiled solvers, named after their code.

    They must not be `ancient`: Snakemake does not compare the params of a job below one that runs.
    """
    kinds = sorted(set(map(kind_of, levels)))
    name = "herding.paper.jobs.simulations.compile_kernels"
    codes = [digest_of(name, {"kind": kind})[:16] for kind in kinds]
    return expand("results/solvers/{kind}.{code}.compiled", zip, kind=kinds, code=codes)


def run_files(scenarios, levels, variation=BASE):
    folder = "results/runs" if variation == BASE else f"results/variations/{variation}"
    return expand("{top}/{scenario}/{level}.nc", top=folder, scenario=scenarios, level=levels)


def experiment_at(scenario, level, variation=BASE):
    with one_message():  # in a run outside the default target
        return study.experiment_at(scenario, level, variation)


def controlled(levels):
    """The levels that need standing dogs: to judge behaviour, and to weigh more gradient steps."""
    return in_order([study.reference, *coarsest(levels)])


def still_files(scenarios, levels, variation=BASE, top="results/variations"):
    """By scenario, the same runs with dogs that stand still. Scenarios may share them."""
    folder = f"{top}/{variation}/{STILL}"
    with one_message():
        return {
            each: [f"{folder}/{study.stand_in(each, at, variation)}/{at}.nc" for at in levels]
            for each in scenarios
        }


def all_of(files):
    return sorted({path for paths in files.values() for path in paths})


def experiment_for(wildcards):
    return experiment_at(**wildcards)


def drawing(figure, **options):
    with one_message():
        look = study.figures.look
    return job("figures.draw", module=f"herding.paper.figures.{figure}", look=look, **options)


def table_files(name, *more):
    return [f"results/tables/{name}.{ending}" for ending in ("csv", "md", *more)]


def figure_files(name):
    return [f"results/figures/{name}.{ending}" for ending in ("pdf", "png")]


def chance_file(wildcards):
    """The spread of random crowds, if the figures show some and it falls as 1/√N."""
    crowds = [level for level in study.all_levels if kind_of(level) == "particles"]
    if not crowds:
        return []
    crowd = experiment_at(study.figures.detailed, crowds[0]).crowd
    if crowd.file or crowd.sampling != "random" or crowd.forces != "averaged":
        return []
    return [f"results/chance/{study.figures.detailed}/{study.figures.chance.level}.csv"]


def printed_runs(scenarios, levels, variation=BASE):
    folder = "results/printed/runs" if variation == BASE else f"results/printed/{variation}"
    return expand("{top}/{scenario}/{level}.nc", top=folder, scenario=scenarios, level=levels)


def printed_at(scenario, level, variation=BASE, departure=BASE):
    experiment = experiment_at(scenario, level, variation)
    with one_message():
        return printed_experiment(experiment, departure)


def printed_for(wildcards):
    return printed_at(**wildcards)


def printed_timed(wildcards):
    return {level: printed_at(study.timing.scenario, level) for level in study.timed_levels}


def departure_runs(wildcards):
    """A departure shares the runs that it does not change with the printed method."""
    name, section, files = wildcards.departure, study.departures, []
    cases = [(scenario, level) for scenario in study.scenarios for level in section.all_levels]
    for scenario, level in [*cases, (LONG, section.long_run)]:
        if name == ENGINE:
            files += run_files(scenario, level)
        elif DEPARTURES[name].changes(kind_of(level)):
            files += printed_runs(scenario, level, f"departures/{name}")
        else:
            files += printed_runs(scenario, level)
    return files
