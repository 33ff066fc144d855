"""What a run file holds: each variable's dimensions and meaning (docs/run-file.md)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    AnyRun: TypeAlias = "xr.Dataset | RunArrays"


FORMAT_VERSION = 1

OF_ALL_RUNS = {
    "control": (("slice", "dog", "axis"), "the dogs' velocities"),
    "control_cost": (("slice",), "J3 = sigma3/(2M) |u|^2"),
    "step_size": (("slice",), "the last accepted omega; 0 if none was"),
    "dogs": (("time", "dog", "axis"), "the dogs' positions"),
    "mean": (("time", "axis"), "E, the crowd's mean position"),
    "variance": (("time",), "V, the crowd's variance"),
}
PAPERS_COSTS = ("variance_cost", "destination_cost")
TERMINAL_COST = "cost.final_weight times the crowd's cost at T"
OF_SOME_RUNS = {
    "penned_share": (("time",), "the share of the crowd that is in the pen"),
    "dog_distance": (("time",), "the least distance between a dog and a sheep"),
    "positions": (("frame", "sheep", "axis"), "the sheep's positions"),
    "velocities": (("frame", "sheep", "axis"), "the sheep's velocities"),
    "substeps": (("slice",), "into how many steps the solver divided the slice"),
    "step_error": (("time",), "the estimated relative error that those steps have caused"),
    "density": (("frame", "x", "y"), "rho, the crowd's mass per area"),
    "iterations": (("slice",), "of the lookahead's search that starts here; 0 if none does"),
    "work": (("slice",), "the steps on the model that this search took; an adjoint's count twice"),
    "gap": (("slice",), "what the slice's search left to gain, over the dogs' effect"),
    "mass": (("time",), "the crowd's mass"),
    "dropped_mass": (("time",), "the mass dropped with near-empty cells so far"),
    "negative_mass": (("time",), "the integral of rho's negative part"),
    "edge_mass": (("time",), "the mass in the grid's outermost cells"),
    "courant": (("time",), "the largest Courant number of the last step's kicks"),
    "stored_cells": (("time",), "the number of cells in the velocity windows"),
}


class RunArrays(dict[str, Any]):
    """A run's variables and coordinates as plain arrays, by their names.

    `herding run` and the sweeps need no more than this, and so do not wait for xarray to load.
    """

    def __init__(self, variables: Mapping[str, Any], attrs: dict[str, Any]) -> None:
        """Take each variable as xarray does: as its dimensions, its values and its attributes."""
        super().__init__({name: np.asarray(values) for name, (_, values, _) in variables.items()})
        self.variables, self.attrs = variables, attrs

    def dataset(self) -> xr.Dataset:
        """Return the run as a dataset, which shares these arrays."""
        import xarray as xr

        return xr.Dataset(self.variables, attrs=self.attrs)


def cost_names(run: AnyRun) -> list[str]:
    """Return the names of the variables that are the terms of the crowd's cost."""
    return [*PAPERS_COSTS, *str(run.attrs.get("more_costs", "")).split()]


def is_whole(run: AnyRun) -> bool:
    """Return whether a dataset has every variable that all runs have, and a crowd."""
    crowd = ["density", "x", "y"] if "density" in run else ["positions", "velocities"]
    wanted = [*OF_ALL_RUNS, *cost_names(run), *crowd, "time", "frame"]
    return all(name in run.variables for name in wanted)
