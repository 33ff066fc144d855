"""`make benchmark ONLY=small`: the compiled loop on one core, beside JAX and a term in Python."""

import os
import sys
import warnings
from functools import partial
from typing import Any

import numpy as np

import herding
from benchmarks.findings import Findings, spread
from benchmarks.general import all_terms
from benchmarks.stopwatch import in_turns, require_agreement
from herding import Experiment

_ROUNDS = 9


def _beside_jax(findings: Findings, size: int, least: float | None) -> None:
    from benchmarks.peers.scan import scan_gradient  # only now that the process has one core

    experiment = Experiment(crowd={"size": size})
    start, steps = herding.Simulation(experiment), experiment.time.slices
    controls = np.random.default_rng(0).uniform(-1, 1, (steps, *start.dogs.shape))
    calls: dict[Any, Any] = {"ours": partial(herding.gradient, experiment, controls, threads=1)}
    for recomputes in (False, True):
        peer = scan_gradient(experiment, start.positions, start.velocities, recomputes)
        calls[recomputes] = partial(peer, controls)
        for theirs, ours in zip(peer(controls), calls["ours"](), strict=True):
            require_agreement("JAX's scan", theirs, np.asarray(ours), 1e-9)
    seconds = in_turns(calls, _ROUNDS)
    ours, best = seconds.pop("ours"), min(seconds.values(), key=np.median)
    findings.speed_up(f"Cost and gradient, {steps} steps of N{size}", ours, "JAX", best, least)


def _steps(findings: Findings) -> None:
    def wind(crowd: Any) -> Any:
        return np.array([np.sin(crowd.time), 0])

    def haste(crowd: Any) -> Any:
        return crowd.masses @ (crowd.velocities**2).sum(axis=1)

    vars(wind)["pull_back"] = lambda crowd, weights: {}
    vars(haste)["pull_back"] = lambda crowd, weight: {
        "velocities": 2 * weight * crowd.masses[:, None] * crowd.velocities
    }
    papers, run = Experiment(crowd={"size": 100}), partial(herding.run, threads=1, progress=False)
    calls = {
        "the paper's terms": partial(run, papers),
        "every built-in term": partial(run, all_terms().changed(crowd={"size": 100})),
        "the paper's terms and a force in Python": partial(run, papers, forces=[wind]),
        "the paper's terms and a cost in Python": partial(run, papers, costs=[haste]),
    }
    for name, seconds in in_turns(calls, _ROUNDS).items():
        basis = f"a whole run of {papers.time.slices} steps takes {spread(seconds, 'ms')}"
        findings.add(f"Controlled step, N100, {name}", seconds / papers.time.slices, "µs", basis)


def main() -> None:
    if sys.platform == "linux":
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    warnings.simplefilter("ignore", herding.HerdingWarning)
    findings = Findings(cores=1)
    _beside_jax(findings, 14, least=8)
    _beside_jax(findings, 64, least=None)
    _steps(findings)
    findings.write("benchmark_small", "numba", "jax")


if __name__ == "__main__":
    main()
