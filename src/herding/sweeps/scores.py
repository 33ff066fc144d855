"""The scores of the trials, as tables and figures."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from herding.plots.style import COLOURS, MARKERS, add_legend, panels, stripe_rows
from herding.plots.tables import Table, beside
from herding.sweeps.estimates import UNKNOWN, Estimate, median_time, share
from herding.utils.arrays import Floats

_RESAMPLES, _FEWEST_SEEDS = 9999, 5
_MEDIANS = "time", "distance", "cost"
# The lines a √n + b in a figure of github.com/stefanocovone/shepherding, for Lama's task.
_PUBLISHED = {"rule": (0.84, -0.18), "PPO": (0.70, -0.46)}


def trials(runs: list[Path], rules: list[Path]) -> Iterator[Table | Figure]:
    """Yield the table of scores, that of ratios and the figure, from files <task>/<controller>.csv.

    `rules` are the files of the hand-made rules, the best of which the others are set against.
    """
    tasks = _by_folder(runs)
    data = pd.DataFrame(
        {"task": task, "controller": name, **scores_of(each)}
        for task, entries in tasks.items()
        for name, each in entries.items()
    )
    yield trials_table(data)
    yield pairs_table(
        pd.DataFrame(
            {"task": task, **row}
            for task, of_rules in _by_folder(rules).items()
            for row in pairs_of(tasks[task], list(of_rules))
        )
    )
    yield draw_trials(data)


def herders(runs: list[Path]) -> Table:
    """Return the table of the fewest dogs, from files <size>/<controller>.csv."""
    return herders_table(
        pd.DataFrame(
            {"size": int(size), "controller": name, **herders_scores(each)}
            for size, entries in _by_folder(runs).items()
            for name, each in entries.items()
        )
    )


def _by_folder(files: list[Path]) -> dict[str, dict[str, pd.DataFrame]]:
    """Return the tables in some CSV files, by the name of their folder and then by their own."""
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    for path in files:
        tables.setdefault(path.parent.name, {})[path.stem] = pd.read_csv(path)
    return tables


def scores_of(runs: pd.DataFrame) -> dict[str, float]:
    """Return the scores of one controller on one task, from a row for each of its runs.

    A run that failed has no `time`. The score `time` is the median of the successes alone, and
    `median_time` that of all runs, which is infinite unless more than half of them succeed. A run
    that stopped before a success has not failed, and leaves the share, `median_time` and the
    distance unknown.
    """
    times = runs["time"].dropna()
    successes, median = share(len(times), len(runs)), median_time(runs["time"], runs["horizon"])
    distance = runs["distance"].median()
    if is_undecided(runs):
        successes, median, distance = UNKNOWN, UNKNOWN, math.nan
    # A median of two times can be a tie like 6.55, which must be rounded as in the CSV file.
    middle, low, high = (float(f"{each:.8g}") for each in median)
    return {
        "runs": len(runs),
        "successes": len(times),
        "stopped": runs["stopped"].count(),
        "success_percent": 100 * successes.estimate,
        "low_percent": 100 * successes.low,
        "high_percent": 100 * successes.high,
        "time": times.median() if len(times) else math.nan,
        "distance": distance,
        "decision_ms": 1e3 * runs["decision_seconds"].mean(),
        "longest_ms": 1e3 * runs["longest_seconds"].max(),
        "median_time": middle,
        "median_time_low": low,
        "median_time_high": high,
        "lasting": runs["lasts"].sum(min_count=1),
        "cost": runs["cost"].median() if runs["cost"].count() == len(runs) else math.nan,
    }


def is_undecided(runs: pd.DataFrame) -> bool:
    """Return whether one of the runs stopped before it had either succeeded or failed."""
    return bool((runs["stopped"].notna() & runs["time"].isna()).any())


def format_number(value: float) -> str:
    """Return a score as text, which is empty for NaN."""
    return {0: "0", math.inf: "∞"}.get(value, "" if math.isnan(value) else beside(value))


def trials_table(data: pd.DataFrame) -> Table:
    """Return the table of the trials, from a row of `scores_of` for each task and controller."""

    def row(each: Any) -> list[str]:
        count = f"{each.successes} of {each.runs}"
        if each.stopped:
            count += f"; {each.stopped} stopped"
        percent = f"{each.success_percent:.0f} ({each.low_percent:.0f}–{each.high_percent:.0f})"
        if math.isnan(each.success_percent):
            percent = ""
        times = each.median_time, each.median_time_low, each.median_time_high
        time, low, high = map(format_number, times)
        if low not in ("", "∞"):
            time += f" ({low}–{high})"
        lasting = "" if math.isnan(each.lasting) else f"{each.lasting:.0f}"
        figures = map(format_number, (each.distance, each.cost, each.decision_ms, each.longest_ms))
        return [each.task, each.controller, count, percent, lasting, time, *figures]

    caption = (
        "The share of successes and the median time to success, with 95 % intervals. That median "
        "counts the runs that never succeed, and ∞ is beyond the horizon. A success lasts if it "
        "holds at the horizon too. A dog's distance until the success and the whole run's cost are "
        "medians, and a decision's processor time is the mean over all steps."
    )
    header = ["Task", "Controller", "Successes", "Share, %", "Lasting", "Time", "Distance"]
    header += ["Cost", "Decision, ms", "Longest, ms"]
    return Table(data, caption, header, list(map(row, data.itertuples())), labels=2)


def paired_ratio(ours: Floats, theirs: Floats, average: Callable[..., Any] = np.median) -> Estimate:
    """Return the ratio of two samples' averages, with a 95 % interval from resampling the pairs.

    Values may be infinite. A resample whose ratio is then unknown widens the interval at both ends.
    """
    picks = np.random.default_rng(0).integers(len(ours), size=(_RESAMPLES, len(ours)))
    with np.errstate(all="ignore"):
        ratio = float(average(ours) / average(theirs))
        ratios = average(ours[picks], axis=1) / average(theirs[picks], axis=1)
    if len(ours) < _FEWEST_SEEDS or math.isnan(ratio):
        return Estimate(ratio, math.nan, math.nan)
    low, high = (
        float(np.quantile(np.where(np.isnan(ratios), unknown, ratios), share, method="nearest"))
        for unknown, share in ((0, 0.025), (math.inf, 0.975))
    )
    return Estimate(ratio, low, high)


def best_of(runs: Mapping[str, pd.DataFrame], names: Sequence[str]) -> str:
    """Return which of the named controllers has most successes, or is then soonest, or cheapest."""

    def rank(name: str) -> tuple[float, ...]:
        scores = scores_of(runs[name])
        return -scores["successes"], scores["median_time"], scores["cost"]

    return min(names, key=rank)


def pairs_of(runs: Mapping[str, pd.DataFrame], rules: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Yield a row for each controller of a task but the `rules`, from each one's runs by seed.

    If the task has the controllers `instantaneous` and `optimal`, `gain` is the share of the mean
    difference in their costs that a controller gains.
    """
    if not rules:
        return
    rule = best_of(runs, rules)
    theirs = runs[rule]
    for name in (name for name in runs if name not in (*rules, "still")):
        row: dict[str, Any] = {"controller": name, "rule": rule, "runs": len(ours := runs[name])}
        for side, each in (("", ours), ("rule_", theirs)):
            scores = scores_of(each)
            row |= {side + key: scores[key] for key in ("successes", "lasting")}
        ratios = {}
        if not is_undecided(ours) and not is_undecided(theirs):
            for key in ("time", "distance"):  # a failure's time is infinite
                values = [each[key].fillna(math.inf).to_numpy() for each in (ours, theirs)]
                ratios[key] = paired_ratio(values[0], values[1])
        costs = np.array([ours["cost"], theirs["cost"]])
        if (costs > 0).all():  # a run that stopped has none, and a negative ratio means nothing
            ratios["cost"] = paired_ratio(costs[0], costs[1])
        if {"instantaneous", "optimal"} <= {*runs}:
            first, best = (runs[each]["cost"].to_numpy() for each in ("instantaneous", "optimal"))
            ratios["gain"] = paired_ratio(first - ours["cost"].to_numpy(), first - best, np.mean)
        for key in (*_MEDIANS, "gain"):
            ends = ratios.get(key, UNKNOWN)
            row |= dict(zip((key, f"{key}_low", f"{key}_high"), ends, strict=True))
        yield row


