"""What the terms that the paper does not have cost, beside the paper's own step."""

import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

import herding
from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.stopwatch import in_turns, seconds_of
from herding import Experiment
from herding._compiled.threads import ThreadPool
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.control.instantaneous import Instantaneous
from herding.paper.runs import bare_steps

_SIZES = (100, 1000, 10**4, 10**5)
_POINTS = (100, 1000, 10**4)  # of the fence
_GRID_STEPS = 50


def all_terms(points: int = _POINTS[0]) -> Experiment:
    """S3 with every term. A fence of so many points runs close round the crowd, but for a gate."""
    angles = np.linspace(1.33, 3.17, points) * np.pi
    fence = np.column_stack([22.5 + 56 * np.cos(angles), 17.5 + 56 * np.sin(angles)])
    return Experiment(
        crowd={
            "noise": 0.2,
            "alignment": {"strength": 0.5},
            "propulsion": {"drive": 0.4, "drag": 0.1},
        },
        terrain={
            "formula": "0.001 * x^2 + sin(y / 20)",
            "fences": [fence],
            "fence_range": 10,
            "fence_speed": 3,
        },
        cost={
            "pen": {"region": [[-70, -70], [-40, -70], [-40, -40], [-70, -40]]},
            "formula": "(x + t)^2 / 10",
            "final_weight": 1,
        },
    )


def measure(findings: Findings) -> None:
    _particles(findings)
    _grid(findings)
    _fences(findings)


def _first_step(experiment: Experiment, size: int) -> Callable[[], Any]:
    system = system_of(Inputs(experiment.changed(crowd={"size": size}), ThreadPool(THREADS)))
    controller = Instantaneous(experiment.controller, system)

    def step() -> None:
        controller.closed_loop(system.start, 0 * system.start.dogs, 1, as_run=True)

    return step


def _particles(findings: Findings) -> None:
    both = {"paper": Experiment(), "all": all_terms()}
    calls = {(name, size): _first_step(both[name], size) for size in _SIZES for name in both}
    seconds = in_turns(calls, rounds=7)
    for size in _SIZES:
        ours, papers = seconds["all", size], seconds["paper", size]
        basis = f"{spread(ours, 'ms')}; the paper's {spread(papers, 'ms')}"
        findings.add(f"Time of a step with every term, N{size}", ours / papers, "×", basis, most=3)
    tenfold = {size: seconds["all", 10 * size] / seconds["all", size] for size in _SIZES[:-1]}
    worst = max(tenfold, key=lambda size: np.median(tenfold[size]))
    basis = f"the worst of {len(tenfold)} pairs of sizes, N{worst} to N{10 * worst}"
    findings.add("Every term, ten times the sheep", tenfold[worst], "×", basis, most=15)


def _grid(findings: Findings) -> None:
    def per_cell(experiment: Experiment) -> float:
        steps = islice(
            bare_steps(system_of(Inputs(experiment, ThreadPool(THREADS))), experiment), _GRID_STEPS
        )
        cells: list[int] = []
        return seconds_of(cells.extend, (len(end.crowd.f.values) for _, end in steps)) / sum(cells)

    for points in (50, 100):
        grid = {"kind": "mean_field", "points": points}
        both = [each.changed(solver=grid) for each in (all_terms(), Experiment())]
        # The first round warms both.
        ours, papers = np.transpose([list(map(per_cell, both)) for _ in range(4)][1:])
        basis = f"{spread(ours, 'ns')}; the paper's {spread(papers, 'ns')}"
        work = f"Time of a stored cell with every term, M{points}"
        findings.add(work, ours / papers, "×", basis, most=3)


def _fences(findings: Findings) -> None:
    def whole_run(points: int, turn: int) -> float:
        """Each turn has another range, so that nothing about the fence is known from the last."""
        terrain = {"fence_range": 10 + turn / 1000}
        experiment = all_terms(points).changed(terrain=terrain, time={"horizon": 1})
        # The fence is meant to act from the start, which a run warns of.
        with warnings.catch_warnings(action="ignore", category=herding.HerdingWarning):
            return seconds_of(lambda: herding.run(experiment, threads=THREADS, progress=False))

    seconds = np.transpose([[whole_run(each, turn) for each in _POINTS] for turn in range(4)][1:])
    tenfold = seconds[1:] / seconds[:-1]
    worst = int(np.median(tenfold, axis=1).argmax())
    basis = f"50 steps of N1000 with their set-up; {_POINTS[worst]} to {_POINTS[worst + 1]} points"
    findings.add("Every term, ten times the fence's points", tenfold[worst], "×", basis, most=15)
