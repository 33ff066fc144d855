"""The printed method against closed forms and finite differences."""

import shutil
import subprocess
import sys
import textwrap
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from herding.paper import printed
from herding.paper.printed import (
    MeanField,
    Morse,
    Parameters,
    Particles,
    draw_sheep,
    instantaneous_control,
)
from herding.paper.printed.control import MAX_HALVINGS, armijo, gradient, project, slice_cost
from herding.paper.printed.mean_field import State
from herding.paper.printed.model import K, grad_K
from herding.paper.printed.particles import runge_kutta
from herding.paper.printed.transport import bezier, finite_volumes, semi_lagrangian

PAPER = Parameters()
FREE = replace(PAPER, Phi1=Morse(0, 0, 1, 1), Phi2=Morse(0, 0, 1, 1))
STILL = np.zeros((2, 4))


def morse(Phi, z):
    distance = np.linalg.norm(z, axis=0)
    return Phi.R * np.exp(-distance / Phi.r) - Phi.A * np.exp(-distance / Phi.a)


def central(function, at, direction, step=1e-5):
    return (function(at + step * direction) - function(at - step * direction)) / (2 * step)


def gaussian(system, mean, deviations):
    """A smooth density on the whole grid, with a mass of one."""
    axes = np.meshgrid(*system.centres, indexing="ij", sparse=True)
    f = np.exp(-sum(((a - m) / s) ** 2 / 2 for a, m, s in zip(axes, mean, deviations, strict=True)))
    box = tuple(slice(0, n) for n in system.shape)
    return State(f / f.sum() / system.h.prod(), box, np.transpose(system.p.d0).astype(float))


def test_the_force_and_its_derivative_are_those_of_morses_potential(rng):
    z, s = rng.normal(0, 5, (2, 2, 30))
    slope = central(lambda at: morse(PAPER.Phi1, at), z, s)
    np.testing.assert_allclose((K(PAPER.Phi1, z) * s).sum(axis=0), slope, rtol=1e-6)
    change = central(lambda at: K(PAPER.Phi1, at), z, s)
    np.testing.assert_allclose(grad_K(PAPER.Phi1, z, s), change, rtol=1e-5, atol=1e-8)
    assert not K(PAPER.Phi1, STILL).any()
    assert not grad_K(PAPER.Phi1, STILL, STILL + 1).any()


def test_sheep_converge_at_fourth_order_to_equation_1(rng):
    x, v, u = rng.uniform(0, 30, (2, 3)), rng.normal(size=(2, 3)), rng.normal(size=(2, 4))

    def pull(Phi, at, others):
        def potential(place):
            return sum(morse(Phi, place - other) for other in others)

        return np.array([central(potential, at, axis) for axis in np.eye(2)])

    def rates(t, y):
        (places, speeds), dogs = y.reshape(2, 3, 2), PAPER.d0 + t * u.T
        of_sheep = [pull(PAPER.Phi1, at, np.delete(places, i, 0)) for i, at in enumerate(places)]
        of_dogs = [pull(PAPER.Phi2, at, dogs) for at in places]
        return np.ravel([speeds, -np.divide(of_sheep, 3) - np.divide(of_dogs, 4) - speeds / 4])

    exact = solve_ivp(rates, (0, 4), np.ravel([x.T, v.T]), "DOP853", rtol=1e-10, atol=1e-10).y
    errors = []
    for steps in (8, 16):
        system = Particles(replace(PAPER, tau=4 / steps), x, v)
        y = system.initial_state()
        for _ in range(steps):
            y = system.solve_state(y, u)
        errors.append(np.abs(y[:, :6].T.ravel() - exact[:, -1]).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)


def test_the_rescaled_adjoint_over_many_steps_is_the_gradient_in_the_first_state(rng):
    """Every sign of (20) counts here, though few do on one slice. −(r, s)/N and −φ are ∇J."""
    p = replace(PAPER, tau=0.01, T=2)
    system = Particles(p, rng.uniform(0, 25, (2, 5)), rng.normal(size=(2, 5)))

    def states(y):
        return [y, *(y := system.solve_state(y, STILL) for _ in range(200))]

    def cost(y):
        return np.trapezoid([sum(system.costs(each, STILL)) / p.T for each in states(y)], dx=p.tau)

    adjoint, path = np.zeros_like(system.y0), states(system.y0)
    for end, start in zip(path[:0:-1], path[-2::-1], strict=True):
        adjoint = runge_kutta(
            lambda theta, a, end=end, start=start: system.adjoint_rate(
                end + theta * (start - end), a
            ),
            adjoint,
            -p.tau,
        )
    for part, scale in ((slice(0, 5), 5), (slice(5, 10), 5), (slice(10, 14), 1)):
        direction = np.zeros_like(adjoint)
        direction[:, part] = rng.normal(size=direction[:, part].shape)
        expected = central(cost, system.y0, direction)
        assert -np.vdot(adjoint, direction) / scale == pytest.approx(expected, rel=1e-3)


