# The checked config, and what the rules ask of it.

import os
import sys

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "environment.yml")

# Jobs must run the very sources that the rules watch, whatever else is installed.
sys.path.insert(0, str(ROOT / "src"))
os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [sys.path[0], os.getenv("PYTHONPATH")])))

from herding import HerdingError
from herding.levels import PATTERN, coarsest, finest, in_order, kind_of, size_of
from herding.model.memory import needed_bytes
from herding.model.settings import checked
from herding.model.yaml_text import read_yaml, to_yaml
from herding.study.plan import Study, merged
from herding.study.sections import BASE, ITERATED, LONG, START

try:
    # `configfile:` would let a repeated key pass, and name no line for a mistake. `config` so
    # far holds what --configfile and --config gave, which takes precedence.
    for path in workflow.configfiles:
        read_yaml(Path(path))
    config.update(merged(read_yaml(ROOT / "config.yaml"), config))
    study = checked(Study, config, "config")
except HerdingError as error:
    sys.exit(f"Error: {error}")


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


def solver_sources(kind):
    shared = ["compiled/*", "model/*", "control/*", "runs/recording", "runs/files", "simulation"]
    return sources(*shared, f"{kind}/*")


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


def effort_of(level):
    """The rough cost of a step, with M100's and N4000's as 1. Long runs start first."""
    unit, power = {"mean_field": (100, 4), "particles": (4000, 2)}[kind_of(level)]
    return (size_of(level) / unit) ** power


def threads_for(level):
    """Two runs side by side waste less than two threads do, unless the last is long alone."""
    if effort_of(level) < 0.4:
        return 1
    return 8 if effort_of(level) > 8 else min(8, max(1, workflow.cores // 2))


def megabytes_for(scenario, level, variation=BASE):
    """The run's estimate, with room for Snakemake and for a crowd that spreads."""
    return int(2 * needed_bytes(experiment_at(scenario, level, variation)) / 1e6)
