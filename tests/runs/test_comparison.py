import pytest

from herding import Experiment, HerdingError, compare, run

SMALL = Experiment(crowd={"size": 20}, time={"horizon": 0.2})


def test_the_errors_are_those_put_in():
    reference = run(SMALL)
    changed = reference.assign(cost=1.02 * reference.cost, control=0.9 * reference.control)
    errors = compare(changed, reference)
    expected = {"u_percent": 10, "J_percent": 2}
    assert errors == pytest.approx(
        expected | {"path_percent": 0, "rho_percent": 0, "wasserstein": 0}
    )


def test_crowds_are_compared_in_their_common_frames():
    assert not any(compare(run(SMALL.changed(output={"frames": 3})), run(SMALL)).values())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": {"step": 0.1}}, "2 steps to t = 0.2"),
        ({"dogs": {"positions": [[0, 0]]}}, "1 and 4"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(changes, message):
    with pytest.raises(HerdingError, match=message):
        compare(run(SMALL.changed(**changes)), run(SMALL))
