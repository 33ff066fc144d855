"""The package away from the checkout, beside only what it says that it needs."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import Distribution, distribution
from importlib.util import find_spec
from pathlib import Path

import matplotlib
import numpy as np
import platformdirs
import pytest
from packaging.requirements import Requirement
from PIL import Image
from scipy.spatial import KDTree

import herding
from tests.public import experiment_of
from tests.test_guides import blocks
from tests.tutorial import examples

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
# Our own compiled kernels and list of fonts serve the installations too.
SPEED = {
    "NUMBA_CACHE_DIR": os.getenv("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("herding"),
    "MPLCONFIGDIR": matplotlib.get_cachedir(),
    "OPENBLAS_NUM_THREADS": "1",
}
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A git repository of the files that the package is built from."""
    folder = tmp_path_factory.mktemp("sources")
    shutil.copytree(ROOT / "src", folder / "src")
    for name in ("workflow", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for path in filter(Path.is_file, ROOT.iterdir()):
        if path.name != ".git":  # which is a file in a worktree
            shutil.copy(path, folder)
    author = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*author, "commit", "--message", "All"]):
        subprocess.run(["git", *command], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def wheel(sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, sources], check=True)
    return Installation(folder / "venv", *folder.glob("*.whl"))


class Installation:
    """A new, read-only environment. The package's dependencies are links, to spare the download."""

    def __init__(self, folder, package, extra=""):
        venv.create(folder, symlinks=True)
        self.folder, self.site = (
            folder,
            Path(sysconfig.get_path("purelib", "venv", {"base": folder})),
        )
        target = ["--prefix", folder, "--ignore-installed"]
        subprocess.run([*PIP, "install", *OFFLINE, *target, package], check=True)
        script = folder / "bin/herding"  # which pip points at its own Python
        script.write_text(f"#!/usr/bin/env python\n{script.read_text()}")
        self._link(Distribution.at(*self.site.glob("*.dist-info")).requires, extra)
        self._before = self._files()
        for path in (self.site / "herding").glob("**"):
            path.chmod(0o555)

    def _link(self, requirements, extra=""):
        for wanted in map(Requirement, requirements or []):
            if not wanted.marker or wanted.marker.evaluate({"extra": extra}):
                found = distribution(wanted.name)
                for top in {path.parts[0] for path in found.files} - {"..", "__pycache__"}:
                    if not (self.site / top).exists():
                        (self.site / top).symlink_to(found.locate_file(top))
                self._link(found.requires)

    def _files(self):
        return sorted((self.site / "herding").rglob("*"))

    def run(self, command, cwd):
        path = os.pathsep.join([str(self.folder / "bin"), os.defpath])
        environment = {"PATH": path, "HOME": str(self.folder / "home"), **SPEED}
        output = subprocess.check_output(command, cwd=cwd, env=environment, text=True)
        assert self._files() == self._before  # root may write anywhere, so look as well
        return output

    def follow(self, section, cwd):
        for language, program in (("sh", ["bash", "-ec"]), ("python", ["python", "-c"])):
            for example in examples(section, language):
                self.run([*program, example], cwd)


def test_the_wheel_is_typed_and_has_no_snakemake(wheel, tmp_path):
    code = "import herding, importlib.util as u; print(herding.__file__, u.find_spec('snakemake'))"
    assert wheel.run(["python", "-c", code], tmp_path) == f"{wheel.site}/herding/__init__.py None\n"
    assert (wheel.site / "herding/py.typed").exists()


def test_without_its_extra_reproduce_names_it(wheel, tmp_path):
    said = wheel.run(["bash", "-c", "! herding reproduce 2>&1"], tmp_path)
    assert said.endswith('meanfield-herding[workflow]"\n')


