"""`make benchmark ONLY=peers`: speed and memory beside JAX, KeOps, FMM2D and numba."""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks import THREADS

RESULTS = Path("results")


def main() -> None:
    # Before any library starts its threads, so that all get the same cores.
    if sys.platform == "linux":
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = str(THREADS)

    from benchmarks import commands, figure, foresight, general, mean_field, multipole, particles
    from benchmarks.findings import Findings
    from herding.plots.style import save

    findings = Findings()
    particles.measure(findings)
    mean_field.measure(findings)
    general.measure(findings)
    foresight.measure(findings)
    with tempfile.TemporaryDirectory() as folder:
        multipole.measure(findings, Path(folder))
        commands.measure(findings, Path(folder))

    findings.write("benchmark", "numba", "jax", "pykeops")
    (RESULTS / "figures").mkdir(exist_ok=True)
    paths = [RESULTS / f"figures/benchmark.{ending}" for ending in ("pdf", "png")]
    save(lambda: figure.draw(findings), paths)
    print(f"Wrote {paths[-1]}")


main()
