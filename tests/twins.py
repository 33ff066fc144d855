"""Slow, obvious NumPy versions of the tuned code, on dense arrays. They import none of it."""

import numpy as np


def morse(r, attraction, repulsion, attraction_range, repulsion_range):
    return repulsion * np.exp(-r / repulsion_range) - attraction * np.exp(-r / attraction_range)


def morse_derivative(order, r, attraction, repulsion, attraction_range, repulsion_range):
    strengths = attraction / (-attraction_range) ** order, repulsion / (-repulsion_range) ** order
    return morse(r, *strengths, attraction_range, repulsion_range)


def morse_force(offset, parameters, softening=0.0):
    """−∇Φ at offsets (2, ...), by the complex step: it needs no formula for the derivative."""
    force = np.zeros(offset.shape)
    apart = (offset != 0).any(axis=0) | (softening > 0)
    for axis in range(2):
        z = offset[:, apart].astype(complex)
        z[axis] += 1e-30j
        r = np.sqrt((z**2).sum(axis=0) + softening**2)
        force[axis, apart] = -morse(r, *parameters).imag / 1e-30
    return force


def mean_force(points, sources, parameters, softening=0.0):
    """The average force of sources (2, m) on points (2, n)."""
    return morse_force(points[:, :, None] - sources[:, None], parameters, softening).mean(axis=2)


def hessian_sweep(x, weights, attraction, repulsion, attraction_range, repulsion_range):
    """−(1/N) Σ_j ∇²Φ(x_i − x_j)(w_i − w_j), with the 2 × 2 matrices written out."""
    result = np.zeros_like(x)
    for i, j in np.argwhere(~np.eye(x.shape[1], dtype=bool)):
        z = x[:, i] - x[:, j]
        r = np.hypot(*z)
        near = repulsion * np.exp(-r / repulsion_range)
        far = attraction * np.exp(-r / attraction_range)
        first = far / attraction_range - near / repulsion_range
        second = near / repulsion_range**2 - far / attraction_range**2
        radial = np.outer(z, z) / r**2
        hessian = second * radial + first / r * (np.eye(2) - radial)
        result[:, i] -= hessian @ (weights[:, i] - weights[:, j])
    return result / x.shape[1]


def crowd_cost(experiment, mean, variance, initial_variance):
    """L = (J1 + J2)/T."""
    cost = experiment.cost
    first = cost.variance_weight / 4 * (variance - cost.variance_ratio * initial_variance) ** 2
    second = cost.destination_weight / 2 * ((mean - cost.destination) ** 2).sum()
    return (first + second) / experiment.time.horizon


def runge_kutta(experiment, x, v, controls, initial_variance=None):
    """The final x and v, and the sum over the slices of each one's mean cost."""
    sheep, dog = (part.potential.numbers.values() for part in (experiment.crowd, experiment.dogs))
    step = experiment.time.step
    if initial_variance is None:
        initial_variance = x.var(axis=1).sum()

    def rates(state, control):
        x, v, dogs, _ = state
        force = mean_force(x, x, sheep) + mean_force(x, dogs.T, dog, experiment.dogs.softening)
        cost = crowd_cost(experiment, x.mean(axis=1), x.var(axis=1).sum(), initial_variance)
        return pack(v, force - experiment.crowd.friction * v, control, cost / step)

    def pack(*parts):
        return np.fromiter(parts, dtype=object)

    state = pack(x, v, np.array(experiment.dogs.positions), 0.0)
    for control in controls:
        k1 = rates(state, control)
        k2 = rates(state + step / 2 * k1, control)
        k3 = rates(state + step / 2 * k2, control)
        k4 = rates(state + step * k3, control)
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state[0], state[1], state[3]


def kick(f, acceleration, faces, friction, time):
    """f is (n, n, n, n) and the acceleration (2, n, n)."""
    h, centres = faces[1] - faces[0], (faces[1:] + faces[:-1]) / 2
    for axis in (0, 1):
        lines = np.moveaxis(f, 2 + axis, -1)
        resting = acceleration[axis][:, :, None, None] / friction
        departure = resting + (faces[1:-1] - resting) * np.exp(friction * time)
        arrival = resting + (centres - resting) * np.exp(-friction * time)
        courant = (faces[1:-1] - departure) / h
        jumps = np.diff(lines, prepend=lines[..., :1], append=lines[..., -1:])
        a, b = jumps[..., :-1], jumps[..., 1:]
        slopes = (a * abs(b) + abs(a) * b) / (abs(a) + abs(b) + 1e-300)
        from_below = lines[..., :-1] + (1 - courant) / 2 * slopes[..., :-1]
        from_above = lines[..., 1:] - (1 + courant) / 2 * slopes[..., 1:]
        flux = courant * np.where(courant > 0, from_below, from_above)
        missing = (lines * (arrival - centres) / h).sum(axis=-1) - flux.sum(axis=-1)
        share = (missing / (abs(lines).sum(axis=-1) + 1e-300))[..., None]
        flux += share * np.where(share > 0, abs(lines[..., :-1]), abs(lines[..., 1:]))
        f = np.moveaxis(lines - np.diff(flux, prepend=0, append=0), -1, 2 + axis)
    return f


def drift(f, axis, shifts):
    """Interpolate a cubic at each departure point. What passes a wall goes to the last cell."""
    n = len(f)
    padded = np.pad(np.moveaxis(f, (axis, 2 + axis), (0, 1)), [(2, 2), (0, 0), (0, 0), (0, 0)])
    moved = np.zeros_like(padded)
    for a, shift in enumerate(shifts):
        nodes = np.floor(-shift).astype(int) + np.arange(-1, 3)
        for node in nodes:
            others = nodes[nodes != node]
            weight = np.prod((-shift - others) / (node - others))
            moved[:, a] += weight * np.roll(padded[:, a], -node, axis=0)
    walled = np.add.reduceat(moved, [0, *range(3, n + 2)], axis=0)
    return np.moveaxis(walled, (0, 1), (axis, 2 + axis))


def refit(f, occupied, negligible):
    """Each spatial cell's stray mass, moved to the box round its occupied velocity cells."""
    result = np.zeros_like(f)
    cells = np.arange(f.shape[2])
    for cell in np.ndindex(f.shape[:2]):
        if (largest := abs(f[cell]).max()) >= negligible:
            rows, columns = np.nonzero(abs(f[cell]) >= min(occupied, largest))
            nearest = (cells.clip(ends.min(), ends.max()) for ends in (rows, columns))
            np.add.at(result[cell], np.ix_(*nearest), f[cell])
    return result


def self_force(masses, cells, widths, parameters):
    """The direct sum over cells, averaged over each source cell by the divergence theorem.

    The mean of ∂Φ/∂x over a cell is Φ's mean on its right side less that on its left, over h.
    """
    nodes, weights = np.polynomial.legendre.leggauss(40)
    apart = cells[:, :, None] - cells[:, None]
    force = np.zeros_like(cells)
    for axis in (0, 1):
        across = apart[1 - axis][..., None] + nodes * widths[1 - axis] / 2
        for side in (-1, 1):
            along = apart[axis][..., None] + side * widths[axis] / 2
            mean = morse(np.hypot(along, across), *parameters) @ weights / 2
            force[axis] -= side * mean @ masses / widths[axis]
    return force


def central_differences(function, at, step):
    gradient = np.zeros_like(at)
    for index in np.ndindex(at.shape):
        nudge = np.zeros_like(at)
        nudge[index] = step
        gradient[index] = (function(at + nudge) - function(at - nudge)) / (2 * step)
    return gradient
