# The checked study, and the functions that the rules share.

import json
import textwrap
from functools import cache
from uuid import uuid4

import yaml
from snakemake.exceptions import WorkflowError
from snakemake.utils import update_config

from herding import Experiment, __version__
from herding.settings.experiment import OPTIONAL_PARTS, parts_of
from herding.settings.levels import PATTERN, coarsest, finest, in_order, kind_of, size_of
from herding.settings.files import inline_yaml, to_yaml
from herding.paper.study import BASE, ITERATED, LONG, START, STILL, read_study
from herding.scheduling.batches import require_unedited, version_of
from herding.scheduling.batches import SYSTEMS, checksum, code_of, code_of_part, workflow_inputs
from herding.scheduling.resources import (
    megabytes_for,
    minutes_for,
    priority_of,
    threads_for,
    with_direct_summation,
)
from herding.utils.user_files import OPTIONS, source_files

# The study


def beyond(given, known):
    """The settings in `given` that `known` lacks or has otherwise. `--config` gives null as text."""
    found = {}
    for key, value in given.items():
        if key in known and known[key] == value:
            continue
        if isinstance(value, dict):
            value = beyond(value, known[key] if isinstance(known.get(key), dict) else {})
        found[key] = None if value in ("null", "Null", "NULL", "~", "") else value
    return found


# We read the files of --configfile again, since Snakemake lets a repeated key pass, takes a scenario
# called `no` for false, and forgets in which folder a path was given. A module has only its config.
CONFIG_FILES = workflow.configfiles if Path(workflow.basedir).resolve() == ROOT else []
IN_FILES = {}
for path in CONFIG_FILES:
    update_config(IN_FILES, yaml.safe_load(Path(path).read_bytes()))
with one_message():
    study = read_study(ROOT, map(Path, CONFIG_FILES), beyond(config, IN_FILES))
    LOOK = json.dumps(study.figures.look, default=str)  # a cycler is written as it is typed

section = one_message()(study.section)


@one_message()
def experiment_at(scenario, level, variation=BASE):
    return study.experiment_at(scenario, level, variation)


wildcard_constraints:
    scenario="|".join([*study.scenario_settings, START, LONG]),
    level=PATTERN,


# A user's own method


def options_for(*kinds):
    """The options of `herding run` for the user's own functions of these kinds."""
    return [
        word for kind in kinds for each in study.user_code[kind] for word in (OPTIONS[kind], each)
    ]


TERMS = options_for("forces", "costs")
METHOD = options_for("controller") + TERMS
USER_VERSIONS = {str(path): version_of(path) for path in source_files(study.user_code)}
# A user's code can read anything, so the runs with it serve only the command that has made them.
COMMAND = os.getenv("HERDING_COMMAND_NAME") or uuid4().hex
with one_message():
    for path in USER_VERSIONS:
        checksum(path)  # for its error


@one_message()
def refuse(options, reason):
    if options:
        raise HerdingError(f"{reason}, and cannot take {' '.join(options)}. Leave that out.")


onsuccess:
    with one_message():
        require_unedited(USER_VERSIONS)


# Files

# Snakemake knows from .snakemake with which params a file was made. If that folder is lost, this
# file in it is newer than all results. The first rules take it as input, so all is made anew.
RECORDS = Path(".snakemake/herding.records")
if not RECORDS.exists():
    RECORDS.parent.mkdir(exist_ok=True)
    RECORDS.touch()

PAPER = Path(os.path.relpath(ROOT / "workflow/paper"))


def run_files(scenarios, levels, variation=BASE, top="results"):
    """The engine's run files, or with top="results/printed" those of the printed method."""
    if variation == BASE:
        folder = f"{top}/runs"
    else:
        folder = f"{top}/variations/{variation}" if top == "results" else f"{top}/{variation}"
    return expand("{top}/{scenario}/{level}.nc", top=folder, scenario=scenarios, level=levels)


