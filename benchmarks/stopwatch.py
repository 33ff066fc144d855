"""Timing things side by side."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from herding.utils.arrays import Floats

Name = TypeVar("Name")

_PAUSE = 0.1  # seconds, for another tool's threads to stop spinning
_TURN = 0.3  # seconds: a quick call is repeated for this long

# A child's peak memory starts at its parent's size, so a small parent stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def in_turns(calls: Mapping[Name, Callable[[], Any]], rounds: int) -> dict[Name, Floats]:
    """Each call's warm seconds in each round. Turns spread the machine's moods over them all."""
    for call in calls.values():
        call()
    seconds = [[_turn(call) for call in calls.values()] for _ in range(rounds)]
    return dict(zip(calls, np.transpose(seconds), strict=True))


def _turn(call: Callable[[], Any]) -> float:
    time.sleep(_PAUSE)
    start, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < _TURN:
        call()
        count += 1
    return elapsed / count


def seconds_of(call: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def process(command: Sequence[str | Path], repeats: int = 1) -> tuple[Floats, Floats]:
    """The seconds of a whole command, and the peak resident bytes of its largest process."""
    figures = []
    for _ in range(repeats):
        launch = [sys.executable, "-c", _LAUNCHER, *command]
        finished = subprocess.run(launch, capture_output=True, text=True, check=False)
        if finished.returncode:
            sys.exit(f"Error: {' '.join(map(str, command))} failed.\n{finished.stderr}")
        figures.append([float(word) for word in finished.stdout.split()])
    seconds, memory = np.transpose(figures)
    return seconds, memory * (1 if sys.platform == "darwin" else 1024)


def require_agreement(name: str, theirs: Any, ours: Floats, tolerance: float) -> None:
    """A peer that computes something else is no peer."""
    error = np.linalg.norm((np.asarray(theirs) - ours).ravel()) / np.linalg.norm(ours.ravel())
    if not error < tolerance:
        sys.exit(f"Error: {name} differs from the product by {error:.1e}, over {tolerance:g}.")
