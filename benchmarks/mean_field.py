"""The controlled mean-field step, over whole runs of S3."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import jax
import numpy as np

from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.peers.dense_step import dense_step
from benchmarks.stopwatch import require_agreement, seconds_of
from herding import Experiment
from herding._compiled.threads import ThreadPool
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import mean_field_of
from herding.mean_field.distribution import Distribution, offsets_of
from herding.mean_field.refit import Fitting
from herding.model.system import State
from herding.paper.runs import bare_steps
from herding.utils.arrays import Floats, Integers

_ROUNDS = 3
_TURNS = 10  # in a run: at each, the peers take theirs

Step = tuple[Floats, State]


def measure(findings: Findings) -> None:
    for points in (25, 50):
        ours, theirs = _beside_jax(points)
        findings.plot("mean_field", "ours", points, ours)
        findings.plot("mean_field", "JAX, dense", points, theirs)
    findings.speed_up("Controlled step, M50", ours, "dense JAX", theirs, least=20)
    _beside_a_copy(findings)


def _experiment(points: int) -> Experiment:
    return Experiment(solver={"kind": "mean_field", "points": points})


def _steps(experiment: Experiment, pool: ThreadPool) -> Iterator[Step]:
    return bare_steps(mean_field_of(Inputs(experiment, pool)), experiment)


def _turn(steps: Iterator[Step], experiment: Experiment) -> tuple[float, deque[Step]]:
    """The seconds for each step of a turn, and its last two steps."""
    count, last = experiment.time.slices // _TURNS, deque[Step](maxlen=2)
    return seconds_of(last.extend, islice(steps, count)) / count, last


def _beside_jax(points: int) -> Floats:
    """Our seconds and JAX's, in each round. JAX repeats only the last step of each turn."""
    experiment, pool = _experiment(points), ThreadPool(THREADS)
    system = mean_field_of(Inputs(experiment, pool))
    advance = dense_step(experiment, system.points(system.start).variance)
    seconds = np.empty((2, 1 + _ROUNDS, _TURNS))  # the first round warms both
    for which in range(1 + _ROUNDS):
        steps = _steps(experiment, pool)
        for turn in range(_TURNS):
            seconds[0, which, turn], ((last, before), (chosen, after)) = _turn(steps, experiment)
            guess = experiment.controller.warm_start * last
            given = jax.device_put((_dense(before.crowd.f, points), before.dogs, guess))
            seconds[1, which, turn] = seconds_of(_finished, advance, *jax.block_until_ready(given))
            if which == 0:
                f, _, control = advance(*given)
                require_agreement("JAX's f", f, _dense(after.crowd.f, points), 1e-4)
                require_agreement("JAX's control", control, chosen, 1e-4)
    means: Floats = seconds[:, 1:].mean(axis=2)
    return means


def _finished(call: Callable[..., Any], *arguments: Any) -> None:
    jax.block_until_ready(call(*arguments))


def _dense(f: Distribution, n: int) -> Floats:
    """With the axes vx, vy, x, y."""
    dense = np.zeros((n | 1, n | 1, n * n))
    for cell in np.flatnonzero(f.windows[:, 1]):
        top, bottom, left, right = f.windows[cell]
        values = f.values[f.offsets[cell] : f.offsets[cell + 1]]
        dense[top:bottom, left:right, cell] = values.reshape(bottom - top, right - left)
    return dense.reshape(n | 1, n | 1, n, n)


class _Counting(ThreadPool):
    """Adds up the bytes of the distributions that its kernels read and write."""

    traffic = 0

    def share(self, kernel: Callable[..., None], work: Integers, *arguments: Any) -> None:
        super().share(kernel, work, *arguments)
        arrays = [each.values if isinstance(each, Distribution) else each for each in arguments]
        for fitting in (each for each in arguments if isinstance(each, Fitting)):
            written = fitting.values[: offsets_of(fitting.windows)[-1]]  # the rest is spare room
            arrays = [*(each for each in arrays if each is not fitting.values), written]
        self.traffic += sum(a.nbytes for a in arrays if isinstance(a, np.ndarray) and a.ndim == 1)


def _beside_a_copy(findings: Findings) -> None:
    experiment, (source, target) = _experiment(100), np.ones((2, 100**4))
    alone, pool, counting = ThreadPool(1), ThreadPool(THREADS), _Counting(THREADS)
    deque(_steps(experiment, counting), maxlen=0)

    def copy(start: int, stop: int) -> None:
        part = slice(start * len(source) // THREADS, stop * len(source) // THREADS)
        np.copyto(target[part], source[part])

    seconds = np.empty((4, _ROUNDS, _TURNS))
    for which in range(_ROUNDS):
        runs = _steps(experiment, alone), _steps(experiment, pool)
        for turn in range(_TURNS):
            seconds[:, which, turn] = (
                *(_turn(steps, experiment)[0] for steps in runs),
                seconds_of(np.copyto, target, source),
                seconds_of(pool.share, copy, np.arange(THREADS + 1) * len(source)),
            )
    one, two, copied, shared = seconds.mean(axis=2)
    findings.plot("mean_field", "ours", 100, two)
    findings.plot("mean_field", "one dense copy", 100, copied)
    findings.speed_up("Controlled step, M100", two, "a dense copy", copied, least=1)
    moved, bandwidth = counting.traffic / experiment.time.slices / two, 2 * source.nbytes / shared
    basis = (
        f"{np.median(moved) / 1e9:.1f} GB/s; a copy on both cores {np.median(bandwidth) / 1e9:.0f}"
    )
    findings.add("Its share of the memory bandwidth", moved / bandwidth, "%", basis)
    basis = f"one thread {spread(one, 'ms')}"
    findings.add("Two threads, M100", one / two, "×", basis, least=1.7)
