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

    def latest(self, name: str) -> float:
        """Of a variable that has a number for each time."""
        return float(self._values[name][self.state.step])

    def latest_cost(self) -> float:
        """The last step's share of `whole_cost`, in whose trapezoid rule the last J3 holds at T."""
        step, slices, cost = self.state.step, len(self.times) - 1, self._system.cost
        before, now = self._crowd_cost(step - 1), self._crowd_cost(step)
        weight = 1 - (step == 1) / 2 + (step == slices) / 2
        of_control = weight * cost.horizon * self._values["control_cost"].item(step - 1)
        final = cost.final_weight * now if step == slices else 0.0
        return ((before + now) / 2 + of_control) / slices + final

    def rest_at_worst(self) -> float:
        """Return the share of `whole_cost` still to come, if J stayed at its highest so far."""
        step, slices, cost = self.state.step, len(self.times) - 1, self._system.cost
        if step == slices:
            return 0.0
        of_crowd = float(np.max(sum(self._values[name][: step + 1] for name in self._costs)))
        of_control = cost.horizon * float(self._values["control_cost"][:step].max(initial=0))
        return (of_crowd + of_control) * (1 - step / slices) + cost.final_weight * of_crowd

    def dataset(self, with_now: bool = False) -> xr.Dataset:
        """Up to now. It shares its memory with the recording.

        `with_now`, its frames are only the first and the present crowd.
        """
        times, values = self.times[: self.state.step + 1], self.so_far()
        frames = times[[step for step in self._frames if step < len(times)]]
        if with_now and self.state.step:
            frames, now = times[[0, -1]], self._system.frame(self.state)
            values |= {name: np.array([values[name][0], now[name]]) for name in now}
        variables: dict[str, Any] = {
            name: (dimensions, values[name], {"long_name": meaning})
            for name, (dimensions, meaning) in self._variables.items()
            if name in values
        }
        if (weight := self._system.cost.final_weight) and len(times) == len(self.times):
            final = weight * self._crowd_cost(self.state.step)
            variables["terminal_cost"] = ((), final, {"long_name": TERMINAL_COST})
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

    def _crowd_cost(self, step: int) -> float:
        return float(sum([self._values[name].item(step) for name in self._costs]))

    def _keep_decision(self, decision: Decision) -> None:
        control, index = decision.control, self.state.step
        cost = self._system.cost.of_control(control)  # which is finite only if the control is
        self._keep(
            index, {"control_cost": cost, "step_size": 0.0, **decision.notes}, control=control
        )

    def _keep_state(self, state: State) -> None:
        system, crowd = self._system, self._system.points(state)
        diagnostics = system.diagnostics(state, self.state)  # first, since they know the cause
        x, y, variance = crowd.moments  # of which the last is finite only if all are
        values = {"variance": variance, **diagnostics}
        for name, term in self._costs.items():
            values[name] = float(term(crowd))
        for name, measure in system.cost.measures.items():
            values[name] = measure(crowd)
        require_finite(state.dogs)
        self._keep(state.step, values, dogs=state.dogs, mean=(x, y))
        if state.step in self._frames:
            require_finite(*(frame := system.frame(state)).values())
            self._keep(self._frames[state.step], {}, **frame)

    def _keep(self, index: int, numbers: Mapping[str, float], **arrays: Any) -> None:
        require_finite(*numbers.values())
        kept = self._values
        for name, value in (*numbers.items(), *arrays.items()):
            (kept[name] if name in kept else self._room_for(name, value))[index] = value

    def _room_for(self, name: str, value: Any) -> Floats:
        length = self._lengths(len(self.times) - 1)[self._along(name)]
        self._values[name] = np.empty((length, *np.shape(value)), np.asarray(value).dtype)
        return self._values[name]

    def _lengths(self, steps: int) -> dict[str, int]:
        frames = sum(step <= steps for step in self._frames)
        return {"slice": steps, "time": steps + 1, "frame": frames}

    def _along(self, name: str) -> str:
        return self._variables[name][0][0]
