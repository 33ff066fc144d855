"""What the planner chooses."""

import math

import numpy as np
import pytest

from herding import Experiment, HerdingError, example
from herding.control.planner import choices_of, task_scales

GATE, SCATTERED = (
    example(name).changed(controller={"planner": True}) for name in ("gate", "scattered")
)


def test_a_plan_lasts_as_long_as_a_drive_of_four_reaches():
    """At the reach 30 the dogs push with 5/e, against a friction of 1."""
    time = 120 * math.e / 5
    assert choices_of(GATE).lookahead * 0.32 == pytest.approx(time + math.sqrt(2 * time), rel=0.02)


def test_under_strong_noise_a_plan_ends_before_a_sheep_leaves_the_reach():
    """After 12 steps, √(2t) is 1.095, and after 13 it is over 0.9 of the reach 1.25."""
    choices = choices_of(SCATTERED)
    assert (choices.lookahead, choices.commit, choices.guesses) == (12, 1, ("assignment",))
    calm = choices_of(SCATTERED.changed(crowd={"noise": 0}))
    assert calm.lookahead > 100
    assert {"last_plan", "assignment"} < {*calm.guesses}


def test_the_choices_do_not_depend_on_the_units():
    length, time = 10, 4

    def morse(potential):
        strengths = dict.fromkeys(("attraction", "repulsion"), length**2 / time**2)
        factors = strengths | {f"{key}_range": length for key in strengths}
        return {key: factor * getattr(potential, key) for key, factor in factors.items()}

    plain = GATE.changed(terrain={"fences": []})
    crowd, dogs = plain.crowd, plain.dogs
    other = plain.changed(
        crowd={
            "region": length * np.array(crowd.region),
            "friction": crowd.friction / time,
            "noise": crowd.noise * length / time**1.5,
            "potential": morse(crowd.potential),
        },
        dogs={
            "positions": length * np.array(dogs.positions),
            "max_speed": dogs.max_speed * length / time,
            "potential": morse(dogs.potential),
        },
        cost={"pen": {"region": length * np.array(plain.cost.pen.region)}},
        time={"horizon": time * plain.time.horizon, "step": time * plain.time.step},
    )
    ours, theirs = choices_of(plain), choices_of(other)
    assert theirs.softening == pytest.approx(length * ours.softening)
    assert theirs.control_weight == pytest.approx(time * ours.control_weight)
    assert theirs._replace(softening=0, control_weight=0) == ours._replace(
        softening=0, control_weight=0
    )


def test_the_scales_are_those_that_the_controller_assumes():
    wrong = GATE.changed(controller={"assumes": {"dogs": {"potential": {"repulsion_range": 60}}}})
    assert task_scales(wrong).reach == pytest.approx(60, rel=0.012)


def test_each_choice_can_be_overridden():
    planning = {"lookahead": 9, "commit": 4, "iterations": 2, "guesses": ("furthest",)}
    planning |= {"control_weight": 0, "margin": 0.1, "power": 3, "softening": 0, "tether": 2}
    choices = choices_of(GATE.changed(controller={"planning": planning, "model": "N7"}))
    assert choices._asdict() == planning | {"model": "N7"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"planning": {"lookahead": 3, "commit": 4}}, "commit .4. is more than its lookahead"),
        ({"planning": {"lookahead": 9}, "budget": 5}, "budget .5. is too small"),
        ({"planning": {"guesses": "wolf"}}, "should be 'last_plan', "),
        ({"planning": {"power": 9}}, "controller.planning.power"),
        ({"replay": "run.nc"}, "leaves controller.planner nothing"),
    ],
    ids=range(5),
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(HerdingError, match=message):
        Experiment(controller={"planner": True} | settings)
