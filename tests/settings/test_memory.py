import tracemalloc

import pytest

from herding import Experiment, HerdingError, run
from herding.checks import before
from herding.simulation.inputs import require_memory

LOOKING_AHEAD = {"controller": {"lookahead": 100, "tolerance": 0.5}, "output": {"frames": 2}}


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"crowd": {"size": 10**9}, "output": {"frames": 2}}, "Lower crowd.size"),
        (
            {"crowd": {"size": 10**7}, "output": {"frames": 10**6}, "time": {"horizon": 1000}},
            "frames",
        ),
        (
            {"solver": {"kind": "mean_field", "points": 2000}, "time": {"step": 0.01}},
            "solver.points",
        ),
    ],
)
def test_what_cannot_fit_is_refused_before_it_starts(monkeypatch, settings, cure):
    monkeypatch.setattr(before, "_present_bytes", lambda: 16e9)
    with pytest.raises(HerdingError, match=f"^This run needs about .* GB of memory.*{cure}"):
        run(Experiment(**settings))


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(before, "_CONTAINER_LIMIT", limit := tmp_path / "memory.max")
    experiment = Experiment(crowd={"size": 200_000})
    limit.write_text("max\n")
    require_memory(experiment)
    limit.write_text("1000000000\n")
    with pytest.raises(HerdingError, match=r"has 1\.0 GB"):
        require_memory(experiment)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"crowd": {"size": 50_000}, "time": {"horizon": 0.04}},
        {"solver": {"kind": "mean_field", "points": 60}, "time": {"horizon": 2}},
        {"crowd": {"size": 1500}, "time": {"horizon": 0.5}, **LOOKING_AHEAD},
        {"solver": {"kind": "mean_field", "points": 30}, "time": {"horizon": 1}, **LOOKING_AHEAD},
        {"solver": {"kind": "mean_field", "points": 30}, "time": {"horizon": 2, "step": 0.05}}
        | {"crowd": {"noise": 0.6}},
    ],
    ids=["particles", "mean_field", "particles, ahead", "mean_field, ahead", "mean_field, noisy"],
)
def test_the_estimate_is_near_what_is_allocated(tmp_path, settings):
    experiment = Experiment(**settings)
    run(Experiment(**settings | {"time": {"horizon": 0.02}}), out=tmp_path / "warm.nc")
    tracemalloc.start()
    run(experiment, out=tmp_path / "run.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.4 < peak / sum(before.memory_of_run(experiment, experiment).values()) < 1.2
