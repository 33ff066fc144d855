"""The pair sums and the controlled particle step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.peers.pair_sums import peer_sums
from benchmarks.peers.particle_step import particle_step
from benchmarks.stopwatch import in_turns, require_agreement
from herding import Experiment
from herding._compiled.threads import ThreadPool
from herding.assembly.inputs import Inputs
from herding.assembly.particles import particles_of
from herding.model.force_tables import force_law
from herding.model.potentials import Morse
from herding.paper.runs import bare_steps
from herding.particles.multipole import fast_sum
from herding.particles.pair_sum import direct_sum
from herding.particles.system import Particles

_PAPERS = 8000
_SIZES = [1000, 2000, 4000, _PAPERS, 10**4, 20_000, 50_000, 10**5, 200_000, 500_000, 10**6]
_MAX_DIRECT = 50_000
_POTENTIAL = Morse(**Experiment().crowd.potential.numbers)
_FLOPS = 22  # in a pair: 5 for r², 11 for the polynomial, 6 for the two sheep's sums


def measure(findings: Findings) -> None:
    _pair_sums(findings)
    _steps(findings)


def _start(size: int, summation: str, threads: int = THREADS) -> tuple[Particles, Experiment]:
    experiment = Experiment(crowd={"size": size}, solver={"summation": summation})
    return particles_of(Inputs(experiment, ThreadPool(threads))), experiment


def _pair_sums(findings: Findings) -> None:
    pool, peers = ThreadPool(THREADS), peer_sums(_POTENTIAL)
    tolerance = Experiment().solver.tolerance
    law = force_law(_POTENTIAL)
    calls: dict[tuple[str, int], Callable[[], Any]] = {}
    for size in _SIZES:
        x = _start(size, "direct")[0].start.crowd.x
        calls["fast", size] = partial(fast_sum, pool, law, _POTENTIAL, x, x, tolerance)
        if size <= _MAX_DIRECT:
            calls["direct", size] = partial(direct_sum, pool, law, x, x)
            require_agreement("fast", calls["fast", size](), calls["direct", size](), tolerance)
        if size <= _PAPERS:
            for name, pair_sum in peers.items():
                calls[name, size] = partial(pair_sum, x)
                require_agreement(name, pair_sum(x), calls["direct", size](), 1e-13)
        if size == _PAPERS:
            calls["BLAS", 0] = partial(np.matmul, *np.ones((2, 2000, 2000)))
    seconds = in_turns(calls, rounds=7)
    peak = 2 * 2000**3 / seconds.pop(("BLAS", 0))
    for (name, size), each in seconds.items():
        findings.plot("particles", name, size, each)

    direct = seconds["direct", _PAPERS]
    for rank, name in enumerate(sorted(peers, key=lambda name: np.median(seconds[name, _PAPERS]))):
        findings.speed_up(
            "Direct sum, N8000", direct, name, seconds[name, _PAPERS], None if rank else 15
        )
    flops = _FLOPS * _PAPERS**2 / 2 / direct
    basis = f"{np.median(flops) / 1e9:.0f} Gflop/s; a matrix product {np.median(peak) / 1e9:.0f}"
    findings.add("Its share of the arithmetic peak", flops / peak, "%", basis)
    findings.speed_up("Fast sum, N8000", seconds["fast", _PAPERS], "direct", direct, least=5)
    tenfold = {n: seconds["fast", 10 * n] / seconds["fast", n] for n in _SIZES if 10 * n in _SIZES}
    worst = max(tenfold, key=lambda size: np.median(tenfold[size]))
    basis = f"the worst of {len(tenfold)} pairs of sizes, N{worst} to N{10 * worst}"
    findings.add("Fast sum, ten times the sheep", tenfold[worst], "×", basis, most=15)


def _steps(findings: Findings) -> None:
    def first_step(system: Particles, experiment: Experiment) -> Callable[[], Any]:
        return lambda: next(bare_steps(system, experiment))

    system, experiment = _start(_PAPERS, "direct")
    sheep, dogs = system.start.crowd, system.start.dogs
    variance = system.points(system.start).variance
    advance = particle_step(experiment, variance)
    calls = {
        "one": first_step(*_start(_PAPERS, "direct", threads=1)),
        "two": first_step(system, experiment),
        "JAX": lambda: jax.block_until_ready(advance(sheep.x, sheep.v, dogs, 0 * dogs)),
        "million": first_step(*_start(10**6, "auto")),
    }
    (ours, state), (_, v, _, control) = calls["two"](), calls["JAX"]()
    require_agreement("JAX's control", control, ours, 1e-9)
    require_agreement("JAX's step", v, state.crowd.v, 1e-12)
    seconds = in_turns(calls, rounds=7)
    findings.speed_up("Controlled step, N8000", seconds["two"], "JAX", seconds["JAX"], least=20)
    basis = f"one thread {spread(seconds['one'], 'ms')}"
    findings.add("Two threads, N8000", seconds["one"] / seconds["two"], "×", basis, least=1.7)
    findings.add("Controlled step, 10⁶ sheep", seconds["million"], "s", most=5)
