"""These claims say what the dogs and the crowd do.

Each is judged on the reference level, or on the long run.
"""

from itertools import product

import numpy as np
import xarray as xr

from herding.paper.claims import Evidence, Judgement, claim, format_changes
from herding.runs.files import experiment_of
from herding.runs.summary import (
    angle_between,
    crowd_distances,
    crowd_points,
    distance_from_route,
    distance_to_destination,
)
from herding.settings.regions import Moments, bounds_of
from herding.utils.arrays import Flags, Floats

_ARRIVAL_SHARE = 0.1  # the crowd has arrived within this share of its first distance


@claim(
    "S1: the dogs keep their distance",
    "Dogs that should shrink the crowd keep their distance from it",
    paper="Figure 2",
    criterion="In S1, each dog stays more than half as far from the crowd as it starts.",
)
def keep_distance(evidence: Evidence) -> Judgement:
    distances = crowd_distances(evidence.run("S1"))
    start, least = distances[0], distances.min(axis=0)
    return Judgement(
        list(least > start / 2),
        f"Each dog's distance, start→least: {format_changes(start, least)}.",
    )


def angles_to_corners(run: xr.Dataset) -> Floats:
    """Return each dog's angle to the crowd's nearest corner, seen from its mean: (time, dog)."""
    region = bounds_of(experiment_of(run).crowd.region)
    corners = np.array(list(product(*region))) - region.mean(axis=1)
    bearings = run["dogs"].values - run["mean"].values[:, None]
    return angle_between(bearings[:, :, None], corners).min(axis=2)


@claim(
    "S1: the dogs turn to the corners",
    "Dogs that should shrink the crowd turn towards its corners",
    paper="Figure 2",
    criterion="In S1, each dog's angle to the nearest corner, seen from the crowd's centre, ends "
    "under half its first value.",
)
def turn_to_corners(evidence: Evidence) -> Judgement:
    angles = angles_to_corners(evidence.run("S1"))
    start, least = angles[0], angles.min(axis=0)
    measured = (
        f"Each dog's angle, start→least→end: {format_changes(start, least, angles[-1], unit='°')}."
    )
    halved = angles[-1] < start / 2
    return Judgement(
        list(halved), f"{measured} Halved at the end: {halved.sum()} of {len(halved)}."
    )


@claim(
    "S1: the crowd shrinks",
    "The crowd shrinks when that is the dogs' main aim",
    paper="Figure 2",
    criterion="In S1, the crowd's variance ends at least halfway down to the desired one.",
)
def shrink(evidence: Evidence) -> Judgement:
    run = evidence.run("S1")
    start, end = run["variance"].values[[0, -1]]
    desired = run.attrs["desired_variance"]
    measured = f"V: {start:.0f}→{end:.0f}; desired {desired:.0f}."
    return Judgement([end < start and end <= (start + desired) / 2], measured)


def in_front(run: xr.Dataset) -> Flags:
    """Return for each dog whether it starts on the destination's side of the crowd's mean.

    In the paper's scenarios these are the left and bottom dogs.
    """
    mean = run["mean"].values[0]
    return (
        angle_between(run["dogs"].values[0] - mean, experiment_of(run).cost.destination - mean) < 90
    )


@claim(
    "S2, S3: the left and bottom dogs clear the way",
    "When the crowd should move, the dogs in front of it clear the way",
    paper="Figures 2 and 3",
    criterion="In S2 and S3, each dog that starts in front ends over twice as far from the "
    "straight line between the crowd's centre and the destination.",
)
def clear_the_way(evidence: Evidence) -> Judgement:
    conditions, parts = [], []
    for scenario in ("S2", "S3"):
        run = evidence.run(scenario)
        start, end = distance_from_route(run)[[0, -1]][:, in_front(run)]
        conditions += list(end > 2 * start)
        parts.append(f"{scenario}: {format_changes(start, end)}")
    return Judgement(conditions, f"Distance from the way in {'; in '.join(parts)}.")


@claim(
    "S2, S3: the other dogs push from behind",
    "When the crowd should move, the dogs behind it push it on",
    paper="Figures 2 and 3",
    criterion="In S2 and S3, each dog that starts behind ends within 45° of straight behind the "
    "crowd and nearer to it than it starts, and the crowd ends nearer to the destination.",
)
def push_from_behind(evidence: Evidence) -> Judgement:
    (second, of_second), (third, of_third) = (pushing(evidence.run(each)) for each in ("S2", "S3"))
    return Judgement([*second, *third], f"S2: {of_second} S3: {of_third}")


