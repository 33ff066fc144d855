"""The study's section `trials` compares controllers on tasks, and builds their experiments."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from herding.experiment.controller_settings import laid_over
from herding.experiment.crowd_file.sheep import with_own_crowd
from herding.experiment.examples import example, example_texts
from herding.experiment.experiment import Experiment, derived
from herding.experiment.ground import ground_warnings
from herding.experiment.settings import (
    Count,
    Number,
    Positive,
    Settings,
    Whole,
    as_list,
    checked,
    merged,
)
from herding.experiment.unread import require_read, why_unread
from herding.failure import HerdingError
from herding.paper.study.sections import Group, Name, Names, Overrides
from herding.scheduling.batches import Run
from herding.sweeps.own import Own, source_of

Measure = Literal[
    "time", "penned_share", "distance", "variance", "variance_ratio", "order", "vx", "vy"
]
Seeds = Annotated[Count, Field(le=10_000)]


def _name_in(source: str) -> str:
    """Return the NAME in a text of the form FILE.py:NAME."""
    return source.rpartition(":")[2]


def _check_controller_source(source: str) -> str:
    if ":" not in source or not (_name_in(source).isidentifier() and _name_in(source).isascii()):
        raise ValueError("should be FILE.py:NAME, like mine.py:drive")
    return source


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
    also: tuple[Name, ...] = ()  # controllers that only this task has
    tuned: Overrides = Field(default_factory=dict)


class Herders(Settings):
    """These settings say how the fewest dogs that do a task are found."""

    task: Name
    """The task of the trials that is done with fewer and fewer dogs"""
    controllers: Names
    """The controllers that do it"""
    sizes: Annotated[tuple[Count, ...], Field(min_length=1)]
    """The numbers of sheep"""
    horizon: Positive
    """The time that the dogs have"""
    seeds: Seeds
    """How many crowds of each size a controller gets"""


class Budgets(Settings):
    """These settings say with which budgets the planner is run."""

    task: Name
    """The task of the trials that the planner does with each budget"""
    steps: Annotated[tuple[Count, ...], Field(min_length=1)]
    """The values of `controller.budget`"""


class Trials(Settings):
    """These settings say which controllers are run on which tasks, and with which seeds."""

    tasks: Names
    """The tasks that are run"""
    controllers: Names
    """The built-in controllers that are run on each task"""
    own: Annotated[
        tuple[Annotated[str, AfterValidator(_check_controller_source)], ...],
        BeforeValidator(as_list),
    ] = ()
    """Your own controllers, each as `FILE.py:NAME`"""
    seeds: Seeds
    """How many crowds each controller gets in a task"""
    first_seed: Annotated[Whole, Field(ge=0)]
    """The seed of each task's first crowd. The other crowds' seeds count on from it"""
    whole_runs: bool = True
    """Whether a run goes on after its success, to measure its cost and whether the success lasts"""
    task_settings: dict[Name, Task]
    """For each task, [what it is and when it is done](trials.md#your-own-task)"""
    controller_settings: dict[Name, Group]
    """For each controller, its settings under an experiment's `controller`"""
    herders: Herders
    budgets: Budgets

    @property
    def entrants(self) -> list[str]:
        """Return the names of all the controllers, with the user's own last.

        One of those takes the place of a built-in one of the same name.
        """
        own = list(map(_name_in, self.own))
        taken = {name.lower() for name in own}
        return [*(name for name in self.controllers if name.lower() not in taken), *own]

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
            and not (each.get("planner") or self.own_of(name))
        ]

    def seeds_of(self, task: str) -> list[int]:
        return [self.first_seed + k for k in range(self._task(task).seeds or self.seeds)]

    def runs_of(self, task: str, controller: str) -> list[Run]:
        """Return the runs of a controller on a task, one for each seed."""
        experiment = self.experiment_of(task, controller)
        bounds, seeds = self._task(task).bounds, len(self.seeds_of(task))
        lasting = merged(bounds, self._task(task).lasting.bounds) if self.whole_runs else None
        shared = {"bounds": bounds, "own": self.own_of(controller), "lasting": lasting}
        return _over_seeds(experiment, self.first_seed, seeds, shared)

    def herders_runs_of(self, size: str, controller: str) -> list[Run]:
        """Return the searches for the fewest dogs that herd so many sheep, one for each seed."""
        task, horizon = self.herders.task, self.herders.horizon
        experiment = self.experiment_of(task, controller).changed(
            crowd={"size": int(size)}, time={"horizon": horizon}
        )
        shared = {"bounds": self._task(task).bounds, "own": self.own_of(controller)}
        return _over_seeds(experiment, self.first_seed, self.herders.seeds, shared)

    def budget_runs_of(self, steps: str) -> list[Run]:
        """Return the planner's runs with a budget of so many steps, one for each seed."""
        task = self.budgets.task
        experiment = self.experiment_of(task, "planner").changed(controller={"budget": int(steps)})
        shared = {"bounds": self._task(task).bounds, "own": {}}
        return _over_seeds(experiment, self.first_seed, len(self.seeds_of(task)), shared)

    def own_of(self, controller: str) -> Own:
        """Return the source of a user's controller, or {} for a built-in one."""
        files = [each.rpartition(":")[0] for each in self.own if _name_in(each) == controller]
        return {"controller": [source_of(Path(files[0]), controller)]} if files else {}

    def experiment_of(self, name: str, controller: str) -> Experiment:
        """Return the checked experiment of the task `name` under a controller.

        The controller of the task's example is dropped. By default only two frames of the crowd are
        stored, since the trials need none.
        """
        task, place = self._task(name), f"The task {name} under {controller}"
        base = (example(task.example) if task.example else Experiment()).model_dump()
        settings = merged(base | {"controller": {}, "output": {"frames": 2}}, task.settings)
        steering: dict[str, Any] = {}
        if not (is_own := bool(self.own_of(controller))):
            if controller not in self.controller_settings:
                raise HerdingError(
                    f"The controller {controller} is not in trials.controller_settings. "
                    "Add it there."
                )
            # Settings that name no other controller name the paper's.
            steering = {"lookahead": 1} | self.controller_settings[controller]
            steering = merged(steering, task.tuned.get(controller, {}))
        experiment = checked(Experiment, laid_over(settings, {"controller": steering}), place)
        try:
            # The task's keys under `controller` are for those controllers that read them, and the
            # measure `distance` reads the destination.
            changes = task.settings | {"controller": steering}
            require_read(changes, [experiment], is_own, but=["cost.destination"])
            _check_task(task, experiment)
        except HerdingError as error:
            raise HerdingError(f"{place}: {error}") from None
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
            for name in (name for name in names if lowered.count(name.lower()) > 1):
                raise ValueError(f"trials has two {kind} called {name}. Rename one.")
        return self


def _over_seeds(
    experiment: Experiment, first: int, count: int, shared: dict[str, Any]
) -> list[Run]:
    """Return the runs of an experiment with `count` seeds, which have these `shared` arguments."""
    if count > 1 and not shared["own"] and (reason := why_unread("crowd.seed", experiment)):
        raise HerdingError(
            f"All {count} seeds of a task would give one run: crowd.seed {reason}, or set "
            "seeds to 1."
        )
    return [
        Run({"seed": seed}, {"experiment": derived(experiment, crowd={"seed": seed}), **shared})
        for seed in range(first, first + count)
    ]


def _check_task(task: Task, experiment: Experiment) -> None:
    """Raise `HerdingError` if the task has no usable bounds, or its crowd or ground is bad."""
    if not (measures := task.at_least | task.at_most):
        raise HerdingError("Nothing says when it is done. Give it at_least or at_most.")
    measures |= task.lasting.at_least | task.lasting.at_most
    if "penned_share" in measures and not experiment.cost.pen.region:
        raise HerdingError("It is judged by penned_share, but has no pen. Set cost.pen.region.")
    experiment, own = with_own_crowd(experiment)
    list(ground_warnings(experiment, own.sheep if own else None))  # only to raise errors
