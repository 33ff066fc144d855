"""The settings of the sheep's and the dogs' potentials, which differ only in their defaults."""

from functools import partial
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from herding.experiment.settings import NonNegative, Positive, Settings
from herding.model.formula import Formula, as_formula
from herding.model.potentials import Morse, Potential

_as_radial_formula = partial(as_formula, names=("r", *Morse._fields), example="exp(-r / 2)")
_Attraction = Annotated[
    NonNegative, Field(description="The strength of the potential's attraction")
]
_Repulsion = Annotated[NonNegative, Field(description="The strength of the potential's repulsion")]
_AttractionRange = Annotated[
    Positive, Field(description="The distance over which the attraction falls to 1/e")
]
_RepulsionRange = Annotated[
    Positive, Field(description="The distance over which the repulsion falls to 1/e")
]
_Formula = Annotated[
    Annotated[str, BeforeValidator(_as_radial_formula)] | None,
    Field(
        description="Your own potential in place of Morse's, as a formula in the distance r and "
        "`attraction`, `repulsion`, `attraction_range` and `repulsion_range`",
        examples=["repulsion * exp(-(r / repulsion_range)**2)"],
    ),
]


class _Potential(Settings):
    """The base class of a potential's settings: Morse's four parameters and an optional formula."""

    @property
    def numbers(self) -> dict[str, float]:
        """Return the potential's four parameters by name, without the formula."""
        return {name: value for name, value in self if name != "formula"}

    @model_validator(mode="after")
    def _check_formula(self) -> Self:
        """Raise `ValueError` if the user's formula is NaN at one of a sample of distances."""
        if formula := dict(self)["formula"]:
            Formula(formula, **self.numbers).check()
        return self


def potential_of(settings: "SheepPotential | DogPotential", factor: int = 1) -> Potential:
    """Return `factor` times the potential of these settings: the user's formula, or Morse's."""
    if settings.formula:
        return Formula(settings.formula, **settings.numbers, factor=factor)
    ranges = settings.attraction_range, settings.repulsion_range
    return Morse(factor * settings.attraction, factor * settings.repulsion, *ranges)


class SheepPotential(_Potential):
    """The settings of `crowd.potential`, which acts between two sheep."""

    attraction: _Attraction = 20.0
    repulsion: _Repulsion = 50.0
    attraction_range: _AttractionRange = 100.0
    repulsion_range: _RepulsionRange = 2.0
    formula: _Formula = None


class DogPotential(_Potential):
    """The settings of `dogs.potential`, which acts between a dog and a sheep."""

    attraction: _Attraction = 5.0
    repulsion: _Repulsion = 100.0
    attraction_range: _AttractionRange = 1000.0
    repulsion_range: _RepulsionRange = 50.0
    formula: _Formula = None