def test_a_git_url_gives_the_same_package_and_runs_the_workflow_anywhere(sources, wheel, tmp_path):
    cloned = Installation(tmp_path / "my venv", f"git+{sources.as_uri()}", "workflow")
    ours, theirs = (
        {
            path.relative_to(each.site): path.read_bytes()
            for path in each.site.glob("herding/**/*")
            if path.is_file() and path.suffix != ".pyc"
        }
        for each in (cloned, wheel)
    )
    assert ours == theirs
    assert cloned.run(["herding", "--version"], tmp_path) == f"herding {herding.__version__}\n"
    (tmp_path / "mine.yaml").write_text("scenarios: [S1]\nlevels: [N10]\nreference: N20")
    study = ["--smoke", "--config", "mine.yaml", "--set", "timing.reference=N20"]
    said = cloned.run(["herding", "reproduce", "table1", *study, "--directory", "out"], tmp_path)
    assert said == "The results are in out/results/.\n"
    assert "| S1 |" in (tmp_path / "out/results/tables/table1.md").read_text("utf-8")


def test_the_tutorials_weight_trades_the_destination_for_the_variance(wheel, tmp_path):
    wheel.follow("Change a weight", tmp_path)
    base, tight = (herding.read_run(tmp_path / name) for name in ("base.nc", "tight.nc"))
    off = [abs(run.variance - 0.9 * run.variance[0]).mean() for run in (base, tight)]
    assert off[1] < off[0]
    assert tight.destination_cost[-1] > base.destination_cost[-1]
    Image.open(tmp_path / "tight.png").verify()


def test_the_tutorials_crowd_starts_both_systems(wheel, tmp_path):
    wheel.follow("Bring a crowd", tmp_path)
    for name in ("flock.nc", "density.nc"):
        np.testing.assert_allclose(herding.read_run(tmp_path / name)["mean"][0], [105 / 6, 46 / 6])
    with Image.open(tmp_path / "flock.gif") as gif:
        assert gif.n_frames == 26


def test_the_tutorials_potential_is_kept_with_its_run(wheel, tmp_path):
    wheel.follow("Bring a potential", tmp_path)
    assert "50 * exp(-(r / 10)^2)" in herding.read_run(tmp_path / "soft.nc").experiment
    Image.open(tmp_path / "soft.png").verify()


def test_the_guide_to_terms_needs_no_checkout_and_no_jax(wheel, tmp_path):
    wind, neighbours, _ = blocks("extending.md", "python")
    assert len([line for line in wind.splitlines() if line]) == 3
    (tmp_path / "wind.py").write_text(wind, "utf-8")
    assert "Warning" not in wheel.run(
        ["bash", "-ec", f"exec 2>&1; {blocks('extending.md', 'sh')[0]}"], tmp_path
    )
    assert herding.read_run(tmp_path / "windy.nc").forces == "wind.py:wind"
    assert "jax" not in {path.name for path in wheel.site.iterdir()}
    wheel.run(["python", "-W", "error::UserWarning", "-c", neighbours], tmp_path)

    def spacing(run):
        return KDTree(sheep := run.positions[-1]).query(sheep, 6)[0].mean()

    cohesive = herding.read_run(tmp_path / "cohesive.nc")
    assert spacing(cohesive) < 0.9 * spacing(herding.run(experiment_of(cohesive)))


@pytest.mark.skipif(not find_spec("jax"), reason="JAX is optional")
def test_the_guides_cost_from_jax_is_lowered_in_both_systems(wheel, tmp_path):
    (package,) = wheel.folder.parent.glob("*.whl")
    with_jax = Installation(tmp_path / "venv", package)
    with_jax._link(["jax"])
    with_jax.run(["python", "-c", blocks("extending.md", "python")[2]], tmp_path)

    def price(run):
        if "density" not in run:
            return 1e4 * np.exp(-(run.positions[-1] ** 2).sum("axis") / 200).mean()
        return 1e4 * (run.density[-1] * np.exp(-(run.x**2 + run.y**2) / 200)).sum() * 8**2

    for kind in ("particles", "mean_field"):
        careful = herding.read_run(tmp_path / f"garden_{kind}.nc")
        assert float(careful.garden_cost[-1]) == pytest.approx(float(price(careful)))
        assert price(careful) < price(herding.run(experiment_of(careful)))
