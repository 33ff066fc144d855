import pytest
from pydantic import ValidationError

from herding import Experiment, HerdingError

GRID = {"kind": "mean_field"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crwod": {}}, "crwod is not a setting. Did you mean 'crowd'?"),
        ({"dogs": {"potential": {"zzz": 1}}}, "dogs.potential.zzz is not a setting. Known: attr"),
        ({"crowd": {"horizon": 1}}, "Did you mean 'time.horizon'?"),
        ({"crowd.size": 1}, "Write each part as a key of its own"),
        ({"crowd": {"file": 7}}, "crowd.file should be a file's name"),
        ({"solver": {"kind": None}}, "but is empty"),
        ({"crowd": 5}, "crowd should be a group"),
        ({"crowd": {"size": 0}}, "crowd.size should be greater than or equal to 1, but is 0"),
        ({"crowd": {"size": 2.5}}, "crowd.size should be a whole number"),
        ({"crowd": {"size": True}}, "crowd.size should be a number"),
        ({"crowd": {"friction": "0,25"}}, "crowd.friction should be a number, like 2.5"),
        ({"crowd": {"friction": float("nan")}}, "crowd.friction should be a finite number"),
        (
            {"solver": {"substeps": 0}},
            "solver.substeps should be a whole number from 1 on, or auto",
        ),
        ({"crowd": {"region": [[5, 1], [0, 1]]}}, "crowd.region[0] should be [low, high]"),
        ({"dogs": {"positions": []}}, "dogs.positions is empty"),
        ({"dogs": {"positions": [[1, 2, 3]]}}, "dogs.positions[0] should be a list of two"),
        ({"time": {"horizon": 1.01, "step": 0.1}}, "no multiple of time.step (0.1)"),
        ({"time": {"horizon": 0.001}}, "The nearest is 0.02"),
        ({"time": {"step": 1e-320}}, "time.horizon is over 10^8 steps"),
        ({"solver": {"kind": "grid"}}, "solver.kind should be 'particles' or 'mean_field'"),
        ({"solver": {"domain": [[0, 0], [0, 1]]}}, "solver.domain has no width"),
        ({"solver": GRID | {"domain": [[0, 99], [0, 99]]}}, "crowd.region reaches outside"),
        ({"solver": GRID | {"velocity_limit": 0.5}}, "crowd.velocities reach beyond"),
        ({"controller": {"initial_step": -1}}, "initial_step should be a number above 0, or auto"),
        ({"cost": {"control_weight": 0}}, "auto divides by cost.control_weight"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(settings, message):
    with pytest.raises(HerdingError) as error:
        Experiment(**settings)
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_numbers_may_come_as_text():
    experiment = Experiment(crowd={"size": "1e4", "seed": "8_000"}, time={"step": "1e-2"})
    assert (experiment.crowd.size, experiment.crowd.seed) == (10_000, 8000)
    assert experiment.time.slices == 1000


def test_a_partial_potential_keeps_its_own_defaults():
    potential = Experiment(dogs={"potential": {"repulsion": 7}}).dogs.potential
    assert list(potential.numbers.values()) == [5, 7, 1000, 50]


def test_a_changed_copy_keeps_the_rest_and_shows_how_to_make_it():
    first = Experiment(crowd={"size": 9, "potential": {"repulsion": 7}})
    second = first.changed(crowd={"potential": {"attraction": 3}})
    assert second == Experiment(crowd={"size": 9, "potential": {"repulsion": 7, "attraction": 3}})
    assert eval(repr(second)) == second != first


def test_settings_are_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        Experiment().crowd.size = 5


@pytest.mark.parametrize(("frames", "steps"), [(2, [0, 6]), (3, [0, 3, 6]), (99, [*range(7)])])
def test_frames_are_even_and_include_both_ends(frames, steps):
    assert Experiment(time={"horizon": 0.12}, output={"frames": frames}).frame_steps == steps
