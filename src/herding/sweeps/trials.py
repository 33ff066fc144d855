"""The trials compare controllers on tasks. A trial is a sweep with a condition for success.

This module has their settings and their runs. `herders` finds the fewest dogs that do a task, and
`budgets` varies the planner's budget.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from herding.checks import report
from herding.checks.settings import unread_keys
from herding.errors import HerdingError, errors_in
from herding.scheduling.batches import Run
from herding.settings.base import (
    Count,
    Identifier,
    Number,
    Overrides,
    Positive,
    Settings,
    Some,
    Sources,
    Unchecked,
    Whole,
    checked,
    merged,
)
from herding.settings.controller import laid_over
from herding.settings.experiment import Experiment, derived
from herding.settings.files import example, example_texts
from herding.sweeps.plan import require_distinct, seeded_runs
from herding.utils.user_files import UserCode, name_in

Measure = Literal[
    "time", "penned_share", "distance", "variance", "variance_ratio", "order", "vx", "vy"
]
Seeds = Annotated[Count, Field(le=10_000)]


def _check_example_name(name: str) -> str:
    if name not in example_texts():
        raise ValueError(f"should be one of {', '.join(example_texts())}")
    return name


class Bounds(Settings):
    """Bounds on some measures of the crowd."""

    at_least: dict[Measure, Number] = Field(default_factory=dict)
    at_most: dict[Measure, Number] = Field(default_factory=dict)

    @property
    def bounds(self) -> dict[str, Any]:
        """Return both kinds of bounds, by their keys."""
        return {"at_least": self.at_least, "at_most": self.at_most}


class Task(Bounds):
    """A task is an experiment, with the bounds that must all hold for a run to succeed."""

    example: Annotated[str, AfterValidator(_check_example_name)] | None = None
    settings: Overrides = Field(default_factory=dict)
    lasting: Bounds = Bounds()  # how the bounds at the horizon depart from those
    seeds: Seeds | None = None
    also: tuple[Identifier, ...] = ()  # controllers that only this task has
    tuned: Overrides = Field(default_factory=dict)


class Herders(Settings):
    """These settings say how the fewest dogs that do a task are found."""

    task: Identifier
    """The task of the trials that is done with fewer and fewer dogs"""
    controllers: Some[Identifier]
    """The controllers that do it"""
    sizes: Some[Count]
    """The numbers of sheep"""
    horizon: Positive
    """The time that the dogs have"""
    seeds: Seeds
    """How many crowds of each size a controller gets"""


class Budgets(Settings):
    """These settings say with which budgets the planner is run."""

    task: Identifier
    """The task of the trials that the planner does with each budget"""
    steps: Some[Count]
    """The values of `controller.budget`"""


class Trials(Settings):
    """These settings say which controllers are run on which tasks, and with which seeds."""

    tasks: Some[Identifier]
    """The tasks that are run"""
    controllers: Some[Identifier]
    """The built-in controllers that are run on each task"""
    own: Sources = ()
    """Your own controllers, each as `FILE.py:NAME`"""
    seeds: Seeds
    """How many crowds each controller gets in a task"""
    first_seed: Annotated[Whole, Field(ge=0)]
    """The seed of each task's first crowd. The other crowds' seeds count on from it"""
    whole_runs: bool = True
    """Whether a run goes on after its success, to measure its cost and whether the success lasts"""
    task_settings: dict[Identifier, Task]
    """For each task, [what it is and when it is done](trials.md#your-own-task)"""
    controller_settings: dict[Identifier, Unchecked]
    """For each controller, its settings under an experiment's `controller`"""
    herders: Herders
    budgets: Budgets

    @property
    def entrants(self) -> list[str]:
        """Return the names of all the controllers, with the user's own last.

        One of those takes the place of a built-in one of the same name.
        """
        users = list(map(name_in, self.own))
        taken = {name.lower() for name in users}
        return [*(name for name in self.controllers if name.lower() not in taken), *users]

    def entrants_of(self, task: str) -> list[str]:
        """Return the names of the controllers that are run on a task."""
        return list(dict.fromkeys([*self.entrants, *self._task(task).also]))

    def rules_of(self, task: str) -> list[str]:
        """Return the names of the hand-made rules among a task's controllers."""
        settings = {name: self.controller_settings.get(name, {}) for name in self.entrants_of(task)}
        return [
            name
            for name, each in settings.items()
            if each.get("rule") not in (None, "still")
            and not (each.get("planner") or self.user_code_of(name))
        ]

    def runs_of(self, task: str, controller: str) -> list[Run]:
        """Return the runs of a controller on a task, one for each seed."""
        lasting = merged(self._task(task).bounds, self._task(task).lasting.bounds)
        return self._sweep(task, controller, {}, lasting=lasting if self.whole_runs else None)

    def herders_runs_of(self, size: str, controller: str) -> list[Run]:
        """Return the searches for the fewest dogs that herd so many sheep, one for each seed."""
        changes = {"crowd": {"size": int(size)}, "time": {"horizon": self.herders.horizon}}
        return self._sweep(self.herders.task, controller, changes, self.herders.seeds)

    def budget_runs_of(self, steps: str) -> list[Run]:
        """Return the planner's runs with a budget of so many steps, one for each seed."""
        return self._sweep(self.budgets.task, "planner", {"controller": {"budget": int(steps)}})

    def user_code_of(self, controller: str) -> UserCode:
        """Return the source of a user's controller, or {} for a built-in one."""
        sources = [each for each in self.own if name_in(each) == controller]
        return {"controller": sources} if sources else {}

    def _sweep(
        self, name: str, controller: str, changes: dict[str, Any], seeds: int = 0, **more: Any
    ) -> list[Run]:
        """Return the sweep of a changed task over its seeds, with its condition for success."""
        task, user_code = self._task(name), self.user_code_of(controller)
        experiment = self.experiment_of(name, controller).changed(**changes)
        experiment = derived(experiment, crowd={"seed": self.first_seed})
        seeds = seeds or task.seeds or self.seeds
        with errors_in(f"The task {name} under {controller}"):
            runs = seeded_runs(experiment, user_code, seeds, bounds=task.bounds, **more)
            require_distinct(runs, combinations=1, seeds=seeds)
        return runs

    def experiment_of(self, name: str, controller: str) -> Experiment:
        """Return the checked experiment of the task `name` under a controller.

        The controller of the task's example is dropped. By default only two frames of the crowd are
        stored, since the trials need none.
        """
        task, place = self._task(name), f"The task {name} under {controller}"
        base = (example(task.example) if task.example else Experiment()).model_dump()
        settings = merged(base | {"controller": {}, "output": {"frames": 2}}, task.settings)
        steering: dict[str, Any] = {}
        is_users = bool(self.user_code_of(controller))
        if not is_users:
            if controller not in self.controller_settings:
                raise HerdingError(
                    f"The controller {controller} is not in trials.controller_settings. "
                    "Add it there."
                )
            # Settings that name no other controller name the paper's.
            steering = {"lookahead": 1} | self.controller_settings[controller]
            steering = merged(steering, task.tuned.get(controller, {}))
        experiment = checked(Experiment, laid_over(settings, {"controller": steering}), place)
        with errors_in(place):
            # The task's keys under `controller` are for those controllers that read them, and the
            # measure `distance` reads the destination.
            changes = task.settings | {"controller": steering}
            report(unread_keys(changes, [experiment], is_users, but=["cost.destination"]))
            _check_task(task, experiment)
        return experiment

    def _task(self, name: str) -> Task:
        if name not in self.task_settings:
            raise HerdingError(f"The task {name} is not in trials.task_settings. Add it there.")
        return self.task_settings[name]

    @model_validator(mode="after")
    def _has_distinct_names(self) -> Self:
        """Refuse two tasks or controllers of one name, whatever its case: they name files."""
        for kind, names in (("tasks", self.tasks), ("controllers", self.entrants)):
            lowered = [name.lower() for name in names]
            for name in names:
                if lowered.count(name.lower()) > 1:
                    raise ValueError(f"trials has two {kind} called {name}. Rename one.")
        return self


def _check_task(task: Task, experiment: Experiment) -> None:
    """Raise `HerdingError` if the task has no usable bounds."""
    if not (measures := task.at_least | task.at_most):
        raise HerdingError("Nothing says when it is done. Give it at_least or at_most.")
    measures |= task.lasting.at_least | task.lasting.at_most
    if "penned_share" in measures and not experiment.cost.pen.region:
        raise HerdingError("It is judged by penned_share, but has no pen. Set cost.pen.region.")
