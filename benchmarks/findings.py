"""What the benchmark has measured so far, and its table."""

import platform
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from llvmlite import binding

from benchmarks import THREADS
from herding.plots.tables import Table, beside
from herding.utils.arrays import Floats

_UNITS = {
    "×": 1,
    "%": 0.01,
    "ns": 1e-9,
    "µs": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "min": 60,
    "MB": 1e6,
    "GB": 1e9,
}


def spread(values: Floats, unit: str) -> str:
    """The median, and the range if there are repeats."""
    low, middle, high = (
        beside(each / _UNITS[unit]) for each in np.percentile(values, [0, 50, 100])
    )
    gap = "" if unit == "×" else " "
    return f"{middle}{gap}{unit}" + (f" ({low}–{high})" if low != high else "")


@dataclass
class Findings:
    cores: int = THREADS
    rows: list[dict[str, Any]] = field(default_factory=list)
    # Seconds in each round, by system, curve and size.
    curves: dict[str, dict[str, dict[int, Floats]]] = field(default_factory=dict)

    def add(
        self,
        work: str,
        values: Floats,
        unit: str,
        basis: str = "",
        *,
        least: float | None = None,
        most: float | None = None,
    ) -> None:
        """A result in each round. The CSV alone says if it is at `least` or at `most` units."""
        median = float(np.median(values)) / _UNITS[unit]
        target, met = "", ""
        if limit := least or most:
            target = f"{'≥' if least else '≤'} {limit:g}{'' if unit == '×' else ' '}{unit}"
            met = "yes" if (median >= limit if least else median <= limit) else "**no**"
        row = {"work": work, "basis": basis, "result": spread(values, unit)}
        self.rows.append(row | {"target": target, "met": met})
        print(*self.rows[-1].values(), sep=" | ", flush=True)

    def speed_up(
        self, work: str, ours: Floats, name: str, theirs: Floats, least: float | None = None
    ) -> None:
        basis = f"{spread(ours, 'ms')}; {name} {spread(theirs, 'ms')}"
        self.add(work, theirs / ours, "×", basis, least=least)

    def plot(self, system: str, curve: str, size: int, seconds: Floats) -> None:
        self.curves.setdefault(system, {}).setdefault(curve, {})[size] = seconds

    def write(self, name: str, *packages: str) -> None:
        """Write the table to results/tables/NAME.csv and .md, with those packages' versions."""
        versions = ", ".join(f"{each} {version(each)}" for each in packages)
        cores = "one core" if self.cores == 1 else f"{self.cores} cores"
        caption = f"Medians and ranges on {cores} of {_processor()}, with {versions}."
        header = ["Work", "Ours, and what it stands beside", "Result"]
        rows = [[row["work"], row["basis"], row["result"]] for row in self.rows]
        table = Table(pd.DataFrame(self.rows), caption, header, rows, labels=2)
        (folder := Path("results/tables")).mkdir(parents=True, exist_ok=True)
        table.write(folder / f"{name}.{ending}" for ending in ("csv", "md"))
        print(f"Wrote {folder / name}.md")


def _processor() -> str:
    features = binding.get_host_cpu_features()
    widest = next(
        (name for name in ("avx512f", "avx2", "neon") if features.get(name)), "no vectors"
    )
    return f"{binding.get_host_cpu_name()} ({widest}) under {platform.system()}"
