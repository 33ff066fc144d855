"""The checks of the states that a run goes through, and the one message with which it stops."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from herding.checks import Finding, refusal
from herding.errors import HerdingError, Stopped
from herding.model.force_tables import first_inaccurate_distance, force_table
from herding.model.formula import kinks_of
from herding.model.system import NOT_FINITE, State
from herding.model.user_terms import is_from_user
from herding.settings.experiment import Experiment, assumed
from herding.settings.regions import bounds_of

# Of the crowd's width. Hardly a pair is nearer, and there many a formula loses its own digits.
_NEAREST = 1e-4
_FARTHEST = 10  # of the scene's size: the largest distance that a run may meet
_TABLES_SHARE = 0.1  # of the tolerance
# Python's floats raise an ArithmeticError where NumPy's overflow.
SOLVER_ERRORS = HerdingError, ArithmeticError, MemoryError

# Yields the findings on the crowd after each of some steps, or after none at the start.
StateCheck = Callable[[Iterable[State]], Iterable[Finding]]


def state_check(experiment: Experiment, system: Any) -> StateCheck:
    """Return the check of the states of an experiment's real system."""
    if experiment.solver.is_grid:
        from herding.checks.mean_field import density_findings

        return partial(density_findings, experiment, system.whole)
    if all(force_table(potential).is_exact for potential in experiment.potentials):
        return lambda states: ()
    return partial(_table_findings, experiment)


def _table_findings(experiment: Experiment, states: Iterable[State]) -> Iterator[Finding]:
    """Refuse a potential whose table misses the tolerance at the distances between the animals."""
    tolerance = experiment.solver.tolerance
    potentials = dict(zip(("crowd", "dogs"), experiment.potentials, strict=True))
    for state, (name, potential) in product(states, potentials.items()):
        x, table = state.crowd.x, force_table(potential)
        animals = np.hstack([x, state.dogs.T]) if name == "dogs" else x
        farthest = np.hypot(*np.ptp(animals, axis=1))
        if table.is_exact or not farthest:
            continue
        # Between the quartiles, which a stray sheep does not move.
        width = np.hypot(*np.ptp(np.quantile(x, [0.25, 0.75], axis=1), axis=0)) or farthest
        r = first_inaccurate_distance(table, _NEAREST * width, farthest, _TABLES_SHARE * tolerance)
        if r:
            cure = f"Make it smooth over about {r / 50:.1g} there"
            if kinks_of(potential):
                cure = (
                    "A table holds up to 16 kinks of min, max and abs, if they are 1 % apart and "
                    f"the force is smooth up to each, as in max(0, 1 - r)**2. {cure}, or raise the "
                    "tolerance"
                )
            yield refusal(
                f"{name}.potential changes too abruptly near r = {r:.4g} for its force to "
                f"keep solver.tolerance ({tolerance:g}). {cure}."
            )


@contextmanager
def explained(experiment: Experiment, time: float | None = None) -> Iterator[None]:
    """Turn whatever ends the solver's work in the block into one message, which names the `time`.

    An exception from a user's own code stays as it is.
    """
    try:
        with np.errstate(all="ignore"):  # overflow ends a run, as a state that is not finite
            yield
    except SOLVER_ERRORS as error:
        if is_from_user(error):
            raise
        if isinstance(error, MemoryError):
            size = "solver.points" if experiment.solver.is_grid else "crowd.size"
            raise HerdingError(f"Out of memory. Lower {size} or output.frames.") from None
        problem = str(error) if isinstance(error, HerdingError) else NOT_FINITE
        if NOT_FINITE in problem:
            problem = next(_overflows(experiment), problem)
        raise Stopped(problem if time is None else f"Stopped at t = {time:g}. {problem}") from None


def _overflows(experiment: Experiment) -> Iterator[str]:
    """Yield a message for each distance, among those of a run, at which a formula overflows."""
    corners = [*bounds_of(experiment.crowd.region).T, *experiment.dogs.positions]
    if experiment.solver.is_grid:
        corners += [*np.transpose(experiment.solver.domain)]
    distances = (np.hypot(*np.ptp(corners, axis=0)) or 1) * np.geomspace(_NEAREST, _FARTHEST, 1000)
    for prefix, each in (("", experiment), ("controller.assumes.", assumed(experiment))):
        for name, settings in (("crowd", each.crowd.potential), ("dogs", each.dogs.potential)):
            if settings.formula:
                for r in distances[~np.isfinite(settings.function()(distances))]:
                    yield (
                        f"{prefix}{name}.potential.formula overflows, or has no value, at r = "
                        f"{r:.3g}. Write it so that each of its parts stays under 1e308 at every "
                        "distance."
                    )
