"""The study `robustness` judges the claims on behaviour over the values that the paper leaves out.

The data frame `settings` has a row for each setting: its values, and in a column for each claim and
wording the share of that claim's conditions which are met. Each round of the search for the most
favourable setting samples boxes round the best settings so far, and the boxes shrink.
"""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.figure import Figure
from pydantic import AfterValidator, Field, ValidationInfo

from herding.checks.settings import why_unread
from herding.errors import errors_in
from herding.paper.claims import verdict_of
from herding.paper.claims.groups import EVERY_DOG, wordings
from herding.paper.study import LONG, Study
from herding.plots.style import add_legend, panels
from herding.plots.tables import Table
from herding.scheduling.batches import Run
from herding.settings.base import Count, Settings, Whole
from herding.settings.experiment import Experiment, derived
from herding.settings.files import inline_yaml
from herding.settings.levels import Level
from herding.settings.regions import bounds_of
from herding.sweeps.axes import MOST_RUNS, SAMPLE, Range, sobol_sample
from herding.sweeps.estimates import share
from herding.utils.user_files import UserCode

Values = Mapping[str, float]  # one setting of the omitted values, by their names
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # the fractions of its multiples are spread evenly, in no order
CHEAP, FINE = "cheap", "fine"  # the names of two samples; a round of the search has its number
_LEADERS, _SHRINK = 4, 0.7
_REACH = 0.85  # of the paper's domain: a crowd within it leaves a grid room for its own spread
_CATEGORIES = {
    "always": "Claims that hold whatever the paper left out",
    "sometimes": "Claims that depend on what it left out",
    "never": "Claims that fail throughout",
}
_THIRDS = [f"{which}_third_percent" for which in ("lowest", "middle", "highest")]
_BINS = 6  # of a value's range, to measure how much it explains
_SIGNIFICANCE = 0.01  # the chance of naming any value as deciding if none matters
_LEAST_SHOWN = 4  # percent of the variance; chance alone explains about 1 in 512 settings


def _check_range(text: str, field: ValidationInfo) -> str:
    name = f"robustness.ranges.{field.field_name}"
    found = Range.parse(name, text, is_whole=field.field_name == "dogs")
    if not found or found.low < 0:
        raise ValueError("should be a range from 0 or more, like 0..4 or log:0.1..1")
    return text


_Range = Annotated[str, AfterValidator(_check_range)]
_Size = Annotated[Count, Field(le=MOST_RUNS)]


class Ranges(Settings):
    """These are the ranges of the omitted values, each written like 0..4 or log:0.1..1."""

    dogs: _Range
    """The number of dogs. The long run keeps its own"""
    gap: _Range
    """How far outside the crowd's edge the dogs start, seen from its centre"""
    turn: _Range
    """The first dog's angle from the x-axis, as a share of the angle between neighbouring dogs"""
    unevenness: _Range
    """How far the dogs are from even spacing. At 1, each is off by up to half the spacing"""
    max_speed: _Range
    """The dogs' top speed"""
    friction: _Range
    """The sheep's friction"""
    sheep_speed: _Range
    """The sheep's first vx and vy are uniform between minus and plus this"""
    long_run_weights: _Range
    """The long run's `cost.variance_weight` divided by its `cost.destination_weight`"""

    def parsed(self) -> dict[str, Range]:
        found = {name: Range.parse(name, text, is_whole=name == "dogs") for name, text in self}
        return {name: each for name, each in found.items() if each}


class Robustness(Settings):
    """These settings say over which values the claims on behaviour are judged again."""

    level: Level
    """The cheap level at which each drawn setting is run. Sheep are spread evenly (Sobol)"""
    samples: _Size
    """How many settings are drawn from the ranges, as a Sobol sample"""
    checked: _Size
    """How many of those settings `robustness_check` also runs at the study's own levels"""
    rounds: Annotated[Whole, Field(ge=0, le=100)]
    """How many rounds the search for the most favourable setting takes"""
    per_round: _Size
    """How many settings each round of that search tries"""
    ranges: Ranges
    """The ranges of the values that the paper leaves out"""


