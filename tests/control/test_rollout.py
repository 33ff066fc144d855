import weakref

import numpy as np
import pytest

from herding.model.rollout import Rollout
from tests.control.problems import mean_field, particles

PRICED = {"cost": {"control_weight": 1e-4}}


@pytest.mark.parametrize("problem", [particles, mean_field])
def test_the_gradient_over_50_steps_matches_finite_differences(pool, rng, problem):
    """Along one slice at a time, on both sides of a kept state, and along all at once."""
    system, crowd_cost = problem(pool, time={"horizon": 2, "step": 0.04}, **PRICED)

    def cost(controls):
        return crowd_cost(controls) + 1e-4 / 8 * (controls**2).sum()

    controls = rng.uniform(-3, 3, (50, 4, 2))
    rollout = Rollout(system, system.start, controls)
    assert rollout.cost == pytest.approx(cost(controls), rel=1e-13)
    gradient = rollout.gradient()
    for slices in (0, 7, 8, 49, slice(None)):
        move = np.zeros_like(controls)
        move[slices] = 1e-2 * (np.sign(gradient[slices]) + rng.uniform(-1, 1, move[slices].shape))
        expected = (cost(controls + move) - cost(controls - move)) / 2
        assert (gradient * move).sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("length", [1, 25, 400])
def test_a_large_crowds_memory_grows_as_the_root_and_a_step_is_taken_at_most_twice(
    pool, monkeypatch, length
):
    system, _ = particles(pool, step=0.01)
    make, blocks, states, alive = system.integrate, [], [], []

    def watched(state, *more):
        blocks.append(weakref.ref(block := make(state, *more)))
        states.append(weakref.ref(state.crowd.x))
        held = {id(each()) for each in states if each() is not None}
        alive.append((sum(each() is not None for each in blocks), len(held)))
        return block

    monkeypatch.setattr(system, "integrate", watched)
    monkeypatch.setattr(system, "size", lambda state: 10**7)
    monkeypatch.setattr(system, "steps_at_once", lambda state: 1)
    Rollout(system, system.start, np.ones((length, 4, 2))).gradient()
    assert len(blocks) == 2 * length - np.sqrt(length)
    assert (np.max(alive, axis=0) <= np.sqrt(length) * np.array([1, 2]) + 1).all()


@pytest.mark.parametrize("problem", [particles, mean_field])
def test_the_gradient_has_the_same_bits_however_the_steps_are_cut_and_kept(
    pool, rng, monkeypatch, problem
):
    (system, _), controls = problem(pool, step=0.04), rng.uniform(-3, 3, (11, 4, 2))
    gradient = Rollout(system, system.start, controls).gradient()
    make, made = system.integrate, []
    monkeypatch.setattr(system, "integrate", lambda *given: made.append(1) or make(*given))
    monkeypatch.setattr(system, "steps_at_once", lambda state: 1)
    assert (Rollout(system, system.start, controls).gradient() == gradient).all()
    assert len(made) == 11
    monkeypatch.setattr(system, "size", lambda state: 200_000)  # too large from the sixth on
    assert (Rollout(system, system.start, controls).gradient() == gradient).all()
    assert len(made) == 11 + 11 + 8
