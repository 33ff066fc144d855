from pathlib import Path

import pytest
from numpy.random import RandomState

import herding
from tests.public import command

MINE = """
from dataclasses import dataclass
from beside_it import SPEED

@dataclass
class East:
    speed: "float"

    def __call__(self, simulation):
        return [[self.speed, 0]] * len(simulation.dogs)

east = East(SPEED)  # in m/s, à peu près

def broken(simulation):
    return open("absent.txt")

def flat(simulation):
    return [1, 0]

if __name__ == "__main__":
    raise SystemExit("It ran as a script.")
"""


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my: code").mkdir()
    Path("my: code/beside_it.py").write_text("SPEED = 2")

    def invoke(name, text=MINE, encoding="utf-8", out="run.nc"):
        Path("my: code/numpy.py").write_text(text, encoding, newline="\r\n")
        small = ["--set", "crowd.size=5", "--set", "time.horizon=0.1"]
        return command("run", "--out", out, *small, "--controller", f"my: code/numpy.py{name}")

    return invoke


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_files_function_steers_and_the_run_says_so(invoke, encoding):
    assert (
        "by your own controller, my: code/numpy.py:east" in invoke(":east", MINE, encoding).stdout
    )
    result = herding.read_run("run.nc")
    assert (result.control.values == [2, 0]).all()
    assert result.controller == "my: code/numpy.py:east"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("", MINE, "should be FILE.py:NAME"),
        (".txt:east", MINE, "Cannot read my: code/numpy.py.txt"),
        (":west", MINE, "has no function west. Name one that it has: East, east, broken, flat."),
        (":flat", MINE, "At t = 0 the control has the shape (2,)"),
        (":east", "\x89PNG\r\n\x1a\n\0\0\0", "is not text"),
    ],
    ids=range(5),
)
def test_a_mistake_is_one_message(invoke, name, text, message):
    finished = invoke(name, text)
    assert (finished.exit_code, finished.stderr.count("\n")) == (1, 1)
    assert message in finished.stderr


@pytest.mark.parametrize(
    ("text", "line", "error"),
    [
        (MINE, 15, "FileNotFoundError"),
        ("\n1 / 0", 2, "ZeroDivisionError"),
        ("def", 1, "SyntaxError"),
    ],
    ids=["called", "loaded", "compiled"],
)
def test_the_users_own_error_keeps_its_traceback(invoke, text, line, error):
    finished = invoke(":broken", text)
    assert finished.exit_code == 1
    assert f'numpy.py", line {line}' in finished.stderr
    assert finished.stderr.splitlines()[-1].startswith(error)
    assert not Path("run.nc").exists()


def test_the_file_is_not_overwritten(invoke):
    assert "would overwrite the controller" in invoke(":east", out="my: code/numpy.py").stderr


def test_np_random_starts_from_the_crowds_seed(invoke):
    invoke(":east", "import numpy as np\nu = np.random.rand(4, 2)\neast = lambda simulation: u")
    assert (herding.read_run("run.nc").control.values == RandomState(0).rand(4, 2)).all()
