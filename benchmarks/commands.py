"""Whole commands, as a user waits for them."""

import sys
from pathlib import Path

from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.stopwatch import process
from herding import Experiment
from herding.checks.before import needed_bytes
from herding.settings.files import to_yaml
from herding.utils.arrays import Floats

_BIN = Path(sys.executable).parent
_ONE_STEP = {"horizon": Experiment().time.step}


def measure(findings: Findings, folder: Path) -> None:
    """`folder` is an empty one to work in."""

    def run(experiment: Experiment, repeats: int) -> tuple[Floats, Floats]:
        (path := folder / "experiment.yaml").write_text(to_yaml(experiment), encoding="utf-8")
        options = ["--out", str(folder / "run.nc"), "--threads", str(THREADS)]
        return process([_BIN / "herding", "run", path, *options], repeats)

    def estimate(experiment: Experiment) -> str:
        return f"estimated {needed_bytes(experiment, experiment) / 1e9:.2f} GB"

    findings.add("`herding --help`", process([_BIN / "herding", "--help"], 7)[0], "s", most=0.5)
    for level, kind in (("N1000", "particles"), ("M50", "mean_field")):
        seconds, _ = run(Experiment(time=_ONE_STEP, solver={"kind": kind}), 7)
        findings.add(f"`herding run`, one step of {level}", seconds, "s", most=2)

    million = Experiment(crowd={"size": 10**6}, time=_ONE_STEP)
    findings.add("Memory, a step of 10⁶ sheep", run(million, 3)[1], "GB", estimate(million), most=2)
    m100, m200 = (Experiment(solver={"kind": "mean_field", "points": n}) for n in (100, 200))
    findings.add("Memory, all of M100", run(m100, 3)[1], "MB", estimate(m100), most=600)
    noisy = m100.changed(crowd={"noise": 0.5})
    seconds, memory = run(noisy, 1)
    basis = f"{estimate(noisy)}; it takes {spread(seconds, 'min')}"
    findings.add("Memory, all of M100 with a noise of 0.5", memory, "GB", basis, most=4)
    seconds, memory = run(m200, 1)
    findings.add("Memory, all of M200", memory, "GB", estimate(m200), most=4)
    each = seconds / m200.time.slices
    findings.add("All of M200", seconds, "min", f"{spread(each, 'ms')} a step", most=15)
    findings.plot("mean_field", "ours", 200, each)

    for kind in ("particles", "mean_field"):
        optimal = Experiment(
            solver={"kind": kind}, controller={"lookahead": Experiment().time.slices}
        )
        work = f"Memory, optimal control of {optimal.level}"
        findings.add(work, run(optimal, 1)[1], "GB", estimate(optimal), most=2)

    make = ["make", "reproduce", f"CORES={THREADS}", f"OPTIONS=--directory '{folder}'"]
    seconds, _ = process(["env", f"NUMBA_CACHE_DIR={folder / 'cache'}", *make])
    findings.add("`make reproduce`", seconds, "min", "from no results and no kernels", most=5)
