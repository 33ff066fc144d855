"""The paper's controller on made-up slices, whose controls are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

from herding import Experiment
from herding._compiled.callbacks import Callbacks
from herding.control.instantaneous import Instantaneous
from herding.model.dogs import Dogs
from herding.model.terms import Cost

SLOPE = np.array([2.0, -1.0])


@pytest.fixture(params=["compiled", "as Python"])
def choose(request):
    """A slice's control and step size, from its cost's gradient and change and J3's curvature."""

    def choose(last, gradient_of, change_of, curvature=0.0, **controller):
        system = SimpleNamespace(cost=Cost({}, 3, curvature, 0), dogs=Dogs(5, 1, (0, 0, 0, 1)))
        chooser, current = (
            Instantaneous(Experiment(controller=controller).controller, system),
            np.empty(2),
        )

        def linearise(_, control, gradient):
            current[:], gradient[:] = control, gradient_of(control)

        def compare(_, control, change):
            change[:] = change_of(current, control)

        control, step = np.array(last, float), np.empty(1)
        if request.param == "compiled":
            chooser.chooses(Callbacks([linearise]), Callbacks([compare]), 0, control, step)
        else:
            type(chooser).choose.__wrapped__(chooser, linearise, compare, 0, control, step)
        return control.tolist(), step[0]

    return choose


@pytest.fixture
def descend(choose):
    """One step on J(u) = |u − target|²/2."""

    def descend(control, target, *, step, slope=1):
        def change(old, new):
            return (((new - target) ** 2).sum() - ((old - target) ** 2).sum()) / 2, 0.0

        return choose(
            control, lambda u: slope * (u - target), change, initial_step=step, warm_start=1
        )

    return descend


def test_too_long_a_step_is_halved(descend):
    # The test holds for ω ≤ 2(1 − γ), so 12, 6 and 3 fail.
    control, step = descend([0, 0], [1, 0], step=12)
    assert step == 1.5
    np.testing.assert_allclose(control, [1.5, 0])


def test_at_the_speed_limit_the_best_control_is_accepted(descend):
    # J falls by 5e6, and the unprojected test would ask for γω|q|² = 1e8.
    control, step = descend([0, 0], [6e5, 8e5], step=1)
    assert step == 1
    np.testing.assert_allclose(control, [3, 4])


def test_at_the_speed_limit_an_overshoot_is_still_halved(descend):
    # ω = 16, 8 and 4 all give the limit, 5, further from 4.4 than 4 is. ω = 2 gains nothing.
    control, step = descend([4, 0], [4.4, 0], step=16)
    assert step == 1
    np.testing.assert_allclose(control, [4.4, 0])


def test_a_zero_gradient_ends_the_search_at_once(descend):
    control, step = descend([1, 2], [1, 2], step=7)
    assert (control, step) == ([1, 2], 7)


def test_an_uphill_direction_leaves_the_control_alone(descend):
    control, step = descend([1, 2], [0, 0], step=1, slope=-1)
    assert (control, step) == ([1, 2], 0)


@pytest.mark.parametrize(("round_off", "expected"), [(0.0, 0), (2e-20, 1)])
def test_a_rise_within_round_off_is_forgiven(choose, round_off, expected):
    _, step = choose([0, 0], lambda u: 1e-12, lambda *_: (1e-20, round_off), initial_step=1)
    assert step == expected


def test_a_gradient_that_is_not_finite_gives_no_control(choose):
    with np.errstate(all="ignore"):
        control, _ = choose([0, 0], lambda u: np.inf, lambda *_: (0, 0), initial_step=1)
    assert np.isnan(control).all()


@pytest.mark.parametrize(
    ("controller", "shares"),
    [
        ({}, [1, 1, 1]),  # Newton's step lands on the minimum, −q
        ({"initial_step": 0.5, "warm_start": 0}, [0.5, 0.5, 0.5]),
        ({"initial_step": 0.5}, [0.5, 0.525, 0.52625]),  # each is (0.1 × the last + 1)/2
        ({"initial_step": 0.5, "warm_start": 0, "gradient_steps": 3}, [0.875] * 3),
    ],
)
def test_the_controls_by_hand(choose, controller, shares):
    """Every slice costs q · u."""
    chosen, costs = [[0, 0]], (lambda u: SLOPE, lambda old, new: (SLOPE @ (new - old), 0.0))
    for _ in range(3):
        chosen.append(choose(chosen[-1], *costs, 1.0, **controller)[0])
    np.testing.assert_allclose(chosen[1:], -np.outer(shares, SLOPE))
