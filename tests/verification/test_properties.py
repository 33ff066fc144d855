"""What must hold of every experiment, tried on experiments that hypothesis makes up."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from herding import Experiment, run
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from tests import twins
from tests.public import merged
from tests.steps import moments, steer
from tests.terms import advance
from tests.verification.problems import KINDS

seeded = settings(
    max_examples=12,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],  # the gauge spans all examples
)
each_system = pytest.mark.parametrize("kind", KINDS)


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda number: number / 100)


def points(reach):
    return st.tuples(hundredths(-reach, reach), hundredths(-reach, reach))


def boxes(reach):
    side = st.tuples(hundredths(-reach, -reach / 4), hundredths(reach / 4, reach))
    return st.tuples(side, side)


def groups(**settings):
    return st.fixed_dictionaries(settings)


EXPERIMENTS = groups(
    crowd=groups(
        size=st.integers(1, 30),
        seed=st.integers(0, 99),
        region=boxes(40),
        velocities=boxes(2),
        friction=hundredths(0.01, 1),
    ),
    dogs=groups(
        positions=st.lists(points(70), min_size=1, max_size=5),
        max_speed=st.sampled_from([5, 0.3, 40]),
        softening=st.sampled_from([0, 7]),
    ),
    cost=groups(
        destination=points(60),
        variance_weight=hundredths(0.01, 0.1),
        destination_weight=hundredths(0.01, 1),
        control_weight=st.sampled_from([1e-6, 1e-4, 1e-8]),
    ),
    controller=groups(gradient_steps=st.integers(1, 2)),
)


def experiment_of(kind, drawn, **departures):
    """Long steps lift the control's effect clear of round-off."""
    fixed = {
        "time": {"horizon": 0.6, "step": 0.2},
        "solver": {"kind": kind, "points": 14, "resolution": "ignore", "substeps": 1},
    }
    return Experiment(**merged(drawn | fixed, departures))


def compare(gauge, ours, theirs, of_dogs=lambda dogs: dogs, of_mean=lambda mean: mean):
    """The run `ours` is as `theirs`, once that has been transformed."""
    gauge.close("dogs", ours.dogs, of_dogs(theirs.dogs.values), 1e-7)
    gauge.close("E", ours["mean"], of_mean(theirs["mean"].values), 1e-9)
    gauge.close("V", ours.variance, theirs.variance, 1e-8)


def sheep_in(result, frame):
    return np.hstack([result.positions[frame], result.velocities[frame]])


@each_system
@seeded
@given(drawn=EXPERIMENTS, shift=points(500))
def test_shifting_an_experiment_shifts_its_result(gauge, kind, drawn, shift):
    """Shifting an experiment shifts its result"""
    first, shift = experiment_of(kind, drawn), np.array(shift)
    second = experiment_of(
        kind,
        drawn,
        crowd={"region": first.crowd.region + shift[:, None]},
        dogs={"positions": (first.dogs.positions + shift).tolist()},
        cost={"destination": first.cost.destination + shift},
        solver={"domain": first.solver.domain + shift[:, None]},
    )
    compare(gauge, run(second), run(first), shift.__add__, shift.__add__)


@each_system
@seeded
@given(drawn=EXPERIMENTS, signs=st.sampled_from([(-1, 1), (1, -1), (-1, -1)]))
def test_mirroring_an_experiment_mirrors_its_result(gauge, kind, drawn, signs):
    """Mirroring an experiment mirrors its result"""
    first, signs = experiment_of(kind, drawn), np.array(signs)
    second = experiment_of(
        kind,
        drawn,
        crowd={
            box: np.sort(drawn["crowd"][box] * signs[:, None]) for box in ("region", "velocities")
        },
        dogs={"positions": (first.dogs.positions * signs).tolist()},
        cost={"destination": first.cost.destination * signs},
    )
    theirs, sheep = run(first), None
    if kind == "particles":  # the seed would draw other sheep from the mirrored law
        sheep = sheep_in(theirs, 0) * np.tile(signs, 2)
    compare(gauge, run(second, sheep=sheep), theirs, signs.__mul__, signs.__mul__)


@each_system
@seeded
@given(drawn=EXPERIMENTS, data=st.data())
def test_relabelling_an_experiment_relabels_its_result(gauge, kind, drawn, data):
    """Relabelling the dogs, and any sheep, relabels the result"""
    first = experiment_of(kind, drawn)
    dogs = data.draw(st.permutations(range(len(first.dogs.positions))))
    second = experiment_of(kind, drawn, dogs={"positions": [first.dogs.positions[m] for m in dogs]})
    ours, theirs = run(second), run(first)
    if kind == "particles":
        order = data.draw(st.permutations(range(first.crowd.size)))
        ours = run(second, sheep=sheep_in(theirs, 0)[order])
        gauge.close("sheep", sheep_in(ours, -1), sheep_in(theirs, -1)[order], 1e-9)
    compare(gauge, ours, theirs, lambda positions: positions[:, dogs])


STEP_SIZES = st.sampled_from(["auto", 1e7, 1e12])


@each_system
@seeded
@given(drawn=EXPERIMENTS, step=STEP_SIZES, warm_start=hundredths(0, 1))
def test_no_control_passes_the_speed_limit(gauge, kind, drawn, step, warm_start):
    """No control passes the speed limit"""
    controller = {"initial_step": step, "warm_start": warm_start}
    experiment = experiment_of(kind, drawn, controller=controller)
    speeds = np.linalg.norm(run(experiment, progress=False).control, axis=2)
    gauge.at_most("speed / limit", speeds / experiment.dogs.max_speed, 1)


@each_system
@seeded
@given(drawn=EXPERIMENTS, step=STEP_SIZES)
def test_no_accepted_step_raises_its_slices_cost(gauge, pool, kind, drawn, step):
    """No accepted step raises its slice's cost, worked out anew as a plain total"""
    experiment = experiment_of(kind, drawn, controller={"initial_step": step})
    system = system_of(Inputs(experiment, pool))
    initial = system.points(system.start).variance

    def cost(state, control):
        of_control = experiment.cost.control_weight / 2 * (control**2).sum(axis=1).mean()
        if kind == "particles":
            here = experiment_of(kind, drawn, dogs={"positions": state.dogs.tolist()})
            return of_control + twins.runge_kutta(here, *state.crowd[:2], [control], initial)[2]
        ends = state, advance(system, state, control)
        return of_control + np.mean(
            [twins.crowd_cost(experiment, *moments(system, e), initial) for e in ends]
        )

    steps = [(0 * system.start.dogs, None, system.start), *steer(system, experiment)]
    for (last, _, state), (control, _, _) in pairwise(steps):
        before, after = cost(state, experiment.controller.warm_start * last), cost(state, control)
        gauge.at_most("rise / cost", (after - before) / before, 1e-13)
