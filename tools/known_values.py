"""`make known-values`: the fit's errors and intervals on many data sets whose truth is known."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import pandas as pd

import herding
from tests.flocks import FOUR, START, TRUTH, drives
from tools.tables import write

FIRST_SEED = 2000  # the fit was developed on lower ones
CASES: dict[str, tuple[int, dict[str, Any]]] = {  # how many data sets, and how each is made
    "12 drives, jitter 0.03": (100, {"count": 12}),
    "12 drives, jitter 0.15": (40, {"count": 12, "jitter": 0.15}),
    "1 long drive, jitter 0.03": (40, {"count": 1, "frames": 2400}),
}


def outcome(options: dict[str, Any], seed: int) -> pd.DataFrame:
    """Return each parameter's relative `error` on one data set, and whether it is `covered`."""
    with warnings.catch_warnings(action="ignore"):
        tracks, start = drives(seed=seed, **options), herding.Experiment(**START)
        found = herding.fit(tracks, start=start, free=FOUR, threads=1, progress=False).parameters
    truth = pd.Series(TRUTH)[found.index]
    covered = truth.between(found["low"], found["high"])
    return pd.DataFrame({"error": found["value"] / truth - 1, "covered": covered})


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, (count, options) in CASES.items():
            seeds = range(FIRST_SEED, FIRST_SEED + count)
            every = pd.concat(pool.map(partial(outcome, options), seeds))
            for number, (key, own) in enumerate(every.groupby(level=0, sort=False)):
                errors = 100 * own["error"]
                sizes = [f"{errors.mean():.1f} ± {errors.sem():.1f}", f"{errors.std():.1f}"]
                counts = [f"{each.sum()} of {count}" for each in (errors.abs() < 5, own["covered"])]
                rows.append([name * (not number), f"`{key}`", *sizes, *counts])
    header = ["Data", "Setting", "Mean error, %", "Spread, %", "Within 5 %", "In the interval"]
    caption = (
        "Fits of made-up tracks. The mean error is given with its standard error, and the spread "
        "is the errors' standard deviation."
    )
    write("known_values", caption, header, rows, 2)


if __name__ == "__main__":
    main()