def pushing(run: xr.Dataset) -> tuple[Flags, str]:
    """Return for each dog that starts behind the crowd whether it pushes, and what was measured."""
    behind, mean = ~in_front(run), run["mean"].values[-1]
    back = mean - experiment_of(run).cost.destination
    angles = angle_between(run["dogs"].values[-1, behind] - mean, back)
    start, end = crowd_distances(run)[[0, -1]][:, behind]
    to_go = distance_to_destination(run)
    return (angles < 45) & (end < start) & (to_go[-1] < to_go[0]), (
        f"angles {format_changes(angles, unit='°')}; distances {format_changes(start, end)}; "
        f"the crowd gains {to_go[0] - to_go[-1]:.1f}."
    )


@claim(
    "S2, S3: the dogs enter the crowd, less deeply in S3",
    "Dogs that should move the crowd enter it, but less deeply if they should also shrink it",
    paper="Figure 3 and the text before it, where they split it too; both say S1 for S2",
    criterion="(1) In S2 some dog gets a tenth of the crowd's width inside its outline. (2) That "
    "is so, and in S3 the dogs enter too, but less deeply.",
)
def enter_the_crowd(evidence: Evidence) -> Judgement:
    second, third = (_depths(evidence.run(scenario)).max(axis=0) for scenario in ("S2", "S3"))
    start = evidence.run("S2").isel(time=0)
    width = Moments(start["mean"].values, start["variance"].item()).width
    enters = second.max() > width / 10
    return Judgement(
        [enters, enters and 0 < third.max() < second.max()],
        f"Each dog's greatest depth, negative outside, in S2: {format_changes(second)}; in S3: "
        f"{format_changes(third)}. The crowd is {width:.0f} wide.",
    )


def _depths(run: xr.Dataset) -> Floats:
    """Return how far each dog is inside the crowd's convex hull, negative outside: (frame, dog).

    The nearest sheep would not tell, since a dog inside clears a hole round itself.
    """
    angles = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    directions = np.array([np.cos(angles), np.sin(angles)])
    frames = zip(run["dogs"].sel(time=run["frame"]).values, crowd_points(run), strict=True)
    return np.array(
        [((at @ directions).max(axis=0) - dogs @ directions).min(axis=1) for dogs, at in frames]
    )


@claim(
    "The destination is not reached by T",
    "A run of the usual length ends before the crowd reaches its destination",
    paper="Remark after Figure 1, for T = 10",
    criterion="In each scenario, the crowd's centre stays over a tenth of its first distance from "
    "the destination.",
)
def not_reached(evidence: Evidence) -> Judgement:
    to_go = {
        scenario: distance_to_destination(evidence.run(scenario)) for scenario in evidence.runs
    }
    parts = [f"{name}: {each[0]:.1f}→{each.min():.1f}" for name, each in to_go.items()]
    measured = f"Distance, start→least, in {'; '.join(parts)}."
    return Judgement([each.min() > _ARRIVAL_SHARE * each[0] for each in to_go.values()], measured)


@claim(
    "The long run shrinks the crowd first, then moves it",
    "In a long run, the dogs first shrink the crowd and then move it",
    paper="Figure 5",
    criterion="When the variance first gets halfway to its goal, the crowd's centre has gone "
    "under a quarter of its way. Later the centre gets halfway too.",
)
def shrink_then_move(evidence: Evidence) -> Judgement:
    run = evidence.require_long_run()
    variance = run["variance"].values
    to_go = distance_to_destination(run)
    times = run["time"].values
    shrunk = (variance[0] - variance) / (variance[0] - run.attrs["desired_variance"])
    moved = 1 - to_go / to_go[0]
    if not ((shrunk >= 0.5).any() and (moved >= 0.5).any()):
        measured = f"The variance gets {shrunk.max():.0%} of its way, the mean {moved.max():.0%}."
        return Judgement([False], measured)
    first, second = np.argmax(shrunk >= 0.5), np.argmax(moved >= 0.5)
    return Judgement(
        [first < second and moved[first] < 0.25],
        f"The variance is halfway at t = {times[first]:.1f}, when the mean has gone "
        f"{moved[first]:.0%}. The mean is halfway at t = {times[second]:.1f}.",
    )


@claim(
    "The long run brings the crowd to the destination",
    "In a long run, the dogs bring the crowd to its destination",
    paper="Figure 5",
    criterion="The crowd's centre ends within a tenth of its first distance from the destination.",
)
def arrive(evidence: Evidence) -> Judgement:
    start, end = distance_to_destination(evidence.require_long_run())[[0, -1]]
    return Judgement([end <= _ARRIVAL_SHARE * start], f"Distance: {start:.1f}→{end:.1f}.")
