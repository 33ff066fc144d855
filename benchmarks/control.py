"""`make benchmark ONLY=control`: planning on a small model, and the Gymnasium environment."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np

import herding
from benchmarks import THREADS
from benchmarks.findings import Findings, spread
from benchmarks.stopwatch import in_turns, seconds_of
from herding import Experiment
from herding.control.choice import controller_of
from herding.control.lookahead import Lookahead
from herding.model.system import State

S1 = Experiment(cost={"variance_weight": 0.09, "destination_weight": 1e-3}, output={"frames": 2})
_AHEAD = {"lookahead": 100, "model": "N128"}


def _gain(findings: Findings) -> None:
    def cost_and_seconds(**controller: Any) -> tuple[float, float]:
        experiment, results = S1.changed(crowd={"size": 8000}, controller=controller), []
        run = partial(herding.run, threads=THREADS, progress=False)
        run(experiment.changed(time={"horizon": 0.04}))  # which loads the kernels
        seconds = seconds_of(lambda: results.append(run(experiment)))
        return herding.summary(results[0])["mean_cost"], seconds

    short, _ = cost_and_seconds()
    best, dear = cost_and_seconds(lookahead=500)
    for model in ("N64", "N128", "M25"):
        cost, seconds = cost_and_seconds(lookahead=500, model=model)
        basis = f"a cost of {cost:.2f}; on the crowd {best:.2f}, and instantaneous {short:.2f}"
        share = np.array([(short - cost) / (short - best)])
        findings.add(f"S1 at N8000 on {model}: share of the gain", share, "%", basis, least=90)
        basis = f"{seconds:.0f} s; on the crowd {dear:.0f} s"
        work = f"S1 at N8000 on {model}: times faster"
        findings.add(work, np.array([dear / seconds]), "×", basis, least=10)


def _parts(size: int, **controller: Any) -> tuple[herding.Simulation, Lookahead]:
    simulation = herding.Simulation(
        S1.changed(crowd={"size": size}, controller=_AHEAD | controller), threads=THREADS
    )
    lookahead = controller_of(simulation.inputs, simulation.system)
    assert isinstance(lookahead, Lookahead)
    return simulation, lookahead


def _plans(findings: Findings) -> None:
    """Each of ten iterations, so that all do the same work."""
    sizes, calls = (10**3, 10**4, 10**5, 10**6), {}
    for size in sizes:
        simulation, lookahead = _parts(size, tolerance=0, max_iterations=10)
        assert lookahead.reduced
        calls["reduction", size] = reduction = partial(lookahead.reduced, simulation.system.start)
        state, lookahead.reduced = reduction(), None
        calls["plan", size] = partial(_plan_anew, lookahead, state)
    seconds = in_turns(calls, rounds=5)
    for size in sizes:
        plan, first = seconds["plan", size], seconds["plan", sizes[0]]
        basis = (
            f"{spread(plan, 'ms')}, and the reduction {spread(seconds['reduction', size], 'ms')}"
        )
        findings.add(f"Time of a plan for N{size}, over N{sizes[0]}'s", plan / first, "×", basis)


def _plan_anew(lookahead: Lookahead, state: State) -> Any:
    lookahead.search = None
    return lookahead(state, 0 * state.dogs, 1)


def _million(findings: Findings) -> None:
    """The steps of the first two plans, in turns with the same steps under a given control."""
    simulation, lookahead = _parts(10**6)
    bare, ours, theirs = herding.Simulation(simulation.experiment, threads=THREADS), 0.0, 0.0
    for _ in range(2 * lookahead.settings.applied_steps):
        ours += seconds_of(simulation.advance, lookahead, 1)
        theirs += seconds_of(bare.step, simulation.recording.control)
    basis = f"{ours:.0f} s for {2 * lookahead.settings.applied_steps} steps; bare {theirs:.0f} s"
    work = "Time of 10⁶ sheep under a lookahead"
    findings.add(work, np.array([ours / theirs]), "×", basis, most=1.5)


def _environment(findings: Findings) -> None:
    for name, task, hold in (
        ("S3", Experiment(), 1),
        ("S3", Experiment(), 5),
        ("pen", herding.example("pen"), 1),
        ("pen", herding.example("pen"), 10),
    ):
        experiment = task.changed(crowd={"size": 64})
        bare, ours = in_turns(_episodes(experiment, hold), rounds=21).values()
        rate, bare_rate = (
            np.percentile(experiment.time.slices / each, [50, 0, 100]) for each in (ours, bare)
        )
        basis = "{:.0f} steps a second ({:.0f}–{:.0f}); bare {:.0f}".format(*rate, bare_rate[0])
        work = f"Time of the environment, {name} at N64, hold {hold}"
        findings.add(work, ours / bare, "×", basis, most=1.3)


def _episodes(experiment: Experiment, hold: int) -> dict[str, Callable[[], None]]:
    """On one thread, each with its start."""
    environment = gymnasium.make("herding.gym:Herding-v0", experiment=experiment, hold=hold)
    shape = experiment.time.slices, 2 * len(experiment.dogs.positions)
    actions = np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)
    controls = experiment.dogs.max_speed * actions.repeat(hold, axis=0).reshape(
        -1, shape[1] // 2, 2
    )

    def bare() -> None:
        simulation = herding.Simulation(experiment, threads=1)
        for control in controls[: shape[0]]:
            simulation.step(control)

    def episode() -> None:
        environment.reset(seed=0)
        for action in actions[: shape[0] // hold]:
            environment.step(action)

    return {"bare": bare, "episode": episode}


def main() -> None:
    warnings.simplefilter("ignore", herding.HerdingWarning)
    findings = Findings()
    for measure in (_environment, _plans, _million, _gain):
        measure(findings)
    findings.write("benchmark_control", "numba", "gymnasium")


if __name__ == "__main__":
    main()
