import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herding import Experiment
from herding.experiment.experiment import potentials_of
from herding.mean_field.convolution import cell_forces
from herding.mean_field.resolution import AVERAGE_TOLERANCE, grid_warnings
from herding.model.formula import Formula
from herding.simulation.mean_field import grid_of
from herding.simulation.parts import resolution_warnings
from tests.formulas import potentials

PAPER = potentials_of(Experiment())


def doubts(points, width=70, **potentials):
    grid = grid_of(Experiment(solver={"points": points}))
    return " ".join(grid_warnings(grid, PAPER._replace(**potentials), 0, width))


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


def test_a_crowd_of_a_few_cells_is_doubted():
    assert "spans only a few cells" in doubts(50, width=5)


@pytest.mark.parametrize(
    ("settings", "doubted"),
    [
        ({"terrain": {"formula": "0.5 * sin(pi * x / 2)"}}, "terrain"),  # in step with the cells
        ({"terrain": {"formula": "exp(-100 * (x - 72)^2)"}}, "terrain"),  # between two centres
        ({"terrain": {"formula": "1e-7 * x^4 + sin(2 * y) / 50"}}, "terrain"),  # beside a steep rim
        ({"cost": {"formula": "t * sin(2 * x)"}}, "cost"),
        ({"terrain": {"formula": "sqrt(x^2 + y^2) + sin(x / 6)"}, "cost": {"formula": "t"}}, None),
    ],
    ids=range(5),
)
def test_a_formula_that_varies_within_a_cell_is_doubted(settings, doubted):
    said = list(resolution_warnings(Experiment(solver={"kind": "mean_field"}, **settings), 70))
    assert [f"cannot resolve {doubted}.formula" in each for each in said] == [True] * bool(doubted)
