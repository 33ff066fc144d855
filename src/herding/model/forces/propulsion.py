"""Self-propulsion,  (drive − drag |v|²) v:  B = −drive  and  C = drag."""

from herding.model.forces.force import Force


class Propulsion(Force):
    def __init__(self, drive: float, drag: float) -> None:
        self.drag, self.cubic_drag = -drive, drag
