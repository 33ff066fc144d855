"""`make benchmark ONLY=sweep`: a sweep of many short runs, beside a bare loop on the same cores."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.stopwatch import in_turns, require_agreement

_ROUNDS, _SEEDS = 3, 100
_FRICTIONS = [round(0.1 * k, 1) for k in range(1, 11)]
_SIZE = 128  # sheep, for a run of a tenth of a second or less
_BARE_LOOP = f"""
from multiprocessing import get_context
import pandas as pd
import herding

def row(crowd):
    experiment = herding.Experiment(crowd=crowd | {{"size": {_SIZE}}}, output={{"frames": 2}})
    return crowd | herding.summary(herding.run(experiment, threads=1, progress=False))

crowds = [{{"friction": each, "seed": seed}} for each in {_FRICTIONS} for seed in range({_SEEDS})]
first = row(crowds[0])  # which loads the kernels for all processes
with get_context("fork").Pool({THREADS}) as pool:
    pd.DataFrame([first, *pool.map(row, crowds[1:], 5)]).to_csv("table.csv")
"""
_SWEEP = [
    *["-m", "herding", "sweep", "--set", f"crowd.size={_SIZE}", "--seeds", str(_SEEDS)],
    *["--over", f"crowd.friction={','.join(map(str, _FRICTIONS))}"],
    *["--cores", str(THREADS), "--out", "table.csv"],
]


def main() -> None:
    costs = {}

    def from_nothing(name: str, arguments: list[str]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(
                [sys.executable, *arguments], cwd=folder, check=True, capture_output=True
            )
            costs[name] = np.asarray(pd.read_csv(Path(folder, "table.csv"))["mean_cost"])

    commands = {"sweep": _SWEEP, "bare": ["-c", _BARE_LOOP]}
    seconds = in_turns(
        {name: partial(from_nothing, name, each) for name, each in commands.items()}, _ROUNDS
    )
    require_agreement("The bare loop", costs["bare"], costs["sweep"], 1e-15)
    findings, runs = Findings(), len(costs["sweep"])
    basis = f"{spread(seconds['sweep'], 's')}; a bare loop {spread(seconds['bare'], 's')}"
    work = f"Time of `herding sweep`, {runs} runs of N{_SIZE}"
    findings.add(work, seconds["sweep"] / seconds["bare"], "×", basis, most=1.3)
    findings.write("benchmark_sweep", "numba", "snakemake")


if __name__ == "__main__":
    main()
