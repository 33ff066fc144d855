import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from herding import Experiment, HerdingError, HerdingWarning, run, summary
from tests.general import ALL_TERMS, left_to_itself
from tests.public import derived

NAME = "herding.gym:Herding-v0"
KINDS = ["particles", "mean_field"]
SHORT = ALL_TERMS.changed(time={"horizon": 0.7}, cost={"control_weight": 10})


def episode(environment, actions, seed=None):
    """Its observations and rewards, and how it ended."""
    observations, rewards = [environment.reset(seed=seed)[0]], []
    for action in actions:
        observation, reward, *end = environment.step(action)
        observations, rewards = [*observations, observation], [*rewards, reward]
        if any(end[:2]):
            break
    return np.array(observations), rewards, end


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning", "ignore::herding.HerdingWarning")
@pytest.mark.parametrize("observation", ["summary", "sheep"])
@pytest.mark.parametrize("kind", KINDS)
def test_gymnasium_accepts_it(kind, observation):
    experiment = SHORT.changed(solver={"kind": kind})
    environment = gymnasium.make(NAME, experiment=experiment, observation=observation)
    check_env(environment.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("hold", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_the_return_is_minus_the_cost_of_the_same_run(rng, kind, hold):
    experiment, actions = SHORT.changed(solver={"kind": kind}), rng.uniform(-1, 1, (7, 4))
    environment = gymnasium.make(NAME, experiment=experiment, hold=hold)
    _, rewards, (terminated, truncated, _) = episode(environment, actions, seed=4)
    assert (len(rewards), terminated, truncated) == (-(-7 // hold), True, False)
    controls = iter(5 * actions.repeat(hold, axis=0).reshape(-1, 2, 2))
    result = run(derived(experiment, crowd={"seed": 4}), controller=lambda _: next(controls))
    assert sum(rewards) == pytest.approx(-summary(result)["mean_cost"], rel=1e-12)
    assert environment.unwrapped.simulation.result().dogs.equals(result.dogs)


def test_a_seed_repeats_its_episodes_and_each_has_a_new_crowd():
    environment, actions = gymnasium.make(NAME, experiment=SHORT), np.ones((7, 4))
    first, second, again, second_again = (
        episode(environment, actions, seed)[0] for seed in (1, None, 1, None)
    )
    np.testing.assert_array_equal([first, second], [again, second_again])
    assert (first[0] != second[0]).any()


def test_an_observation_is_as_the_manual_says():
    environment = gymnasium.make(NAME, experiment=SHORT, observation="sheep")
    seen, now = episode(environment, np.ones((2, 4)), 0)[0][-1], environment.unwrapped.simulation
    sheep = np.hstack([(now.positions - [8, 0]) / 16, now.velocities / 5])
    covariance = np.cov(sheep.T, bias=True)[np.triu_indices(4)]
    dogs = (now.dogs - now.mean) / 16
    expected = np.r_[2 / 7, 0, sheep.mean(axis=0), covariance, dogs.ravel(), sheep.ravel()]
    np.testing.assert_allclose(seen, expected, rtol=1e-6)


def test_the_summary_is_nearly_the_same_for_any_crowd():
    crowds = [{"size": 64, "sampling": "sobol"}, {"size": 4096, "sampling": "sobol"}]
    experiments = [Experiment(crowd=each) for each in crowds]
    experiments.append(Experiment(solver={"kind": "mean_field", "points": 25}))
    small, *others = (
        gymnasium.make(NAME, experiment=each).reset(seed=0)[0] for each in experiments
    )
    np.testing.assert_allclose(others, [small, small], atol=0.01)


def test_an_episode_can_end_once_the_crowd_is_penned():
    """The last sheep walks 3.5 to the pen, at unit speed."""
    crowd = {"size": 3, "friction": 0, "region": [[0, 0], [0, 1]], "velocities": [[1, 1], [0, 0]]}
    pen = {"pen": {"region": [[3.5, -9], [30, -9], [30, 9], [3.5, 9]]}}
    experiment = left_to_itself(10, 10, crowd=crowd, cost=pen)
    for stop, time in ((True, 4), (False, 10)):
        environment = gymnasium.make(NAME, experiment=experiment, hold=3, stop_when_penned=stop)
        assert episode(environment, np.zeros((9, 8)))[2] == [True, False, {"is_success": True}]
        assert environment.unwrapped.simulation.time == time
    with pytest.raises(HerdingError, match="Call reset"):
        environment.step(np.zeros(8))


def towards_a_fence(**cost):
    """One sheep, which gets through a fence in the seventh of 20 steps."""
    fast = {"size": 1, "friction": 0, "region": [[0, 0], [0, 0]], "velocities": [[30, 30], [0, 0]]}
    terrain, off = (
        {"fences": [[[10, -50], [10, 50]]]},
        {"variance_weight": 0, "destination_weight": 0},
    )
    return left_to_itself(1, 20, crowd=fast, terrain=terrain, cost=off | cost)


@pytest.mark.parametrize("hold", [1, 4])
def test_a_failure_ends_the_episode_and_is_charged_the_rest_at_its_worst(hold):
    experiment = towards_a_fence(formula="7", final_weight=2)
    with pytest.warns(HerdingWarning, match="has failed"):
        _, rewards, end = episode(
            gymnasium.make(NAME, experiment=experiment, hold=hold), np.zeros((20, 8))
        )
    terminated, truncated, info = end
    assert (terminated, truncated, info["is_success"]) == (True, False, False)
    assert "got through a fence" in info["error"]
    assert sum(rewards) == pytest.approx(-7 - 2 * 7)


def test_a_failure_returns_no_more_than_standing_still_though_the_cost_comes_later():
    experiment = (
        towards_a_fence(formula="t^4")
        .changed(
            crowd={"region": [[7, 7], [0, 0]], "velocities": [[0, 0], [0, 0]]},
            dogs={"positions": [[-20, 0]], "max_speed": 100},
        )
        .changed(dogs={"potential": {"repulsion": 5e4, "repulsion_range": 1}})
    )
    environment = gymnasium.make(NAME, experiment=experiment)
    standing, pressing = (episode(environment, [[each, 0]] * 20, seed=0) for each in (0, 1))
    assert ["error" in end[2] for _, _, end in (standing, pressing)] == [False, True]
    assert sum(standing[1]) == pytest.approx(-1 / 5, rel=0.01)
    assert sum(pressing[1]) <= sum(standing[1]) + 1e-12


def test_success_is_told_without_a_pen_too():
    environment = gymnasium.make(NAME, experiment=left_to_itself(1, 2, crowd={"size": 1}))
    assert environment.reset(seed=0)[1] == {"seed": 0, "is_success": False}
    assert environment.step(np.zeros(8))[4] == {"is_success": False}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_it_runs_as_a_vector(tmp_path, mode):
    (path := tmp_path / "mine.yaml").write_text("crowd: {size: 9}\ntime: {horizon: 0.04}")
    several = gymnasium.make_vec(NAME, 2, mode, experiment=path)
    several.reset(seed=5)
    rewards = [several.step(np.ones((2, 8), np.float32))[1] for _ in range(4)]
    several.close()
    alone = episode(gymnasium.make(NAME, experiment=str(path)), np.ones((2, 8)), seed=6)[1]
    np.testing.assert_array_equal(np.array(rewards)[:2, 1], alone)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_picture_shows_the_crowd_as_it_is_now(kind):
    crowd = {"size": 30, "friction": 0, "velocities": [[3, 3], [0, 0]]}
    solver = {"kind": kind, "points": 20}
    experiment = left_to_itself(20, 20, crowd=crowd, solver=solver, output={"frames": 2})
    environment = gymnasium.make(NAME, experiment=experiment, hold=7, render_mode="rgb_array")
    environment.reset(seed=0)
    pictures = [environment.render()]
    environment.step(np.zeros(8))
    pictures.append(environment.render())
    assert pictures[0].shape == pictures[1].shape
    assert (pictures[0].dtype, pictures[0].shape[2]) == (np.uint8, 3)
    blue = [np.nonzero(each[..., 2] > each[..., 0] + 80.0)[1].mean() for each in pictures]
    assert blue[1] > blue[0] + 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hold": 0}, "hold should be"),
        ({"observation": "all"}, "observation should be 'summary' or 'sheep'"),
        ({"stop_when_penned": True}, "needs a pen"),
        ({"experiment": {}}, "experiment should be an Experiment"),
        ({"experiment": "absent.yaml"}, "Cannot read absent.yaml"),
    ],
    ids=range(5),
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(HerdingError, match=message):
        gymnasium.make(NAME, **arguments)


@pytest.mark.parametrize("action", [np.ones(3), np.full(4, np.nan), None, [[1], [1, 2]]], ids=str)
def test_a_bad_action_is_refused(action):
    (environment := gymnasium.make(NAME, experiment=SHORT).unwrapped).reset()
    with pytest.raises(HerdingError, match="The action"):
        environment.step(action)
