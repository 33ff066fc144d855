"""The density f(x, y, vx, vy) (§5.2): Strang's splitting for the state (8), and for its adjoint.

A half step in velocity is called a kick here, and the step in space a drift.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .model import Array, K, Parameters, System, grad_K
from .transport import bezier, finite_volumes, semi_lagrangian, weighted_differences

Box = tuple[slice, ...]  # a range of cells on each of the four axes

NEGLIGIBLE = 1e-10  # a layer of cells with less mass than this counts as empty
MARGIN = 2  # cells; no step carries mass further


@dataclass(frozen=True)
class State:
    """The density f on the cells in `box`, outside which it is zero, and the dogs d, (2, M)."""

    f: Array
    box: Box
    d: Array


class MeanField(System[State]):
    """The mean-field system, on n cells along each axis, or on `n_v` along the velocities.

    Most of the grid is empty, so f is kept only in a box round its mass. With `dense` it is kept on
    the whole grid. The results are the same to about eight digits.
    """

    interpolate = staticmethod(bezier)

    def __init__(self, p: Parameters, n: int, n_v: int | None = None, dense: bool = False) -> None:
        self.p, self.n, self.dense = p, n, dense
        self.shape = (n, n, n_v or n, n_v or n)
        self.faces = [np.linspace(*p.Omega[k], self.shape[k] + 1) for k in range(4)]
        self.centres = [(faces[1:] + faces[:-1]) / 2 for faces in self.faces]
        self.h = np.array([faces[1] - faces[0] for faces in self.faces])
        self.V_bar = p.V_ratio * sum((high - low) ** 2 / 12 for low, high in p.Omega0[:2])

    def initial_state(self) -> State:
        """Return (8b). The uniform law f0 is a product of one law for each axis."""
        masses = [self.initial_masses(axis) for axis in range(4)]
        box = self.box_round([np.flatnonzero(each) for each in masses])
        densities = [masses[axis][box[axis]] / self.h[axis] for axis in range(4)]
        return State(reduce(np.multiply.outer, densities), box, np.transpose(self.p.d0))

    def initial_masses(self, axis: int) -> Array:
        """Return the mass that f0 has in each cell of one axis (reading 9)."""
        low, high = self.p.Omega0[axis]
        if low == high:  # a crowd at rest, for instance
            low, high = low - 1e-6 * self.h[axis], high + 1e-6 * self.h[axis]
        return np.diff(np.clip(self.faces[axis], low, high)) / (high - low)

    def positions(self, box: Box) -> Array:
        """Return the centres of a box's cells in space, (2, x, y)."""
        x, y = self.centres[0][box[0]], self.centres[1][box[1]]
        return np.array(np.meshgrid(x, y, indexing="ij"))

    def rho(self, f: Array) -> Array:
        """Return the density in space of §2.2, ρ = ∫ f dv."""
        return f.sum(axis=(2, 3)) * self.h[2] * self.h[3]

    def moments(self, y: State) -> tuple[Array, float]:
        """Return 𝔼_∞ and 𝕍_∞ of §3.2."""
        x, masses = self.positions(y.box), self.rho(y.f) * self.h[0] * self.h[1]
        E = np.sum(x * masses, axis=(1, 2))
        return E, np.sum((x - E[:, None, None]) ** 2 * masses)

    # The state

    def solve_state(self, y: State, u: Array) -> State:
        """Take one step of the splitting (21)."""
        tau, box = self.p.tau, y.box
        d = y.d + tau / 2 * u  # reading 7
        f = self.kick(y.f, box, self.force(y.f, box, d), tau / 2)
        f = self.drift(f, box, tau)
        f = self.kick(f, box, self.force(f, box, d), tau / 2)
        return State(f, box, y.d + tau * u)

    def force(self, f: Array, box: Box, d: Array) -> Array:
        """Return S of (6) without its friction, −K1 ∗ ρ − 1/M Σ_m K2(x, d_m), as (2, x, y)."""
        from_dogs = self.K2(self.from_dogs(box, d)).mean(axis=3)
        return -self.convolve_K1(self.rho(f)) - from_dogs

    def from_dogs(self, box: Box, d: Array) -> Array:
        """Return x − d_m for each cell and dog, (2, x, y, M)."""
        return self.positions(box)[..., None] - d[:, None, None, :]

    def K1(self, z: Array) -> Array:
        """Return the force between two cells whose centres differ by z, (2, ...)."""
        return K(self.p.Phi1, z)

    def K2(self, z: Array) -> Array:
        """Return the force between a cell and a dog whose places differ by z, (2, ...)."""
        return K(self.p.Phi2, z)

    def grad_K2(self, z: Array, s: Array) -> Array:
        """Return the derivative of `K2` along s."""
        return grad_K(self.p.Phi2, z, s)

    @cached_property
    def K1_spectrum(self) -> Array:
        """The Fourier transform of K1, on a grid twice as wide, so that nothing wraps round."""
        apart = np.fft.ifftshift(np.arange(-self.n, self.n))
        z = np.array(np.meshgrid(apart * self.h[0], apart * self.h[1], indexing="ij"))
        return np.fft.rfft2(self.K1(z))

    def convolve_K1(self, field: Array) -> Array:
        """Return ∫ K1(x, x̄) field(x̄) dx̄ on the field's own cells, (2, x, y)."""
        whole = np.fft.irfft2(self.K1_spectrum * np.fft.rfft2(field, (2 * self.n, 2 * self.n)))
        return whole[:, : field.shape[0], : field.shape[1]] * self.h[0] * self.h[1]

    def kick(self, f: Array, box: Box, force: Array, dt: float, extend: bool = False) -> Array:
        """Solve ∂f/∂t = −∇ᵥ·(S f) of (21a) and (21c) for the time dt, with S = force − αv.

        Nothing passes the box's rim, unless f should `extend` beyond it, as the adjoint does.
        """
        for axis in (2, 3):
            v = self.faces[axis][box[axis].start : box[axis].stop + 1]
            courant = (force[axis - 2, :, :, None] - self.p.alpha * v) * dt / self.h[axis]
            if not extend:
                courant[:, :, [0, -1]] = 0
            f = finite_volumes(f, courant)
        return f

    def drift(self, f: Array, box: Box, dt: float, extend: bool = False) -> Array:
        """Solve ∂f/∂t = −v·∇ₓf of (21b) for the time dt."""
        v = np.meshgrid(self.centres[2][box[2]], self.centres[3][box[3]], indexing="ij")
        for axis in (0, 1):
            f = semi_lagrangian(f, v[axis] * dt / self.h[axis], self.interpolate, extend)
        return f

    # The adjoint

    def solve_adjoint(self, y: State, y_end: State) -> Array:
        """Solve (17), backwards from g = φ = 0. By (17b), φ′ = −D_d[g] (reading 8)."""
        g = self.adjoint_step(np.zeros_like(y.f), y, y_end)
        return self.p.tau / 3 * self.D_d(y, g)

    def adjoint_step(self, g: Array, y: State, y_end: State) -> Array:
        """Return g at a slice's start from g at its end, by the splitting that follows (21).

        With readings 1 and 3, and since S·∇ᵥg = ∇ᵥ·(S g) + 2αg, (17a) is
        ∂g/∂t + v·∇ₓg = −∇ᵥ·(S g) − 2αg − D_f[g] + dJ.
        """
        tau, box = self.p.tau, y.box
        d = (y.d + y_end.d) / 2  # reading 7
        g = g + tau / 2 * self.source(y_end, g)
        g = self.kick(g, box, self.force(y_end.f, box, d), -tau / 2, extend=True)
        g = self.drift(g, box, -tau, extend=True)
        g = self.kick(g, box, self.force(y.f, box, d), -tau / 2, extend=True)
        g *= np.exp(2 * self.p.alpha * tau)  # the term 2αg of both half steps
        g += tau / 2 * self.source(y, g)
        return g

    def source(self, y: State, g: Array) -> Array:
        """Return D_f[g] − dJ, as (x, y, 1, 1). By (15), D_f[g](x) = ∫ K1(x, x̄)·∇ᵥg f dx̄ dv̄."""
        in_vx, in_vy = self.mean_grad_v(y.f, g)
        D_f = self.convolve_K1(in_vx)[0] + self.convolve_K1(in_vy)[1]
        return (D_f - self.dJ(y))[:, :, None, None]

    def dJ(self, y: State) -> Array:
        """Return (17c) with reading 2:  σ1/(2T) (𝕍 − V̄) |x − 𝔼|² + σ2/T (𝔼 − E_des)·x."""
        p = self.p
        E, V = self.moments(y)
        x = self.positions(y.box)
        squared_distance = np.sum((x - E[:, None, None]) ** 2, axis=0)
        of_variance = p.sigma1 / (2 * p.T) * (V - self.V_bar) * squared_distance
        of_destination = p.sigma2 / p.T * np.tensordot(E - p.E_des, x, axes=1)
        return of_variance + of_destination

    def D_d(self, y: State, g: Array) -> Array:
        """Return (15) for each dog, D_d[g] = 1/M ∫ ∇K2(x, d_m) ∇ᵥg f dx dv, as (2, M)."""
        terms = self.grad_K2(self.from_dogs(y.box, y.d), self.mean_grad_v(y.f, g)[..., None])
        return terms.sum(axis=(1, 2)) * self.h[0] * self.h[1] / self.p.M

    def mean_grad_v(self, f: Array, g: Array) -> Array:
        """Return ∫ ∇ᵥg f dv, as (2, x, y)."""
        return weighted_differences(f, g) / self.h[2:, None, None] * self.h[2] * self.h[3]

    # The box round the mass, which only saves time

    def prepare_slice(self, y: State) -> State:
        """Return the state y in a box that has room for one more step."""
        size = np.abs(y.f)
        in_x, in_v = size.sum(axis=(2, 3)), size.sum(axis=(0, 1))
        layers = in_x.sum(axis=1), in_x.sum(axis=0), in_v.sum(axis=1), in_v.sum(axis=0)
        least = NEGLIGIBLE / self.h.prod()
        box = self.box_round([y.box[k].start + np.flatnonzero(layers[k] > least) for k in range(4)])
        if box == y.box:
            return y
        kept, added = [], []
        for old, new in zip(y.box, box, strict=True):
            kept.append(slice(max(new.start - old.start, 0), new.stop - old.start))
            added.append((max(old.start - new.start, 0), max(new.stop - old.stop, 0)))
        return State(np.pad(y.f[tuple(kept)], added), box, y.d)

    def box_round(self, occupied: list[Array]) -> Box:
        """Return the box, with its margin, round the cells that are `occupied` on each axis."""
        if self.dense:
            return tuple(slice(0, n) for n in self.shape)
        return tuple(
            slice(max(cells[0] - MARGIN, 0), min(cells[-1] + 1 + MARGIN, n))
            for cells, n in zip(occupied, self.shape, strict=True)
        )
