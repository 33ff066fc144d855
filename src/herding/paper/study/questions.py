"""These are the study's sections `explanation`, `convergence` and `foresight`."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from herding.experiment.controller_settings import laid_over
from herding.experiment.experiment import Experiment
from herding.experiment.levels import Level, in_order, kind_of, size_of
from herding.experiment.settings import Count, Settings, merged
from herding.paper.study.sections import Levels, Overrides, Scenarios, check_particle_level
from herding.scheduling.batches import Run

CONVERGENCE, FORESIGHT = "convergence", "foresight"
_SEEDS_PER_SIZE = 1000


def _levels_of_kind(kind: str, like: str) -> AfterValidator:
    """Return a validator that sorts levels, and refuses any of another kind than `kind`."""

    def check(levels: tuple[str, ...]) -> tuple[str, ...]:
        if set(map(kind_of, levels)) != {kind}:
            raise ValueError(f"should list only levels like {like}")
        return tuple(in_order(levels))

    return AfterValidator(check)


Crowds = Annotated[Levels, _levels_of_kind("particles", "N1000")]
Grids = Annotated[Levels, _levels_of_kind("mean_field", "M50")]
Seeds = Annotated[Count, Field(le=_SEEDS_PER_SIZE)]


def _seeds_at(level: str, seeds: int, most_sheep: int) -> range:
    """Return up to `seeds` seeds for a level: as many as `most_sheep` allows, and at least one.

    No two crowd sizes share a seed, so that their errors are independent.
    """
    first = _SEEDS_PER_SIZE * size_of(level)
    return range(first, first + max(min(seeds, most_sheep // size_of(level)), 1))


class Explanation(Settings):
    """These settings say which crowds of Table 1 are run again, and with how many seeds."""

    scenarios: Scenarios | None = None
    """The scenarios that are run with many seeds; by default the study's"""
    levels: Crowds | None = None
    """The crowd sizes that are run with many seeds; by default the study's"""
    seeds: Seeds
    """How many random crowds of each size are drawn"""
    most_sheep: Count
    """Fewer random crowds of a size are drawn if together they would have more sheep than this, but
    at least one"""
    sobol_seeds: Seeds
    """How many Sobol crowds of each size are drawn. The first has the study's own seed, and makes
    Table 1 with Sobol sheep"""

    def runs_at(self, level: str, experiment: Experiment, reference: str) -> list[Run]:
        """Return the runs of the random and the Sobol crowds, against the run file `reference`."""
        sobol = range(experiment.crowd.seed, experiment.crowd.seed + self.sobol_seeds)
        seeds = {"random": _seeds_at(level, self.seeds, self.most_sheep), "sobol": sobol}
        crowds = [{"sampling": kind, "seed": seed} for kind in seeds for seed in seeds[kind]]
        return [
            Run(crowd, {"experiment": experiment.changed(crowd=crowd), "reference": reference})
            for crowd in crowds
        ]


class Convergence(Settings):
    """These settings say which runs measure how fast crowds approach the mean-field limit."""

    scenarios: Scenarios
    """The scenarios whose rates are measured"""
    reference: Annotated[Level, AfterValidator(check_particle_level)]
    """The Sobol crowd that errors are measured against. It must be larger than those in
    `convergence.sobol`"""
    random: Crowds
    """The sizes of the random crowds"""
    sobol: Crowds
    """The sizes of the Sobol crowds. The largest also serves to estimate the reference's own
    error"""
    grids: Grids
    """The grids that are set beside the crowds. The dogs' velocities on the finest are replayed"""
    replayed: Crowds
    """The sizes of the random crowds on which the finest grid's velocities of the dogs are
    replayed"""
    seeds: Seeds
    """How many crowds of each size are drawn"""
    most_sheep: Count
    """Fewer crowds of a size are drawn if together they would have more sheep than this, but at
    least one"""
    settings: Overrides
    """How the runs of `convergence` depart from each scenario"""

    def variations(self, sampling: str, level: str) -> list[str]:
        """Return the names of the variations to run at a level, one for each seed."""
        seeds = _seeds_at(level, self.seeds, self.most_sheep)
        return [f"{CONVERGENCE}/{sampling}/{seed}" for seed in seeds]

    def overrides(self, sampling: str, seed: str | None = None) -> dict[str, Any]:
        """Return the settings laid over a scenario for a crowd's run, or with no seed a grid's."""
        crowd = {"crowd": {"sampling": sampling, "seed": seed}} if seed else {}
        return merged(self.settings, crowd)

    @model_validator(mode="after")
    def _has_the_finest_reference(self) -> Self:
        if size_of(self.reference) <= size_of(self.sobol[-1]):
            raise ValueError(
                f"convergence.reference should be larger than {self.sobol[-1]} in "
                "convergence.sobol. Raise the one, or remove the other."
            )
        return self


class Foresight(Settings):
    """These settings say which runs compare lookaheads, from one step to the whole horizon."""

    scenarios: Scenarios | None = None
    """The scenarios in which lookaheads are compared; by default the study's"""
    level: Level
    """The level at which lookaheads are compared"""
    lookaheads: tuple[Count, ...]
    """The lookaheads that are compared, in steps. One step and the whole horizon always run too"""
    levels: Levels
    """The levels at which the optimal control is found"""
    reference: Level
    """The level that the optimal controls are measured against"""
    settings: Overrides
    """How the runs of `foresight` depart from each scenario"""

    def variations(self, slices: int) -> list[str]:
        """Return the name of a variation for each lookahead, from 1 to all the `slices`."""
        lookaheads = {1, slices, *(min(each, slices) for each in self.lookaheads)}
        return [f"{FORESIGHT}/{each}" for each in sorted(lookaheads)]

    def overrides(self, lookahead: str) -> dict[str, Any]:
        """Return the settings laid over a scenario for a run with that lookahead."""
        return laid_over(self.settings, {"controller": {"lookahead": lookahead, "commit": None}})
