"""`make benchmark ONLY=tracks`: reading a million rows, and fitting ten times the tracks."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import herding
from benchmarks.findings import Findings, spread
from benchmarks.stopwatch import process, seconds_of
from tools.flocks import drives

_ROUNDS, _ANIMALS, _FRAMES = 3, 100, 10_000


def _reading(findings: Findings, folder: Path) -> None:
    """Add the time and memory of a whole process that reads a file, beside pandas' alone."""
    frame, animal = np.divmod(np.arange(_ANIMALS * _FRAMES), _ANIMALS)
    x, y = (
        np.random.default_rng(0).normal(size=(2, _FRAMES, _ANIMALS)).cumsum(axis=1).reshape(2, -1)
    )
    plain = pd.DataFrame(
        {"time": frame / 10, "id": animal, "kind": np.where(animal, "sheep", "dog"), "x": x, "y": y}
    )
    stamps = pd.Timestamp("2024-05-01") + pd.to_timedelta(frame, "s")
    collars = {
        "stamp": stamps,
        "tag": [f"ewe{k}" for k in animal],
        "lon": 9 + x / 1e5,
        "lat": 47 + y / 1e5,
    }
    files = {
        "numbers of 17 digits": (plain, {}),
        "dates, names, degrees, decimal commas": (
            pd.DataFrame(collars).round({"lon": 7, "lat": 7}),
            {"sep": ";", "decimal": ","},
        ),
    }
    for name, (table, options) in files.items():
        table.to_csv(path := folder / "tracks.csv", index=False, **options)
        ours = f"import herding; herding.read_tracks({str(path)!r})"
        bare = f"import pandas; pandas.read_csv({str(path)!r}, **{options})"
        (seconds, memory), theirs = (
            process([sys.executable, "-c", each], _ROUNDS) for each in (ours, bare)
        )
        findings.add(
            f"Time to read 10⁶ rows: {name}",
            seconds,
            "s",
            f"pandas alone {spread(theirs[0], 's')}",
            most=5,
        )
        findings.add(
            "Its memory", memory, "MB", f"pandas alone {spread(theirs[1], 'MB')}", most=500
        )


def _fitting(findings: Findings) -> None:
    """Add the time of a whole fit of 200 drives over that of 20, each of 14 sheep in 300 frames."""
    tracks = drives(200, 0, sheep=14, frames=300, substeps=4)
    fit = partial(herding.fit, progress=False)
    few, many = (np.array([seconds_of(fit, tracks[:count])]) for count in (20, 200))
    basis = f"200 drives {spread(many, 's')}; 20 drives {spread(few, 's')}"
    findings.add("Time of a fit, ten times the tracks", many / few, "×", basis, most=12)


def main() -> None:
    warnings.simplefilter("ignore", herding.HerdingWarning)
    findings = Findings()
    with tempfile.TemporaryDirectory() as folder:
        _reading(findings, Path(folder))
    _fitting(findings)
    findings.write("benchmark_tracks", "numba", "pandas")


if __name__ == "__main__":
    main()
