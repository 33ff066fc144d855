"""No command loses a file: it replaces its own output, and nothing else."""

import os
import shutil
import stat
from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import herding
from herding import Experiment, HerdingError
from herding.plots.style import panels, save
from herding.sweeps.sweep import write_table
from herding.utils.files import FIGURE, SWEEP_TABLE, check_output
from tests.public import command
from tests.test_cli import SMALL

TRACKS = "time,id,kind,x,y,vx,vy\n0.0,1,sheep,0.0,0.0,0.0,0.0\n0.0,2,sheep,9.0,9.0,0.0,0.0\n"
SHORT = Experiment(crowd={"size": 20}, time={"horizon": 0.04}, output={"frames": 2})


def picture(kind):
    Image.new("RGB", (4, 4)).save(content := BytesIO(), kind)
    return content.getvalue()


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refusal(line):
    """Return the one line of a command that fails and leaves every file as it was."""
    before, result = contents(), command(*line.split())
    assert (result.exit_code, result.output.count("\n")) == (1, 1), result.output
    assert contents() == before
    return result.output


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A folder with a run `p.nc`, and a user's own files."""
    folder = tmp_path_factory.mktemp("originals")
    herding.run(SHORT, out=folder / "p.nc")
    (folder / "pen.yaml").write_text(SMALL)
    (folder / "p.csv").write_text(TRACKS)
    (folder / "p.png").write_bytes(picture("PNG"))
    (folder / "p.gif").write_bytes(picture("GIF"))
    (folder / "paper.pdf").write_bytes(picture("PDF"))
    (folder / "fitted.yaml").write_text("# An experiment from `herding fit`.\n" + SMALL)
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(folder / "weather.nc", engine="h5netcdf")
    pd.DataFrame({"x": [0], "y": [0]}).to_excel(folder / "flock.xlsx")
    return folder


@pytest.fixture(autouse=True)
def _among_those_files(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "work"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --out pen.yaml", "not a run file"),
        ("run --out weather.nc", "not a run file"),
        ("run pen.yaml --out pen.yaml", "overwrite the experiment"),
        ("export p.nc", "not tracks from `herding export`"),
        ("export p.nc --out p.csv", "not tracks from `herding export`"),
        ("plot p.nc", "not a picture from `herding plot`"),
        ("plot p.nc --out paper.pdf", "not a figure"),
        ("animate p.nc", "not a picture from `herding animate`"),
        ("fit p.csv --out p.yaml", "p.png would overwrite a file that is not a picture from"),
        ("fit p.csv --out q.yaml --figure paper.pdf", "not a figure"),
        ("fit p.csv --out pen.yaml", "not an experiment from `herding fit`"),
        ("fit p.csv --out fitted.yaml --start fitted.yaml", "overwrite the experiment in --start"),
        ("sweep --out p.xlsx -- --dry-run", "name another with --figure"),
        ("sweep --out p.csv -- --dry-run", "not a sweep's table"),
        ("sweep --out flock.xlsx -- --dry-run", "not a sweep's table"),
    ],
)
def test_a_users_file_stays(line, message):
    assert message in refusal(line)


def test_the_functions_refuse_as_the_commands_do():
    before = contents()
    with pytest.raises(HerdingError, match="not a run file"):
        herding.run(SHORT, out="absent/../pen.yaml")
    with pytest.raises(HerdingError, match="not a sweep's table"):
        herding.sweep(SHORT, out="p.csv")
    assert contents() == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_to_an_input_is_that_input(link):
    link("p.nc", "link.nc")
    with pytest.raises(HerdingError, match=r"overwrite controller\.replay"):
        herding.run(SHORT.changed(controller={"replay": "p.nc"}), out="link.nc")


@pytest.mark.parametrize("setting", [("crowd", "file"), ("controller", "replay")])
def test_export_spares_an_export_that_its_run_has_read(setting, monkeypatch):
    group, key = setting
    herding.export("p.nc", "drive.csv")
    herding.run(SHORT.changed(**{group: {key: "drive.csv"}}), out="runs/r.nc")
    assert f"the run's {group}.{key}" in refusal("export runs/r.nc --out drive.csv")
    monkeypatch.chdir("runs")
    assert f"the run's {group}.{key}" in refusal("export r.nc --out ../drive.csv")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("run pen.yaml --out q.nc", "q.nc"),
        ("export q.nc", "q.csv"),
        ("plot q.nc --size 200", "q.png"),
        ("animate q.nc --size 200", "q.gif"),
    ],
)
def test_a_repeated_command_writes_through_a_link_and_keeps_the_permissions(line, name):
    shutil.copy("p.nc", "q.nc")
    assert command(*line.split()).exit_code == 0
    Path("store").mkdir()
    target = Path(name).rename("store/kept")
    Path(name).symlink_to(target)
    target.chmod(0o600)
    os.utime(target, (0, 0))
    assert command(*line.split()).exit_code == 0
    assert Path(name).is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert target.stat().st_mtime > 0
    assert list(Path("store").iterdir()) == [target]


def test_one_commands_picture_is_not_replaced_by_anothers_unless_it_is_named():
    save(lambda: panels(1, 1, 1)[0], ["p.png"], "fit")
    assert "not a picture from `herding plot`" in refusal("plot p.nc")
    assert command("plot", "p.nc", "--out", "p.png", "--size", "200").exit_code == 0
    with Image.open("p.png") as image:
        assert image.width == 200


@pytest.mark.parametrize("name", ["a.png", "a.pdf", "a.svg"])
def test_a_figure_may_be_drawn_again(name):
    save(lambda: panels(1, 1, 1)[0], [name])
    assert check_output(name, FIGURE) == Path(name)


def test_a_sweeps_workbook_may_be_written_again_until_it_has_a_sheet_of_the_users():
    write_table(
        pd.DataFrame({"seed": [0], "final_x": 1, "final_y": 2, "horizon": 3}),
        path := Path("t.xlsx"),
    )
    check_output(path, SWEEP_TABLE)
    with pd.ExcelWriter(path, mode="a") as writer:
        pd.DataFrame({"notes": ["mine"]}).to_excel(writer, sheet_name="notes")
    with pytest.raises(HerdingError, match="not a sweep's table"):
        check_output(path, SWEEP_TABLE)


@pytest.mark.parametrize("length", [0, 3000])
def test_an_empty_file_or_a_cut_run_file_is_replaced(length):
    os.truncate("p.nc", length)
    xr.testing.assert_identical(herding.run(SHORT, out="p.nc"), herding.read_run("p.nc"))