_VALUES = list(Ranges.model_fields)


def count_verdicts(settings: Path, level: str) -> Iterator[Table | Figure]:
    """Yield the table and the figure of how often each claim holds."""
    data = shares(pd.read_csv(settings), _VALUES)
    yield robustness_table(data, level)
    yield draw(data, _VALUES)


def compare_levels(settings: list[Path], levels: list[str]) -> Table:
    """Return the table of how often the settings of two levels have the same verdict."""
    cheap, fine = map(pd.read_csv, settings)
    return check_table(cheap, fine, levels)


def favourable(settings: list[Path], short: Experiment, long: Experiment) -> Iterator[Table | str]:
    """Yield the most favourable setting as a table, and as a file for --config.

    `short` and `long` are the experiments of a scenario and of the long run.
    """
    tried = ranked(settings)
    best = tried.head(1).drop(columns=["sample", "is_within"])
    values = best[_VALUES].to_dict("records")[0]
    caption = (
        f"The most favourable of {len(tried)} settings that were tried. Under it "
        f"{best['holding'].item()} of the claims on behaviour hold at the cheap level."
    )
    yield Table(best, caption, _VALUES, [[f"{each:.3g}" for each in values.values()]], 0)
    yield (
        "# The most favourable reading that a search found. It is no evidence for the claims.\n"
        f"experiment: {inline_yaml(changes_for(values, '', short))}\n"
        f"long_run:\n  settings: {inline_yaml(changes_for(values, LONG, long))}\n"
    )


def changes_for(values: Values, scenario: str, base: Experiment) -> dict[str, dict[str, Any]]:
    """Return the settings that put the omitted `values` into a scenario's `base` experiment."""
    count = len(base.dogs.positions) if scenario == LONG else int(values["dogs"])
    speed = values["sheep_speed"]
    changes: dict[str, dict[str, Any]] = {
        "crowd": {"friction": values["friction"], "velocities": [[-speed, speed]] * 2},
        "dogs": {"max_speed": values["max_speed"], "positions": _places(values, count, base)},
    }
    if scenario == LONG:
        weight = values["long_run_weights"] * base.cost.destination_weight
        changes["cost"] = {"variance_weight": weight}
    return changes


def _places(values: Values, count: int, base: Experiment) -> list[list[float]]:
    """Return the places of so many dogs, each on its ray from the centre of `crowd.region`."""
    ranks = np.arange(count)
    low, high = bounds_of(base.crowd.region).T
    offsets = values["unevenness"] * ((ranks * _GOLDEN_RATIO + 0.5) % 1 - 0.5)
    angles = 2 * np.pi * (ranks + values["turn"] + offsets) / count
    rays = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    to_edge = ((high - low) / 2 / np.maximum(np.abs(rays), 1e-12)).min(axis=1, keepdims=True)
    return ((low + high) / 2 + (to_edge + values["gap"]) * rays).round(6).tolist()


def base_experiments(study: Study, name: str = CHEAP) -> dict[str, Experiment]:
    """Return by scenario the experiments of a sample, before the omitted values are put in."""
    levels = dict.fromkeys([*study.scenarios, LONG], study.section("robustness").level)
    if name == FINE:
        levels = dict.fromkeys(study.scenarios, study.reference) | {LONG: study.long_run.level}
    found = {scenario: study.experiment_at(scenario, level) for scenario, level in levels.items()}
    for scenario, each in found.items():
        if not why_unread("crowd.sampling", each):
            found[scenario] = each.changed(crowd={"sampling": "sobol"})
    return found


