"""`make benchmark ONLY=fit`: the pair force of our fit, and of StochasticForceInference."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

import herding
from benchmarks.peers.force_inference import by_basis, by_formula
from tools.flocks import TRUTH, drives, exponential
from tools.tables import write

SEEDS = range(3000, 3006)  # the fit was developed on seeds under 100
CASES: dict[str, dict[str, Any]] = {
    "With inertia": {},
    "With thrice the noise": {"truth": TRUTH | {"crowd.noise": 0.6}, "jitter": 0.01},
    "With jitter as large as a move": {"truth": TRUTH | {"crowd.noise": 0.3}, "jitter": 0.15},
    "Without inertia": {"first_order": True},
}
PEERS_START = {"pair": [4, 1, 5, 8], "dog": [15, 5], "friction": 1}  # within 25 % of the truth


def errors(options: dict[str, Any], seed: int) -> list[float]:
    """Return each method's error in the force, in percent of it, at the sheep's own distances."""
    tracks, first_order = drives(4, seed, missing=0, **options), "first_order" in options
    frames = np.vstack([each[each["kind"] == "sheep"][["x", "y"]] for each in tracks])
    r = np.concatenate([pdist(flock) for flock in frames.reshape(-1, 10, 2)])

    def morse(repulsion: float, attraction: float, near: float, far: float) -> Any:
        return exponential(r, repulsion, near) - exponential(r, attraction, far)

    with warnings.catch_warnings(action="ignore"):
        ours = herding.fit(tracks, threads=1, progress=False).experiment.crowd.potential
        forces = [
            morse(ours.repulsion, ours.attraction, ours.repulsion_range, ours.attraction_range),
            by_formula(tracks, first_order, PEERS_START)(r),
            by_basis(tracks, first_order)(r),
        ]
    names = "repulsion", "attraction", "repulsion_range", "attraction_range"
    truth = morse(*(TRUTH[f"crowd.potential.{name}"] for name in names))
    return [float(100 * np.linalg.norm(each - truth) / np.linalg.norm(truth)) for each in forces]


def main() -> None:
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, options in CASES.items():
            found = np.array(list(pool.map(partial(errors, options), SEEDS)))
            print(name, found.round(1).tolist(), flush=True)
            means = [f"{np.exp(np.log(each).mean()):.1f}" for each in found.T]
            wins = [f"{(found[:, 0] < each).sum()} of {len(each)}" for each in found.T[1:]]
            rows.append([name, means[0], means[1], wins[0], means[2], wins[1]])
    header = [
        "Sheep",
        "Ours",
        "Its parametric fit",
        "Ours beats that",
        "Its linear fit",
        "Ours beats this",
    ]
    caption = "The error of the force between two sheep, in %, as a geometric mean over data sets."
    write("benchmark_fit", caption, header, rows)


if __name__ == "__main__":
    main()
