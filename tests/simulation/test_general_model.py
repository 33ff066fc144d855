"""All the terms that the paper does not have, under every way to steer."""

import numpy as np
import pytest
import xarray as xr

import herding
from herding import run
from tests.general import ALL_TERMS, left_to_itself
from tests.public import derived

SHORT = ALL_TERMS.changed(time={"horizon": 0.8})
SHEEP = np.random.default_rng(0).uniform([0, -8, -1, -1], [16, 8, 0, 1], (30, 4))


@pytest.fixture(params=["particles", "mean_field"])
def experiment(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return SHORT.changed(solver={"kind": request.param})


def test_a_replay_a_function_and_the_gradient_all_meet_the_runs_own_noise(experiment):
    first = run(experiment, out="first.nc", threads=1)
    controls = iter(first.control.values)
    for again in (
        run(experiment.changed(controller={"replay": "first.nc"})),
        run(experiment, controller=lambda _: next(controls)),
    ):
        xr.testing.assert_equal(again.drop_vars("step_size"), first.drop_vars("step_size"))
    # Each has its own rule for the integral, but the final cost, which is most of it, is the same.
    cost, _ = herding.gradient(experiment, first.control)
    assert cost == pytest.approx(herding.summary(first)["mean_cost"], rel=1e-5)


def test_the_final_cost_is_added_once(experiment):
    controls = np.ones((8, 2, 2))
    result = run(experiment, controller=lambda _: controls[0])
    parts = [result[f"{name}_cost"][-1] for name in ("variance", "destination", "pen", "formula")]
    once = experiment.changed(cost={"final_weight": 0})
    more = herding.gradient(experiment, controls)[0] - herding.gradient(once, controls)[0]
    assert [more, float(result.terminal_cost)] == pytest.approx([2 * float(sum(parts))] * 2, 1e-10)


def test_a_lookahead_lowers_the_cost(experiment):
    dear = experiment.changed(cost={"control_weight": 1e-3})
    costs = [
        herding.summary(run(dear.changed(controller=each)))
        for each in ({}, {"lookahead": 8, "max_iterations": 4})
    ]
    assert costs[1]["mean_cost"] < costs[0]["mean_cost"]


@pytest.mark.parametrize(("lookahead", "blind"), [(1, 1), (8, 2)])
def test_no_controller_sees_noise_that_is_still_to_come(lookahead, blind):
    """A plan of eight steps commits two. Although it reaches the horizon, it is then made anew."""
    settings = derived(SHORT, controller={"lookahead": lookahead, "max_iterations": 3})
    a, b = (run(settings.changed(crowd={"seed": seed}), sheep=SHEEP).control for seed in (1, 2))
    np.testing.assert_array_equal(a[:blind], b[:blind])
    assert (a[blind] != b[blind]).all()


def test_a_larger_crowd_contains_the_noise_of_a_smaller_one():
    noisy = left_to_itself(1, 5, crowd={"noise": 1})
    few, many = (run(noisy.changed(crowd={"size": size})).velocities for size in (3, 7))
    np.testing.assert_array_equal(few, many[:, :3])


def test_the_fast_sum_gives_the_direct_sums_gradient(rng):
    large = SHORT.changed(crowd={"size": 900}, time={"horizon": 0.3}, solver={"substeps": 2})
    controls = rng.random((3, 2, 2))
    fast, direct = (
        herding.gradient(large.changed(solver={"summation": each}), controls)[1]
        for each in ("fast", "direct")
    )
    assert 0 < abs(fast - direct).max() < 1e-6 * abs(direct).max()


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (7, 5e6)])
def test_other_units_give_the_same_run(experiment, scale, shift):
    def points(given):
        return (shift + scale * np.array(given)).tolist()

    def times(power, given):
        return (scale**power * np.array(given)).tolist()

    def potential(given):
        return {name: times(1 if "range" in name else 2, n) for name, n in given.numbers.items()}

    crowd, dogs, terrain, cost, _, solver, *_ = dict(experiment).values()
    x, y = (f"(({axis} - {shift}) / {scale})" for axis in "xy")
    other = derived(
        experiment,
        crowd={
            "region": points(crowd.region),
            "velocities": times(1, crowd.velocities),
            "noise": times(1, crowd.noise),
            "alignment": {"range": times(1, crowd.alignment.range)},
            "propulsion": {"drag": times(-2, crowd.propulsion.drag)},
            "potential": potential(crowd.potential),
        },
        dogs={"positions": points(dogs.positions), "potential": potential(dogs.potential)},
        terrain={
            "formula": f"{scale**2} * ({terrain.formula.replace('x', x).replace('y', y)})",
            "fences": points(terrain.fences),
            "fence_range": times(1, terrain.fence_range),
            "fence_speed": times(1, terrain.fence_speed),
        },
        cost={
            "destination": points(cost.destination),
            "variance_weight": times(-4, cost.variance_weight),
            "destination_weight": times(-2, cost.destination_weight),
            "control_weight": times(-2, cost.control_weight),
            "pen": {"region": points(cost.pen.region), "weight": times(-2, 1)},
            "formula": cost.formula.replace("y", y),
        },
        solver={"domain": points(solver.domain), "velocity_limit": times(1, solver.velocity_limit)},
    )
    controls = np.ones((8, 2, 2))
    ours, theirs = herding.gradient(experiment, controls), herding.gradient(other, scale * controls)
    assert theirs[0] == pytest.approx(ours[0], rel=1e-4)
    np.testing.assert_allclose(scale * theirs[1], ours[1], atol=1e-3 * abs(ours[1]).max())


@pytest.mark.parametrize("kind", ["particles", "mean_field"])
def test_the_summary_tells_how_much_is_penned_and_when(kind):
    """A crowd ten wide walks east at unit speed into a pen that starts at x = 20."""
    walking = left_to_itself(
        24,
        48,
        crowd={"size": 256, "sampling": "sobol", "friction": 0, "region": [[0, 10], [-5, 5]]}
        | {"velocities": [[1, 1], [0, 0]]},
        cost={"pen": {"region": [[20, -20], [50, -20], [50, 20], [20, 20]]}},
        solver={"kind": kind, "points": 45, "domain": [[-5, 45], [-25, 25]], "velocity_limit": 1.5},
    )
    result = run(walking)
    assert result.penned_share.sel(time=15) == pytest.approx(0.5, abs=0.01)
    assert result.pen_cost[0] == pytest.approx((15**2 + 100 / 12) / 2, rel=1e-3)
    numbers = herding.summary(result)
    assert numbers["penned_share"] == pytest.approx(1, abs=0.01)
    assert numbers["penned_time"] == pytest.approx(19.5, abs=0.51)
    assert np.isnan(herding.summary(run(walking.changed(time={"horizon": 5})))["penned_time"])
    assert "penned_share" not in herding.summary(run(left_to_itself(1, 1)))
