"""The terms that the paper does not have, against what mathematics says of them."""

import numpy as np
import pytest

import herding
from herding import Experiment, run
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of
from tests.distributions import dense
from tests.general import ALL_TERMS, left_to_itself
from tests.verification.problems import KINDS, last_state, states_of


def velocities_in(crowd, experiment):
    """The velocities, (2, n), and their masses."""
    if experiment.solver.kind == "particles":
        return crowd.v, np.full(crowd.v.shape[1], 1 / crowd.v.shape[1])
    centres = grid_of(experiment).velocities
    cells = np.array(np.meshgrid(centres, centres, indexing="ij")).reshape(2, -1)
    return cells, dense(crowd.f).sum(axis=(0, 1)).ravel()


def moving(kind, horizon, steps, **crowd):
    """Without friction, and on a grid that is fine in the velocities."""
    start = {"size": 60, "region": [[-10, 10], [-10, 10]], "velocities": [[0.2, 1.6], [-1, 0.6]]}
    solver = {"kind": kind, "points": 24, "velocity_limit": 2.5}
    return left_to_itself(horizon, steps, crowd={"friction": 0, **start, **crowd}, solver=solver)


@pytest.mark.parametrize("kind", KINDS)
def test_alignment_keeps_the_momentum(gauge, pool, kind):
    """Alignment keeps the momentum"""
    experiment = moving(kind, 3, 30, alignment={"strength": 1, "range": 8, "decay": 1.5})
    states = states_of(system_of(Inputs(experiment, pool)), experiment)
    means = np.array([np.dot(*velocities_in(state.crowd, experiment)) for state in states])
    gauge.close("⟨v⟩", means, means[0], {"particles": 1e-14, "mean_field": 1e-4}[kind])


@pytest.mark.parametrize("kind", KINDS)
def test_even_alignment_narrows_the_velocities_exponentially(gauge, pool, kind):
    """With `decay: 0` the velocities' spread falls as exp(−strength · t)"""
    wide = [[-1.6, 2], [-2, 1.4]]
    experiment = moving(kind, 1, 20, alignment={"strength": 0.6, "decay": 0}, velocities=wide)
    spreads = []
    for state in states_of(system_of(Inputs(experiment, pool)), experiment):
        v, masses = velocities_in(state.crowd, experiment)
        spreads.append(np.sqrt(((v.T - v @ masses) ** 2).sum(axis=1) @ masses))
    exact = spreads[0] * np.exp(-0.6 * np.linspace(0, 1, 21))
    gauge.close("spread / exact", spreads / exact, 1, {"particles": 1e-8, "mean_field": 0.05}[kind])


@pytest.mark.parametrize("kind", KINDS)
def test_propulsion_follows_the_logistic_law(gauge, pool, kind):
    """Propulsion: the squared speed follows the logistic law, to the limit (drive − α)/drag"""
    experiment = moving(kind, 8, 80, friction=0.25, propulsion={"drive": 1.25, "drag": 0.4})
    states = list(states_of(system_of(Inputs(experiment, pool)), experiment))
    v, masses = velocities_in(states[0].crowd, experiment)
    first, limit = (v**2).sum(axis=0), (1.25 - 0.25) / 0.4
    growth = np.exp(2 * (1.25 - 0.25) * np.linspace(0, 8, 81))[:, None]
    exact = np.sqrt(limit * first * growth / (limit + first * (growth - 1))) @ masses
    speeds = [np.hypot(*v) @ m for v, m in (velocities_in(s.crowd, experiment) for s in states)]
    allowed = {"particles": 1e-5, "mean_field": 0.02}[kind]  # a tenth of a cell
    gauge.close("the mean speed", speeds, exact, allowed)
    gauge.close("its limit", speeds[-1], np.sqrt(limit), allowed)


def test_a_sheep_comes_back_from_a_fence_with_its_speed(gauge):
    """Fences: without friction, sheep come back from a slanting fence as from a mirror"""
    normal, along = np.array([[0.6, 0.8], [-0.8, 0.6]])
    v = np.outer([-1, -3, -6, -9.5], normal) + np.outer([0, 2, -1, 3], along)
    experiment = left_to_itself(6, 1200, crowd={"friction": 0}).changed(
        terrain={"fences": [[-90 * along, 7 * along, 90 * along]]}
    )
    result = run(experiment, sheep=np.hstack([[3 * normal] * 4, v]), progress=False)
    gauge.close("v", result.velocities[-1], v - 2 * np.outer(v @ normal, normal), 1e-5)