def pairs_table(data: pd.DataFrame) -> Table:
    """Return the table of the ratios, from the rows of `pairs_of`, each with its `task`."""

    def ratio(row: pd.Series, key: str) -> str:
        ends = row[[key, f"{key}_low", f"{key}_high"]]
        middle, low, high = (f"{each:.2f}".replace("inf", "∞").replace("nan", "") for each in ends)
        return middle if low == high else f"{middle} ({low}–{high})"

    def counts(row: pd.Series, key: str) -> str:
        return "" if math.isnan(row[key]) else f"{row[key]:.0f} : {row[f'rule_{key}']:.0f}"

    rows = [
        [*row[["task", "controller", "rule"]], counts(row, "successes"), counts(row, "lasting")]
        + [ratio(row, key) for key in (*_MEDIANS, "gain")]
        for _, row in data.iterrows()
    ]
    caption = (
        "Each controller against the task's best rule, on the same seeds: the two counts of "
        "successes, and the ratios of the medians, with 95 % intervals. The last column is the "
        "share of the optimal control's gain over the paper's controller."
    )
    header = ["Task", "Controller", "Best rule", "Successes", "Lasting", "Time", "Distance", "Cost"]
    return Table(data, caption, [*header, "Gain"], rows, labels=3)


def herders_scores(runs: pd.DataFrame) -> dict[str, float]:
    """Return the median and range over the seeds of the fewest dogs, and the median of their time.

    A seed with which no number of dogs succeeds counts as needing infinitely many. If a search
    ended in a run that stopped, fewer dogs may do, and all scores are NaN.
    """
    if runs["stopped"].count():
        return dict.fromkeys(("herders", "fewest", "most", "time"), math.nan)
    counts, time = runs["herders"].fillna(math.inf), runs["time"].fillna(math.inf).median()
    return {"herders": counts.median(), "fewest": counts.min(), "most": counts.max(), "time": time}


