"""The setting dogs.count."""

import numpy as np
import pytest

import herding
from herding import Experiment
from tests.public import experiment_of

SQUARE = Experiment(crowd={"region": [[9, 11], [19, 21]]}, dogs={"positions": [[10, 24], [4, 20]]})


def test_the_dogs_stand_evenly_at_their_mean_distance_from_the_first_on():
    places = SQUARE.changed(dogs={"count": 4}).dogs.positions
    np.testing.assert_allclose(places, [[10, 25], [5, 20], [10, 15], [15, 20]])


def test_they_stand_outside_the_crowd():
    places = SQUARE.changed(dogs={"positions": [[10.1, 20]], "count": 2}).dogs.positions
    np.testing.assert_allclose(places, [[10 + 2**0.5, 20], [10 - 2**0.5, 20]])


@pytest.mark.parametrize("count", [1, 2, 7, 1000])
def test_a_stored_experiment_has_the_same_dogs(count):
    spread = Experiment(dogs={"count": count})
    assert experiment_of(herding.Simulation(spread).result()) == spread == spread.changed()


def test_new_positions_replace_an_old_count():
    placed = Experiment(dogs={"count": 7}).changed(dogs={"positions": [[1, 2]]})
    assert placed.dogs.positions == ((1, 2),)


def test_they_stand_round_the_crowd_of_a_file(tmp_path):
    (file := tmp_path / "sheep.csv").write_text("x,y\n99,0\n101,0")
    experiment = Experiment(crowd={"file": file}, dogs={"positions": [[130, 0]], "count": 2})
    np.testing.assert_allclose(herding.Simulation(experiment).dogs, [[130, 0], [70, 0]], atol=1e-12)
