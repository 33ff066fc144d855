import numpy as np

import herding

TASK = herding.example("scattered").changed(dogs={"max_speed": 100})


def control(sheep, dogs, task=TASK):
    decide = herding.controller(task.changed(dogs={"positions": dogs}, terrain={"fences": []}))
    return decide(herding.Observation(positions=sheep, dogs=dogs, time=0))


def test_each_dog_goes_behind_the_furthest_of_the_sheep_that_are_nearest_to_it():
    ours = control([[6, 8], [0, 7], [-3, 0], [-1, -1]], [[0, 10], [-5, 0]])
    np.testing.assert_allclose(ours, 5 * np.array([[6.75, -1], [0.75, 0]]), atol=1e-12)


def test_a_dog_without_sheep_goes_to_the_pen_and_waits_there():
    ours = control([[10, 0]], [[11, 0], [0, -9], [-2, 0]])
    np.testing.assert_allclose(ours, [[1.25, 0], [0, 45], [0, 0]], atol=1e-12)


def test_without_a_pen_the_goal_is_the_destination_and_no_gain_overshoots():
    task = TASK.changed(
        cost={"pen": {"region": None}, "destination": [10, 10]},
        controller={"furthest": {"standoff": 2, "gain": 1000}},
    )
    ours = control([[10, 0]], [[11, 0], [-9, -9]], task)
    np.testing.assert_allclose(0.05 * ours, [[-1, -2], [0, 0]], atol=1e-12)