def test_the_sheeps_gradient_is_that_of_the_slices_cost(rng):
    system = Particles(PAPER, *draw_sheep(PAPER, 30, 0))
    y, (u, direction) = system.initial_state(), rng.normal(size=(2, 2, 4))
    q = gradient(system, y, system.solve_state(y, u), u)
    expected = central(
        lambda at: slice_cost(system, system.solve_state(y, at), at), u, direction, 1
    )
    assert PAPER.tau * np.vdot(q, direction) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("weights", [(1, 0), (0, 1)])
def test_the_densitys_gradient_has_the_gain_of_the_cubed_step_over_six(weights):
    p = replace(PAPER, sigma1=weights[0], sigma2=weights[1])
    system = MeanField(p, 25)
    y = system.prepare_slice(system.initial_state())
    x, masses = system.positions(y.box).reshape(2, -1), system.rho(y.f).ravel() * 64
    mean, variance = system.moments(y)
    pull = p.sigma1 * (variance - system.V_bar) * (x.T - mean) + p.sigma2 * (mean - p.E_des)
    expected = [central(lambda at: K(p.Phi2, at), (x.T - d).T, pull.T) @ masses for d in p.d0]
    q = gradient(system, y, system.solve_state(y, STILL), STILL)
    scaled = q.T / (p.tau**3 / (6 * p.T * p.M))
    np.testing.assert_allclose(scaled, expected, atol=0.01 * np.abs(expected).max())


def test_the_densitys_adjoint_over_many_steps_is_the_gradient_in_the_first_density():
    """The sheep attract each other strongly, so that D_f counts. −g is the gradient in f0."""
    domain = ((-60, 60), (-60, 60), (-10, 10), (-10, 10))
    p = replace(PAPER, Phi1=Morse(300, 300 * 19 / 40, 40, 19), Omega=domain, tau=0.1, T=2)
    system = MeanField(replace(p, sigma1=1), 21, dense=True)
    start, other = (gaussian(system, [0, 0, 0, 0], [s, 11, 1.5, 1.5]) for s in (11, 7))

    def states(f):
        y = replace(start, f=f)
        return [y, *(y := system.solve_state(y, STILL) for _ in range(20))]

    def cost(f):
        return np.trapezoid([sum(system.costs(y, STILL)) / p.T for y in states(f)], dx=p.tau)

    g, path = np.zeros_like(start.f), states(start.f)
    for y_end, y in zip(path[:0:-1], path[-2::-1], strict=True):
        g = system.adjoint_step(g, y, y_end)
    change = other.f - start.f
    expected = central(cost, start.f, change, 1e-3)
    assert -np.vdot(g, change) * system.h.prod() == pytest.approx(expected, rel=0.01)


