import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import herding
from tests.public import command

SMALL = "crowd: {size: 20}\ntime: {horizon: 0.1}\n"
GRID = "solver: {kind: mean_field, points: 20}\n"


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(text, out="run.nc", *options):
        Path("experiment.yaml").write_text(text)
        arguments = ["run", "experiment.yaml", "--out", out]
        return command(*arguments, *options)

    return invoke


def test_the_command_writes_what_the_function_returns(tmp_path):
    (tmp_path / "experiment.yaml").write_text(SMALL)
    program = Path(sys.executable).with_name("herding")
    arguments = ["run", "experiment.yaml", "--out", "new/run.nc", "--threads", "1"]
    subprocess.run([program, *arguments], cwd=tmp_path, check=True)
    expected = herding.run(herding.Experiment(crowd={"size": 20}, time={"horizon": 0.1}))
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "new/run.nc"), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("crowd: {sise: 5}", "experiment.yaml: crowd.sise is not a setting"),
        ("time: {step: -1}", "experiment.yaml: time.step should be greater than 0"),
        (GRID + "crowd: {region: [[0, 9], [0, 9]]}", "spans only a few cells"),
        (GRID + "crowd: {friction: 1e100}", "more than 1024 substeps"),
        (GRID[:-2] + ", substeps: 1}\ntime: {step: 2.5}", "Courant limit in space"),
        (
            GRID + "crowd: {friction: 0, region: [[9, 80], [0, 60]], velocities: [[2, 3], [0, 1]]}",
            "Widen solver.domain",
        ),
        (
            GRID + "dogs: {positions: [[0, 80]], potential: {repulsion: 900}}",
            "solver.velocity_limit",
        ),
        ("crowd: {size: 9, potential: {repulsion: 1e300}}", "no longer finite"),
        ("dogs: {potential: {repulsion_range: 1e-200}}", "no longer finite"),
        ("cost: {control_weight: 5e-324}", "no longer finite"),
        ("crowd: {seed: 1e30}", "crowd.seed"),
        (GRID + "cost: {destination: [1e200, 0]}", "no longer finite"),
    ],
)
def test_a_failure_is_one_message_and_leaves_no_file(invoke, text, message):
    result = invoke(text)
    assert result.exit_code == 1
    (line,) = (line for line in result.output.splitlines() if ": step " not in line)
    assert line.startswith("Error: ")
    assert message in line
    assert [path.name for path in Path().iterdir()] == ["experiment.yaml"]


@pytest.mark.parametrize("out", [".", "experiment.yaml", "experiment.yaml/run.nc", "x" * 300])
def test_a_bad_destination_is_found_before_the_run(invoke, out):
    result = invoke(SMALL, out)
    assert result.exit_code == 1
    assert result.output.startswith("Error: ")
    assert Path("experiment.yaml").read_text() == SMALL


def test_a_missing_experiment_is_named(tmp_path):
    result = command("run", "absent.yaml", "--out", str(tmp_path / "run.nc"))
    assert result.exit_code == 1
    assert "Cannot read absent.yaml" in result.output


def test_init_prints_the_defaults_and_its_examples_work(tmp_path):
    text = command("init").stdout
    (path := tmp_path / "mine.yaml").write_text(text, "ascii")
    assert herding.read_experiment(path) == herding.Experiment()
    path.write_text(text.replace("# formula:", "formula:").replace("# file:", "file:"))
    experiment = herding.read_experiment(path)
    assert experiment.crowd.file == str(tmp_path / "sheep.csv")
    assert experiment.dogs.potential.formula == experiment.crowd.potential.formula is not None


def test_the_summary_tells_where_the_run_ends(invoke):
    output = invoke(SMALL, "run.nc", "--set", "crowd.size=1e1").stdout
    x, y = xr.load_dataset("run.nc").positions[-1].mean("sheep").values
    assert output.startswith("N10, 4 dogs, t = 0 to 0.1\n")
    assert f"-> ({x:.4g}, {y:.4g})" in output
    assert len(output.splitlines()) < 10


def test_compare_prints_what_the_function_returns(invoke):
    invoke(SMALL, "a.nc"), invoke(SMALL + GRID, "b.nc")
    errors = json.loads(command("compare", "a.nc", "b.nc", "--json").stdout)
    assert errors == herding.compare("a.nc", "b.nc")
    shown = [line.rstrip(" %") for line in command("compare", "a.nc", "b.nc").stdout.splitlines()]
    numbers = [float(line.split()[-1]) for line in shown]
    np.testing.assert_allclose(numbers, list(errors.values()), rtol=5e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plot experiment.yaml", "experiment.yaml is not a run file"),
        ("plot run.nc --out run.jpeg", "should end in .png or .pdf or .svg"),
        ("plot run.nc --time 7", "time should be from 0 to 0.1"),
        ("animate run.nc --out run.nc", "should end in .gif"),
        ("compare run.nc absent.nc", "Cannot read absent.nc"),
    ],
)
def test_a_bad_request_about_a_run_is_one_message(invoke, arguments, message):
    invoke(SMALL)
    result = command(*arguments.split())
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert message in result.output
    assert sorted(path.name for path in Path().iterdir()) == ["experiment.yaml", "run.nc"]


@pytest.mark.slow
def test_a_cut_run_file_ends_the_process_with_a_message_and_no_crash(tmp_path):
    herding.run(
        herding.Experiment(crowd={"size": 3}, time={"horizon": 0.02}),
        out=(path := tmp_path / "cut.nc"),
    )
    path.write_bytes(path.read_bytes()[:3000])
    ended = subprocess.run(
        [sys.executable, "-m", "herding", "plot", path], capture_output=True, text=True
    )
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert "is damaged" in ended.stderr


@pytest.mark.parametrize(("draw", "picture"), [("plot", "run.png"), ("animate", "run.gif")])
def test_a_picture_takes_a_view_and_a_size(invoke, draw, picture):
    invoke(SMALL)
    assert command(draw, "run.nc", "--view", "-20,60,-30,60", "--size", "300").exit_code == 0
    with Image.open(picture) as image:
        assert image.width == 300
    refusal = command(draw, "run.nc", "--view", "left")
    assert refusal.exit_code == 1
    assert "view should be four numbers" in refusal.output
