# How a rule calls a Python function, or asks for a sweep.

import atexit
import gc
import math
import os
import sys
import threading
from contextlib import ExitStack, contextmanager
from functools import cache
from uuid import uuid4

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
from herding.scheduling import JOB_SERVER
from herding.scheduling.batches import MANY_CORES, STORE, request_of, schedule
from herding.scheduling.calls import command_for, digest_of
from herding.scheduling.job_server import job_server
from herding.scheduling.recovery import clear_dead_locks, exit_with_parent, note_where_jobs_run

# The command may have started a job server. No job on a cluster or in conda may use it.
EARLY_SERVER = os.environ.pop(JOB_SERVER, None)
CHECKS_AT_START = []  # functions of the jobs that are about to run on this machine


@contextmanager
def one_message(place=""):
    try:
        yield
    except HerdingError as error:
        sys.exit(f"Error: {place}{error}")


def serve_jobs():
    if EARLY_SERVER:
        os.environ[JOB_SERVER] = EARLY_SERVER
    else:
        (stack := ExitStack()).enter_context(job_server())
        atexit.register(stack.close)


if workflow.is_main_process:
    exit_with_parent()
    clear_dead_locks(Path(".snakemake"))
    atexit.register(gc.freeze)  # or Python's exit would search all objects for cycles
    os.environ["HERDING_COMMAND_NAME"] = uuid4().hex


# A job on a cluster reads these rules anew, and must find the same batches.
envvars:
    "HERDING_COMMAND_NAME",


onstart:
    if workflow.local_exec:  # a cluster's nodes may have more memory than this machine
        for check in CHECKS_AT_START:
            check(workflow.dag.needrun_jobs())
    note_where_jobs_run(Path(".snakemake"), locally=workflow.local_exec)
    if workflow.local_exec and not workflow.deployment_settings.deployment_method:
        serve_jobs()


onsuccess:
    # Python would wait up to a second for the timers with which Snakemake paces its jobs.
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


def call_of(name, **options):
    """The params of a rule that calls MODULE.FUNCTION. Options may take wildcards."""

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


def sweep_of(measure, name, runs, needs=lambda **wildcards: {}, is_alone=True):
    """The `batches` and the `params` of a rule that gathers a sweep into the table `result`.

    `name` is the pattern of its folder. `runs` and `needs` are as for `schedule`, but take wildcards.
    So is `is_alone`.
    """

    cores = workflow.cores if workflow.local_exec else MANY_CORES
    command = os.environ["HERDING_COMMAND_NAME"]

    @cache
    def planned(**wildcards):
        with one_message():
            folder, needed = name.format(**wildcards), needs(**wildcards)
            return schedule(
                measure, runs(**wildcards), folder, cores, command, needs=needed, is_alone=is_alone
            )

    gather = call_of("herding.scheduling.batch_jobs.gather", rows=lambda at: planned(**at).rows)
    return {"batches": lambda wildcards: planned(**wildcards).batches, "params": gather}


@cache
def request_for(batch):
    return request_of(f"{STORE}/{batch}.rows.json")
