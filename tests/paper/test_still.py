from pathlib import Path

import numpy as np
import pytest

from herding import run
from herding.paper.claims import read_still
from herding.paper.study import read_study


def study(**changes):
    short = {"experiment": {"time": {"horizon": 0.2}}}
    return read_study(Path(__file__).parents[2], [], short | changes)


@pytest.mark.parametrize("level", ["N20", "M16"])
def test_one_run_stands_in_for_scenarios_that_differ_in_their_weights(tmp_path, level):
    assert study().stand_in("S3", level) == "S1"
    own, shared = (
        study().experiment_at("S3", level),
        study().experiment_at("S1", level, "base/still"),
    )
    standing = run(own, controller=lambda now: 0 * now.dogs)
    run(shared, out=tmp_path / "still.nc")
    weighted = read_still(tmp_path / "still.nc", run(own))
    np.testing.assert_allclose(weighted["cost"].values, standing["cost"].values, rtol=1e-13)


@pytest.mark.parametrize("other", [{"crowd": {"friction": 1}}, {"cost": {"destination": [0, 0]}}])
def test_a_scenario_that_differs_otherwise_has_its_own(other):
    changed = study(scenario_settings={"S2": other, "S3": other})
    assert [changed.stand_in(each, "N20") for each in ("S1", "S2", "S3")] == ["S1", "S2", "S2"]


def test_a_variation_may_be_called_still():
    changed = study(variation_settings={"still": {"crowd": {"friction": 1}}})
    speeds = [
        changed.experiment_at("S1", "N20", at).dogs.max_speed for at in ("still", "still/still")
    ]
    assert speeds == [5, 0]
