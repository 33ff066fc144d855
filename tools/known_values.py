"""`make known-values`: the fit's errors and intervals on many data sets whose truth is known."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import pandas as pd

import herding
from tools.flocks import FOUR, SHARP_DRIVES, SHARP_FORMULAS, START, TRUTH, drives
from tools.tables import write

FIRST_SEED = 4000  # the fit was developed on lower ones
FOUR_FREE = {"start": herding.Experiment(**START), "free": FOUR}
# How many data sets, how each is made, and how it is fitted.
CASES: dict[str, tuple[int, dict[str, Any], dict[str, Any]]] = {
    "12 drives, jitter 0.03": (40, {"count": 12}, FOUR_FREE),
    "12 drives, jitter 0.15": (40, {"count": 12, "jitter": 0.15}, FOUR_FREE),
    "1 long drive, jitter 0.03": (20, {"count": 1, "frames": 2400}, FOUR_FREE),
    "4 drives, sharp forces": (40, {"count": 4, **SHARP_DRIVES}, {"settings": SHARP_FORMULAS}),
}


def outcome(case: str, seed: int) -> pd.DataFrame:
    """Return each parameter's relative `error` on one data set, and whether it is `covered`."""
    _, making, fitting = CASES[case]
    with warnings.catch_warnings(action="ignore"):
        result = herding.fit(drives(seed=seed, **making), **fitting, threads=1, progress=False)
    truth = pd.Series(making.get("truth", TRUTH))
    found = result.parameters.filter(truth.index, axis=0)
    truth = truth[found.index]
    covered = truth.between(found["low"], found["high"])
    return pd.DataFrame({"error": found["value"] / truth - 1, "covered": covered})


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, (count, *_) in CASES.items():
            seeds = range(FIRST_SEED, FIRST_SEED + count)
            every = pd.concat(pool.map(partial(outcome, name), seeds))
            print(f"Fitted {count} sets of {name}.", flush=True)
            for number, (key, fits) in enumerate(every.groupby(level=0, sort=False)):
                errors = 100 * fits["error"]
                sizes = [f"{errors.mean():.1f} ± {errors.sem():.1f}", f"{errors.std():.1f}"]
                counts = [
                    f"{each.sum()} of {count}" for each in (errors.abs() < 10, fits["covered"])
                ]
                rows.append([name if number == 0 else "", f"`{key}`", *sizes, *counts])
    header = ["Data", "Setting", "Mean error, %", "Spread, %", "Within 10 %", "In the interval"]
    caption = (
        "Fits of made-up tracks. The mean error is given with its standard error, and the spread "
        "is the errors' standard deviation."
    )
    write("known_values", caption, header, rows, 2)


if __name__ == "__main__":
    main()
