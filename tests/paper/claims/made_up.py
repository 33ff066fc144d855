"""A study written by hand, in which every claim holds."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from herding import Experiment
from herding.paper.claims import Evidence

TIMES = np.linspace(0, 10, 11)
START = np.array(Experiment().dogs.positions)
CORNERS = [[-30, -42], [-30, -42], [75, -42], [-30, 78]]
DRIVING = [[-85, 0], [25, -90], [62, 50], [50, 62]]
DEEP, SHALLOW = [20, 20], [50, 50]  # in the crowd
# For each level: its relative errors in u and in J, and its misplaced sheep.
LEVELS = {
    "M25": (0.05, 0.004, 0),
    "M50": (0.01, 0.002, 0),
    "M100": (0, 0, 0),
    "N1000": (0.013, 0.003, 3),
    "N2000": (0.012, 0.002, 2),
    "N8000": (0.011, 0.001, 1),
}
PRINTED = {"u": 1.3, "J": 0.3, "rho": 1.0}
_ATTRIBUTES = {"experiment": "{}", "desired_variance": 720}


def straight(start, end):
    return np.linspace(start, end, len(TIMES))


def run_of(level, dogs, variance_cost, destination_cost):
    in_control, error, misplaced = LEVELS[level]
    variables = {
        "dogs": (("time", "dog", "axis"), straight(START, dogs)),
        "control": (("slice", "dog", "axis"), np.full((10, 4, 2), 1.0 + in_control)),
        "control_cost": ("slice", np.zeros(10)),
        "mean": (("time", "axis"), straight([22.5, 17.5], [21, 16])),
        "variance": ("time", straight(800, 740)),
        "variance_cost": ("time", (1 + error) * variance_cost * np.ones(11)),
        "destination_cost": ("time", (1 + error) * destination_cost * np.ones(11)),
    }
    coordinates = {"time": TIMES, "frame": TIMES}
    # The crowd fills [−10, 60] × [−20, 60], on cells 10 wide.
    if level.startswith("M"):
        density = np.zeros((11, 20, 20))
        density[:, 9:16, 8:16] = 1 / 5600
        variables["density"] = ("frame", "x", "y"), density
        coordinates |= dict.fromkeys("xy", np.arange(-95.0, 100, 10))
    else:
        sheep = np.mgrid[-5:60:10, -15:60:10].reshape(2, -1).T.repeat(10, axis=0).astype(float)
        sheep[:misplaced] = 25
        variables["positions"] = ("frame", "sheep", "axis"), np.tile(sheep, (11, 1, 1))
    run = xr.Dataset(variables, coordinates, _ATTRIBUTES)
    add_up_costs(run)
    return run


def add_up_costs(run):
    run["cost"] = run["variance_cost"] + run["destination_cost"]


def evidence():
    scenarios = {
        "S1": (CORNERS, 150, 1.5),
        "S2": (DRIVING, 0.5, 1000),
        "S3": (DRIVING, straight(8, 0), 800 - (TIMES - 3) ** 2),
    }
    runs = {
        name: {level: run_of(level, *given) for level in LEVELS}
        for name, given in scenarios.items()
    }
    runs["S3"]["M25"]["variance_cost"] += 1
    add_up_costs(runs["S3"]["M25"])
    for name, place in (("S2", DEEP), ("S3", SHALLOW)):
        runs[name]["M100"]["dogs"][5, 3] = place
    long_run = run_of("M50", DRIVING, 1, 1)
    long_run["variance"][:] = np.interp(TIMES, [0, 4], [800, 720])
    long_run["mean"][:] = np.transpose([np.interp(TIMES, [4, 10], [at, -20]) for at in (22, 17)])
    iterated = {name: {"M25": levels["M25"].copy(deep=True)} for name, levels in runs.items()}
    timing = {"M50": {"seconds": 1, "megabytes": 2}, "N8000": {"seconds": 11, "megabytes": 19}}
    still = {name: {"M25": levels["M25"].copy(deep=True)} for name, levels in runs.items()}
    for levels in still.values():
        for part in ("variance_cost", "destination_cost", "cost"):
            levels["M25"][part] *= 1.04
    rows = product(scenarios, ["N1000", "N2000", "N8000"], PRINTED)
    printed = pd.DataFrame(rows, columns=["scenario", "level", "quantity"])
    printed["paper_percent"] = printed["quantity"].map(PRINTED)
    return Evidence(runs, "M100", iterated, long_run, timing, still, printed)
