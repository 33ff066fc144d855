"""`make benchmark COMMIT=…`: this checkout's speed over an earlier commit's, in turns.

Both run in this environment, and through the public interface alone, so any commit will do.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import THREADS
from benchmarks.findings import spread
from benchmarks.general import all_terms
from benchmarks.stopwatch import process
from herding import Experiment, example
from herding.paper.study import LONG, read_study

_HERE = Path(__file__).parents[1]
_STUDY = read_study(_HERE, [], {})

# Prints the seconds of a whole run and of its first step alone, both warm, and the mean cost.
_RUN = """
import json, sys, time, warnings, herding
warnings.simplefilter("ignore")
whole, threads = herding.Experiment(**json.loads(sys.argv[1])), int(sys.argv[2])
first = whole.changed(time={"horizon": whole.time.step})
for experiment in (first, first, whole):
    start, result = time.perf_counter(), None
    result = herding.run(experiment, threads=threads, progress=False)
    print(time.perf_counter() - start, end=" ")
print(float((result.variance_cost + result.destination_cost).mean()), end=" ")
print(__import__("resource").getrusage(0).ru_maxrss)
"""
# Prints the seconds of some small work on one core, as the median of warm repeats, and its cost.
_SMALL = """
import itertools, json, os, resource, statistics, sys, time, warnings
import gymnasium, herding, numpy as np
warnings.simplefilter("ignore")
if sys.platform == "linux":
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
experiment, kind = herding.Experiment(**json.loads(sys.argv[1])), sys.argv[2]
steps, dogs = experiment.time.slices, len(experiment.dogs.positions)
controls = np.random.default_rng(0).uniform(-1, 1, (steps, dogs, 2))
environment = gymnasium.make("herding.gym:Herding-v0", experiment=experiment, hold=10)
seeds = itertools.count()

def gradient():
    return herding.gradient(experiment, controls, threads=1)[0]

def run(experiment=experiment):
    return herding.summary(herding.run(experiment, threads=1, progress=False))["mean_cost"]

def start_alone():
    return run(experiment.changed(time={"horizon": experiment.time.step}))

def episode():
    environment.reset(seed=next(seeds))  # a new one each time, as in training
    return -sum(environment.step(action.ravel())[1] for action in controls[::10].astype("f"))

def timed(work):
    seconds, costs = [], []
    while len(seconds) < 2 or sum(seconds[1:]) < 0.7:
        start = time.perf_counter()
        costs.append(work())
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:]), costs[0]

seconds, cost = timed(run if kind == "step" else globals()[kind])
if kind == "step":
    seconds = (seconds - timed(start_alone)[0]) / (steps - 1)
