"""Friction, −αv:  B = α."""

from herding.model.forces.force import Force


class Friction(Force):
    def __init__(self, rate: float) -> None:
        self.drag = rate
