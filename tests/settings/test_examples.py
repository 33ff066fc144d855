"""`make gallery` measures the examples in full."""

import warnings

import numpy as np
import pytest

from herding import Simulation, read_experiment, run
from tests.public import command, experiment_in
from tools.gallery import MEASURES, STANDING


def printed(*arguments):
    return experiment_in(command("init", *arguments).stdout)


def test_the_list_has_a_line_for_each_and_the_gallery_a_measure():
    names = [line.split()[0] for line in command("init", "--list").stdout.splitlines()]
    assert names == sorted(MEASURES)


@pytest.mark.parametrize("name", MEASURES)
def test_an_example_starts_without_a_warning_and_takes_changes(name):
    with warnings.catch_warnings(action="error"):
        Simulation(example := printed(name))
    assert printed(name, "--set", "crowd.size=7") == example.changed(crowd={"size": 7})


def test_a_printed_example_names_its_outline_without_a_path(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(command("init", "paddock").stdout, "utf-8")
    start = Simulation(read_experiment(path)).result()
    assert "POLYGON" in start.terrain_wkt
    for text in (path.read_text("utf-8"), start.attrs["experiment"]):
        assert experiment_in(text).terrain.file == "example:paddock.geojson"


@pytest.mark.parametrize(
    "folder",
    [
        "/opt/venv/lib/python3.12/site-packages/herding/experiment/examples/",
        "C:\\venv\\Lib\\site-packages\\herding\\experiment\\examples\\",
    ],
)
def test_an_experiment_with_the_outlines_former_path_still_runs(tmp_path, folder):
    text = command("init", "paddock").stdout.replace("example:paddock", f"{folder}paddock")
    (path := tmp_path / "old.yaml").write_text(text, "utf-8")
    assert read_experiment(path) == printed("paddock")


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
