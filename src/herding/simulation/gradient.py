"""Derivatives for the user: the gradient of a run's cost, and the check of a term's pull-back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from herding.assembly import system_of
from herding.checks import report
from herding.checks.before import memory_findings, memory_of_gradient
from herding.checks.during import explained, state_check
from herding.checks.user_terms import derivative_findings, pull_back_findings, term_findings
from herding.control import checked_controls
from herding.errors import HerdingError
from herding.model.rollout import Rollout
from herding.model.user_terms import Term, crowd_of, user_terms
from herding.settings.experiment import Experiment
from herding.simulation.inputs import checked_system, inputs_of, require_memory
from herding.utils.arrays import Floats


def gradient(
    experiment: Experiment,
    controls: ArrayLike,
    *,
    threads: int | None = None,
    sheep: ArrayLike | pd.DataFrame | None = None,
    forces: Sequence[Term] = (),
    costs: Sequence[Term] = (),
) -> tuple[float, Floats]:
    """Return a run's whole cost under given controls, and its gradient in them.

    The errors, the warnings and the noise of `crowd.seed` are those of `herding.run`.

    Parameters
    ----------
    experiment : Experiment
    controls : array_like, shape (K, M, 2)
        The dogs' velocities in each time step. `dogs.max_speed` does not cap them.
    threads, sheep, forces, costs : optional
        As for `herding.run`. Some forces and costs need a `pull_back` (docs/extending.md).

    Returns
    -------
    cost : float
        The cost of docs/methods.md.
    gradient : ndarray, shape (K, M, 2)

    Examples
    --------
    >>> cost, slope = gradient(Experiment(), np.zeros((500, 4, 2)))
    """
    inputs = inputs_of(
        experiment, threads=threads, sheep=sheep, forces=forces, costs=costs, stepped_by="gradient"
    )
    experiment, time = inputs.experiment, experiment.time
    dogs = len(experiment.dogs.positions)
    given = checked_controls(controls, "controls", step=time.slices, dog=dogs)
    report(memory_findings(memory_of_gradient(experiment)))
    with explained(experiment):
        system = checked_system(inputs)
        report(derivative_findings(inputs.terms, system))
        check = state_check(experiment, system)
        rollout = Rollout(system, system.start, given, check=lambda states: report(check(states)))
        return time.step * rollout.cost, time.step * rollout.gradient()


def check_term(
    term: Term, experiment: Experiment, *, sheep: ArrayLike | pd.DataFrame | None = None
) -> dict[str, float]:
    """Hold a term's `pull_back` against finite differences, at an experiment's first crowd.

    Parameters
    ----------
    term : callable
        Your cost, which returns one number, or your force (docs/extending.md).
    experiment : Experiment
    sheep : optional
        As for `herding.run`.

    Returns
    -------
    dict
        The relative error in each of the crowd's arrays that the experiment's solver needs.

    Raises
    ------
    HerdingError
        If an error is over 0.1 %, or if the experiment cannot run with the term.

    Examples
    --------
    >>> check_term(wind, Experiment())
    """
    if not callable(term):
        raise HerdingError(f"term should be a function of the crowd, but is {type(term).__name__}.")
    inputs = inputs_of(experiment, sheep=sheep, stepped_by="check_term")
    require_memory(inputs.experiment)
    errors: dict[str, float] = {}
    with explained(inputs.experiment):
        plain = system_of(inputs)
        start, terms = plain.points(plain.start), user_terms(forces=term, costs=())
        answer = terms.forces[0].answer(term, crowd_of(start, 0 * start.x.T))
        if np.isscalar(answer) or getattr(answer, "shape", None) == ():
            terms = user_terms(forces=(), costs=term)
        inputs = inputs._replace(terms=terms)
        system = system_of(inputs)
        report(term_findings(inputs, system))
        report(pull_back_findings(terms.functions[0], system, errors))
    return errors
