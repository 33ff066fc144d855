"""What is read off one run: its summary, and distances and angles between its animals."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from herding.errors import counted
from herding.runs import RunArrays
from herding.runs.files import as_dataset, experiment_of
from herding.runs.norms import time_mean, total_cost
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

    from herding.runs import AnyRun
    from herding.runs.files import Run


# A density has no edge, so the crowd is taken to end at this share of its peak.
_EDGE = 0.1


def summary(run: Run) -> dict[str, float]:
    """Return a few numbers that say how a run ends.

    Parameters
    ----------
    run : xarray.Dataset, str or Path
        A result, or its run file.

    Returns
    -------
    dict
        `final_x`, `final_y` and `final_variance` are the crowd's. `final_cost` is J(T), and
        `mean_cost` the whole run's cost. `mean_speed` and `top_speed` are the dogs'. With a pen,
        `penned_share` is the crowd's share in it at the end, and `penned_time` the first time with
        `cost.pen.share` in, or NaN if there is none.

    Examples
    --------
    >>> summary(run(example("pen")))["penned_time"]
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
    cost, speeds = np.asarray(run["cost"]), dog_speeds(run)
    return {
        "final_x": np.asarray(run["mean"])[-1, 0],
        "final_y": np.asarray(run["mean"])[-1, 1],
        "final_variance": np.asarray(run["variance"])[-1],
        "final_cost": cost[-1],
        "mean_cost": total_cost(run),
        "mean_speed": speeds.mean(),
        "top_speed": speeds.max(),
    }


def summary_text(run: RunArrays) -> str:
    """Return a few lines on how a run went, with notes on its controller."""
    experiment, numbers = experiment_of(run), summary_of(run)
    spread = run["variance"].max() ** 0.5 or distance_to_destination(run).max()

    def change(values: Floats) -> str:
        return f"{_format_value(values[0], spread)} -> {_format_value(values[-1], spread)}"

    rows = {}
    if "crowd_source" in run.attrs:
        rows["Crowd"] = run.attrs["crowd_source"].rpartition(": ")[0]
    rows["Mean"] = change(run["mean"])
    if experiment.cost.has_destination:
        rows["To destination"] = change(distance_to_destination(run))
    rows["Variance"] = change(run["variance"])
    if experiment.cost.variance_weight:
        rows["Variance"] += f", desired {run.attrs['desired_variance']:.4g}"
    rows["Cost J"] = f"{change(run['cost'])}, {time_mean(run['cost']):.4g} on average"
    if experiment.cost.final_weight:
        rows["Cost J"] += f", {numbers['mean_cost']:.4g} with the final cost"
    if "penned_share" in run:
        first, last = (100 * run["penned_share"][[0, -1]]).round(1)
        when, wanted = numbers["penned_time"], 100 * experiment.cost.pen.share
        reached = "never" if math.isnan(when) else f"first at t = {when:g}"
        rows["In the pen"] = f"{first:g} % -> {last:g} %, {wanted:g} % {reached}"
    rows["Dogs' speed"] = (
        f"{numbers['mean_speed']:.3g} on average, {numbers['top_speed']:.3g} at most"
    )
    if "dog_distance" in run:
        nearest, wanted = run["dog_distance"].min(), experiment.dogs.clearance
        rows["Nearest sheep"] = f"{nearest:.3g} from a dog, with a clearance of {wanted:g}"
    rows |= _on_the_controller(run, experiment)
    dogs = counted(len(experiment.dogs.positions), "dog")
    lines = [f"  {name:<16}{text}" for name, text in rows.items()]
    return "\n".join([f"{experiment.level}, {dogs}, t = 0 to {experiment.time.horizon:g}", *lines])


def _on_the_controller(run: RunArrays, experiment: Experiment) -> dict[str, str]:
    """Return the rows of `summary_text` that say what has steered the dogs, and how well."""
    controller, slices, rows = experiment.controller, experiment.time.slices, {}
    match "user" if "controller" in run.attrs else controller.kind:
        case "user":
            rows["Control"] = f"by your own controller, {run.attrs['controller']}"
        case "replay":
            rows["Control"] = f"replayed from {controller.replay}"
        case "planner":
            effort = f"{(run['work'] > 0).sum()} plans, {run['iterations'].sum()} iterations"
            rows["Control"] = f"by the planner: {effort}"
            rows["It chose"] = ("\n" + 18 * " ").join(textwrap.wrap(run.attrs["planner"], 82))
        case "lookahead":
            model = f" on {controller.model}" if controller.model else ""
            rows["Lookahead"] = (
                f"{controller.lookahead} steps{model}, {run['iterations'].sum()} iterations"
            )
            if unsettled := (run["gap"] > controller.tolerance).sum():
                rows["Note"] = (
                    f"the search for {unsettled} of {slices} slices stopped short of "
                    f"controller.tolerance, at a gap of up to {run['gap'].max():.1e}."
                )
        case "instantaneous":
            if stuck := (run["step_size"] == 0).sum():
                rows["Note"] = f"the line search found no step on {stuck} of {slices} slices."
        case rule:
            rows["Control"] = f"by the rule {rule}"
    return rows


def _format_value(value: Floats, spread: float) -> str:
    """Return a number or a point as text, to four significant digits or more.

    A point far from the origin gets the digits that show how a crowd of that `spread` moves.
    """
    if not value.ndim:
        return f"{value:.4g}"
    digits = 4 + sum(abs(value).max() > spread * 10**power for power in range(1, 9))
    return f"({value[0]:.{digits}g}, {value[1]:.{digits}g})"


def crowd_points(run: xr.Dataset) -> list[Floats]:
    """Return for each frame the sheep, or the centres of the crowd's cells, as (point, axis)."""
    if "density" not in run:
        return list(run["positions"].values)
    cells = cell_centres(run)
    return [cells[(each >= _EDGE * each.max()).ravel()] for each in run["density"].values]


def crowd_distances(run: xr.Dataset) -> Floats:
    """Return each dog's distance to the nearest sheep, or cell of the crowd, as (frame, dog)."""
    frames = zip(run["dogs"].sel(time=run["frame"]).values, crowd_points(run), strict=True)
    return np.array([[np.hypot(*(crowd - dog).T).min() for dog in each] for each, crowd in frames])


def cell_centres(run: xr.Dataset) -> Floats:
    """Return the centres of a grid's cells as (n², 2), in the order of a flattened density."""
    return np.stack(np.meshgrid(run["x"], run["y"], indexing="ij"), axis=-1).reshape(-1, 2)


def distance_to_destination(run: AnyRun) -> Floats:
    """Return |E − E_des| at each time: the distance from the crowd's mean to the destination."""
    return np.hypot(*(np.asarray(run["mean"]) - experiment_of(run).cost.destination).T)


def distance_from_route(run: xr.Dataset) -> Floats:
    """Return each dog's distance to the segment from the mean to the destination: (time, dog)."""
    mean = run["mean"].values[:, None]
    way, dogs = experiment_of(run).cost.destination - mean, run["dogs"].values - mean
    along = np.clip(np.vecdot(dogs, way) / np.vecdot(way, way), 0, 1)
    return np.linalg.norm(dogs - along[..., None] * way, axis=-1)


def angle_between(a: Floats, b: Floats) -> Floats:
    """Return the angles between the 2D vectors along the last axis, from 0 to 180 degrees."""
    return np.abs(np.angle((a @ [1, 1j]) * (b @ [1, -1j]), deg=True))


def dog_speeds(run: AnyRun) -> Floats:
    """Return each dog's speed in each time slice, as (slice, dog)."""
    return np.linalg.norm(np.asarray(run["control"]), axis=2)
