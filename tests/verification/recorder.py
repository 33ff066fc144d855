"""A pytest plugin that writes what the gauges measured to results/. `make verification` uses it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter

from herding.plots.style import panels, save
from herding.plots.tables import Table

GAUGES = []
ORDER = [
    "orders",
    "exact_answers",
    "properties",
    "agreement",
    "noise",
    "general_model",
    "first_order",
    "lama",
    "misprints",
]
IN_TIME = ["RK4", "Splitting", "Noise", "Noise with propulsion", "Flight", "Trough"]
SIZES = dict.fromkeys(IN_TIME, r"$\tau$") | {"All terms": r"$1/\sqrt{N}$"}


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: ORDER.index(item.path.stem.removeprefix("test_")))


def pytest_runtest_logreport(report):
    if report.when == "teardown":
        GAUGES.extend(json.loads(text) for name, text in report.user_properties if name == "gauge")


def pytest_sessionfinish(exitstatus):
    if exitstatus == 0:
        table_path, figure_path = Path("results/tables"), Path("results/figures")
        for folder in (table_path, figure_path):
            folder.mkdir(parents=True, exist_ok=True)
        table().write([table_path / "verification.md"])
        save(draw, [figure_path / "verification.png"])


def table():
    rows, last = [], None
    for check, kind, orders, bounds in GAUGES:
        system = f"{kind.replace('_', ' ')}: " if kind else ""
        lines = [
            (f"order in {quantity}", f"{slope:.2f}", wanted)
            for quantity, (_, _, slope, _, wanted) in orders.items()
        ]
        lines += [
            (quantity, f"{value:.2g}", wanted) for quantity, (value, wanted) in bounds.items()
        ]
        for quantity, measured, wanted in lines:
            rows.append(["" if check == last else check, system + quantity, measured, wanted])
            last = check
    header = ["Test", "Quantity", "Measured", "Required"]
    caption = "Each test with its worst figure."
    return Table(pd.DataFrame(rows, columns=header), caption, header, rows, labels=2)


def draw():
    fitted = [(check, orders) for check, _, orders, _ in GAUGES if orders]
    rows = -(-len(fitted) // 3)
    figure, grid = panels(rows, 3, 2.3 * rows)
    for unused in grid[len(fitted) :]:
        unused.set_visible(False)
    for axes, (check, orders) in zip(grid, fitted, strict=False):
        for marker, (quantity, fit) in zip("os^", orders.items(), strict=False):
            sizes, errors, slope, order, _ = fit
            axes.loglog(sizes, errors, marker=marker, ms=4, label=f"{quantity}: {slope:.2f}")
        sizes = np.unique([fit[0] for fit in orders.values()])
        guide = errors[-1] * (sizes / sizes[0]) ** order
        axes.loglog(sizes, guide / 2, ":", color="0.4", label=f"slope {order}")
        title = check.partition(":")[0]
        axes.set(title=title, xlabel=SIZES.get(title, "$h$"))
        ticks = sizes[:: 1 + (len(sizes) > 4)]  # more labels would touch
        axes.set_xticks(ticks, [f"{size:.2g}" for size in ticks])
        axes.set_xticks([], minor=True)
        axes.yaxis.set_major_locator(LogLocator(subs=[1, 3]))
        axes.yaxis.set_major_formatter("{x:.0e}")
        axes.yaxis.set_minor_formatter(NullFormatter())
        low, high = axes.get_ylim()
        axes.set_ylim(low, high * (high / low) ** (0.15 * len(orders)))  # room for the legend
        axes.legend(handlelength=1.5, loc="upper left", labelspacing=0.2)
    for axes in grid[::3]:
        axes.set_ylabel("error")
    return figure