def test_a_density_comes_back_from_a_fence_with_its_speed(gauge, pool):
    """So does a density on M40, if the fence's range spans ten cells"""
    experiment = left_to_itself(
        16,
        160,
        crowd={"friction": 0, "region": [[-15, -10], [-2, 2]], "velocities": [[1.2, 1.8], [0, 0]]},
        terrain={"fences": [[[0, -50], [0, 50]]], "fence_range": 9, "fence_speed": 2.8},
        solver={"kind": "mean_field", "points": 40, "domain": [[-33, 3], [-18, 18]]}
        | {"velocity_limit": 4},
    )
    end = last_state(system_of(Inputs(experiment, pool)), experiment)
    gauge.close("⟨v⟩", np.dot(*velocities_in(end.crowd, experiment)), [-1.5, 0], 0.075)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_leaves_a_closed_pen(gauge, kind):
    """Nothing leaves a closed pen, though noise and the dogs drive the crowd at its corner"""
    corners = [[-30, -25], [35, -10], [-10, 35]]
    experiment = Experiment(
        crowd={"size": 100, "region": [[-10, 0], [-5, 5]], "noise": 0.4, "friction": 0.5},
        dogs={"positions": [[40, 30]]},
        terrain={"fences": [[*corners, corners[0]]], "fence_range": 4},
        cost={"destination": [-90, -90], "pen": {"region": corners}},
        time={"horizon": 30, "step": 0.2},
        solver={
            "kind": kind,
            "points": 16,
            "domain": [[-45, 45]] * 2,
            "velocity_limit": 7,
            "resolution": "ignore",
        },
    )
    result = run(experiment, progress=False)
    assert result["mean"][-1].max() < -10
    gauge.close("the share inside", result.penned_share, 1, 1e-9)


def test_the_walking_distance_round_one_fence(gauge):
    """Walking distance: round a straight fence it is two tangents and an arc of half the range"""
    tip, corner, radius = np.array([0.0, 20.0]), np.array([-30.0, 0.0]), 1.0
    experiment = left_to_itself(
        0.1,
        1,
        terrain={"fences": [[[0, -200], tip]], "fence_range": 2 * radius},
        cost={"pen": {"region": [corner, [-40, 0], [-40, -10], [-30, -10]], "weight": 2}},
    )

    def summed_squares(*sheep):
        start = herding.Simulation(experiment, sheep=[(5, -40), (40, 20), *sheep]).result()
        return (2 + len(sheep)) * start.pen_cost.item()

    def ours(point):
        """What one more sheep adds to the cost is its distance squared."""
        return (summed_squares(point) - summed_squares()) ** 0.5

    def exact(point):
        legs = [complex(*(end - tip)) for end in (np.array(point), corner)]
        arc = np.angle(legs[1] / legs[0]) % (2 * np.pi) - sum(np.arccos(radius / np.abs(legs)))
        return sum(np.sqrt(np.abs(legs) ** 2 - radius**2)) + radius * arc

    behind = [(5, -40), (5, 0), (40, -40), (40, 10), (20, 20)]
    gauge.close("distance / exact", [ours(each) / exact(each) for each in behind], 1, 0.02)
    in_sight = [(-10, -5), (-35, 30), (-60, -50)]
    alone = [herding.Simulation(experiment, sheep=[each]).result().pen_cost for each in in_sight]
    gauge.close(
        "the distance in plain sight", np.sqrt(alone).ravel(), [20, 30, np.hypot(20, 40)], 1e-3
    )


@pytest.mark.parametrize("kind", KINDS)
def test_with_all_terms_the_gradient_matches_finite_differences(gauge, rng, kind):
    """All terms at once: `herding.gradient` against central differences"""
    experiment = ALL_TERMS.changed(solver={"kind": kind})
    controls, *nudges = rng.uniform(-3, 3, (3, experiment.time.slices, 2, 2))
    gradient = herding.gradient(experiment, controls)[1]
    for nudge in nudges:
        above, below = (
            herding.gradient(experiment, controls + h * nudge)[0] for h in (1e-3, -1e-3)
        )
        ratio = (gradient * nudge).sum() / ((above - below) / 2e-3)
        gauge.close("slope / difference", ratio, 1, {"particles": 1e-6, "mean_field": 1e-4}[kind])


@pytest.mark.long
def test_with_all_terms_the_sheep_approach_the_grid(gauge):
    """All terms: the path of the mean of 16, 128 and 1024 random sheep approaches that on M24"""
    grid = run(ALL_TERMS.changed(solver={"kind": "mean_field", "points": 24}), progress=False)
    sizes, errors = np.array([16, 128, 1024]), []
    for size, seeds in zip(sizes.tolist(), (16, 12, 6), strict=True):
        crowds = (ALL_TERMS.changed(crowd={"size": size, "seed": seed}) for seed in range(seeds))
        runs = [run(each, progress=False) for each in crowds]
        errors.append(np.sqrt(np.mean([(each["mean"] - grid["mean"]) ** 2 for each in runs])))
    gauge.order("E", sizes**-0.5, errors, 0.8)  # in theory 1, but so few seeds leave it uncertain
    for name in ("variance", "pen_cost", "formula_cost"):
        ends = np.mean([each[name][-1] for each in runs]) / grid[name].values[-1]
        gauge.close(f"{name} at T / the grid's", ends, 1, 0.05)
