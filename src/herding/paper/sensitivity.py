"""The study `sensitivity` judges the claims again, with one of our choices changed at a time."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from pydantic import model_validator

from herding.paper.claims.verdicts import CRITERION, STATEMENTS, VERDICTS
from herding.paper.study import BASE, Compared, Variation
from herding.paper.tables import errors_by_level
from herding.plots.field import density_scale, draw_final_state, set_common_view
from herding.plots.style import add_legend, level_style, panels, stripe_rows
from herding.plots.tables import Table, beside
from herding.runs.files import Runs, read_run
from herding.runs.norms import control_error, cost_error, path_error
from herding.runs.summary import crowd_distances
from herding.settings.base import Distinct, Settings, Some
from herding.settings.levels import Level

_MARKS: dict[str, dict[str, Any]] = {
    "holds": {"marker": "o", "color": "#0072b2"},
    "partly": {"marker": "o", "color": "#e69f00", "fillstyle": "left"},
    "fails": {"marker": "X", "color": "#222222"},
}


class Cusp(Settings):
    """These settings describe the runs in which dogs get among the sheep."""

    variations: Distinct[Variation] = ()
    """The variations in which dogs get among the sheep. Their errors are tabulated for the scenario
    `figures.detailed`"""
    levels: Some[Level] = ("N1000", "N4000")
    """The levels at which the errors with dogs among the sheep are measured"""


class Sensitivity(Compared):
    """These settings say under which variations, and at which levels, the claims are rejudged."""

    variations: Distinct[Variation]
    """The variations under which the claims are judged again. Their long runs and extra gradient
    steps take the smallest crowd"""
    cusp: Cusp

    @model_validator(mode="after")
    def _has_something_to_compare(self) -> Self:
        if self.cusp.levels == (self.reference,):
            raise ValueError("sensitivity.cusp.levels has only the reference. Add another level.")
        return self


def compare_verdicts(verdicts: list[Path]) -> Iterator[Table | Figure]:
    """Yield the table and the figure of all verdicts, from one CSV file for each variation."""
    data = combine_verdicts({path.stem: pd.read_csv(path) for path in verdicts})
    yield sensitivity_table(data, BASE)
    yield draw(data)


def cusp(runs: list[Path], reference: str, levels: list[str]) -> Iterator[Table | Figure]:
    """Yield the table and the figure of one scenario's runs with dogs among the sheep.

    `levels` are all the study's levels, which set the colours.
    """
    variations: dict[str, dict[str, xr.Dataset]] = {}
    for path in runs:
        top, name = path.parts[-4:-2]
        variations.setdefault(name if top == "variations" else BASE, {})[path.stem] = read_run(path)
    data = errors_by_level(variations, reference, cusp_errors)
    yield cusp_table(data.rename(columns={"scenario": "variation"}), path.parent.name, reference)
    yield draw_cusp(variations, reference, levels)


def combine_verdicts(variations: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the verdicts of several variations in one data frame, without the criteria."""
    data = pd.concat(variations, names=["variation"]).reset_index("variation")
    data["measured"] = data["measured"].map(lambda text: text.partition(CRITERION)[0])
    return data[["variation", "claim", "measured", "verdict"]]


def sensitivity_table(data: pd.DataFrame, base: str) -> Table:
    """Return a table of each claim's verdict under `base`, and the variations that change it."""
    rows = []
    for claim, judged in data.groupby("claim", sort=False):
        verdicts = judged.set_index("variation")["verdict"]
        base_verdict = verdicts.get(base, "not judged")
        others = [
            f"{verdict}: {', '.join(verdicts.index[verdicts == verdict])}"
            for verdict in VERDICTS
            if verdict != base_verdict and verdict in set(verdicts)
        ]
        rows.append([STATEMENTS[claim], f"**{base_verdict}**", "; ".join(others) or "none"])
    caption = "The verdicts on cheap levels, and the variations that change them."
    return Table(data, caption, ["Claim", "Unvaried", "Other verdicts"], rows, labels=3)


def draw(data: pd.DataFrame) -> Figure:
    """Return a figure with a mark for each verdict, by claim and variation.

    `data` has the rows of `combine_verdicts`, with those of the unvaried study first.
    """
    x, variations = pd.factorize(data["variation"])
    y, claims = pd.factorize(data["claim"])
    figure, (axes,) = panels(1, 1, 1.5 + 0.3 * len(claims))
    for verdict, mark in _MARKS.items():
        chosen = data["verdict"] == verdict
        axes.plot(x[chosen], y[chosen], linestyle="", markersize=9, label=verdict, **mark)
    stripe_rows(axes, len(claims))
    axes.axvline(0.5, color="0.5", linewidth=0.6)
    axes.set_xticks(range(len(variations)), variations, rotation=90)
    axes.set_yticks(range(len(claims)), [textwrap.fill(STATEMENTS[each], 52) for each in claims])
    axes.set(xlim=(-0.5, len(variations) - 0.5), ylim=(len(claims) - 0.5, -0.5))
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    add_legend(figure)
    return figure


def cusp_errors(run: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """Return a run's least distance from a dog to the crowd, and its errors in percent."""
    return {
        "nearest_sheep": crowd_distances(run).min(),
        "u_percent": 100 * control_error(run, reference),
        "path_percent": 100 * path_error(run, reference),
        "J_percent": 100 * cost_error(run, reference),
    }


def cusp_table(data: pd.DataFrame, scenario: str, reference: str) -> Table:
    """Return the table of errors, from a row of `cusp_errors` for each variation and level."""
    rows = [[*row[:2], *map(beside, row[2:])] for row in data.itertuples(index=False)]
    header = ["Variation", "Level", "Least distance to a sheep", "u", "Paths", "J"]
    caption = f"Errors of {scenario} against {reference} under the same variation, in percent."
    return Table(data, caption, header, rows, labels=2)


def draw_cusp(runs: Runs, reference: str, levels: Sequence[str]) -> Figure:
    """Return a figure of the dogs' paths and the nearest dog's u_x, a column for each variation.

    `runs` holds the runs by variation, then by level. `levels` are all the study's levels, which
    set the colours.
    """
    every_run = [run for by_level in runs.values() for run in by_level.values()]
    figure, grid = panels(2, len(runs), 4.9, sharey="row", height_ratios=[3, 2])
    scale = density_scale(every_run)
    for (variation, by_level), top, bottom in zip(
        runs.items(), grid, grid[len(runs) :], strict=False
    ):
        draw_final_state(top, by_level, scale, levels)
        top.set(title=variation, ylabel="")
        dog = crowd_distances(by_level[reference]).mean(axis=0).argmin()
        for level, run in by_level.items():
            line = level_style(level, levels)
            line.pop("dashes", None)  # dashes would look like the control's chatter
            line.update(
                zorder=3 if level == reference else 2, linewidth=1.2 if level == reference else 0.6
            )
            bottom.plot(run["slice"], run["control"][:, dog, 0], **line)
        bottom.set_xlabel("$t$")
        bottom.margins(x=0)
    grid[0].set_ylabel("$y$")
    grid[len(runs)].set_ylabel("$u_x$ of the nearest dog")
    set_common_view(grid[: len(runs)], every_run)
    add_legend(figure, columns=4)
    return figure
