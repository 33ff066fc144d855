import numpy as np
import pytest

from herding import Experiment, run
from herding.paper.refinement import draw, refinement, refinement_table


@pytest.fixture(scope="module")
def limit():
    return run(Experiment(time={"horizon": 0.1}, solver={"kind": "mean_field", "points": 16}))


def grids(limit, errors):
    """Runs whose controls are off by the given shares."""
    return {
        f"M{10 * 2**k}": limit.assign(control=limit.control * (1 + error))
        for k, error in enumerate(errors)
    }


@pytest.mark.parametrize("order", [1, 2.5])
def test_a_known_order_and_distance_are_found(limit, order):
    errors = 1e-5 / 2 ** (order * np.arange(4))
    found = refinement("S", grids(limit, errors)).query("quantity == 'u'")
    np.testing.assert_allclose(found["order"][1:3], order, rtol=1e-4)
    np.testing.assert_allclose(found["limit_percent"], 100 * errors, rtol=1e-4)


def test_grids_that_do_not_converge_get_no_limit(limit):
    data = refinement("S", grids(limit, [0.01, 0.02, 0.04]))
    assert data["limit_percent"].isna().all()
    assert [row[-1] for row in refinement_table(data).rows] == ["unknown"] * 4
    assert len(draw(data).axes) == 4
