"""The example `scattered` and the rule `furthest`, against a simulator that we did not write.

That is github.com/stefanocovone/shepherding. The table has the times that its rule took there.
"""

import numpy as np
import pytest

import herding

# By herders and targets: the number of runs, all of which succeeded, and their times' quartiles.
THEIRS = {
    (1, 1): (30, [5.1, 7.4, 10.0]),
    (2, 5): (30, [21.4, 25.4, 35.1]),
    (5, 25): (10, [56.1, 65.0, 71.4]),
    (10, 100): (6, [101.9, 103.5, 110.8]),
}
MOST_ERRORS = 2.5  # standard errors, which chance passes in one of the four rows 5 % of the time


def time_to_gather(herders, targets, seed):
    """With their starts, their limit on each axis of a velocity, and fences where they clip."""
    rng, count = np.random.default_rng([seed, herders, targets]), herders + targets
    starts = rng.uniform(6, 22.5, count) * np.exp(2j * np.pi * rng.random(count))
    dogs, sheep = np.split(np.column_stack([starts.real, starts.imag]), [herders])
    task = herding.example("scattered").changed(
        crowd={"seed": seed}, dogs={"positions": dogs.tolist()}, time={"horizon": 500}
    )
    decide = herding.controller(task.changed(dogs={"max_speed": 1e4}), threads=1)
    limits = {"max_speed": 8 * 2**0.5, "fenced": True}
    simulation = herding.Simulation(task.changed(dogs=limits), sheep=sheep, threads=1)
    while np.hypot(*simulation.positions.T).max() >= 5:
        if simulation.done:
            return np.inf
        simulation.step(decide(simulation).clip(-8, 8))
    return simulation.time


def standard_error(count, quartiles):
    """That of the median of a normal law with these quartiles."""
    return np.sqrt(np.pi / 2 / count) * (quartiles[2] - quartiles[0]) / 1.349


@pytest.mark.long
@pytest.mark.filterwarnings("error:time.step")
@pytest.mark.parametrize(("herders", "targets"), THEIRS)
def test_the_median_times_agree(gauge, herders, targets):
    """Lama and di Bernardo's task: the median time, against their rule in another simulator"""
    count, theirs = THEIRS[herders, targets]
    times = [time_to_gather(herders, targets, seed) for seed in range(count)]
    assert max(times) < np.inf
    ours = np.percentile(times, [25, 50, 75])
    error = np.hypot(standard_error(count, ours), standard_error(count, theirs))
    name = f"{herders} for {targets}: {ours[1]:.1f} against {theirs[1]:.1f}, in standard errors"
    gauge.at_most(name, abs(ours[1] - theirs[1]) / error, MOST_ERRORS)


@pytest.mark.long
def test_too_few_herders_fail(gauge):
    """As there, 6 herders do not gather 100 targets"""
    gauge.at_least("time", time_to_gather(6, 100, 0), 500)
