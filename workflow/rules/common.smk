# The checked config, and what the rules ask of it.

import atexit
import gc
import os
import sys
import threading
from contextlib import ExitStack, contextmanager

ROOT = Path(workflow.basedir)
FOLDER = Path.cwd()
PRINTED = ROOT / "workflow/paper"
ENVIRONMENT = str(ROOT / "environment.yml")
PYTHON = (
    "python"
    if "conda" in map(str, workflow.deployment_settings.deployment_method)
    else sys.executable
)

# In a checkout, jobs must run its own sources, whatever else is installed.
if (ROOT / "src").is_dir():
    sys.path.insert(0, str(ROOT / "src"))
    os.environ.update(
        PYTHONPATH=os.pathsep.join(filter(None, [sys.path[0], os.getenv("PYTHONPATH")]))
    )

from herding.machine.startup import raise_gc_threshold

raise_gc_threshold()

from herding import HerdingError
from herding.experiment.levels import PATTERN, coarsest, finest, in_order, kind_of
from herding.experiment.memory import require_memory
from herding.experiment.yaml_text import to_yaml
from herding.machine.progress import tell
from herding.paper import JOB_SERVER
from herding.paper.study.calls import command_for, digest_of, workflow_inputs
from herding.paper.study.files import read_study
from herding.paper.study.job_server import job_server
from herding.paper.study.questions import CONVERGENCE, FORESIGHT
from herding.paper.study.recovery import clear_dead_locks, exit_with_parent, note_where_jobs_run
from herding.paper.study.resources import (
    with_direct_summation,
    megabytes_for,
    minutes_for,
    priority_of,
    threads_for,
)
from herding.paper.study.sections import BASE, ITERATED, LONG, START, STILL
from herding.paper.study.summary import summary_lines


@contextmanager
def one_message(place=""):
    try:
        yield
    except HerdingError as error:
        sys.exit(f"Error: {place}{error}")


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
        if each.wildcards.get("level"):
            runs = [experiment_at(**each.wildcards)]
        for experiment in runs:
            with one_message(f"{each.output[0]}: "):
                require_memory(experiment)


def tell_summary():
    """At exit, since `onsuccess` is skipped when nothing was to be done."""
    if workflow.scheduler and not (workflow.dryrun or any(workflow.dag.needrun_jobs())):
        jobs = [each for each in workflow.dag.jobs if each.output]
        kept = [each for each in jobs if not workflow.dag.needrun(each)]
        unrecorded = sum(workflow.dag.reason(each).no_metadata for each in kept)
        outputs = [path for each in jobs for path in each.output]
        logs = [path for each in jobs for path in each.log]
        tell("\n".join(summary_lines(FOLDER, outputs, logs, unrecorded)))


# `herding reproduce` may have started a job server. No job on a cluster or in conda may use it.
EARLY_SERVER = os.environ.pop(JOB_SERVER, None)


def serve_jobs():
    if EARLY_SERVER:
        os.environ[JOB_SERVER] = EARLY_SERVER
    else:
        (stack := ExitStack()).enter_context(job_server())
        atexit.register(stack.close)


if workflow.is_main_process:
    exit_with_parent()
    clear_dead_locks(Path(".snakemake"))
    atexit.register(tell_summary)
    atexit.register(gc.freeze)  # or Python's exit would search all objects for cycles


onstart:
    if workflow.local_exec:  # a cluster's nodes may have more than this machine
        require_memory_for(workflow.dag.needrun_jobs())
    note_where_jobs_run(Path(".snakemake"), locally=workflow.local_exec)
    if workflow.local_exec and not workflow.deployment_settings.deployment_method:
        serve_jobs()


onsuccess:
    # Python would wait up to a second for the timers with which Snakemake paces its jobs.
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


wildcard_constraints:
    scenario="|".join([*study.scenario_settings, START, LONG]),
    level=PATTERN,
    kind="particles|mean_field",


def job(name, **options):
    """The params of a rule that calls `name` in herding.paper.jobs. Options may take wildcards."""

    def given(wildcards):
        return {key: each(wildcards) if callable(each) else each for key, each in options.items()}

    def digest(wildcards):
        with one_message():
            return digest_of(name, given(wildcards))

    # Snakemake does not watch a param that is made from input, output or threads.
    def call(wildcards, input, output, threads):
        named = dict([*input.items(), *output.items()], threads=threads)
        return command_for(PYTHON, name, named | given(wildcards))

    return {"digest": digest, "call": call}


def solvers(levels):
    """The stamps of the compiled solvers, named after their code.

    They must not be `ancient`: Snakemake does not compare the params of a job below one that runs.
    """
    kinds = sorted(set(map(kind_of, levels)))
    codes = [digest_of("simulations.compile_kernels", {"kind": kind})[:16] for kind in kinds]
    return expand("results/solvers/{kind}.{code}.compiled", zip, kind=kinds, code=codes)


def run_files(scenarios, levels, variation=BASE):
    folder = "results/runs" if variation == BASE else f"results/variations/{variation}"
    return expand("{top}/{scenario}/{level}.nc", top=folder, scenario=scenarios, level=levels)


def experiment_at(scenario, level, variation=BASE):
    with one_message():  # in a run outside the default target
        return study.experiment_at(scenario, level, variation)


def still_files(scenarios, levels, variation=BASE):
    """By scenario, the same runs with dogs that stand still. Scenarios may share them."""
    folder = f"results/variations/{variation}/{STILL}"
    with one_message():
        return {
            each: [f"{folder}/{study.stand_in(each, at, variation)}/{at}.nc" for at in levels]
            for each in scenarios
        }


def all_of(files):
    return sorted({path for paths in files.values() for path in paths})


def experiment_for(wildcards):
    return experiment_at(**wildcards)


def timing_of(experiments, repeats):
    steps = study.timing.steps
    return job("timing.measure_timing", experiments=experiments, steps=steps, repeats=repeats)


def table_files(name, *more):
    return [f"results/tables/{name}.{ending}" for ending in ("csv", "md", *more)]


def figure_files(name):
    return [f"results/figures/{name}.{ending}" for ending in ("pdf", "png")]
