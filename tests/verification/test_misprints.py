"""The paper's formulas and values, as printed and as we read them."""

import numpy as np
from scipy.integrate import solve_ivp

from herding import Experiment, run
from herding.model.costs import Variance
from herding.model.terms import Cost
from tests import twins
from tests.terms import cells_with
from tests.verification.problems import NO_FORCE


def relative_error(ours, expected):
    return np.linalg.norm(ours - expected) / np.linalg.norm(expected)


def test_the_adjoints_friction_has_the_other_sign(gauge):
    """Misprint: s(0) is the cost's gradient in a free sheep's first velocity"""
    experiment = Experiment(dogs={"potential": NO_FORCE}, time={"horizon": 10, "step": 0.1})
    x, v = np.array([3.0, 4.0]), np.array([1.0, -0.5])

    def cost(v):
        return 0.1 * twins.runge_kutta(experiment, x[:, None], v[:, None], np.zeros((100, 4, 2)))[2]

    def s_at_start(sign):
        def rates(time, costate):
            r, s = costate.reshape(2, 2)
            sheep = x + v * (1 - np.exp(-0.25 * time)) / 0.25
            return np.ravel([-0.5 * (sheep + 20) / 10, -r + sign * 0.25 * s])

        return solve_ivp(rates, [10, 0], np.zeros(4), rtol=1e-10, atol=1e-10).y[2:, -1]

    expected = twins.central_differences(cost, v, 0.1)
    gauge.at_most("error with s′ = −r + αs", relative_error(s_at_start(1), expected), 1e-6)
    gauge.at_least("error as printed, −αs", relative_error(s_at_start(-1), expected), 0.1)


def test_the_variance_terms_derivative_is_half_the_printed_one(gauge, rng):
    """Misprint: the derivative of the variance term as mass moves between points"""
    experiment = Experiment(cost={"destination_weight": 0})
    points, masses, nudge = rng.normal(0, 20, (2, 9)), rng.dirichlet([1] * 9), rng.normal(size=9)
    nudge -= nudge.mean()

    def moments(masses):
        mean = points @ masses
        return mean, ((points - mean[:, None]) ** 2 @ masses).sum()

    def cost(amount):
        return twins.crowd_cost(experiment, *moments(masses + amount * nudge), now.variance)

    now = cells_with(points, masses)
    expected = twins.central_differences(cost, np.zeros(1), 1e-6)
    term = Variance(experiment.cost.variance_weight, desired=0.9 * now.variance)
    ours = Cost({"variance": term}, 10, 0, 0).gradient(now, 1).masses @ nudge
    printed = 5e-3 / 10 * 0.1 * now.variance * ((points - now.mean[:, None]) ** 2 @ nudge).sum()
    gauge.at_most("error with σ1/(2T)", relative_error(ours, expected), 1e-6)
    gauge.at_least("error as printed, σ1/T", relative_error(printed, expected), 0.1)


def test_a_step_of_tau_t_is_a_price_of_sigma_3_over_t_cubed(gauge):
    """Calibration: σ3 = 10⁻⁷ with steps of 0.2 steers as σ3 = 10⁻¹⁰ with steps of 0.02"""

    def paths(step, price):
        experiment = Experiment(
            crowd={"size": 128, "sampling": "sobol"},
            # A hundredth of S3's weights keeps the dogs under their limit, where the gain shows.
            cost={"variance_weight": 5e-5, "destination_weight": 5e-3, "control_weight": price},
            time={"step": step},
        )
        dogs = run(experiment, progress=False).dogs.values[:: round(0.2 / step)]
        return dogs - dogs[0]

    ours = paths(0.02, 1e-10)
    gauge.at_most("gap in the paths", relative_error(paths(0.2, 1e-7), ours), 0.1)
    gauge.at_least("gap with 10⁻⁷ and 0.02", relative_error(paths(0.02, 1e-7), ours), 0.9)
