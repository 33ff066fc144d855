# The checked config, and what the rules ask of it.

import os
import sys

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "environment.yml")

# Jobs must run the very sources that the rules watch, whatever else is installed.
sys.path.insert(0, str(ROOT / "src"))
os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [sys.path[0], os.getenv("PYTHONPATH")])))

from herding import HerdingError
from herding.levels import PATTERN, coarsest, finest, in_order, kind_of
from herding.model.experiment import files_of
from herding.model.yaml_text import to_yaml
from herding.sources import solver_sources
from herding.study.files import read_study
from herding.study.questions import CONVERGENCE, FORESIGHT
from herding.study.recovery import clear_dead_locks, note_where_jobs_run
from herding.study.resources import megabytes_for, minutes_for, priority_of, threads_for
from herding.study.sections import BASE, ITERATED, LONG, START

try:
    # Snakemake's own reading would let a repeated key pass, name no line for a mistake, and take
    # a scenario called `no` for false.
    files = [ROOT / "config.yaml", *map(Path, workflow.configfiles)]
    study = read_study(files, changes=workflow.config_settings.config)
    config.update(study.model_dump(mode="json"))  # for the report
except HerdingError as error:
    sys.exit(f"Error: {error}")

if workflow.is_main_process:
    clear_dead_locks(Path(".snakemake"))


onstart:
    note_where_jobs_run(Path(".snakemake"), locally=workflow.local_exec)


wildcard_constraints:
    scenario="|".join([*study.scenario_settings, START, LONG]),
    level=PATTERN,
    kind="particles|mean_field",


def watched(*patterns):
    """Files of the project, by relative paths, so that moving it reruns nothing."""
    return [os.path.relpath(path) for each in patterns for path in sorted(ROOT.glob(each))]


def sources(*modules):
    """The library's files, as a rule's inputs: Snakemake does not follow imports."""
    return watched(*(f"src/herding/{module}.py" for module in modules))


# What every table that is made from run files depends on.
ANALYSIS = sources("analysis/errors", "analysis/geometry", "analysis/typesetting", "runs/files")


def solvers(levels):
    """The stamps of the compiled solvers. Through them a job depends on the solvers' sources."""
    return expand("results/solvers/{kind}.sha256", kind=sorted(set(map(kind_of, levels))))


def run_files(scenarios, levels, variation=BASE):
    folder = "results/runs" if variation == BASE else f"results/variations/{variation}"
    return expand("{top}/{scenario}/{level}.nc", top=folder, scenario=scenarios, level=levels)


def experiment_at(scenario, level, variation=BASE):
    try:
        return study.experiment_at(scenario, level, variation)
    except HerdingError as error:  # in a run outside the default target
        sys.exit(f"Error: {error}")


def settings_of(scenario, level, variation=BASE):
    """All that a run depends on, and nothing else. A change of these reruns it."""
    return experiment_at(scenario, level, variation).model_dump_json()


def input_files(scenario, level, variation=BASE):
    return list(files_of(experiment_at(scenario, level, variation)).values())


def table_files(name):
    return [f"results/tables/{name}.{ending}" for ending in ("csv", "md")]


def figure_files(name):
    return [f"results/figures/{name}.{ending}" for ending in ("pdf", "png")]
