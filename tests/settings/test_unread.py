"""A later layer of settings replaces the controller, and is refused a key that no run reads."""

from pathlib import Path

import pytest

import herding
from herding import Experiment, HerdingError, example, run
from herding.settings.controller import READERS, SWITCHES
from tests.public import command, derived, experiment_in, experiment_of, printed_by, saved

SMALL = Experiment(
    crowd={"size": 8},
    cost={"control_weight": 1e-5},
    time={"horizon": 1.6, "step": 0.2},
    solver={"points": 10, "resolution": "ignore"},
)
NAMING = {
    "instantaneous": {"lookahead": 1},
    "lookahead": {"lookahead": 4},
    "planner": {"planner": True},
    "still": {"rule": "still"},
    "furthest": {"rule": "furthest"},
    "replay": {"replay": "dog.csv"},
}
WITH_ITS_KEYS = NAMING | {
    "lookahead": {"lookahead": 3, "commit": 3, "model": "N4"},
    "planner": {"planner": True, "budget": 99, "planning": {"commit": 2}, "model": "N4"},
}


def with_flags(experiment, *flags, options=()):
    """The run of an experiment's file, with each of the flags as `--set`."""
    changes = [word for flag in flags for word in ("--set", flag)]
    printed_by("run", saved(experiment, "a.yaml"), *changes, *options, "--out", "a.nc")
    return herding.read_run("a.nc")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sheep.csv").write_text("x,y\n" + "".join(f"{5 * k},{k * k}\n" for k in range(8)))
    Path("dog.csv").write_text(
        "time,id,kind,x,y\n0,1,sheep,0,0\n0,2,dog,-20,0\n2,1,sheep,0,0\n2,2,dog,-15,0"
    )


@pytest.mark.parametrize("earlier", WITH_ITS_KEYS)
def test_the_controller_that_is_named_last_steers(earlier):
    first = SMALL.changed(controller=WITH_ITS_KEYS[earlier])
    for kind, keys in NAMING.items():
        ((key, value),) = keys.items()
        by_flag = experiment_of(with_flags(first, f"controller.{key}={value}"))
        assert by_flag == experiment_of(run(first.changed(controller=keys)))
        assert by_flag.controller.kind == kind
        assert kind == "planner" or by_flag.controller.budget is None


def test_the_keys_that_the_new_controller_reads_stay():
    tuning = {"commit": 5, "model": "N16", "max_iterations": 3}
    ahead = Experiment(controller={"lookahead": 20} | tuning)
    assert ahead.changed(controller={"lookahead": 40}) == Experiment(
        controller={"lookahead": 40} | tuning
    )
    assert ahead.changed(controller={"planner": True}).controller.model == "N16"


def test_one_file_may_hold_several_controllers_in_their_order():
    every = Experiment(controller={"planner": True, "rule": "still", "lookahead": 9, "budget": 50})
    assert every.controller.kind == "planner"
    assert (every := every.changed(controller={"planner": False})).controller.kind == "still"
    assert every.changed(controller={"rule": None}) == Experiment(controller={"lookahead": 9})


def test_init_replaces_an_examples_rule():
    printed = command("init", "paddock", "--set", "controller.lookahead=60").stdout
    assert experiment_in(printed).controller == Experiment(controller={"lookahead": 60}).controller


def test_each_key_of_the_controller_has_its_readers():
    assert {*SWITCHES, *READERS} == set(SMALL.controller.model_dump())


GRID = {"solver": {"kind": "mean_field"}}
FILE = {"crowd": {"file": "sheep.csv"}}
AHEAD = {"controller": {"lookahead": 4}}
PLANNER = {"controller": {"planner": True}}
STILL = {"controller": {"rule": "still"}}
FURTHEST = {"controller": {"rule": "furthest"}}
DRIVING = {"controller": {"rule": "collect_and_drive"}}
PEN = {"cost": {"pen": {"region": {"centre": [-30, -30], "radius": 9}}}}
NO_GOAL = {"cost": {"destination_weight": 0}}
FENCE = {"terrain": {"fences": [[[-26, -90], [-26, 90]]], "fence_range": 30}}
ALIGNED = {"crowd": {"alignment": {"strength": 0.3}}}


def guessing(name):
    return {"controller": {"planner": True, "planning": {"guesses": name, "iterations": 1}}}


def outcome(result):
    return result["mean"].values.tolist(), herding.summary(result)["mean_cost"]


