"""Collecting a run's steps into the dataset that is its run file."""

from bisect import bisect_right
from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from herding import __version__
from herding.experiment.experiment import Experiment, frame_steps
from herding.experiment.yaml_text import to_yaml
from herding.machine.arrays import Floats
from herding.model.state import State, require_finite
from herding.model.system import System, Trajectory
from herding.runs.variables import (
    FORMAT_VERSION,
    OF_ALL_RUNS,
    OF_SOME_RUNS,
    PAPERS_COSTS,
    TERMINAL_COST,
    RunArrays,
)


class Recording:
    """A run's variables up to its latest `state`, which it has reached under the `control`."""

    def __init__(self, experiment: Experiment, system: System, origins: Mapping[str, str]) -> None:
        """Record the start. `origins` are the attributes that tell where the inputs came from."""
        self._experiment, self._system, self._origins = experiment, system, origins
        self._frames, terms = frame_steps(experiment), system.cost.terms
        self._costs = {
            f"{name}_cost": (("time",), term.description) for name, term in terms.items()
        }
        self._variables = OF_ALL_RUNS | self._costs | OF_SOME_RUNS
        self._values: dict[str, Floats] = {}  # filled in place: a large crowd's are gigabytes
        self.times = np.linspace(0, experiment.time.horizon, experiment.time.slices + 1)
        self.state, self.control = start, _ = system.start, np.zeros_like(system.start.dogs)
        # So that a run of no step has its variables.
        self._keep_controls(self.control[None], {"substeps": 1})
        measures = system.cost.measure(system.points(start))[None]
        diagnostics = {**system.diagnostics(start), "step_error": 0.0}
        self._keep_states(0, start.dogs[None], diagnostics, measures)
        self._keep_frame(0, start)

    def add(self, steps: Trajectory, controls: Floats, notes: Mapping[str, Any]) -> None:
        """Record the steps that follow the latest state, and their `controls`, (H, M, 2).

        If that raises, the recording stays as it was.
        """
        first, last = self.state.step, self.state.step + len(controls)
        self._keep_controls(controls, {**notes, "substeps": steps.end.substeps})
        # These come before the measures, since they know why a run has failed.
        diagnostics = {**steps.diagnostics(), "step_error": steps.errors}
        self._keep_states(first + 1, steps.path[:, -1], diagnostics, steps.measures())
        for frame in range(bisect_right(self._frames, first), bisect_right(self._frames, last)):
            self._keep_frame(frame, steps.state(self._frames[frame] - first))
        self.state, self.control = steps.end, controls[-1]

    def rewind(self, state: State, control: Floats) -> None:
        """Forget the steps after an earlier `state` of this run, which had that `control`."""
        self.state, self.control = state, control

    def copy(self) -> Self:
        """Return a recording of the same steps, to which other steps can be added."""
        twin = copy(self)
        twin._values = {}
        twin.restore(self.state, self.control, self.so_far())
        return twin

    def so_far(self) -> dict[str, Floats]:
        """Return each variable up to the latest state, as a view."""
        filled = self._lengths(self.state.step)
        return {name: each[: filled[self._along(name)]] for name, each in self._values.items()}

    def restore(self, state: State, control: Floats, so_far: Mapping[str, Floats]) -> None:
        """Go on from another recording of this run, with its `state`, `control` and `so_far`."""
        self.state, self.control = state, control
        for name, values in so_far.items():
            self._allocate(name, values.shape[1:], values.dtype)[: len(values)] = values

    def latest(self, name: str) -> float:
        """Return the latest value of a variable that has a number for each time."""
        return float(self._values[name][self.state.step])

    def cost_since(self, first: int) -> float:
        """Return the share of the run's mean cost that the steps after step `first` have added.

        That is by the trapezoid rule of `total_cost`, in which the last J3 holds at T.
        """
        last, slices, cost = self.state.step, len(self.times) - 1, self._system.cost
        if last == first:
            return 0.0
        of_terms = (self._values[name][first : last + 1].tolist() for name in self._costs)
        of_crowd = list(map(sum, zip(*of_terms, strict=True)))
        of_control = self._values["control_cost"][first:last].tolist()
        ends = (last == slices) * of_control[-1] - (first == 0) * of_control[0]
        running = sum(of_crowd) - (of_crowd[0] + of_crowd[-1]) / 2
        running += cost.horizon * (sum(of_control) + ends / 2)
        return float(running / slices + (last == slices) * cost.final_weight * of_crowd[-1])

    def rest_at_worst(self) -> float:
        """Return the share of `total_cost` still to come, if J stayed at its highest so far."""
        step, slices, cost = self.state.step, len(self.times) - 1, self._system.cost
        if step == slices:
            return 0.0
        of_crowd = float(np.max(sum(self._values[name][: step + 1] for name in self._costs)))
        of_control = cost.horizon * float(self._values["control_cost"][:step].max(initial=0))
        return (of_crowd + of_control) * (1 - step / slices) + cost.final_weight * of_crowd

    def result(self, with_now: bool = False) -> RunArrays:
        """Return the run up to now, as arrays that share their memory with the recording.

        If `with_now` is true, its only frames are the first and the present crowd.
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
            final = weight * sum(map(self.latest, self._costs))
            variables["terminal_cost"] = ((), final, {"long_name": TERMINAL_COST})
        variables |= {
            "time": (("time",), times, {}),
            "slice": (("slice",), times[:-1], {"long_name": "the time at which the slice starts"}),
            "frame": (("frame",), frames, {"long_name": "the frame's time"}),
            "axis": (("axis",), np.array(["x", "y"]), {}),
            **{name: ((name,), each, {}) for name, each in self._system.coordinates.items()},
        }
        attributes = {
            "format_version": FORMAT_VERSION,
            "herding_version": __version__,
            "experiment": to_yaml(self._experiment),
            "desired_variance": self._system.cost.desired_variance,
            **self._origins,
        }
        if more := [name for name in self._costs if name not in PAPERS_COSTS]:
            attributes["more_costs"] = " ".join(more)
        return RunArrays(variables, attributes)

    def _keep_controls(self, controls: Floats, notes: Mapping[str, Any]) -> None:
        prices = self._system.cost.of_controls(controls)
        require_finite(prices, *notes.values())  # a price is finite only if its control is
        values = {"control": controls, "control_cost": prices, "step_size": 0.0, **notes}
        self._keep(self.state.step, len(controls), values)

    def _keep_states(
        self, first: int, dogs: Floats, diagnostics: Mapping[str, Any], measures: Floats
    ) -> None:
        """Keep the states from step `first` on. Each has a row of `Cost.measure` in `measures`."""
        require_finite(measures, dogs[-1], *diagnostics.values())
        names = "variance", *self._system.cost.recorded
        values = dict(zip(names, measures.T[2:], strict=True), mean=measures[:, :2], dogs=dogs)
        self._keep(first, len(dogs), {**values, **diagnostics})

    def _keep_frame(self, frame: int, state: State) -> None:
        require_finite(*(arrays := self._system.frame(state)).values())
        self._keep(frame, 1, {name: array[None] for name, array in arrays.items()})

    def _keep(self, first: int, count: int, values: Mapping[str, Any]) -> None:
        """Write `count` entries of some variables from `first` on. One number stands for all."""
        kept, entries = self._values, slice(first, first + count)
        for name, value in values.items():
            if name not in kept:
                self._allocate(name, np.shape(value)[1:], np.asarray(value).dtype)
            kept[name][entries] = value

    def _allocate(self, name: str, shape: tuple[int, ...], kind: Any) -> Floats:
        """Make and return the array of a variable whose entries have that shape and dtype."""
        length = self._lengths(len(self.times) - 1)[self._along(name)]
        self._values[name] = np.empty((length, *shape), kind)
        return self._values[name]

    def _lengths(self, steps: int) -> dict[str, int]:
        """Return the length of each dimension that grows, after so many steps."""
        return {"slice": steps, "time": steps + 1, "frame": bisect_right(self._frames, steps)}

    def _along(self, name: str) -> str:
        return self._variables[name][0][0]
