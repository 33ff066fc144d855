"""A plan's gradient, beside the forward solve that it differentiates."""

from itertools import islice

import numpy as np

from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.stopwatch import in_turns
from herding import Experiment
from herding._compiled.threads import ThreadPool
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.model.rollout import Rollout, blocks_along
from herding.paper.runs import bare_steps
from herding.utils.arrays import Floats

_ROUNDS = 3


def measure(findings: Findings) -> None:
    for experiment, steps in (
        (Experiment(), 500),
        (Experiment(crowd={"size": 32000}), 25),
        (Experiment(solver={"kind": "mean_field"}), 500),
    ):
        forward, gradient = _seconds(experiment, steps)
        work = f"Gradient over {steps} steps, {experiment.level}"
        basis = f"{spread(gradient, 's')}; a forward solve {spread(forward, 's')}"
        findings.add(work, gradient / forward, "×", basis, most=5)


def _seconds(experiment: Experiment, steps: int) -> list[Floats]:
    """The gradient's include its own forward solve, and any second one from kept states."""
    system = system_of(Inputs(experiment, ThreadPool(THREADS)))
    controls = np.array([control for control, _ in islice(bare_steps(system, experiment), steps)])

    def forward() -> None:
        for _ in blocks_along(system, system.start, system.dogs.path(system.start.dogs, controls)):
            pass

    calls = {
        "forward": forward,
        "gradient": lambda: Rollout(system, system.start, controls).gradient(),
    }
    return list(in_turns(calls, _ROUNDS).values())