@one_message()
def still_files(scenarios, levels, variation=BASE, top="results"):
    """The same runs with dogs that stand still. Scenarios may share them."""
    return [
        run_files(study.stand_in(scenario, level, variation), level, f"{variation}/{STILL}", top)[0]
        for scenario in scenarios
        for level in levels
    ]


def iterated_files(scenarios, levels, variation=BASE, top="results"):
    """The runs with more gradient steps, which only the paper's controller takes."""
    return run_files([] if study.controller else scenarios, levels, f"{variation}/{ITERATED}", top)


def controlled(levels):
    """The levels that need standing dogs: to judge behaviour, and to weigh more gradient steps."""
    return in_order([study.reference, *coarsest(levels)])


def table_files(name, *more):
    return multiext(f"results/tables/{name}", ".csv", ".md", *more)


def figure_files(name, *more):
    return multiext(f"results/figures/{name}", ".pdf", ".png", *more)


def chance_file(wildcards):
    """The spread of random crowds, if the figures show some and it falls as 1/√N."""
    crowds = [level for level in study.all_levels if kind_of(level) == "particles"]
    if not crowds:
        return []
    crowd = experiment_at(study.figures.detailed, crowds[0]).crowd
    if crowd.file or crowd.sampling != "random" or crowd.forces != "averaged":
        return []
    return f"results/chance/{study.figures.detailed}/{study.figures.chance.level}.csv"


# A run's settings, its code, and what it asks of the scheduler


def experiment_file(scenario, level, variation=BASE):
    folder = "" if variation == BASE else f"{variation}/"
    return f"results/experiments/{folder}{scenario}/{level}.yaml"


def run_inputs(wildcards):
    """A run's settings, the code that it uses, and any run that it replays."""
    experiment = experiment_at(**wildcards)
    return {
        "experiment": experiment_file(**wildcards),
        "needs": [*code_files(experiment), *workflow_inputs(experiment)],
    }


def code_files(*experiments):
    parts = sorted({part for each in experiments for part in parts_of(each)})
    return [
        f"results/solvers/{part}.nc" if part in SYSTEMS else f"results/code/{part}.txt"
        for part in parts
    ]


def experiment_in(case):
    """The experiment of a case like S1/M50, or half_speed/S1/M50."""
    *variation, scenario, level = case.split("/")
    return experiment_at(scenario, level, "/".join(variation) or BASE)


@one_message()
def comments_for(wildcards):
    """The first lines of a run's settings. They hold what else its result depends on."""
    lines = [f"The experiment {wildcards.case}, for `herding run`."]
    experiment = experiment_in(wildcards.case)
    for key, file in experiment.files.items():
        if os.path.relpath(file) not in workflow_inputs(experiment):
            lines.append(f"{key} has the SHA-256 {checksum(file)}.")
    if METHOD:
        lines.append(f"It runs with {' '.join(METHOD)}, for the command {COMMAND}.")
    return textwrap.indent("\n".join(lines), "# ")


@cache
def settings_of(case):
    """A case's settings as YAML, by group. A path is relative to the folder of their file."""
    settings = experiment_in(case).model_dump(mode="json", exclude_none=True)
    folder = Path("results/experiments", case).parent.resolve()
    for setting, file in experiment_in(case).files.items():
        group, key = setting.split(".")
        settings[group][key] = os.path.relpath(Path(file).resolve(), folder)
    return {
        group: "\n  ".join([f"{group}:", *(f"{k}: {inline_yaml(v)}" for k, v in keys.items())])
        for group, keys in settings.items()
    }


EXPERIMENT_TEXT = {"comments": comments_for} | {
    group: lambda wildcards, group=group: settings_of(wildcards.case)[group]
    for group in Experiment.model_fields
}


def of_run(estimate):
    """A function of the wildcards, which gives that estimate for their experiment."""
    return lambda wildcards: estimate(experiment_at(**wildcards))


def cores():
    try:
        return workflow.cores
    except WorkflowError:  # --summary and the like need no --cores
        return 1
