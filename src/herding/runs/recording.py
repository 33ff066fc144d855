"""Collecting a run's steps into the dataset that is its run file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from herding import __version__
from herding.control.controller import Decision
from herding.experiment.experiment import Experiment, frame_steps
from herding.experiment.yaml_text import to_yaml
from herding.machine.arrays import Floats
from herding.model.system import State, System, require_finite
from herding.runs.variables import (
    FORMAT_VERSION,
    OF_ALL_RUNS,
    OF_SOME_RUNS,
    PAPERS_COSTS,
    TERMINAL_COST,
)


class Recording:
    def __init__(self, experiment: Experiment, system: System, origins: Mapping[str, str]) -> None:
        """`origins` are the attributes that tell where the crowd, fences and control came from."""
        self._experiment, self._system, self._origins = experiment, system, origins
        self._frames = {step: frame for frame, step in enumerate(frame_steps(experiment))}
        self._costs = {f"{name}_cost": term for name, term in system.cost.terms.items()}
        of_costs = {name: (("time",), str(term)) for name, term in self._costs.items()}
        self._variables = OF_ALL_RUNS | of_costs | OF_SOME_RUNS
        self._values: dict[str, Floats] = {}  # filled in place: a large crowd's are gigabytes
        self.times = np.linspace(0, experiment.time.horizon, experiment.time.slices + 1)
        self.state, self.control = system.start, np.zeros_like(system.start.dogs)  # the latest
        self._keep_decision(Decision(self.control))  # so that a run of no step has its variables
        self._keep_state(self.state)

    def add(self, decision: Decision, state: State) -> None:
        """If that raises, the recording stays as it was."""
        self._keep_decision(decision)
        self._keep_state(state)
        self.state, self.control = state, decision.control

    def so_far(self) -> dict[str, Floats]:
        filled = self._lengths(self.state.step)
        return {name: each[: filled[self._along(name)]] for name, each in self._values.items()}

    def restore(self, state: State, control: Floats, so_far: Mapping[str, Floats]) -> None:
        self.state, self.control = state, control
        for name, values in so_far.items():
            if len(values):
                self._room_for(name, values[0])[: len(values)] = values

    def dataset(self) -> xr.Dataset:
        """Up to now. It shares its memory with the recording."""
        times, values = self.times[: self.state.step + 1], self.so_far()
        variables: dict[str, Any] = {
            name: (dimensions, values[name], {"long_name": meaning})
            for name, (dimensions, meaning) in self._variables.items()
            if name in values
        }
        if (weight := self._system.cost.final_weight) and len(times) == len(self.times):
            final = weight * sum(values[name][-1] for name in self._costs)
            variables["terminal_cost"] = ((), final, {"long_name": TERMINAL_COST})
        frames = times[[step for step in self._frames if step < len(times)]]
        coordinates = {
            "time": times,
            "slice": ("slice", times[:-1], {"long_name": "the time at which the slice starts"}),
            "frame": ("frame", frames, {"long_name": "the frame's time"}),
            "axis": ["x", "y"],
            **self._system.coordinates,
        }
        attributes = {
            "format_version": FORMAT_VERSION,
            "herding_version": __version__,
            "experiment": to_yaml(self._experiment),
            **self._origins,
        }
        if more := [name for name in self._costs if name not in PAPERS_COSTS]:
            attributes["more_costs"] = " ".join(more)
        return xr.Dataset(variables, coordinates, attributes)

    def _keep_decision(self, decision: Decision) -> None:
        cost = self._system.cost.of_control(decision.control)
        chosen = {"control": decision.control, "control_cost": cost, "step_size": 0.0}
        self._keep(self.state.step, {**chosen, **decision.notes})

    def _keep_state(self, state: State) -> None:
        crowd = self._system.points(state)
        values = {"dogs": state.dogs, "mean": crowd.mean, "variance": crowd.variance}
        for name, term in self._costs.items():
            values[name] = float(term(crowd))
        for name, measure in self._system.cost.measures.items():
            values[name] = measure(crowd)
        self._keep(state.step, values)
        self._keep(state.step, self._system.diagnostics(state, self.state))
        if state.step in self._frames:
            self._keep(self._frames[state.step], self._system.frame(state))

    def _keep(self, index: int, values: Mapping[str, Any]) -> None:
        require_finite(*values.values())
        for name, value in values.items():
            kept = self._values[name] if name in self._values else self._room_for(name, value)
            kept[index] = value

    def _room_for(self, name: str, value: Any) -> Floats:
        length = self._lengths(len(self.times) - 1)[self._along(name)]
        self._values[name] = np.empty((length, *np.shape(value)), np.result_type(value))
        return self._values[name]

    def _lengths(self, steps: int) -> dict[str, int]:
        frames = sum(step <= steps for step in self._frames)
        return {"slice": steps, "time": steps + 1, "frame": frames}

    def _along(self, name: str) -> str:
        return self._variables[name][0][0]
