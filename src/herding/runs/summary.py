"""This module sums up a run in a few numbers, or in a few lines of text."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from herding.experiment.experiment import Experiment, has_destination, level_of
from herding.machine.arrays import Floats
from herding.runs.errors import running_cost, time_mean, total_cost
from herding.runs.files import as_dataset, desired_variance, experiment_of
from herding.runs.geometry import distance_to_destination, dog_speeds

if TYPE_CHECKING:
    from herding.runs.files import Run
    from herding.runs.variables import AnyRun


def summary(run: Run) -> dict[str, float]:
    """Return a few numbers that say how a result, or the run in a file, ends.

    `final_x`, `final_y` and `final_variance` are the crowd's; `final_cost` is J(T), `mean_cost`
    the whole run's cost; `mean_speed` and `top_speed` are the dogs'. With a pen, `penned_share` is
    the crowd's share in it at the end, and `penned_time` the first time with `cost.pen.share` in,
    or NaN if there is none.
    """
    return summary_of(as_dataset(run))


def summary_of(run: AnyRun) -> dict[str, float]:
    """Return the `summary` of a run that is known to be whole."""
    return {name: float(value) for name, value in (outcome(run) | _pen_summary(run)).items()}


def summary_keys(experiment: Experiment) -> list[str]:
    """Return the keys that `summary` gives for a run of the experiment."""
    keys = ["final_x", "final_y", "final_variance", "final_cost", "mean_cost"]
    of_pen = ["penned_share", "penned_time"] if experiment.cost.pen.region else []
    return [*keys, "mean_speed", "top_speed", *of_pen]


def _pen_summary(run: AnyRun) -> dict[str, float]:
    """Return the run's `penned_share` and `penned_time`, or an empty dict if it has no pen."""
    if "penned_share" not in run:
        return {}
    shares = np.asarray(run["penned_share"])
    times = np.asarray(run["time"])[shares >= experiment_of(run).cost.pen.share]
    return {"penned_share": shares[-1], "penned_time": times[0] if len(times) else math.nan}


def outcome(run: AnyRun) -> dict[str, float]:
    """Return the crowd's final mean and variance, the final and whole cost, and dogs' speeds."""
    cost, speeds = running_cost(run), dog_speeds(run)
    return {
        "final_x": np.asarray(run["mean"])[-1, 0],
        "final_y": np.asarray(run["mean"])[-1, 1],
        "final_variance": np.asarray(run["variance"])[-1],
        "final_cost": cost[-1],
        "mean_cost": total_cost(run),
        "mean_speed": speeds.mean(),
        "top_speed": speeds.max(),
    }


def summary_text(run: AnyRun) -> str:
    """Return a few lines on how a run went, with notes on its controller."""
    experiment, numbers = experiment_of(run), summary_of(run)
    time, dogs = experiment.time, run["dogs"].shape[1]
    lines = [f"{level_of(experiment)}, {dogs} dog{'s' * (dogs > 1)}, t = 0 to {time.horizon:g}"]
    if "crowd_source" in run.attrs:
        lines += [f"  {'Crowd':<16}{run.attrs['crowd_source'].rpartition(': ')[0]}"]
    variance = np.asarray(run["variance"])
    spread = variance.max() ** 0.5 or distance_to_destination(run).max()
    desired = f", desired {desired_variance(run):.4g}"
    average = f", {time_mean(running_cost(run)):.4g} on average"
    if experiment.cost.final_weight:
        average += f", {numbers['mean_cost']:.4g} with the final cost"
    for name, values, remark in (
        ("Mean", np.asarray(run["mean"]), ""),
        *[("To destination", distance_to_destination(run), "")] * has_destination(experiment),
        ("Variance", variance, desired if experiment.cost.variance_weight else ""),
        ("Cost J", running_cost(run), average),
    ):
        first, last = (_format_value(values[at], spread) for at in (0, -1))
        lines += [f"  {name:<16}{first} -> {last}{remark}"]
    if "penned_share" in run:
        first, last = (
            f"{round(100 * np.asarray(run['penned_share'])[at], 1):g} %" for at in (0, -1)
        )
        when = numbers["penned_time"]
        reached = "never" if math.isnan(when) else f"first at t = {when:g}"
        wanted = 100 * experiment.cost.pen.share
        lines += [f"  {'In the pen':<16}{first} -> {last}, {wanted:g} % {reached}"]
    speeds = f"{numbers['mean_speed']:.3g} on average, {numbers['top_speed']:.3g} at most"
    lines += ["  Dogs' speed     " + speeds]
    if "dog_distance" in run:
        nearest, wanted = float(run["dog_distance"].min()), experiment.dogs.clearance
        lines += [
            f"  {'Nearest sheep':<16}{nearest:.3g} from a dog, with a clearance of {wanted:g}"
        ]
    if "method" in run.attrs:
        lines += [f"  {'Method':<16}{run.attrs['method']}"]
    controller = experiment.controller
    if "controller" in run.attrs:
        lines += [f"  {'Control':<16}by your own controller, {run.attrs['controller']}"]
    elif controller.replay:
        lines += [f"  {'Control':<16}replayed from {controller.replay}"]
    elif "planner" in run.attrs:
        effort = f"{int((run['work'] > 0).sum())} plans, {int(run['iterations'].sum())} iterations"
        lines += [f"  {'Control':<16}by the planner: {effort}"]
        labelled = f"  {'It chose':<16}{run.attrs['planner']}"
        lines += textwrap.wrap(labelled, 100, subsequent_indent=18 * " ")
    elif controller.rule:
        lines += [f"  {'Control':<16}by the rule {controller.rule}"]
    elif "iterations" in run:
        iterations = int(run["iterations"].sum())
        steps = f"{controller.lookahead} steps" + f" on {controller.model}" * bool(controller.model)
        lines += [f"  {'Lookahead':<16}{steps}, {iterations} iterations"]
        if unsettled := int((run["gap"] > controller.tolerance).sum()):
            lines += [
                f"  Note: the search for {unsettled} of {time.slices} slices stopped short of "
                f"controller.tolerance, at a gap of up to {float(run['gap'].max()):.1e}."
            ]
    elif stuck := int((run["step_size"] == 0).sum()):
        lines += [f"  Note: the line search found no step on {stuck} of {time.slices} slices."]
    return "\n".join(lines)


def _format_value(value: Floats, spread: float) -> str:
    """Return a number or a point as text, to four significant digits or more.

    A point far from the origin gets the digits that show how a crowd of that `spread` moves.
    """
    if not value.ndim:
        return f"{value:.4g}"
    digits = 4 + sum(abs(value).max() > spread * 10**power for power in range(1, 9))
    return f"({value[0]:.{digits}g}, {value[1]:.{digits}g})"