def runs_of(study: Study, name: str, earlier: Sequence[Path]) -> list[Run]:
    """Return a run for each setting of a sample. A round needs the tables that are `earlier`."""
    section = study.section("robustness")
    ranges = section.ranges.parsed()
    if name in (CHEAP, FINE):
        size = min(section.samples, section.checked) if name == FINE else section.samples
        sample = sobol_sample(ranges, size)
    else:
        leaders = ranked(earlier).head(_LEADERS).to_dict("records")
        width = _SHRINK ** int(name)
        boxes = [{key: ranges[key].around(each[key], width) for key in ranges} for each in leaders]
        # Each round goes on along the one Sobol sequence, so that it tries other directions.
        first, end = (int(name) * section.per_round + k for k in (0, section.per_round))
        samples = [sobol_sample(box, end)[first:] for box in boxes]
        sample = [samples[k * len(boxes) // section.per_round][k] for k in range(section.per_round)]
    bases = base_experiments(study, name)
    return [
        _run({SAMPLE: number} | values, bases, study.user_code)
        for number, values in enumerate(sample)
    ]


def ranked(tables: Sequence[Path]) -> pd.DataFrame:
    """Return the settings in those CSV files, from the most favourable to the least.

    Those come first whose crowd keeps within the paper's domain, and of these the ones with the
    most claims that hold. A tie goes to the one that meets more of all the conditions.
    """
    settings = pd.concat(map(pd.read_csv, tables), ignore_index=True)
    settings["is_within"] = settings["reach"] <= _REACH
    return settings.sort_values(["is_within", "holding", "met"], ascending=False, kind="stable")


def _run(values: Values, bases: dict[str, Experiment], user_code: UserCode) -> Run:
    place = ", ".join(f"{name}={value}" for name, value in values.items())
    with errors_in(f"robustness.ranges gives {place}"):
        found = {
            name: derived(base, **changes_for(values, name, base)) for name, base in bases.items()
        }
    return Run(dict(values), {"experiments": found, "user_code": user_code})


def shares(settings: pd.DataFrame, values: Sequence[str]) -> pd.DataFrame:
    """Return a row for each claim and wording: how often it holds, and which of `values` decides.

    `VALUE_percent` is the share of the variance of "it holds" that this value explains alone, the
    correlation ratio. `deciding` is the value that explains most, if chance would not do as well.
    """
    rows = []
    for column, wording, claim in wordings():
        judged = settings.dropna(subset=column)
        if judged.empty:
            continue
        verdicts = judged[column].map(verdict_of)
        holds = verdicts == "holds"
        percent, low, high = 100 * np.array(share(holds.sum(), len(holds)))
        row = {"claim": claim.name, "statement": claim.statement, "wording": wording}
        row |= {"category": "always" if holds.all() else "sometimes" if holds.any() else "never"}
        numbers = {"settings": len(holds), "holds_percent": percent}
        numbers |= {"low_percent": low, "high_percent": high}
        numbers |= {"partly_percent": 100 * (verdicts == "partly").mean()}
        rows.append(row | numbers | _influences(holds, judged[list(values)]))
    return pd.DataFrame(rows)


def _influences(holds: pd.Series, values: pd.DataFrame) -> dict[str, Any]:
    """Return the deciding value, how often the claim holds in its thirds, and all ratios."""
    tests = {
        name: scipy.stats.chi2_contingency(
            pd.crosstab(_bins(values[name], _BINS), holds), correction=False
        )
        for name in values
    }
    found = {"deciding": ""} | dict.fromkeys(_THIRDS, np.nan)
    best = max(tests, key=lambda name: tests[name].statistic)
    if tests[best].pvalue < _SIGNIFICANCE / len(tests):
        thirds = 100 * holds.groupby(_bins(values[best], 3)).mean()
        found = dict(zip(found, (best, *thirds.reindex(range(3))), strict=True))
    # For a yes or no, Pearson's χ² over the sample's size is the correlation ratio.
    return found | {f"{name}_percent": 100 * tests[name].statistic / len(holds) for name in tests}


def _bins(values: pd.Series, count: int) -> pd.Series:
    """Return each value's bin, from 0 on. The bins hold about equally many values."""
    return (values.rank(method="average") - 0.5) * count // len(values)


def robustness_table(data: pd.DataFrame, level: str) -> Table:
    """Return the table of `shares`."""

    def row(each: Any) -> list[str]:
        holds = f"{each.holds_percent:.1f} ({each.low_percent:.1f}–{each.high_percent:.1f})"
        thirds = ": " + " → ".join(f"{getattr(each, third):.0f}" for third in _THIRDS)
        claim = with_wording(each)
        return [
            claim,
            each.deciding and each.deciding + thirds,
            holds,
            f"{each.partly_percent:.1f}",
        ]

    # Of a claim with two wordings, the one for a group counts.
    counts = data["category"][data["wording"] != EVERY_DOG].value_counts()
    sorted_claims = (f"{words}: {counts.get(key, 0)}." for key, words in _CATEGORIES.items())
    caption = (
        f"{' '.join(sorted_claims)} The table gives the shares of {data['settings'].max()} "
        f"settings at {level}, in percent, with 95 % intervals. After the "
        "value that decides most stand the shares in the three thirds of its range, low to high."
    )
    header = ["Claim", "Decided most by", "Holds", "Holds partly"]
    return Table(data, caption, header, list(map(row, data.itertuples())), labels=2)


def with_wording(row: Any) -> str:
    """Return a row's `statement`, and in brackets its `wording` if the claim has two."""
    return f"{row.statement} ({row.wording})" if row.wording else str(row.statement)


def check_table(cheap: pd.DataFrame, fine: pd.DataFrame, levels: Sequence[str]) -> Table:
    """Return a table of how often two sets of `settings`, of those `levels`, have one verdict."""
    rows = []
    for column, wording, claim in wordings():
        both = cheap[["sample", column]].merge(fine[["sample", column]], on="sample").dropna()
        ours, theirs = (both.iloc[:, k].map(verdict_of) for k in (1, 2))
        counts = (
            len(both),
            *(each.sum() for each in (ours == theirs, ours == "holds", theirs == "holds")),
        )
        rows.append([claim.name, claim.statement, wording, *counts])
    columns = ["claim", "statement", "wording", "settings", "same", "holds_cheap", "holds_fine"]
    data = pd.DataFrame(rows, columns=columns)
    caption = (
        f"The verdicts at {levels[0]} and at {levels[1]} are the same in {data['same'].sum()} of "
        f"{data['settings'].sum()} cases. In {fine['stopped'].count()} of the {len(fine)} settings "
        "one of the finer runs stopped, and the claims that need it are left out."
    )
    header = ["Claim", "Settings", "Same verdict", *(f"Holds at {level}" for level in levels)]
    cells = [[with_wording(each), *map(str, each[3:])] for each in data.itertuples(index=False)]
    return Table(data, caption, header, cells, labels=1)


def draw(data: pd.DataFrame, values: Sequence[str]) -> Figure:
    """Return a figure of the shares and of each value's influence, from the rows of `shares`."""
    data = data.sort_values("holds_percent", ascending=False, kind="stable")
    rows, holds = np.arange(len(data)), data["holds_percent"]
    height = 1.5 + 0.33 * len(data)
    figure, (bars, grid) = panels(1, 2, height, sharey=True, width_ratios=[1, 1.05])
    bars.barh(rows, holds, 0.6, color="#0072b2", label="holds")
    bars.barh(rows, data["partly_percent"], 0.6, holds, color="#f5c25c", label="holds partly")
    ends = data["low_percent"], data["high_percent"]
    bars.hlines(rows, *ends, color="black", linewidth=1, label="95 % interval")
    claims = map(with_wording, data.itertuples())
    bars.set_yticks(rows, [textwrap.fill(claim, 48) for claim in claims], size=7.5)
    bars.set(xlim=(0, 100), xlabel="settings, in percent", title="How often it holds")

    explained = data[[f"{name}_percent" for name in values]].to_numpy()
    grid.imshow(explained, cmap="Purples", vmin=0, vmax=60, aspect="auto")
    for row, column in np.argwhere(explained >= _LEAST_SHOWN):
        colour = "white" if explained[row, column] > 35 else "black"
        text = f"{explained[row, column]:.0f}"
        grid.text(column, row, text, ha="center", va="center", size=7, color=colour)
    grid.set_xticks(range(len(values)), values, rotation=45, ha="right", rotation_mode="anchor")
    grid.set_title("Variance explained, in percent")
    for axes in (bars, grid):
        axes.tick_params(axis="y", length=0)
    add_legend(figure)
    return figure
