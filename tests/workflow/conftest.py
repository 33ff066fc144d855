import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SMOKE = ["--configfile", "workflow/smoke.yaml", "--directory", "smoke"]


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A copy of the project, in which the smoke study has run from a cold cache, to its report."""
    project = tmp_path_factory.mktemp("project")
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "Makefile", "config.yaml", "environment.yml"):
        shutil.copy(ROOT / name, project)
    for targets in (["smoke"], ["questions", "refinement", "report", f"OPTIONS={' '.join(SMOKE)}"]):
        finished = call(project, ["make", *targets, f"BIN={BIN}", "--assume-old=.venv/ready"])
        assert finished.returncode == 0, finished.stdout
    return project


@pytest.fixture
def results(project):
    return project / "smoke/results"


@pytest.fixture
def snakemake(project):
    """Call Snakemake on the finished smoke study, or, with smoke=False, on the paper's."""

    def snakemake(*arguments, smoke=True):
        where = SMOKE if smoke else []
        return call(project, [BIN / "snakemake", *arguments, *where, "--cores", "2"])

    return snakemake


def call(project, command):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(project / "cache")}
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=project, env=environment, check=False, **output)
