"""The method of Burger, Pinnau, Totzeck, Tse and Roth (arXiv:1903.12407), as the paper states it.

This folder needs only NumPy and numba, so you can copy it and change it. The numbers in brackets
are the paper's equations. A set of n vectors in the plane is an array of the shape (2, n).

    from printed import MeanField, Parameters, instantaneous_control

    system = MeanField(Parameters(), n=25)
    for step in instantaneous_control(system):
        print(step.t, system.moments(step.y))

Readings
--------
Where the paper is misprinted or silent, we take the most literal reading that works. A reading
works if the gradient is that of the cost, and is the same for the sheep and for their density.
These readings were fixed before any claim was judged with them.

Misprints:

1. The signs of the adjoints differ between (14) and (20), and none of (14), (17) and (20) is the
   adjoint as it stands. We take the signs that follow from the paper's Lagrangian.
2. (17c) has σ1/T, which is twice the derivative of the cost. We take σ1/(2T).
3. The adjoint's splitting has its whole source in the first half step, which doubles ∇ᵥg on a
   slice. We put half of the source in each half step, as Strang's splitting does.
4. The loop of Algorithm 1 need not end. We stop it after ten halvings, and keep the old control.

Left open:

5. The control is constant on a slice, and starts at zero. The state goes on with the control that
   Algorithm 1 accepts. |q|² in that algorithm is the norm of L² on the slice.
6. The gradient (19) is read at the slice's start, since the adjoint is zero at its end. The
   slice's cost is read at its end. The first is then the derivative of the second.
7. Within a slice, RK4 for the adjoint sees the state on the straight line between the slice's ends.
   Both half steps in velocity see the dogs at the slice's middle.
8. (17b) has no scheme. Its right side grows as the square of the time to the slice's end, so its
   integral is τ/3 times its value at the start. The density then gets the sheep's gradient.
9. A grid point is a cell's centre. The forces are taken there, and f0 is its mean over each cell.
10. The inner control points of the Bézier curves come from central differences, with no limiter.
11. The step in velocity is called semi-implicit, but the flux of Lax and Wendroff is explicit, and
    so is our step. No mass passes the largest velocity, and mass that leaves the domain is lost.
12. Morse's potential has a cusp at distance 0. We take its force and its Hessian as zero there.

With the printed σ3 and ω0 the dogs stand still. `Parameters` marks the values that are ours.
"""

from .control import instantaneous_control
from .mean_field import MeanField
from .model import Morse, Parameters
from .particles import Particles, draw_sheep

__all__ = ["MeanField", "Morse", "Parameters", "Particles", "draw_sheep", "instantaneous_control"]