def test_the_density_converges_at_second_order_under_friction():
    """Then f(t, x, v) = e^{2αt} f0(x − v (e^{αt} − 1)/α, v e^{αt})."""
    domain, deviations, errors = ((-6, 6), (-6, 6), (-3, 3), (-3, 3)), [1.3, 1.3, 0.6, 0.6], []
    for n in (16, 32):
        system = MeanField(replace(FREE, Omega=domain, tau=2 / n), n, dense=True)
        y = start = gaussian(system, [0, 0, 0.5, 0], deviations)
        for _ in range(n // 2):
            y = system.solve_state(y, STILL)
        x1, x2, v1, v2 = np.meshgrid(*system.centres, indexing="ij", sparse=True)
        grown = np.exp(1 / 4)
        back = x1 - 4 * v1 * (grown - 1), x2 - 4 * v2 * (grown - 1), v1 * grown - 0.5, v2 * grown
        exact = np.exp(-sum((at / s) ** 2 / 2 for at, s in zip(back, deviations, strict=True)))
        exact *= grown**2 / (2 * np.pi) ** 2 / np.prod(deviations)
        errors.append(np.abs(y.f - exact).sum() * system.h.prod())
        assert y.f.sum() == pytest.approx(start.f.sum(), rel=1e-3)
    assert np.log2(errors[0] / errors[1]) > 1.7


def test_the_grids_force_is_the_sum_over_its_cells():
    system = MeanField(replace(PAPER, Omega=((-100, 100), (-60, 80), (-5, 5), (-5, 5))), 12)
    y = system.initial_state()
    x, masses = (
        system.positions(y.box).reshape(2, -1),
        system.rho(y.f).ravel() * system.h[:2].prod(),
    )
    of_sheep = sum(m * K(PAPER.Phi1, x - at[:, None]) for m, at in zip(masses, x.T, strict=True))
    of_dogs = sum(K(PAPER.Phi2, x - d[:, None]) for d in y.d.T) / 4
    np.testing.assert_allclose(system.force(y.f, y.box, y.d).reshape(2, -1), -of_sheep - of_dogs)


def test_the_drift_moves_a_parabola_exactly_in_either_direction():
    x, shift = np.arange(9.0)[:, None, None, None], np.array([[-0.7, 0, 0.3]])
    moved = semi_lagrangian(x**2 + 0 * shift, shift, bezier, extend=False)
    np.testing.assert_allclose(moved[0, 2:-2], ((x - shift) ** 2)[2:-2, 0])


@pytest.mark.parametrize("courant", [-0.4, 0.4])
def test_the_kick_carries_a_step_without_overshoot_or_loss(courant):
    f = np.zeros((1, 1, 41, 1))
    f[:, :, 15:26] = 1
    for _ in range(10):
        f = finite_volumes(f, np.full((1, 1, 42), courant)).reshape(f.shape)
    assert 0 <= f.min() <= f.max() <= 1
    assert f.sum() == pytest.approx(11)
    assert f.ravel() @ np.arange(41) / 11 == pytest.approx(20 + 10 * courant, abs=0.02)


def test_a_step_that_is_too_long_is_refused():
    for domain, cause in (((-100, 100), "velocity"), ((-1, 1), "space")):
        system = MeanField(replace(PAPER if cause == "velocity" else FREE, tau=3), 25)
        system.h[:2], system.p = np.ptp(domain) / 25, replace(system.p, alpha=0)
        with pytest.raises(ValueError, match=f"over a cell in {cause}"):
            system.solve_state(system.initial_state(), STILL)


@pytest.mark.parametrize("kind", ["sheep", "density"])
def test_dense_arrays_change_no_result(kind):
    def controls(dense):
        sheep = Particles(PAPER, *draw_sheep(PAPER, 230, 0), dense=dense)
        system = sheep if kind == "sheep" else MeanField(PAPER, 20, dense=dense)
        steps = list(islice(instantaneous_control(system), 25))
        return [*steps[-1].u.ravel(), system.moments(steps[-1].y)[1]]

    np.testing.assert_allclose(controls(False), controls(True), rtol=1e-7)


def test_the_projection_shortens_only_the_dogs_that_are_too_fast():
    np.testing.assert_allclose(project(np.array([[6.0, 1], [8, 0]]), 5), [[3, 1], [4, 0]])


def test_armijos_rule_halves_until_the_cost_falls_and_stops_at_its_cap():
    """Without a crowd's cost Ĵ is σ3/(2M) |u|² τ, which falls only if ω < 2M/σ3."""
    p = replace(PAPER, sigma1=0, sigma2=0, sigma3=4, omega0=12, u_max=100)
    system, c = Particles(p, *draw_sheep(p, 2, 0)), np.ones((2, 4))
    u, _, omega = armijo(system, system.y0, c, slice_cost(system, system.y0, c), q=c)
    assert omega == 1.5
    np.testing.assert_allclose(u, -0.5 * c)
    system.p = replace(p, omega0=3 * 2**MAX_HALVINGS, u_max=1e9)
    assert armijo(system, system.y0, c, slice_cost(system, system.y0, c), q=c) is None
    system.p = p  # at the optimum q = 0, and the printed loop would never end
    assert next(instantaneous_control(system)).omega == 0


def test_short_steps_add_up_as_the_warm_start_says():
    """Each control is a tenth of the last, less ω0 q, so it tends to −ω0 q / 0.9."""
    p = replace(PAPER, omega0=1e6)
    system = Particles(p, *draw_sheep(p, 10, 0))
    first, _, third = (step.u for step in islice(instantaneous_control(system), 3))
    q = gradient(system, system.y0, system.solve_state(system.y0, STILL), STILL)
    np.testing.assert_allclose(first, -1e6 * q)
    np.testing.assert_allclose(third, 1.11 * first, atol=0.003 * np.abs(first).max())


@pytest.mark.slow
@pytest.mark.long
def test_a_copy_of_the_folder_runs_its_own_example_without_the_package(tmp_path):
    folder = Path(printed.__file__).parent
    shutil.copytree(folder, tmp_path / "printed", ignore=shutil.ignore_patterns("__pycache__"))
    example = textwrap.dedent("".join(part + "\n" for part in printed.__doc__.split("\n\n")[2:4]))
    script = f"import sys\nsys.modules['herding'] = None\n{example}"
    finished = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert len(finished.stdout.splitlines()) == 500
    assert sum(len(file.read_text("utf-8").splitlines()) for file in folder.glob("*.py")) <= 700
