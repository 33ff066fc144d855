import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from herding.control.armijo import armijo_step, project
from herding.model.system import Change


def descend(control, target, *, step, slope=1):
    """One step on J(u) = |u − target|²/2."""
    control, target = np.array(control, float), np.array(target, float)

    def change(old, new):
        return Change((((new - target) ** 2).sum() - ((old - target) ** 2).sum()) / 2, 0.0)

    rule = {"initial_step": step, "sufficient_decrease": 1e-4, "max_speed": 5.0}
    return armijo_step(change, control, slope * (control - target), **rule)


def test_each_dog_is_projected_on_its_own():
    control = np.array([[6.0, 8.0], [1.0, -2.0], [0.0, 0.0]])
    np.testing.assert_allclose(project(control, 5), [[3, 4], [1, -2], [0, 0]])


@settings(derandomize=True, deadline=None)
@given(arrays(float, (5, 2), elements=st.floats(-1e12, 1e12)), st.sampled_from([0, 1e-3, 0.7, 5]))
def test_no_dog_passes_the_limit_even_by_round_off(control, limit):
    assert np.hypot(*project(control, limit).T).max() <= limit


def test_too_long_a_step_is_halved():
    # The test holds for ω ≤ 2(1 − γ), so 12, 6 and 3 fail.
    control, step = descend([[0, 0]], [[1, 0]], step=12)
    assert step == 1.5
    np.testing.assert_allclose(control, [[1.5, 0]])


def test_at_the_speed_limit_the_best_control_is_accepted():
    # J falls by 5e6, and the unprojected test would ask for γω|q|² = 1e8.
    control, step = descend([[0, 0]], [[6e5, 8e5]], step=1)
    assert step == 1
    np.testing.assert_allclose(control, [[3, 4]])


def test_at_the_speed_limit_an_overshoot_is_still_halved():
    # ω = 16, 8 and 4 all give the limit, 5, further from 4.4 than 4 is. ω = 2 gains nothing.
    control, step = descend([[4, 0]], [[4.4, 0]], step=16)
    assert step == 1
    np.testing.assert_allclose(control, [[4.4, 0]])


def test_a_zero_gradient_ends_the_search_at_once():
    control, step = descend([[1, 2]], [[1, 2]], step=7)
    assert (control.tolist(), step) == ([[1, 2]], 7)


def test_an_uphill_direction_leaves_the_control_alone():
    control, step = descend([[1, 2]], [[0, 0]], step=1, slope=-1)
    assert (control.tolist(), step) == ([[1, 2]], 0)


@pytest.mark.parametrize(("round_off", "expected"), [(0.0, 0), (2e-20, 1)])
def test_a_rise_within_round_off_is_forgiven(round_off, expected):
    rule = {"initial_step": 1, "sufficient_decrease": 1e-4, "max_speed": 5}
    tiny = np.full((1, 2), 1e-12)
    _, step = armijo_step(lambda *_: Change(1e-20, round_off), 0 * tiny, tiny, **rule)
    assert step == expected
