"""`make benchmark-against COMMIT=…`: this checkout's speed over an earlier commit's, in turns.

Both run in this environment, and through the public interface alone, so any commit will do.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import THREADS
from benchmarks.findings import spread
from benchmarks.stopwatch import process
from herding.paper.study.files import read_study
from herding.paper.study.sections import LONG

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
_COMMAND = "from herding.cli import app; app()"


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
    return experiment.model_dump(mode="json", exclude_defaults=True)


_RUNS = {
    "A step of N64": _steps_of(64, 2000),
    "A step of N8000": _steps_of(8000, 100),
    "A step of 10⁶ sheep, two cores": _steps_of(10**6, 3, THREADS, rounds=3),
    "S1, N256, lookahead 25": Work(
        _papers("S1", "N256", crowd={"sampling": "sobol"}, controller={"lookahead": 25}), rounds=2
    ),
    "All of M100": Work(_papers("S3", "M100")),
    "The long run, M50": Work(_papers(LONG, "M50"), rounds=2),
}


def _run(work: Work, tree: Path) -> list[float]:
    command = [sys.executable, "-c", _RUN, json.dumps(work.settings), str(work.threads)]
    output = subprocess.check_output(command, env=_environment(tree), text=True)
    _, first, whole, cost, memory = map(float, output.split())
    return [(whole - first) / work.steps if work.steps else whole, cost, memory]


def _cold(command: Callable[[Path, Path], list[Any]], tree: Path) -> list[float]:
    """In an empty folder, with no compiled kernels."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "defaults.yaml").write_text("crowd: {}", encoding="utf-8")
        settings = [f"NUMBA_CACHE_DIR={name}/cache", f"PYTHONPATH={tree / 'src'}"]
        return [process(["env", *settings, sys.executable, *command(tree, Path(name))])[0][0]]


def _first_run(tree: Path, folder: Path) -> list[Any]:
    return ["-c", _COMMAND, "run", folder / "defaults.yaml", "--out", folder / "run.nc"]


def _reproduce(tree: Path, folder: Path) -> list[Any]:
    where = ["--snakefile", tree / "Snakefile", "--directory", folder]
    return ["-m", "snakemake", *where, "--cores", str(THREADS)]


def _environment(tree: Path) -> dict[str, str]:
    return {**os.environ, "PYTHONPATH": str(tree / "src")}


def main(commit: str, *words: str) -> None:
    """With `words`, only the work whose name has one of them."""
    works = {name: (partial(_run, work), work.rounds) for name, work in _RUNS.items()}
    works["The first `herding run`"] = partial(_cold, _first_run), 5
    works["`make reproduce`"] = partial(_cold, _reproduce), 1
    print(f"| Work | {commit} | Now | Speed-up | Cost, now over then | Memory |\n{'| :-- ' * 6}|")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(["git", "archive", commit], cwd=_HERE, stdout=subprocess.PIPE)
        if archive.returncode:
            sys.exit(f"Error: git knows no commit {commit}. Give one as COMMIT=….")
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        for name, (measure, rounds) in works.items():
            if not words or any(word in name for word in words):
                turns = [[measure(Path(earlier)), measure(_HERE)] for _ in range(rounds)]
                then, now = np.moveaxis(np.array(turns), 0, -1)
                unit = "s" if now[0].min() > 1 else "ms"
                times = spread(then[0], unit), spread(now[0], unit), spread(then[0] / now[0], "×")
                others = [f"{np.median(each):.9g}" for each in now[1:] / then[1:]] or ["", ""]
                print("|", " | ".join([name, *times, *others]), "|", flush=True)


main(*sys.argv[1:])
