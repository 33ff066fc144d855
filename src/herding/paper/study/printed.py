"""The study's sections `printed` and `departures`, and the printed method's view of a run."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_validator

from herding.experiment.experiment import Experiment, derived, frame_count
from herding.experiment.levels import Level, in_order
from herding.experiment.regions import bounds_of, is_box
from herding.experiment.settings import Count, Settings
from herding.experiment.unread import keys_in
from herding.failure import HerdingError
from herding.paper.printed import Morse, Parameters
from herding.paper.printed.particles import BLOCK
from herding.paper.study.departures import DEPARTURES
from herding.paper.study.sections import BASE, Levels, no_duplicates

_MORSE = ("attraction", "repulsion", "attraction_range", "repulsion_range")
# The settings that the printed method reads. It also has no use for those under `solver` and
# `output`, which are not part of the model.
_READ = {
    *(f"crowd.{key}" for key in ("size", "seed", "sampling", "region", "velocities", "friction")),
    *(f"{group}.potential.{key}" for group in ("crowd", "dogs") for key in _MORSE),
    *(f"dogs.{key}" for key in ("positions", "count", "max_speed")),
    *(f"cost.{key}" for key in ("destination", "variance_ratio")),
    *(f"cost.{key}_weight" for key in ("variance", "destination", "control")),
    *(f"time.{key}" for key in ("horizon", "step")),
    *(f"controller.{key}" for key in ("initial_step", "sufficient_decrease", "warm_start")),
    *(f"controller.{key}" for key in ("gradient_steps", "adjoint")),
}
_SOLVER = {"start": "plain", "substeps": 1, "summation": "direct", "resolution": "ignore"}


class PrintedStudy(Settings):
    """These settings say at which of the study's levels the printed method is run."""

    most_sheep: Count
    """The printed method runs at the study's levels, but for crowds of more sheep than this. Its
    Table 2 has all levels"""


def _known_departures(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name not in DEPARTURES:
            raise ValueError(f"should list some of {', '.join(DEPARTURES)}")
    return no_duplicates(names)


class Departures(Settings):
    """These settings say which departures from the printed method are tried, and how finely."""

    names: Annotated[tuple[str, ...], AfterValidator(_known_departures)] | Literal["every"]
    """The departures that are tried, or `every`"""
    levels: Levels
    """The levels at which each departure is run"""
    reference: Level
    """The level that each departure's errors are measured against"""
    long_run: Level
    """The level of each departure's long run"""

    @property
    def all_names(self) -> list[str]:
        """Return the departures' names, after that of the printed method itself."""
        chosen = DEPARTURES if self.names == "every" else self.names
        return list(dict.fromkeys([BASE, *chosen]))

    @property
    def all_levels(self) -> list[str]:
        return in_order([*self.levels, self.reference])

    @model_validator(mode="after")
    def _has_something_to_compare(self) -> Self:
        if self.levels == (self.reference,):
            raise ValueError("departures.levels has only the reference. Add another level.")
        return self


def printed_experiment(experiment: Experiment, departure: str = BASE) -> Experiment:
    """Return an experiment with the solver's settings of the printed method, and a departure's.

    Raise `HerdingError` if it has anything that the paper's model lacks.
    """
    if beyond := list(_beyond_the_paper(experiment)):
        raise HerdingError(
            f"The printed method has only the paper's model, and cannot take {', '.join(beyond)}. "
            "Leave that out of the study, or ask for the engine's targets, such as all."
        )
    return derived(derived(experiment, solver=_SOLVER), **DEPARTURES[departure].settings)


def _beyond_the_paper(experiment: Experiment) -> Iterator[str]:
    given = experiment.model_dump(exclude_defaults=True, exclude={"solver", "output"})
    yield from (key for key in keys_in(given) if key not in _READ)
    if not is_box(experiment.crowd.region):
        yield "a crowd.region that is no box"


def parameters_of(experiment: Experiment) -> Parameters:
    """Return an experiment's settings under the paper's symbols."""
    crowd, dogs, cost = experiment.crowd, experiment.dogs, experiment.cost
    controller, limit = experiment.controller, experiment.solver.velocity_limit
    step = controller.initial_step
    return Parameters(
        Phi1=_morse(crowd.potential),
        Phi2=_morse(dogs.potential),
        alpha=crowd.friction,
        Omega0=(*map(tuple, bounds_of(crowd.region).tolist()), *crowd.velocities),
        Omega=(*experiment.solver.domain, (-limit, limit), (-limit, limit)),
        d0=dogs.positions,
        u_max=dogs.max_speed,
        E_des=cost.destination,
        V_ratio=cost.variance_ratio,
        sigma1=cost.variance_weight,
        sigma2=cost.destination_weight,
        sigma3=cost.control_weight,
        T=experiment.time.horizon,
        tau=experiment.time.step,
        omega0=len(dogs.positions) / cost.control_weight if step == "auto" else step,
        gamma=controller.sufficient_decrease,
        warm_start=controller.warm_start,
        gradient_steps=controller.gradient_steps,
    )


def _morse(given: Any) -> Morse:
    return Morse(given.attraction, given.repulsion, given.attraction_range, given.repulsion_range)


def printed_megabytes(experiment: Experiment, dense: bool = False) -> int:
    """Return the memory to reserve for the printed method, with the libraries and Snakemake."""
    frames = 2 * frame_count(experiment)  # a result is there twice while its file is written
    if experiment.solver.kind == "particles":
        size = experiment.crowd.size
        numbers = 14 * (size if dense else BLOCK) ** 2 + (4 * frames + 100) * size
    else:  # the box round the mass has a small part of a fine grid
        cells = experiment.solver.points**4
        numbers = 8 * (cells if dense else cells // 4) + frames * experiment.solver.points**2
    return 700 + 8 * numbers // 10**6