def herders_table(data: pd.DataFrame) -> Table:
    """Return the table, from a row of `herders_scores` for each `size` and `controller`."""
    rows = []
    for size, entries in data.groupby("size"):
        rows.append([str(size)])
        for each in entries.itertuples():
            counts = f"{each.herders:g} ({each.fewest:g}–{each.most:g})".replace("inf", "∞")
            if math.isnan(each.herders):
                counts = "stopped"
            rows[-1] += [counts, format_number(each.time)]
        rows[-1] += [f"{a * math.sqrt(size) + b:.1f}" for a, b in _PUBLISHED.values()]
    header = [cell for name in data["controller"].unique() for cell in (name, "Its time")]
    header += [f"Published, {name}" for name in _PUBLISHED]
    caption = (
        "The fewest herders that succeed, as the median and the range over the seeds, and the "
        "median time that those take."
    )
    return Table(data, caption, ["Targets", *header], rows, labels=0)


def draw_trials(data: pd.DataFrame) -> Figure:
    """Return a figure of the controllers' scores, from the rows that `trials_table` takes."""
    titles = {
        "success_percent": "Successes, %",
        "median_time": "Median time",
        "distance": "A dog's distance",
        "decision_ms": "A decision, ms",
    }
    tasks, controllers = list(data["task"].unique()), data["controller"].unique()
    times = data[["median_time", "median_time_low", "median_time_high"]]
    longest = 1.1 * times.replace(np.inf, np.nan).fillna(0).max(axis=None) or 1
    height = 1 + len(tasks) * (0.1 + 0.08 * len(controllers))
    figure, axes = panels(1, len(titles), height, sharey=True)
    offsets = 0.8 * ((np.arange(len(controllers)) + 0.5) / len(controllers) - 0.5)
    for name, offset, colour, marker in zip(controllers, offsets, cycle(COLOURS), cycle(MARKERS)):
        entries = data[data["controller"] == name]
        rows = entries["task"].map(tasks.index) + offset
        axes[0].hlines(
            rows, entries["low_percent"], entries["high_percent"], color=colour, linewidth=1
        )
        ends = entries[times.columns[1:]].clip(upper=longest).to_numpy().T
        axes[1].hlines(rows, *ends, color=colour, linewidth=1)
        for panel, column in zip(axes, titles, strict=True):
            panel.plot(entries[column], rows, marker, color=colour, ms=4, label=name, clip_on=False)
    for panel, title in zip(axes, titles.values(), strict=True):
        panel.set_title(title, loc="left")
        panel.tick_params(axis="y", length=0)
        stripe_rows(panel, len(tasks))
    axes[0].set(xlim=(-5, 105), ylim=(len(tasks) - 0.5, -0.5))
    axes[0].set_yticks(range(len(tasks)), tasks)
    axes[1].set_xlim(0, longest)
    if (data["decision_ms"] > 0).any():
        axes[3].set_xscale("log")
    add_legend(figure, only=axes[:1], columns=min(len(controllers), 5))
    return figure


def budgets(runs: list[Path], rules: list[Path]) -> Figure:
    """Return a figure of the scores in files <budget>.csv, beside the best of the `rules`."""
    rows = ({"budget": int(path.stem), **scores_of(pd.read_csv(path))} for path in runs)
    data = pd.DataFrame(rows).sort_values("budget")
    titles = {
        "median_time": "Median time to success",
        "distance": "A dog's distance",
        "longest_ms": "The longest decision, ms",
    }
    figure, axes = panels(1, len(titles), 2.5, sharex=True)
    for panel, (column, title) in zip(axes, titles.items(), strict=True):
        panel.plot(data["budget"], data[column], "o-", color=COLOURS[2], ms=4, label="planner")
        for theirs in _by_folder(rules).values():
            name = best_of(theirs, list(theirs))
            panel.axhline(scores_of(theirs[name])[column], color=COLOURS[1], ls="--", label=name)
        panel.set_title(title, loc="left")
        panel.set(xscale="log", xlabel="budget, in steps for a plan")
    ends = data["median_time_low"], data["median_time_high"]
    axes[0].fill_between(data["budget"], *ends, color=COLOURS[2], alpha=0.2, linewidth=0)
    for panel in axes[:2]:
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    axes[2].set_yscale("log")
    add_legend(figure, only=axes[:1], columns=2)
    return figure
