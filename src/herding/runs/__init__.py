"""Run files, and what is read off them. This module says what one holds (docs/run-file.md)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from herding import __version__
from herding.settings.experiment import Experiment
from herding.settings.files import to_yaml
from herding.utils.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

    AnyRun: TypeAlias = "xr.Dataset | RunArrays"


FORMAT_VERSION = 1
PAPERS_COSTS = ("variance_cost", "destination_cost")
_OF_ALL_RUNS = ("control", "control_cost", "step_size", "dogs", "mean", "variance", "time", "frame")
VARIABLES = {
    "control": (("slice", "dog", "axis"), "the dogs' velocities"),
    "control_cost": (("slice",), "J3 = sigma3/(2M) |u|^2"),
    "step_size": (("slice",), "the last accepted omega; 0 if none was"),
    "dogs": (("time", "dog", "axis"), "the dogs' positions"),
    "mean": (("time", "axis"), "E, the crowd's mean position"),
    "variance": (("time",), "V, the crowd's variance"),
    "cost": (("time",), "J(t), the crowd's costs plus T J3"),
    "variance_cost": (("time",), "J1 = sigma1/4 (V - V_des)^2"),
    "destination_cost": (("time",), "J2 = sigma2/2 |E - E_des|^2"),
    "terminal_cost": ((), "cost.final_weight times the crowd's cost at T"),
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
    "time": (("time",), "the time"),
    "slice": (("slice",), "the time at which the slice starts"),
    "frame": (("frame",), "the frame's time"),
    "axis": (("axis",), "the axis"),
    "x": (("x",), "x at the cell's centre"),
    "y": (("y",), "y at the cell's centre"),
}


class RunArrays(dict[str, Any]):
    """A run's variables and coordinates as plain arrays, by their names.

    `herding run` and the sweeps need no more than this, and so do not wait for xarray to load.
    """

    def __init__(
        self,
        experiment: Experiment,
        values: Mapping[str, Any],
        attributes: Mapping[str, Any],
        more_costs: Mapping[str, str] = {},
    ) -> None:
        """Complete the `values` of a run, which has got as far as they go.

        `more_costs` has the meanings of the cost's terms other than the paper's, by their names.
        """
        super().__init__({name: np.asarray(each) for name, each in values.items()})
        self.attrs = {
            "format_version": FORMAT_VERSION,
            "herding_version": __version__,
            "experiment": to_yaml(experiment),
            **attributes,
        }
        if more_costs:
            self.attrs["more_costs"] = " ".join(more_costs)
        times = experiment.time.times[: len(self["variance"])]
        self.update(time=times, slice=times[:-1], axis=np.array(["x", "y"]))
        self["cost"] = running_cost(self, experiment.time.horizon)
        layout = VARIABLES | {name: (("time",), meaning) for name, meaning in more_costs.items()}
        # Each variable as xarray takes it: its dimensions, its values and its attributes.
        self.variables = {
            name: (dimensions, self[name], {"long_name": meaning})
            for name, (dimensions, meaning) in layout.items()
            if name in self
        }

    def dataset(self) -> xr.Dataset:
        """Return the run as a dataset, which shares these arrays."""
        import xarray as xr

        return xr.Dataset(self.variables, attrs=self.attrs)


def cost_names(run: AnyRun) -> list[str]:
    """Return the names of the variables that are the terms of the crowd's cost."""
    return [*PAPERS_COSTS, *str(run.attrs.get("more_costs", "")).split()]


def running_cost(run: AnyRun, horizon: float) -> Floats:
    """Return J(t) = J1 + J2 + … + T·J3 at each time, from those parts. Its mean is the cost.

    J3 has one value for each time slice, and the last is used again at the last time.
    """
    of_control = np.asarray(run["control_cost"])
    of_control = np.append(of_control, of_control[-1] if len(of_control) else 0)
    return sum(np.asarray(run[name]) for name in cost_names(run)) + horizon * of_control


def is_whole(run: xr.Dataset) -> bool:
    """Return whether a dataset has every variable that all runs have, a crowd, and its settings."""
    crowd = ["density", "x", "y"] if "density" in run else ["positions", "velocities"]
    has_variables = all(name in run.variables for name in (*_OF_ALL_RUNS, *cost_names(run), *crowd))
    return has_variables and isinstance(run.attrs.get("experiment"), str)
