"""What a run is made from."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from herding._compiled.threads import ThreadPool
from herding.model.user_terms import NO_TERMS, UserTerms
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats


class Inputs(NamedTuple):
    """An experiment, with all else that its system and its controller are made from."""

    experiment: Experiment  # with the size and ranges of the user's crowd
    pool: ThreadPool
    sheep: Floats | None = None  # the user's crowd, (4, N)
    terms: UserTerms = NO_TERMS
    controller: Callable[[Any], Any] | None = None  # the user's, in place of the experiment's
    guesses: Sequence[Callable[[Any], Any]] = ()  # the user's controllers, for the planner
    replayed: Floats | None = None  # the controls of `controller.replay`, (K, M, 2)
    origins: Mapping[str, Any] = {}  # where all those came from, as the run file's attributes
    warnings: Sequence[str] = ()  # about the user's crowd
