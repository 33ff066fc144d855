"""A row is true whatever the user's code reads, remembers or draws."""

import random
import sys
from pathlib import Path

import numpy as np
import pytest

import herding
from herding import HerdingError
from herding._compiled.jit import _KernelFiles
from herding.scheduling import batches
from herding.scheduling.batches import reading_the_same_files
from tests.general import left_to_itself
from tests.public import command

pytestmark = pytest.mark.usefixtures("made")
# Under a constant force F, a sheep that starts at rest at the origin is at F/2 when t = 1.
AT_REST = {"size": 1, "friction": 0, "region": [[0, 0], [0, 0]], "velocities": [[0, 0], [0, 0]]}
FREE = left_to_itself(1, 10, crowd=AT_REST, dogs={"max_speed": 5}, controller={"rule": "still"})
WIND = """
import os, pathlib
import params
A = float(pathlib.Path("wind.txt").read_text()) + float(os.getenv("GUST", 0))

def wind(crowd):
    return [A + params.A + float(pathlib.Path("late.txt").read_text()), 0]
"""
DRAWING = """
import random, numpy as np
EAST = np.random.rand()

def drive(simulation):
    return [[EAST, random.random() if simulation.time == 0 else 0]] * len(simulation.dogs)
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture
def windy(made, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    write({"f.py": WIND, "params.py": "A = 0", "wind.txt": "2", "late.txt": "0"})
    return lambda: list(herding.sweep(FREE, seeds=2, forces=["f.py:wind"])["final_x"])


@pytest.fixture
def after_the_first_run(monkeypatch):
    """A function that has some files written then. Each run is a batch, as if on its own node."""

    def arrange(files):
        waiting = [files]
        monkeypatch.setattr(batches, "_LONGEST", 1e-9)
        monkeypatch.setattr(batches, "_SHORTEST", 1e-9)
        monkeypatch.setattr(batches, "tell", lambda _: waiting and write(waiting.pop()))

    return arrange


def test_rows_follow_all_that_the_code_reads(windy, monkeypatch):
    assert windy() == pytest.approx([1, 1])
    write({"wind.txt": "20"})
    assert windy() == pytest.approx([10, 10])
    monkeypatch.setenv("GUST", "4")
    assert windy() == pytest.approx([12, 12])


@pytest.mark.parametrize(
    ("name", "text"),
    [("f.py", WIND + "A = 20"), ("params.py", "A = 18"), ("wind.txt", "20"), ("late.txt", "18")],
    ids=["the file", "its import", "data read at the start", "data read in a step"],
)
def test_an_edit_meanwhile_is_refused_and_leaves_no_row(windy, after_the_first_run, name, text):
    before = Path(name).read_text()
    after_the_first_run({name: text})
    with pytest.raises(HerdingError, match=f"{name} was changed while"):
        windy()
    write({name: before})
    assert windy() == pytest.approx([1, 1])


def test_so_is_an_edit_of_the_crowds_file(after_the_first_run):
    write(first := {"crowd.csv": "x,y,vx,vy\n3,0,0,0"})
    after_the_first_run({"crowd.csv": "x,y,vx,vy\n30,0,0,0"})
    with pytest.raises(HerdingError, match=r"crowd\.csv was changed while"):
        herding.sweep(FREE, {"crowd.file": ["crowd.csv"], "crowd.friction": [1, 2]})
    write(first)
    assert list(
        herding.sweep(FREE, {"crowd.file": ["crowd.csv"], "crowd.friction": [1, 2]})["final_x"]
    ) == [3, 3]


def test_a_file_that_each_run_writes_and_reads_is_no_edit(windy):
    write({"params.py": "A = 0\nwith open('wind.txt', 'a') as file:\n    file.write('0')"})
    write({"wind.txt": "2."})
    assert windy() == pytest.approx([1, 1])


@pytest.mark.parametrize("helper", ["helper", "package.helper"])
def test_a_helper_remembers_nothing_of_another_seed(helper):
    once = "speeds = [3]\ndef drive(_):\n    return [[speeds.pop() if speeds else 0, 0]] * 4"
    write({f"{helper.replace('.', '/')}.py": once, "mine.py": f"from {helper} import drive"})
    table = herding.sweep(FREE, {"controller": ["mine.py:drive"]}, seeds=3)
    assert list(table["top_speed"]) == [3, 3, 3]


@pytest.mark.parametrize(
    "text",
    [
        "import params\ndef f(crowd):\n    return [params.A, 0]",
        "def f(crowd):\n    import params\n    return [params.A, 0]",
    ],
    ids=["at the top", "in the function"],
)
def test_each_file_imports_its_own_neighbour(text, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())  # as under `python -m herding`
    write({"a/f.py": text, "b/f.py": text})
    write({"a/params.py": "A = 2", "b/params.py": "A = 20", "params.py": "A = 200"})
    table = herding.sweep(FREE, forces=["a/f.py:f", "b/f.py:f"])
    assert list(table["final_x"]) == pytest.approx([11])
    write({"free.yaml": FREE.model_dump_json()})
    command("run", "free.yaml", "--force", "a/f.py:f", "--force", "b/f.py:f", "--out", "run.nc")
    assert herding.summary(herding.read_run("run.nc"))["final_x"] == pytest.approx(11)


def test_a_controller_keeps_its_neighbour_while_it_tries_a_step_under_a_force():
    drive = "def drive(simulation):\n    simulation.copy().step(0 * simulation.dogs)\n"
    drive += "    import params\n    return [[params.A, 0]] * 4"
    write({"a/f.py": drive, "b/f.py": "def f(crowd):\n    import params\n    return [params.A, 0]"})
    write({"a/params.py": "A = 2", "b/params.py": "A = 20"})
    table = herding.sweep(FREE, {"controller": ["a/f.py:drive"]}, forces=["b/f.py:f"])
    assert [table["mean_speed"][0], table["final_x"][0]] == pytest.approx([2, 10])


def test_equal_files_with_different_neighbours_are_different_controllers():
    text = "from params import A\ndef drive(_):\n    return [[A, 0]] * 4"
    write({"a/mine.py": text, "b/mine.py": text, "a/params.py": "A = 1", "b/params.py": "A = 2"})
    table = herding.sweep(FREE, {"controller": ["a/mine.py:drive", "b/mine.py:drive"]})
    assert list(table["top_speed"]) == [1, 2]


@pytest.mark.parametrize("solver", [{}, {"kind": "mean_field", "points": 16}], ids=str)
def test_the_global_generators_start_from_the_runs_seed(solver):
    write({"mine.py": DRAWING})
    small = herding.Experiment(crowd={"size": 2, "seed": 5}, time={"horizon": 0.04}, solver=solver)
    table = herding.sweep(small, {"controller": ["mine.py:drive"]}, seeds=2)
    draws = [(np.random.RandomState(k).rand(), random.Random(k).random()) for k in (5, 6)]
    assert list(table["top_speed"]) == pytest.approx(np.hypot(*np.transpose(draws)))


def test_a_kernel_that_another_job_saves_meanwhile_is_no_edit(tmp_path):
    cache = _KernelFiles(tmp_path, "kernel")
    for code in ("one job's", "another job's"):
        cache.save("key", code)
        with reading_the_same_files(tmp_path / "files_read"):
            assert cache.load("key") == code
