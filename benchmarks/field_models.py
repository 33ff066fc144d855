"""`make benchmark ONLY=models`: sheep without inertia, short ranges and real dogs."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import herding
from benchmarks.findings import Findings, spread
from benchmarks.stopwatch import in_turns
from herding import Experiment

_ROUNDS = 15
_run = partial(herding.run, threads=1, progress=False)


def _compare(findings: Findings, work: str, steps: int, most: float | None, **calls: Any) -> None:
    """Add the time of the first of two `calls` over that of the second. Each takes some `steps`."""
    (_, ours), (name, theirs) = in_turns(calls, _ROUNDS).items()
    unit = "ms" if np.median(ours) / steps > 1e-3 else "µs"
    basis = f"{spread(ours / steps, unit)} a step; {name} {spread(theirs / steps, unit)}"
    findings.add(work, ours / theirs, "×", basis, most=most)


def _first_order(findings: Findings) -> None:
    papers, pen = Experiment(crowd={"size": 100}), herding.example("pen")
    tasks = {
        "the paper's terms": papers,
        "with noise": papers.changed(crowd={"noise": 0.3}),
        "`pen`, with its noise and fences": pen.changed(crowd={"size": 100}),
    }
    calls: dict[str, Any]
    for name, inertial in tasks.items():
        ours = inertial.changed(crowd={"dynamics": "first_order", "friction": 0})
        steps = inertial.time.slices
        calls = {"ours": partial(_run, ours), "inertial": partial(_run, inertial)}
        _compare(findings, f"First order, N100, controlled: {name}", steps, 1, **calls)
    gradient = partial(herding.gradient, controls=np.zeros((steps, 4, 2)), threads=1)
    calls = {"ours": partial(gradient, ours), "inertial": partial(gradient, inertial)}
    _compare(findings, "First order, N100, a gradient of `pen`", steps, 1, **calls)


def _short_ranges(findings: Findings, steps: int = 10) -> None:
    def crowd_of(size: int) -> Experiment:
        """One sheep to each unit of area, which has about twelve others within its range."""
        potential, region = {"formula": "max(0, 2 - r)^2"}, [[0, size**0.5]] * 2
        return Experiment(
            crowd={"size": size, "region": region, "forces": "summed", "potential": potential},
            time={"horizon": 0.02 * steps},
            solver={"substeps": 1},  # `auto` would take more for the larger crowd
            output={"frames": 2},
        )

    gradient = partial(herding.gradient, controls=np.zeros((steps, 4, 2)), threads=1)
    for name, work in (("a run", _run), ("a gradient", gradient)):
        calls = {f"N{size}": partial(work, crowd_of(size)) for size in (10**5, 10**4)}
        _compare(findings, f"A finite range, N100000: {name}", steps, 15, **calls)


def _real_dogs(findings: Findings) -> None:
    gate, robots = herding.example("gate"), herding.example("robots")
    robots, steps = robots.changed(time=dict(gate.time)), gate.time.slices
    controls = np.random.default_rng(0).uniform(-5, 5, (steps, 3, 2))
    gradient = partial(herding.gradient, controls=controls, threads=1)
    calls = {"ours": partial(gradient, robots), "`gate`": partial(gradient, gate)}
    _compare(findings, "Real dogs: a gradient of `robots`", steps, None, **calls)


def main() -> None:
    warnings.simplefilter("ignore", herding.HerdingWarning)
    findings = Findings(cores=1)
    for measure in (_first_order, _short_ranges, _real_dogs):
        measure(findings)
    findings.write("benchmark_models", "numba")


if __name__ == "__main__":
    main()
