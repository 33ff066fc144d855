"""The fast sum beside FMM2D's, and on crowds that are hard for a tree."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.peers.fmm2d import PYTHON, fmm2d
from benchmarks.stopwatch import in_turns
from herding import Experiment
from herding._compiled.threads import ThreadPool
from herding.assembly.particles import drawn_sheep
from herding.model.force_tables import force_law
from herding.model.formula import Formula
from herding.model.potentials import Morse
from herding.particles.multipole import fast_sum
from herding.particles.pair_sum import direct_sum
from herding.utils.arrays import Floats

_SIZE, _DEFAULTS = 10**5, Experiment()
_THEIR_TOLERANCES = 10.0 ** -np.arange(1, 10)


def measure(findings: Findings, folder: Path) -> None:
    """`folder` is one to work in."""
    at = drawn_sheep(_DEFAULTS.changed(crowd={"size": _SIZE}).crowd)[:2].copy()
    _shapes(findings, at)
    if PYTHON.exists():
        _beside_fmm2d(findings, at, folder)
    else:
        print(f"FMM2D is left out, since {PYTHON} is missing.")


def _pair_sum(potential: Any, at: Floats) -> Callable[[], Floats]:
    law, tolerance = force_law(potential), _DEFAULTS.solver.tolerance
    return partial(fast_sum, ThreadPool(1), law, potential, at, at, tolerance)


def _shapes(findings: Findings, at: Floats) -> None:
    angles, tenth = np.linspace(0, 2 * np.pi, _SIZE, endpoint=False), _SIZE // 10
    crowds = {
        "uniform": at,
        "a clump": np.hstack([at[:, :tenth], at[:, tenth:] / 1000]),
        "a stray sheep": np.hstack([np.array([[1e9], [0]]), at[:, 1:]]),
        "a thin ring": (20 + at[0] / 1e4) * np.array([np.cos(angles), np.sin(angles)]),
    }
    morse = Morse(**_DEFAULTS.crowd.potential.numbers)
    seconds = in_turns({name: _pair_sum(morse, each) for name, each in crowds.items()}, rounds=7)
    uniform = seconds.pop("uniform")
    for name, each in seconds.items():
        basis = f"{spread(each, 'ms')}; a uniform crowd {spread(uniform, 'ms')}"
        findings.add(
            f"Time of a fast sum with {name}, 10⁵ sheep", each / uniform, "×", basis, most=3
        )


def _beside_fmm2d(findings: Findings, at: Floats, folder: Path) -> None:
    """Its time is interpolated between the two of its tolerances whose errors enclose ours."""
    potential = Formula("-log(r)")
    exact = direct_sum(ThreadPool(THREADS), force_law(potential), at, at)
    ours = _pair_sum(potential, at)

    def error(forces: Any) -> float:
        return float(np.linalg.norm(forces - exact) / np.linalg.norm(exact))

    with fmm2d(at, folder) as theirs:
        errors = np.array([error(theirs(each, with_forces=True)) for each in _THEIR_TOLERANCES])
        wanted = error(ours())
        finer = int(np.argmax(errors <= wanted))
        if not finer:
            raise SystemExit(f"Error: FMM2D's errors do not enclose ours, {wanted:.1e}: {errors}.")
        calls: dict[int, Callable[[], Any]] = {
            k: partial(theirs, _THEIR_TOLERANCES[k]) for k in (finer - 1, finer)
        }
        coarse, fine, seconds = in_turns(calls | {-1: ours}, rounds=9).values()
    share = np.log(errors[finer - 1] / wanted) / np.log(errors[finer - 1] / errors[finer])
    work = f"Fast sum, 10⁵ sheep, −log r, one core, error {wanted:.0e}"
    findings.speed_up(work, seconds, "FMM2D", coarse + share * (fine - coarse), least=10)
