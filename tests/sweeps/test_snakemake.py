"""`herding sweep` on the real scheduler, in an empty folder."""

import subprocess
import sys

import pandas as pd
import psutil

from tests.processes import has_ended, wait_until

# It waits in each run for as long as the file `hold` is there.
MINE = """
import pathlib, time

def east(simulation):
    pathlib.Path("started").touch()
    while pathlib.Path("hold").exists():
        time.sleep(0.05)
    return [[1, 0]] * 4
"""


def test_a_kill_loses_only_the_running_batch(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "hold").touch()
    line = "sweep --set crowd.size=8 --set time.horizon=0.1 --seeds 3 --cores 2 --out table.csv"
    command = [sys.executable, "-m", "herding", *line.split()]
    command += ["--over", "controller=still,mine.py:east"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as first:
        log = tmp_path / "results/logs/snakemake.log"
        wait_until(lambda: (tmp_path / "started").exists() and "1 of 3 steps" in log.read_text())
        others = psutil.Process(first.pid).children(recursive=True)
        first.kill()
    wait_until(lambda: all(map(has_ended, others)), seconds=20)
    assert not (tmp_path / "table.csv").exists()

    (tmp_path / "hold").unlink()
    second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert second.stderr.startswith("6 runs; 3 to make, in 1 batch.\nJobs: ")
    assert list(pd.read_csv(tmp_path / "table.csv")["top_speed"]) == [0, 0, 0, 1, 1, 1]
    assert (tmp_path / "table.png").exists()
