"""Collecting a run's steps into the dataset that is its run file."""

from bisect import bisect_right
from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from herding.model.system import State, System, Trajectory, require_finite
from herding.runs import PAPERS_COSTS, VARIABLES, RunArrays
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats


class Recording:
    """A run's variables up to its latest `state`, which it has reached under the `control`."""

    def __init__(self, experiment: Experiment, system: System, origins: Mapping[str, str]) -> None:
        """Record the start. `origins` are the attributes that tell where the inputs came from."""
        self._experiment, self._system, self._origins = experiment, system, origins
        self._frames, terms = experiment.frame_steps, system.cost.terms
        self._costs = {f"{name}_cost": term.description for name, term in terms.items()}
        self._values: dict[str, Floats] = {}  # filled in place: a large crowd's are gigabytes
        self.times, self.slices = experiment.time.times, experiment.time.slices
        self.state = start = system.start
        self.control = np.zeros_like(start.dogs)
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
        # Only a grid has diagnostics, and it takes one step at a time.
        diagnostics = {**self._system.diagnostics(steps.end), "step_error": steps.errors}
        self._keep_states(first + 1, steps.path[:, -1], diagnostics, steps.measures())
        for frame in range(bisect_right(self._frames, first), bisect_right(self._frames, last)):
            self._keep_frame(frame, steps.state(self._frames[frame] - first))
        self.state, self.control = steps.end, controls[-1]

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
        last, cost = self.state.step, self._system.cost
        if last == first:
            return 0.0
        of_terms = (self._values[name][first : last + 1].tolist() for name in self._costs)
        of_crowd = list(map(sum, zip(*of_terms, strict=True)))
        of_control = (cost.horizon * self._values["control_cost"][first:last]).tolist()
        total = sum(of_crowd) - (of_crowd[0] + of_crowd[-1]) / 2 + sum(of_control)
        if first == 0:
            total -= of_control[0] / 2
        if last == self.slices:
            total += of_control[-1] / 2 + self.slices * cost.final_weight * of_crowd[-1]
        return total / self.slices

    def rest_at_worst(self) -> float:
        """Return the share of `total_cost` still to come, if J stayed at its highest so far."""
        step, slices, cost = self.state.step, self.slices, self._system.cost
        if step == slices:
            return 0.0
        of_crowd = float(np.max(sum(self._values[name][: step + 1] for name in self._costs)))
        of_control = cost.horizon * float(self._values["control_cost"][:step].max(initial=0))
        return (of_crowd + of_control) * (1 - step / slices) + cost.final_weight * of_crowd

    def result(self, with_now: bool = False) -> RunArrays:
        """Return the run up to now, as arrays that share their memory with the recording.

        If `with_now` is true, its only frames are the first and the present crowd.
        """
        step, cost = self.state.step, self._system.cost
        values: dict[str, Any] = {**self.so_far(), **self._system.coordinates}
        frames = self._frames[: bisect_right(self._frames, step)]
        if with_now and step:
            frames, now = [0, step], self._system.frame(self.state)
            values |= {name: [values[name][0], now[name]] for name in now}
        values["frame"] = self.times[frames]
        if cost.final_weight and step == self.slices:
            values["terminal_cost"] = cost.final_weight * sum(map(self.latest, self._costs))
        attributes = {"desired_variance": cost.desired_variance, **self._origins}
        more = {name: meaning for name, meaning in self._costs.items() if name not in PAPERS_COSTS}
        return RunArrays(self._experiment, values, attributes, more)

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
        arrays = self._system.frame(state)
        require_finite(*arrays.values())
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
        length = self._lengths(self.slices)[self._along(name)]
        self._values[name] = np.empty((length, *shape), kind)
        return self._values[name]

    def _lengths(self, steps: int) -> dict[str, int]:
        """Return the length of each dimension that grows, after so many steps."""
        return {"slice": steps, "time": steps + 1, "frame": bisect_right(self._frames, steps)}

    def _along(self, name: str) -> str:
        return "time" if name in self._costs else VARIABLES[name][0][0]