print(seconds, cost, resource.getrusage(0).ru_maxrss)
"""
_HERDING = sys.executable, "-m", "herding"


class Work(NamedTuple):
    settings: Mapping[str, Any]
    threads: int = 1
    steps: int = 0  # if given, the time is that of one step, without the start
    rounds: int = 3


def _steps_of(size: int, steps: int, threads: int = 1, rounds: int = 5) -> Work:
    horizon, crowd = {"horizon": 0.02 * (steps + 1)}, {"size": size}
    return Work({"crowd": crowd, "time": horizon, "output": {"frames": 2}}, threads, steps, rounds)


def _papers(scenario: str, level: str, **changes: Any) -> dict[str, Any]:
    experiment = _STUDY.experiment_at(scenario, level).changed(**changes)
    # An earlier commit may not know that key, and `auto` gives these runs one substep too.
    return experiment.model_dump(
        mode="json", exclude_defaults=True, exclude={"solver": {"substeps"}}
    )


_RUNS = {
    "A step of N64": _steps_of(64, 2000),
    "A step of N1000": _steps_of(1000, 300),
    "A step of N8000": _steps_of(8000, 100),
    "A step of 10⁶ sheep, two cores": _steps_of(10**6, 3, THREADS, rounds=3),
    "S1, N256, lookahead 25": Work(
        _papers("S1", "N256", crowd={"sampling": "sobol"}, controller={"lookahead": 25}), rounds=2
    ),
    "All of M25": Work(_papers("S3", "M25"), rounds=5),
    "All of M100": Work(_papers("S3", "M100")),
    "The long run, M50": Work(_papers(LONG, "M50"), rounds=2),
}


# Each with its kind of work in `_SMALL`, and its number of rounds. A step is one of a whole run.
_SMALL_WORK = {
    "Small: a gradient, 14 sheep": (Experiment(crowd={"size": 14}), "gradient", 7),
    "Small: a gradient, 64 sheep": (Experiment(crowd={"size": 64}), "gradient", 7),
    "Small: the same at the gate": (example("gate").changed(crowd={"size": 64}), "gradient", 7),
    "Small: all of `gate`": (example("gate"), "run", 3),
    "Small: an episode of `pen`": (example("pen").changed(crowd={"size": 64}), "episode", 7),
    "Small: a step with every term": (all_terms().changed(crowd={"size": 100}), "step", 7),
}


def _small(experiment: Experiment, kind: str, tree: Path) -> list[float]:
    settings = experiment.model_dump_json(exclude_defaults=True)
    command = [sys.executable, "-c", _SMALL, settings, kind]
    output = subprocess.check_output(command, env=os.environ | _settings(tree), text=True)
    return list(map(float, output.split()))


def _run(work: Work, tree: Path) -> list[float]:
    command = [sys.executable, "-c", _RUN, json.dumps(work.settings), str(work.threads)]
    output = subprocess.check_output(command, env=os.environ | _settings(tree), text=True)
    _, first, whole, cost, memory = map(float, output.split())
    return [(whole - first) / work.steps if work.steps else whole, cost, memory]


def _timed(tree: Path, *command: str | Path, is_cold: bool = False) -> list[float]:
    """Return the seconds of a command in that tree. If it `is_cold`, no kernel is compiled yet."""
    with tempfile.TemporaryDirectory() as empty:
        settings = _settings(tree) | (
            {"NUMBA_CACHE_DIR": empty, "XDG_CACHE_HOME": empty} if is_cold else {}
        )
        assignments = [f"{name}={value}" for name, value in settings.items()]
        with chdir(tree):
            return [process(["env", *assignments, *command])[0][0]]


def _make(tree: Path, target: str, is_cold: bool = False) -> list[float]:
    options = ["--assume-old=.venv/ready", f"CORES={THREADS}"]
    return _timed(tree, "make", target, *options, is_cold=is_cold)


def _one_step(tree: Path, kind: str, is_cold: bool = False) -> list[float]:
    settings = "--set=time.horizon=0.02", f"--set=solver.kind={kind}"
    return _timed(tree, *_HERDING, "run", *settings, "--out", "first.nc", is_cold=is_cold)


def _reproduce(tree: Path) -> list[float]:
    """The tree has no results before this, and so it has only one round."""
    return _make(tree, "reproduce", is_cold=True)


def _figure(tree: Path) -> list[float]:
    command = *_HERDING, "reproduce", "figure3", f"--cores={THREADS}"
    if not (figure := tree / "results/figures/figure3.pdf").exists():
        _timed(tree, *command)
    figure.unlink()
    return _timed(tree, *command)


def _smoke(tree: Path, is_plain: bool = False) -> list[float]:
    if not (folder := tree / "smoke").exists():
        _make(tree, "smoke")  # which compiles
    shutil.rmtree(folder)
    if not is_plain:
        return _make(tree, "smoke")
    study = "--configfile", "workflow/smoke.yaml", "--directory", "smoke"
    return _timed(tree, sys.executable, "-m", "snakemake", *study, f"--cores={THREADS}")


# Each with its number of rounds.
_COMMANDS: dict[str, tuple[Callable[[Path], list[float]], int]] = {
    "`make test`, with no compiled kernels": (partial(_make, target="test", is_cold=True), 1),
    "`herding run` of one step": (partial(_one_step, kind="particles"), 9),
    "`herding run` of one step on a grid": (partial(_one_step, kind="mean_field"), 9),
    "The first run on a machine": (partial(_one_step, kind="particles", is_cold=True), 3),
    "The first run on a grid": (partial(_one_step, kind="mean_field", is_cold=True), 3),
    "`make reproduce`, with no compiled kernels": (_reproduce, 1),
    "One figure, from runs that are there": (_figure, 7),
    "`make smoke`": (_smoke, 3),
    "The same by plain Snakemake": (partial(_smoke, is_plain=True), 1),
}


def _settings(tree: Path) -> dict[str, str]:
    """Python may keep its bytecode, as it does for a user."""
    places = {"PYTHONPATH": tree / "src", "NUMBA_CACHE_DIR": tree.parent / "kernels"}
    return {name: str(path) for name, path in places.items()} | {"PYTHONDONTWRITEBYTECODE": ""}


def _trees(commit: str, folder: Path) -> tuple[Path, Path]:
    """Return clean copies of that commit and of this checkout, which share this environment."""
    archive = subprocess.run(["git", "archive", commit], cwd=_HERE, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"Error: git knows no commit {commit}. Give one as COMMIT=….")
    for tree in (trees := (folder / "then", folder / "now")):
        tree.mkdir()
        (tree / ".venv").symlink_to(sys.prefix)
    subprocess.run(["tar", "-x", "-C", trees[0]], input=archive.stdout, check=True)
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=_HERE, text=True).split("\0"):
        if (_HERE / name).is_file():
            (trees[1] / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(_HERE / name, trees[1] / name)
    return trees


def main(commit: str, *words: str) -> None:
    """With `words`, only the work whose name has one of them."""
    works = {name: (partial(_run, work), work.rounds) for name, work in _RUNS.items()} | _COMMANDS
    for name, (experiment, kind, rounds) in _SMALL_WORK.items():
        works[name] = partial(_small, experiment, kind), rounds
    with tempfile.TemporaryDirectory() as folder:
        trees = _trees(commit, Path(folder))
        print(f"| Work | {commit} | Now | Speed-up | Cost, now over then | Memory |")
        print("| :-- " * 6 + "|")
        for name, (measure, rounds) in works.items():
            if not words or any(word in name for word in words):
                turns = [list(map(measure, trees)) for _ in range(rounds)]
                then, now = np.moveaxis(np.array(turns), 0, -1)
                unit = "s" if now[0].min() > 1 else "ms"
                times = spread(then[0], unit), spread(now[0], unit), spread(then[0] / now[0], "×")
                others = [f"{np.median(each):.9g}" for each in now[1:] / then[1:]] or ["", ""]
                print("|", " | ".join([name, *times, *others]), "|", flush=True)


main(*sys.argv[1:])
