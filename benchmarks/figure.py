"""Time against size, for both systems."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.findings import Findings
from herding.plots.style import panels

_LINES = {
    "direct": ("#000000", "o-"),
    "fast": ("#d55e00", "s-"),
    "ours": ("#000000", "o-"),
    "JAX": ("#0072b2", "^--"),
    "JAX, dense": ("#0072b2", "^--"),
    "KeOps": ("#a23ec4", "v:"),
    "numba": ("#009e73", "D-."),
    "numba, each pair once": ("#56b4e9", "d-."),
    "one dense copy": ("#009e73", "D"),
}


def draw(findings: Findings) -> Figure:
    figure, (left, right) = panels(1, 2, 3.9)
    for axes, system in ((left, "particles"), (right, "mean_field")):
        for name, curve in findings.curves[system].items():
            low, median, high = np.array([np.percentile(s, [0, 50, 100]) for s in curve.values()]).T
            colour, line = _LINES[name]
            bars = [median - low, high - median]
            axes.errorbar(list(curve), median, bars, fmt=line, color=colour, ms=3.5, label=name)
        axes.set(xscale="log", yscale="log", ylabel="seconds")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
    left.set(title="One pair sum", xlabel="sheep, $N$")
    right.set(title="One controlled mean-field step", xlabel="cells per axis, $n$")
    sizes = list(findings.curves["mean_field"]["ours"])
    right.set_xticks(sizes, map(str, sizes))
    right.set_xticks([], minor=True)
    return figure
