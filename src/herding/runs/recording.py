"""Collecting a run's steps into the dataset that is its run file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from herding import __version__
from herding.control.instantaneous import Step
from herding.control.search import Search
from herding.experiment.experiment import Experiment, frame_steps
from herding.experiment.yaml_text import to_yaml
from herding.machine.arrays import Floats
from herding.model.system import State, System, require_finite

FORMAT_VERSION = 1

_VARIABLES = {
    "control": (("slice", "dog", "axis"), "the dogs' velocities"),
    "control_cost": (("slice",), "J3 = sigma3/(2M) |u|^2"),
    "step_size": (("slice",), "the last accepted omega; 0 if none was"),
    "dogs": (("time", "dog", "axis"), "the dogs' positions"),
    "mean": (("time", "axis"), "E, the crowd's mean position"),
    "variance": (("time",), "V, the crowd's variance"),
    "variance_cost": (("time",), "J1 = sigma1/4 (V - V_des)^2"),
    "destination_cost": (("time",), "J2 = sigma2/2 |E - E_des|^2"),
    "positions": (("frame", "sheep", "axis"), "the sheep's positions"),
    "velocities": (("frame", "sheep", "axis"), "the sheep's velocities"),
    "density": (("frame", "x", "y"), "rho, the crowd's mass per area"),
    "iterations": (("slice",), "of the lookahead's search that starts here; 0 if none does"),
    "gap": (("slice",), "what the slice's search left to gain, over the dogs' effect"),
    "mass": (("time",), "the crowd's mass"),
    "dropped_mass": (("time",), "the mass dropped with near-empty cells so far"),
    "negative_mass": (("time",), "the integral of rho's negative part"),
    "edge_mass": (("time",), "the mass in the grid's outermost cells"),
    "courant": (("time",), "the largest Courant number of the last step's kicks"),
    "stored_cells": (("time",), "the number of cells in the velocity windows"),
}


class Recording:
    def __init__(
        self, experiment: Experiment, system: System, checksums: Mapping[str, str]
    ) -> None:
        self._experiment, self._system, self._checksums = experiment, system, checksums
        self._frames = {step: frame for frame, step in enumerate(frame_steps(experiment))}
        slices = experiment.time.slices
        self._lengths = {"slice": slices, "time": slices + 1, "frame": len(self._frames)}
        self._values: dict[str, Floats] = {}  # filled in place: a large crowd's are gigabytes
        self.steps = 0
        self.last: Step | None = None
        self.search: Search | None = None  # a lookahead's latest
        self._add_state(system.start)

    def add(self, step: Step | Search) -> None:
        if isinstance(step, Search):
            self.search = step
            return
        if search := self.search:
            iterations = search.iterations if search.first == self.steps else 0
            self._keep(self.steps, {"iterations": iterations, "gap": search.gap})
        cost = self._system.cost.of_control(step.control)
        chosen = {"control": step.control, "control_cost": cost, "step_size": step.step_size}
        self._keep(self.steps, chosen)
        self.steps, self.last = self.steps + 1, step
        self._add_state(step.state)

    def so_far(self) -> dict[str, Floats]:
        frames = sum(step <= self.steps for step in self._frames)
        filled = {"slice": self.steps, "time": self.steps + 1, "frame": frames}
        return {name: values[: filled[_along(name)]] for name, values in self._values.items()}

    def restore(self, steps: int, so_far: Mapping[str, Floats]) -> None:
        self.steps = steps
        for name, values in so_far.items():
            self._room_for(name, values[0])[: len(values)] = values

    def dataset(self) -> xr.Dataset:
        times = np.linspace(0, self._experiment.time.horizon, self.steps + 1)
        variables = {
            name: (dimensions, self._values[name], {"long_name": meaning})
            for name, (dimensions, meaning) in _VARIABLES.items()
            if name in self._values
        }
        coordinates = {
            "time": times,
            "slice": ("slice", times[:-1], {"long_name": "the time at which the slice starts"}),
            "frame": ("frame", times[sorted(self._frames)], {"long_name": "the frame's time"}),
            "axis": ["x", "y"],
            **self._system.coordinates,
        }
        attributes = {
            "format_version": FORMAT_VERSION,
            "herding_version": __version__,
            "experiment": to_yaml(self._experiment),
            **self._checksums,
        }
        return xr.Dataset(variables, coordinates, attributes)

    def _add_state(self, state: State) -> None:
        cost = self._system.cost
        self._keep(
            self.steps,
            {
                "dogs": state.dogs,
                "mean": state.moments.mean,
                "variance": state.moments.variance,
                "variance_cost": cost.of_variance(state.moments),
                "destination_cost": cost.of_destination(state.moments),
            },
        )
        self._keep(self.steps, self._system.diagnostics(state))
        if self.steps in self._frames:
            self._keep(self._frames[self.steps], self._system.frame(state))

    def _keep(self, index: int, values: Mapping[str, Any]) -> None:
        require_finite(*values.values())
        for name, value in values.items():
            self._room_for(name, value)[index] = value

    def _room_for(self, name: str, value: Any) -> Floats:
        if name not in self._values:
            length, first = self._lengths[_along(name)], np.asarray(value)
            self._values[name] = np.empty((length, *first.shape), first.dtype)
        return self._values[name]


def _along(name: str) -> str:
    return _VARIABLES[name][0][0]


def is_whole(run: xr.Dataset) -> bool:
    """Whether it has every variable that all runs have, and a crowd."""
    names = list(_VARIABLES)
    crowd = ["density", "x", "y"] if "density" in run else ["positions", "velocities"]
    wanted = [*names[: names.index("positions")], *crowd, "time", "frame"]
    return all(name in run.variables for name in wanted)
