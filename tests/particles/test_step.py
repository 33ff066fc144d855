from herding import Experiment, run
from herding.particles import pair_sum


def test_a_slice_takes_four_pair_sums_however_long_the_search(monkeypatch):
    sums, direct_sum = [], pair_sum.direct_sum
    monkeypatch.setattr(pair_sum, "MIN_SHARED", 0)  # so that the sums go through Python
    monkeypatch.setattr(pair_sum, "direct_sum", lambda *given: sums.append(1) or direct_sum(*given))
    searching = {"initial_step": 1e14, "gradient_steps": 3, "sufficient_decrease": 0.4}
    settings = {"crowd": {"size": 20}, "dogs": {"max_speed": 1e6}, "time": {"horizon": 0.1}}
    result = run(Experiment(controller=searching, solver={"substeps": 1}, **settings))
    assert (result.step_size < 1e12).all()
    assert len(sums) == 4 * 5
