import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from typer.testing import CliRunner

import herding
from herding.cli import app

SMALL = "crowd: {size: 20}\ntime: {horizon: 0.1}\n"
GRID = "solver: {kind: mean_field, points: 20}\n"


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(text, out="run.nc"):
        Path("experiment.yaml").write_text(text)
        arguments = ["run", "experiment.yaml", "--out", out]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return invoke


def test_the_command_writes_what_the_function_returns(tmp_path):
    (tmp_path / "experiment.yaml").write_text(SMALL)
    command = Path(sys.executable).with_name("herding")
    arguments = ["run", "experiment.yaml", "--out", "new/run.nc", "--threads", "1"]
    subprocess.run([command, *arguments], cwd=tmp_path, check=True)
    expected = herding.run(herding.Experiment(crowd={"size": 20}, time={"horizon": 0.1}))
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "new/run.nc"), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("crowd: {sise: 5}", "experiment.yaml: crowd.sise is not a setting"),
        ("time: {step: -1}", "experiment.yaml: time.step should be greater than 0"),
        (GRID + "time: {step: 2.5}", "time.step breaks the Courant limit in space"),
        (GRID + "time: {step: 1}\ncrowd: {friction: 3}", "breaks the Courant limit in velocity"),
        (
            GRID + "crowd: {friction: 0, region: [[60, 80], [0, 9]], velocities: [[2, 3], [0, 1]]}",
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
    result = CliRunner().invoke(app, ["run", "absent.yaml", "--out", str(tmp_path / "run.nc")])
    assert result.exit_code == 1
    assert "Cannot read absent.yaml" in result.output
