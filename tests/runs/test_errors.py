"""The error norms, on cases worked out by hand."""

import numpy as np
import pytest
import xarray as xr

from herding import HerdingError
from herding.runs.norms import control_error, cost_error, density_error, path_error, relative_errors
from tests.runs.crowds import gridded, scattered


def controlled(*slices):
    return xr.Dataset({"control": (("slice", "dog", "axis"), np.array(slices, float))})


def costing(*costs):
    return xr.Dataset({"cost": ("time", list(costs))}, {"time": [0, 1, 2]})


def test_the_control_error_sums_norms_over_all_dogs():
    reference = controlled([[3, 0], [0, 4]], [[9, 12], [0, 0]])  # norms 5 and 15
    run = controlled([[4, 2], [2, 4]], [[9, 12], [0, 1]])  # off by (1, 2, 2, 0) and by 1
    assert control_error(run, reference) == pytest.approx((3 + 1) / 20)


def test_the_path_error_is_relative_to_how_far_the_dogs_have_come():
    def walking(*places):
        return xr.Dataset({"dogs": (("time", "dog", "axis"), np.array(places, float)[:, None])})

    reference = walking([50, 50], [53, 54], [56, 58])  # 0, 5 and 10 from the start: ∫ = 10
    assert path_error(walking([50, 50], [53, 55], [56, 54]), reference) == pytest.approx(3 / 10)


def test_errors_against_dogs_at_rest():
    rest, moving = controlled([[0, 0]]), controlled([[1, 0]])
    assert (control_error(rest, rest), control_error(moving, rest)) == (0, np.inf)


def test_cost_errors_of_opposite_sign_do_not_cancel_over_time():
    """The errors are 2, −1 and 0, so ∫|·| = 1 + 1 + 0, and ∫J = 8."""
    assert cost_error(costing(6, 3, 4), costing(4, 4, 4)) == pytest.approx(2 / 8)


def test_particles_are_counted_in_the_references_cells():
    left = [[0.5, 0.5], [0, 0]]
    fitting = [[1, 1], [2, 2], [1, 4], [2, 5]]
    straying = [[1, 1], [1, 4], [4, 1], [9, 9]]  # ¼ + ¼ missing, ¼ misplaced, ¼ outside
    error = density_error(scattered(fitting, fitting, straying), gridded(left, left, left))
    assert error == pytest.approx(0.5 * 1 / 2)


def test_grids_whose_cells_do_not_nest():
    half, third = np.zeros((2, 2)), np.zeros((3, 3))
    half[0, 0] = third[0, 0] = 1  # uniform on 3 × 3 and on 2 × 2: they share 4/9 of their mass
    assert density_error(gridded(half, half), gridded(third, third)) == pytest.approx(2 * 5 / 9)


def test_a_particle_reference():
    reference, run = [[0, 0], [5, 5]], [[0, 0], [0, 5]]
    assert density_error(scattered(run, run), scattered(reference, reference)) == pytest.approx(1)


def test_errors_are_in_percent_and_need_equal_times():
    def complete(size):
        parts = controlled([[size, 0]], [[size, 0]]), costing(size, size, size)
        return xr.merge(
            [*parts, gridded(*np.full((2, 2, 2), size / 4))], combine_attrs="no_conflicts"
        )

    expected = {"u": 50, "J": 50, "rho": 50}
    assert relative_errors(complete(1.5), complete(1)) == pytest.approx(expected)
    with pytest.raises(HerdingError, match="differ in their times"):
        relative_errors(complete(1).assign_coords(time=[0, 2, 4]), complete(1))