@pytest.mark.filterwarnings("ignore::herding.HerdingWarning")
@pytest.mark.parametrize(
    ("key", "value", "ignoring", "reading"),
    [
        ("solver.points", 11, {"controller": {"model": "M10"}}, GRID),
        ("solver.velocity_limit", 4, {}, {"controller": {"model": "M10"}}),
        ("crowd.size", 9, GRID, GRID | {"crowd": {"forces": "summed"}}),
        ("crowd.sampling", "sobol", GRID, {}),
        ("crowd.seed", 3, FILE, {"crowd": {"file": "sheep.csv", "noise": 0.1}}),
        ("crowd.region", [[0, 9], [0, 9]], FILE, {}),
        ("crowd.alignment.range", 4, {}, ALIGNED),
        ("crowd.alignment.range", 4, {}, {"controller": {"assumes": ALIGNED}}),
        ("dogs.potential.repulsion", 7, {"dogs": {"potential": {"formula": "exp(-r / 9)"}}}, {}),
        ("dogs.potential.attraction_range", 7, {"dogs": {"potential": {"attraction": 0}}}, {}),
        ("dogs.count", 2, {"controller": {"replay": "dog.csv"}}, {}),
        ("terrain.fence_speed", 2, {}, FENCE),
        ("cost.pen.weight", 3, {}, PEN),
        ("cost.variance_ratio", 0.5, {"cost": {"variance_weight": 0}}, {}),
        ("cost.destination", [70, 5], NO_GOAL | DRIVING, NO_GOAL | FURTHEST),
        ("controller.warm_start", 0.9, FURTHEST, {}),
        ("controller.warm_start", 0.9, guessing("furthest"), guessing("instantaneous")),
        ("controller.max_iterations", 1, PLANNER, AHEAD),
        ("controller.model", "N4", FURTHEST, AHEAD),
        ("controller.furthest.gain", 0.01, DRIVING, FURTHEST),
        ("controller.planning.margin", 0.1, PLANNER, PLANNER | PEN),
        ("controller.assumes.crowd.friction", 1, DRIVING, {}),
        ("controller.assumes.crowd.noise", 0.3, {}, {"controller": {"model": "M10"}}),
        ("controller.assumes.dogs.potential.repulsion_range", 9, STILL, DRIVING),
    ],
)
def test_a_key_is_refused_where_it_changes_nothing_and_taken_where_it_does(
    key, value, ignoring, reading
):
    flag = f"{key}={value}"
    first, second = derived(SMALL, **ignoring), derived(SMALL, **reading)
    for name in reversed(key.split(".")):
        value = {name: value}
    assert outcome(run(derived(first, **value))) == outcome(run(first))
    with pytest.raises(HerdingError, match=f"^{key} .*, or leave the key out.$"):
        with_flags(first, flag)
    assert outcome(with_flags(second, flag)) != outcome(with_flags(second))


def test_changed_and_init_refuse_alike():
    message = "controller.max_iterations is for a lookahead, but the rule furthest steers"
    with pytest.raises(HerdingError, match=message):
        example("paddock").changed(controller={"max_iterations": 3})
    assert message in command("init", "paddock", "--set", "controller.max_iterations=3").output
    with pytest.raises(HerdingError, match="lookahead is not read, since the planner takes its"):
        SMALL.changed(controller={"planner": True, "lookahead": 9})


def test_a_change_may_switch_things_off_and_serve_both_systems():
    SMALL.changed(controller={"rule": "still", "lookahead": 1, "model": None}, dogs={"fenced": 0})
    SMALL.changed(crowd={"alignment": {"strength": 0, "range": 5}})
    assert SMALL.changed(solver={"kind": "particles", "points": 25}).solver.points == 25
    # The arguments of `run` may read these.
    example("pen").changed(crowd={"at_fences": "move"}, cost={"destination": [9, 9]})


def test_your_own_controller_reads_the_destination_but_no_built_in_controllers_keys():
    Path("mine.py").write_text("def stand(simulation):\n    return 0 * simulation.dogs")
    pen, mine = example("pen").changed(time={"horizon": 1}), ["--controller", "mine.py:stand"]
    flags = ["cost.destination=[9, 9]", "controller.assumes.crowd.friction=2"]
    assert experiment_of(with_flags(pen, *flags, options=mine)).cost.destination == (9, 9)
    with pytest.raises(HerdingError, match="since your own controller steers"):
        with_flags(SMALL, "controller.lookahead=9", options=mine)
