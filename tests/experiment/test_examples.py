"""`make gallery` measures the examples in full."""

import warnings

import numpy as np
import pytest

from herding import Experiment, Simulation, read_experiment, run
from herding.experiment.examples import example_texts
from herding.experiment.yaml_text import parse_yaml
from tests.test_cli import command
from tools.gallery import MEASURES, STANDING


def printed(*arguments):
    return Experiment(**parse_yaml(command("init", *arguments).stdout, "the output"))


def test_the_list_has_a_line_for_each_and_the_gallery_a_measure():
    names = [line.split()[0] for line in command("init", "--list").stdout.splitlines()]
    assert names == sorted(MEASURES) == list(example_texts())


@pytest.mark.parametrize("name", MEASURES)
def test_an_example_starts_without_a_warning_and_takes_changes(name):
    with warnings.catch_warnings(action="error"):
        Simulation(example := printed(name))
    assert printed(name, "--set", "crowd.size=7") == example.changed(crowd={"size": 7})


def test_a_printed_example_finds_its_outline_from_any_folder(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(command("init", "paddock").stdout, "utf-8")
    assert read_experiment(path) == printed("paddock")
    assert "POLYGON" in Simulation(read_experiment(path)).result().terrain_wkt


@pytest.mark.slow
@pytest.mark.filterwarnings("error:time.step")
@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("pen", (70, 100), (0, 5)),
        ("flock", (0, 30), (80, np.inf)),
        ("mill", (90, 100), (0, 30)),
        ("paddock", (70, 100), (0, 5)),
        ("scattered", (100, 100), (0, 40)),
    ],
)
def test_the_dogs_succeed_where_standing_dogs_do_not(name, good, bad):
    """The gate, with ghosts or robots, takes too long for here."""
    example, (_, measure) = printed(name), MEASURES[name]
    for experiment, (low, high) in ((example, good), (example.changed(**STANDING), bad)):
        assert low <= measure(run(experiment)) <= high


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pens"], "Name one of flock, gate, mill, paddock"),
        (["pen", "--crowd", "a.csv"], "crowd.file"),
    ],
)
def test_what_cannot_be_printed(arguments, message):
    finished = command("init", *arguments)
    assert (finished.exit_code, finished.stdout) == (1, "")
    assert message in finished.stderr
