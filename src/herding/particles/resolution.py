"""Whether a step can be trusted: the tables are fine enough, and the fences have held."""

import numpy as np

from herding.failure import HerdingError
from herding.model.force_tables import first_inaccurate_distance, force_table
from herding.model.forces.fences import Fences
from herding.model.formula import kinks_of
from herding.model.potentials import Potentials
from herding.model.segments import first_crossing
from herding.model.state import State
from herding.particles.trajectory import RungeKuttaSteps

# Of the crowd's width. Hardly a pair is nearer, and there many a formula loses its own digits.
_NEAREST = 1e-4
_TABLES_SHARE = 0.1  # of the tolerance


def check_tables(potentials: Potentials, tolerance: float, state: State) -> None:
    """Raise `HerdingError` if a potential's table misses the tolerance at a state's distances."""
    x = state.crowd.x
    for name, potential, dogs in (
        ("crowd", potentials.sheep, state.dogs[:0]),
        ("dogs", potentials.dogs, state.dogs),
    ):
        if (fit := force_table(potential)).is_exact:
            continue
        farthest = np.hypot(*np.ptp(np.hstack([x, dogs.T]), axis=1))
        # Between the quartiles, which a stray sheep does not move.
        width = np.hypot(*np.ptp(np.quantile(x, [0.25, 0.75], axis=1), axis=0)) or farthest
        if farthest and (
            r := first_inaccurate_distance(
                fit, _NEAREST * width, farthest, _TABLES_SHARE * tolerance
            )
        ):
            cure = f"Make it smooth over about {r / 50:.1g} there"
            if kinks_of(potential):
                cure = (
                    "A table holds up to 16 kinks of min, max and abs, if they are 1 % apart and "
                    f"the force is smooth up to each, as in max(0, 1 - r)**2. {cure}, or raise the "
                    "tolerance"
                )
            raise HerdingError(
                f"{name}.potential changes too abruptly near r = {r:.4g} for its force to "
                f"keep solver.tolerance ({tolerance:g}). {cure}."
            )


def check_fences(fences: Fences, steps: RungeKuttaSteps) -> None:
    """Raise `HerdingError` if a sheep has crossed a fence in some step."""
    step, sheep = first_crossing(fences.segments, steps.start.crowd.x, steps.tape.ends)
    if step >= 0:
        x, y = steps.tape.ends[step, 0, :, sheep]
        raise HerdingError(
            f"A sheep got through a fence near ({x:.8g}, {y:.8g}): it came too fast, or was "
            f"pressed too hard. Raise terrain.fence_speed ({fences.speed:g})."
        )
