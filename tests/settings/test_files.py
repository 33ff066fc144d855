from pathlib import Path

import pytest

from herding import Experiment, HerdingError, read_experiment, read_run
from tests.public import experiment_in, experiment_of, printed_by


def with_flags(changes):
    return experiment_in(printed_by("init", *(f"--set={each}" for each in changes)))


def run_with_flags(path, changes):
    flags = (f"--set={each}" for each in [*changes, "time.horizon=0.02"])
    printed_by("run", path, "--out", out := path.with_suffix(".nc"), *flags)
    return experiment_of(read_run(out))


@pytest.mark.parametrize(
    ("key", "typed", "number"),
    [
        ("friction", "1e-3", 0.001),
        ("friction", ".5", 0.5),
        ("size", "1E3", 1000),
        ("size", "8_000", 8000),
        ("size", "1e4", 10_000),
    ],
)
def test_a_number_may_be_typed_in_any_way(tmp_path, key, typed, number):
    (path := tmp_path / "mine.yaml").write_text(f"crowd:\n  {key}: {typed}\n")
    expected = Experiment(crowd={key: number})
    assert read_experiment(path) == expected
    assert with_flags([f"crowd.{key}={typed}"]) == expected
    assert with_flags([f"crowd = {{{key}: {typed}}}"]) == expected


def test_assignments_lie_over_the_file_key_by_key(tmp_path):
    (path := tmp_path / "mine.yaml").write_text("dogs: {max_speed: 2, potential: {repulsion: 7}}")
    changes = ["dogs.potential.attraction=3", "dogs.positions=[[1, 2]]"]
    dogs = {"max_speed": 2, "positions": [[1, 2]], "potential": {"repulsion": 7, "attraction": 3}}
    assert run_with_flags(path, changes) == Experiment(dogs=dogs, time={"horizon": 0.02})


def test_a_crowd_is_found_from_where_it_was_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("007 #2").write_text("x,y\n0,0\n30,30")
    (path := tmp_path / "mine.yaml").write_text("crowd: {file: data/sheep.csv}")
    assert read_experiment(path).crowd.file == str(tmp_path / "data/sheep.csv")
    assert run_with_flags(path, ["crowd.file=007 #2"]).crowd.file == "007 #2"
    assert run_with_flags(path, ["crowd.file=null"]).crowd.file is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["crowd.size"], "should be KEY=VALUE"),
        (["crowd..size=1"], "should be KEY=VALUE"),
        (["crowd.size=1", "crowd.size=2"], "gives crowd.size twice"),
        (["crowd.sise=1"], "--set: crowd.sise is not a setting. Did you mean 'size'?"),
        (["size=1"], "Did you mean 'crowd.size'?"),
        (["crowd.friction=nan"], "crowd.friction should be a finite number"),
        (["dogs.positions=[]"], "Give at least one dog"),
        (["dogs.positions=[[1, 2]"], "--set dogs.positions, line 1"),
    ],
)
def test_a_bad_assignment_is_named(changes, message):
    with pytest.raises(HerdingError) as error:
        with_flags(changes)
    assert message in str(error.value)
