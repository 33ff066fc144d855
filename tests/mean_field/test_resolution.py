import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herding import Experiment, HerdingError, Simulation, run
from herding.assembly.mean_field import grid_of
from herding.checks.mean_field import AVERAGE_TOLERANCE, potential_problems
from herding.mean_field.forces import cell_forces
from herding.model.formula import Formula
from tests.formulas import potentials
from tests.general import left_to_itself

PAPER = Experiment().potentials


def doubts(points, width=70, **potentials):
    grid = grid_of(Experiment(solver={"points": points}))
    return " ".join(potential_problems(grid, PAPER._replace(**potentials), 0, width))


@pytest.mark.slow
@settings(max_examples=25, derandomize=True, deadline=None)
@given(potentials(0.1), st.sampled_from([20, 50]))
def test_a_cells_mean_force_keeps_its_tolerance_or_is_doubted(known, points):
    """The mean of ∂Φ/∂x over a cell is Φ's mean on its right side less that on its left, over h."""
    h, apart = 200 / points, np.indices([points // 2] * 2, float)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    x, y = h * apart[..., None]
    right, left = (known.formula(np.hypot(x + side, y + nodes * h / 2)) for side in (h / 2, -h / 2))
    exact = (left - right) @ weights / (2 * h)
    ours = cell_forces(known.formula, np.array([h, h]), apart)[0]
    if "crowd.potential" in doubts(points, sheep=known.formula):
        assert known.width < h
    else:
        assert abs(ours - exact).max() < AVERAGE_TOLERANCE * abs(exact).max()


@pytest.mark.parametrize("points", [25, 35, 50, 100, 200])
def test_the_papers_grids_raise_no_doubt(points):
    assert not doubts(points)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("whose", "formula"),
    [("sheep", "-tanh(5*(r-20))"), ("sheep", "exp(-r / 0.7)"), ("dogs", "exp(-r / 0.7)")],
)
def test_a_potential_finer_than_a_cell_is_doubted_and_a_finer_grid_cures_it(whose, formula):
    setting = {"sheep": "crowd", "dogs": "dogs"}[whose]
    assert f"cannot resolve {setting}.potential" in doubts(50, **{whose: Formula(formula)})
    assert not doubts(800, 20, **{whose: Formula(formula)})


GRID = {"kind": "mean_field"}


def as_advised(experiment, cause, **terms):
    """The experiment with the settings that its refusal names."""
    with pytest.raises(HerdingError, match=cause) as refusal:
        Simulation(experiment, **terms)
    named = re.findall(r"solver\.(points|velocity_limit) to (\d+(?:\.\d+)?)", str(refusal.value))
    return experiment.changed(solver=dict(named))


def test_a_crowd_of_a_few_cells_is_refused_and_the_advised_grid_agrees_with_sheep():
    crowd = {"size": 512, "sampling": "sobol", "region": [[0, 12], [0, 12]]}
    sheep = Experiment(crowd=crowd, controller={"rule": "still"}, time={"horizon": 4, "step": 0.1})
    coarse = sheep.changed(solver=GRID | {"domain": [[-30, 40]] * 2, "points": 20})
    ours = run(as_advised(coarse, "spans only a few cells"))
    assert float(ours.variance[-1]) == pytest.approx(float(run(sheep).variance[-1]), rel=0.02)
    assert Simulation(coarse.changed(solver={"resolution": "ignore"})).time == 0


def test_a_crowd_rebounds_from_a_fence_on_the_advised_grid_as_sheep_do():
    crowd = {"size": 256, "sampling": "sobol", "friction": 0, "region": [[-18, -10], [-4, 4]]}
    crowd["velocities"] = [[1.2, 1.8], [0, 0]]
    terrain = {"fences": [[[0, -50], [0, 50]]], "fence_range": 9, "fence_speed": 2.8}
    sheep = left_to_itself(16, 16, crowd=crowd, terrain=terrain)
    solver = GRID | {"points": 20, "domain": [[-33, 3], [-18, 18]], "velocity_limit": 4}
    ours = run(as_advised(sheep.changed(solver=solver), "cannot resolve the fences"))
    np.testing.assert_allclose(ours["mean"][-1], run(sheep)["mean"][-1], atol=0.2)


def test_a_narrow_cost_is_refused_and_the_advised_grid_gives_its_integral():
    def garden(crowd):
        return 1e4 * crowd.masses @ np.exp(-((crowd.positions - 20) ** 2).sum(axis=1) / 2)

    coarse = Experiment(solver=GRID, controller={"rule": "still"}, time={"horizon": 0.02})
    result = run(as_advised(coarse, "resolve your cost garden", costs=[garden]), costs=[garden])
    assert float(result.garden_cost[0]) == pytest.approx(2e4 * np.pi / (65 * 75), rel=0.04)


def test_a_users_term_is_checked_where_the_crowd_may_go_later():
    def well(crowd):
        return crowd.masses @ np.exp(-((crowd.positions + 60) ** 2).sum(axis=1))

    def ripples(crowd):
        return np.sin(2 * crowd.positions) * (crowd.positions < -40)

    still = Experiment(solver=GRID, controller={"rule": "still"})
    for terms in ({"costs": [well]}, {"forces": [ripples]}):
        with pytest.raises(HerdingError, match="cannot resolve your"):
            Simulation(still, **terms)
    assert Simulation(still, forces=[lambda crowd: np.sin(crowd.positions / 30)]).time == 0


def test_a_run_stops_when_its_crowd_has_shrunk_to_a_few_cells():
    crowd, terrain = {"region": [[-30, 30], [-30, 30]]}, {"formula": "(x^2 + y^2) / 200"}
    gathering = left_to_itself(50, 50, crowd=crowd, terrain=terrain, solver=GRID | {"points": 25})
    with pytest.raises(HerdingError, match=r"Stopped at t = .* spans only a few cells"):
        run(gathering)


def test_a_run_stops_when_its_crowd_has_gathered_on_a_line():
    """Its width along the line hides that the cells cannot show it across."""
    crowd, terrain = {"region": [[-30, 30], [-30, 30]]}, {"formula": "abs(x) / 10"}
    with pytest.raises(HerdingError, match=r"Stopped at t = .* gone negative.*solver\.points"):
        run(left_to_itself(60, 120, crowd=crowd, terrain=terrain, solver=GRID))


def test_a_crowd_slower_than_a_velocity_cell_is_stopped_and_a_lower_limit_keeps_its_shape():
    crowd = {"friction": 0, "region": [[-10, 10], [-10, 10]], "velocities": [[0.1, 0.1]] * 2}
    drifting = left_to_itself(100, 20, crowd=crowd, solver=GRID)
    with pytest.raises(HerdingError, match=r"Lower solver\.velocity_limit"):
        run(drifting)
    result = run(drifting.changed(solver={"velocity_limit": 0.3}))
    assert float(result.variance[-1]) == pytest.approx(2 * 20**2 / 12, rel=0.02)


@pytest.mark.parametrize(
    ("settings", "refused"),
    [
        ({"terrain": {"formula": "0.5 * sin(pi * x / 2)"}}, "terrain"),  # in step with the cells
        ({"terrain": {"formula": "exp(-100 * (x - 72)^2)"}}, "terrain"),  # between two centres
        ({"terrain": {"formula": "1e-7 * x^4 + sin(2 * y) / 50"}}, "terrain"),  # beside a steep rim
        ({"cost": {"formula": "t * sin(2 * x)"}}, "cost"),
        ({"crowd": {"alignment": {"strength": 1, "range": 0.1}}}, "crowd.alignment"),
    ],
    ids=range(5),
)
def test_what_varies_within_a_cell_is_refused(settings, refused):
    with pytest.raises(HerdingError, match=f"cannot resolve {refused}"):
        Simulation(Experiment(solver=GRID, **settings))


def test_a_kink_in_a_formula_is_not_refused():
    smooth = {"terrain": {"formula": "sqrt(x^2 + y^2) + sin(x / 6)"}, "cost": {"formula": "t"}}
    assert Simulation(Experiment(solver=GRID, **smooth)).time == 0
