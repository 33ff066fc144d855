import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SNAKEMAKE = [".venv/bin/python", "-m", "snakemake"]
SMOKE = ["--configfile", "workflow/smoke.yaml", "--directory", "smoke"]


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A copy of the project, in which the smoke study has run, to its report.

    Its path has spaces and an accent, and so has that of its Python.
    """
    project = tmp_path_factory.mktemp("projet à moi")
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "Makefile", "config.yaml", "environment.yml"):
        shutil.copy(ROOT / name, project)
    venv.create(project / ".venv", symlinks=True)  # which borrows our packages, to spare a download
    site = Path(sysconfig.get_path("purelib", "venv", {"base": project / ".venv"}))
    (site / "ours.pth").write_text(sysconfig.get_path("purelib"))
    others = ["questions", "explanation", "refinement", "convergence", "foresight"]
    others += ["robustness", "favourable", "printed", "departures"]
    # As OPTIONS, several targets share one start of Snakemake.
    for targets in (
        ["smoke", f"OPTIONS={' '.join(others)}"],
        ["report", f"OPTIONS={' '.join(SMOKE)}"],
    ):
        finished = call(project, ["make", *targets, "--assume-old=.venv/ready"])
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
        return call(project, [*SNAKEMAKE, *arguments, *where, "--cores", "2"])

    return snakemake


@pytest.fixture
def make(project):
    return lambda *arguments: call(project, ["make", *arguments, "--assume-old=.venv/ready"])


@pytest.fixture
def in_project(project):
    """The arguments of a subprocess that works there."""
    return _options(project)


@pytest.fixture
def in_checkout():
    """The same for a test that needs no finished study, and so need not wait for it."""
    return _options(ROOT)


def call(project, command):
    return subprocess.run(command, check=False, **_options(project))


def _options(project):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    for name in ("MAKEFLAGS", "MAKELEVEL"):  # of `make test`
        environment.pop(name, None)
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return {"cwd": project, "env": environment, **output}
