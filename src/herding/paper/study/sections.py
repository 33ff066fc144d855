"""These are the smaller sections of a study, each of which is checked on its own."""

import re
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from herding.experiment.levels import Level, in_order, kind_of, size_of
from herding.experiment.settings import Count, NonNegative, Number, Positive, Settings, as_list
from herding.plots.own_style import Style, read_style

# The runs of Figures 1 and 5 are not scenarios, but their files are named as if they were.
START, LONG = "start", "long"
# Variations that the workflow names itself: none at all, more gradient steps, and printed values.
BASE, ITERATED, LITERAL = "base", "iterated", "literal"
STILL = "still"  # X/still is the variation X with dogs that stand still
_NAME = "[A-Za-z][A-Za-z0-9_-]*"


def _name_other_than(*taken: str) -> BeforeValidator:
    """Return a validator that accepts a well-formed name unless it is one of those `taken`."""

    def check(name: Any) -> str:
        if name is None or isinstance(name, bool):
            raise ValueError("should be in quotes, since YAML reads true, false and null as values")
        if not (isinstance(name, str) and re.fullmatch(_NAME, name)) or name.lower() in taken:
            others = f", and not {' or '.join(map(repr, taken))}" * bool(taken)
            raise ValueError(f"should be a letter, then letters, digits, _ or -{others}")
        return name

    return BeforeValidator(check)


def no_duplicates(names: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(set(names)) < len(names):
        raise ValueError("should list none twice")
    return names


def _nonempty_and_distinct(names: tuple[Any, ...]) -> tuple[Any, ...]:
    if not names:
        raise ValueError("should list at least one")
    return no_duplicates(names)


def check_particle_level(level: str) -> str:
    if kind_of(level) != "particles":
        raise ValueError("should be N and the sheep, like N1000")
    return level


Levels = Annotated[tuple[Level, ...], AfterValidator(_nonempty_and_distinct)]
Scenario = Annotated[str, _name_other_than(START, LONG)]
Scenarios = Annotated[tuple[Scenario, ...], AfterValidator(_nonempty_and_distinct)]
Name = Annotated[str, _name_other_than()]
Names = Annotated[tuple[Name, ...], AfterValidator(_nonempty_and_distinct)]
Variation = Annotated[str, _name_other_than(BASE, ITERATED, LITERAL)]
Variations = Annotated[tuple[Variation, ...], AfterValidator(no_duplicates)]
_MAY_BE_BLANK = BeforeValidator(lambda given: {} if given is None else given)
Group = Annotated[dict[str, Any], _MAY_BE_BLANK]
Overrides = Annotated[dict[str, Group], _MAY_BE_BLANK]


class Chance(Settings):
    """These settings name the random crowds from which Figures 3 and 4 get their bands."""

    level: Annotated[Level, AfterValidator(check_particle_level)] = "N250"
    """The size of the random crowds whose spread, scaled as 1/√N, gives the bands"""
    seeds: Annotated[Count, Field(ge=2)] = 32
    """How many of those crowds are drawn"""


class Figures(Settings):
    """These settings say which scenarios the paper's figures show, and how they look."""

    compared: Scenarios
    """The scenarios of Figure 2"""
    detailed: Scenario
    """The scenario of Figures 1, 3 and 4"""
    chance: Chance = Chance()
    width: Annotated[Number, Field(ge=3, le=20)] = 7.0
    """The width of Figures 1 to 5 in inches, from 3 to 20. LaTeX has 72.27 pt to the inch"""
    style: Annotated[tuple[Style, ...], BeforeValidator(as_list)] = ()
    """A Matplotlib style for Figures 1 to 5, laid over ours: a name like `grayscale`, a file that
    ends in `.mplstyle`, settings like `{font.family: serif}`, or a list of those"""

    @property
    def look(self) -> dict[str, Any]:
        """Return the width and the styles, with a file's settings in place of its name."""
        return {"width": self.width, "style": [read_style(each) for each in self.style]}


class LongRun(Settings):
    """These settings describe the long run of Figure 5."""

    level: Level
    """The level of the long run, which Figure 5 shows"""
    snapshots: Annotated[tuple[NonNegative, ...], AfterValidator(_nonempty_and_distinct)]
    """The times of Figure 5's panels. The long run must keep a frame at each"""
    settings: Overrides = Field(default_factory=dict)
    """How the long run departs from `experiment`"""


class Timing(Settings):
    """These settings say how Table 2 is measured."""

    scenario: Scenario
    """The scenario of Table 2"""
    reference: Level
    """The level by whose time and memory Table 2 divides the others'"""
    steps: Count
    """How many time steps Table 2 measures"""
    repeats: Count
    """How often those steps are timed. Table 2 has the median"""


class Claims(Settings):
    gradient_steps: Annotated[Count, Field(ge=2)] = 5
    """The claim that more gradient steps hardly help sets so many against the study's own number"""


class Printed(Settings):
    """These are the values of σ3 and ω0 that the paper prints."""

    control_weight: Positive = 1e-7
    """The `cost.control_weight` that the paper prints, its sigma 3"""
    initial_step: Positive = 1e3
    """The `controller.initial_step` that the paper prints, its omega 0"""


class LiteralReading(Settings):
    """These settings describe the runs with the paper's printed values, and with other σ3."""

    printed: Printed
    control_weights: tuple[Positive, ...]
    """Other values of `cost.control_weight`. Each runs with the printed first step and with
    `auto`"""
    levels: Levels
    """The levels at which the printed and the other values are run"""

    @property
    def variations(self) -> dict[str, dict[str, Any]]:
        """Return, by name, two variations for each σ3: with the printed ω0 and with Newton's."""
        return {
            f"{LITERAL}/{step}/{weight}": {
                "cost": {"control_weight": weight},
                "controller": {"initial_step": step},
            }
            for step in (self.printed.initial_step, "auto")
            for weight in sorted({self.printed.control_weight, *self.control_weights}, reverse=True)
        }


def _doubling_grids(levels: tuple[str, ...]) -> tuple[str, ...]:
    doubling = all(2 * size_of(coarse) == size_of(fine) for coarse, fine in pairwise(levels))
    if len(levels) < 3 or not doubling or "particles" in map(kind_of, levels):
        raise ValueError(
            "should list three or more grids, each twice the last, like [M25, M50, M100]"
        )
    return levels


class Refinement(Settings):
    """These settings name the grids on which the order of convergence is measured."""

    levels: Annotated[Levels, AfterValidator(_doubling_grids)]
    """Three or more grids, each with twice the cells per axis of the last"""


class Cusp(Settings):
    """These settings describe the runs in which dogs get among the sheep."""

    variations: Variations = ()
    """The variations in which dogs get among the sheep. Their errors are tabulated for the scenario
    `figures.detailed`"""
    levels: Levels = ("N1000", "N4000")
    """The levels at which the errors with dogs among the sheep are measured"""


class Sensitivity(Settings):
    """These settings say under which variations, and at which levels, the claims are rejudged."""

    levels: Levels
    """The levels at which each variation is run. The long run and the extra gradient steps take the
    smallest crowd"""
    reference: Level
    """The level that each variation's errors are measured against"""
    variations: Variations
    """The variations under which the claims are judged again"""
    cusp: Cusp

    @property
    def all_levels(self) -> list[str]:
        return in_order([*self.levels, self.reference])

    @model_validator(mode="after")
    def _has_something_to_compare(self) -> Self:
        for key, levels in (("levels", self.levels), ("cusp.levels", self.cusp.levels)):
            if levels == (self.reference,):
                raise ValueError(f"sensitivity.{key} has only the reference. Add another level.")
        return self
