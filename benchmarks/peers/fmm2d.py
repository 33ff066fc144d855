"""FMM2D's pair sum for the potential −log r. It needs NumPy 1, so it has a process of its own."""

import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from herding.utils.arrays import Floats

PYTHON = Path(".venv-fmm2d/bin/python")  # which `make benchmark` installs

# Its potential is Σ c log r, whose gradient is our force.
_SERVER = """
import sys, fmm2dpy, numpy as np
at = np.asfortranarray(np.load(sys.argv[1]))
charges = np.full(at.shape[1], 1 / at.shape[1])
for line in sys.stdin:
    tolerance, *path = line.rstrip("\\n").split(" ", 1)
    forces = fmm2dpy.rfmm2d(eps=float(tolerance), sources=at, charges=charges, pg=2).grad
    if path:
        np.save(path[0], forces)
    print("done", flush=True)
"""


@contextmanager
def fmm2d(at: Floats, folder: Path) -> Iterator[Callable[..., Floats | None]]:
    """A pair sum on one thread, as a function of its tolerance. Handing back forces takes time."""
    np.save(points := folder / "points.npy", at)
    command, pipe = [str(PYTHON), "-c", _SERVER, str(points)], subprocess.PIPE
    alone = {**os.environ, "OMP_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=alone) as server:

        def pair_sum(tolerance: float, with_forces: bool = False) -> Floats | None:
            path = folder / "forces.npy"
            print(tolerance, *[path] * with_forces, file=server.stdin, flush=True)
            if not (server.stdout and "done\n" in server.stdout):
                raise SystemExit("Error: FMM2D failed.")
            return np.load(path) if with_forces else None

        yield pair_sum
