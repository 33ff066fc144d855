"""Regression tests: each controller on each system gives what it gave when `golden.json` was made.

After a change that is meant to move these numbers, run `python -m tests.test_golden`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import herding
from tests.general import ALL_TERMS

STORED = Path(__file__).with_name("golden.json")

SHORT = {"horizon": 1.2, "step": 0.1}
SYSTEMS = {
    "particles": herding.Experiment(crowd={"size": 40}, time=SHORT),
    "first_order": herding.Experiment(
        crowd={"size": 40, "dynamics": "first_order", "noise": 0.2}, time=SHORT
    ),
    "mean_field": herding.Experiment(
        solver={"kind": "mean_field", "points": 15, "resolution": "ignore"}, time=SHORT
    ),
    "particles_all_terms": ALL_TERMS.changed(time=SHORT, solver={"substeps": 2}),
    "mean_field_all_terms": ALL_TERMS.changed(
        time=SHORT, solver={"kind": "mean_field", "substeps": 2}
    ),
}
# These models have no group of two sheep, in which round-off would choose the one that is kept.
CONTROLLERS = {
    "instantaneous": {},
    "full_adjoint": {"controller": {"adjoint": "full", "gradient_steps": 2}},
    "lookahead": {"controller": {"lookahead": 6, "commit": 4, "max_iterations": 3}},
    "small_model": {
        "controller": {"lookahead": 6, "commit": 6, "max_iterations": 2, "model": "N4"}
    },
    "planner": {
        "controller": {"planner": True, "model": "N40", "planning": {"commit": 6, "iterations": 1}}
    },
    "still": {"controller": {"rule": "still"}},
    "collect_and_drive": {"controller": {"rule": "collect_and_drive"}},
    "furthest": {"controller": {"rule": "furthest"}},
    "limited_dogs": {"dogs": {"max_acceleration": 3, "clearance": 2}},
}
CASES = [f"{system}/{name}" for system in SYSTEMS for name in (*CONTROLLERS, "user", "replay")]


def circling(simulation):
    return 0.05 * (simulation.mean - simulation.dogs) @ [[0, 1], [-1, 0]]


def outcome_of(case, folder):
    system, controller = case.split("/")
    experiment = SYSTEMS[system]
    if controller == "user":
        run = herding.run(experiment, controller=circling, progress=False)
    elif controller == "replay":
        herding.run(experiment, out=folder / "first.nc", controller=circling, progress=False)
        replaying = experiment.changed(controller={"replay": folder / "first.nc"})
        run = herding.run(replaying, progress=False)
    else:
        run = herding.run(experiment.changed(**CONTROLLERS[controller]), progress=False)
    summary = herding.summary(run)
    names = "final_x", "final_y", "final_variance", "mean_cost", "mean_speed"
    return [*(summary[name] for name in names), *run["dogs"].values[-1, 0].tolist()]


@pytest.mark.parametrize("case", CASES)
def test_regression_of_a_controller_on_a_system(case, tmp_path):
    stored = json.loads(STORED.read_text())[case]
    np.testing.assert_allclose(outcome_of(case, tmp_path), stored, rtol=1e-7, atol=1e-9)


if __name__ == "__main__":
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        lines = [f'"{case}": {json.dumps(outcome_of(case, Path(folder)))}' for case in CASES]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
