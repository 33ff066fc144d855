import numpy as np
import pytest

from herding import Experiment
from herding.paper.runs import measure_timing
from herding.scheduling.resources import with_direct_summation


def test_reading_a_crowd_file_is_not_counted_as_the_systems_memory(tmp_path, rng):
    np.savetxt(tmp_path / "sheep.txt", rng.uniform(-10, 50, (500, 2)))
    crowds = {"size": 500}, {"size": 500, "file": tmp_path / "sheep.txt"}
    drawn, read = (measure_timing([Experiment(crowd=each)], 2, 1, {})["N500"] for each in crowds)
    assert read["megabytes"] == pytest.approx(drawn["megabytes"], rel=0.1)


def test_table_2_times_the_direct_sum_unless_the_fast_one_is_named():
    timed = [
        with_direct_summation(Experiment(solver={"summation": each})) for each in ("auto", "fast")
    ]
    assert [each.solver.summation for each in timed] == ["direct", "fast"]
