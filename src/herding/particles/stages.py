"""The arithmetic of Runge–Kutta's stages for  x' = v,  v' = A − Bv,  and its transpose.

In NumPy it would be most of a small crowd's time, and many passes through a large one's memory.
Positions, velocities and A have the shape (2, N). B is an array of that shape, or one number.
"""

from herding.compiled.jit import kernel
from herding.compiled.unchecked import add_unchecked, get_unchecked, set_unchecked
from herding.machine.arrays import Floats


@kernel
def fill_stage(
    x: Floats,
    v: Floats,
    last_v: Floats,
    push: Floats,
    drag: Floats | float,
    time: float,
    to: Floats,
) -> None:
    """`to`, (2, 2, N), is (x, v) moved for a time at the last stage's rate."""
    for i in range(x.size):
        velocity = get_unchecked(last_v, i)
        set_unchecked(to, i, get_unchecked(x, i) + time * velocity)
        set_unchecked(
            to,
            x.size + i,
            get_unchecked(v, i)
            + time * (get_unchecked(push, i) - get_unchecked(drag, i) * velocity),
        )


@kernel
def fill_end(
    x: Floats,
    v1: Floats,
    v2: Floats,
    v3: Floats,
    v4: Floats,
    push: Floats,
    drag: Floats | float,
    step: float,
    of_x: float,
    of_v: float,
    of_error: float,
    to: Floats,
) -> tuple[float, float]:
    """Fill `to`, (2, 2, N), with the step's end. Return the sums of squares of its error and speed.

    The forces are the fourth stage's, since the others' show in the velocities v1 to v4. The three
    numbers `of_…` are friction's `Corrections`.
    """
    for i in range(x.size):
        a, b, c, d = (
            get_unchecked(v1, i),
            get_unchecked(v2, i),
            get_unchecked(v3, i),
            get_unchecked(v4, i),
        )
        gain = ((b - a) + 2 * (c - a) + (d - a)) / 3
        gain += step / 6 * (get_unchecked(push, i) - get_unchecked(drag, i) * d) + of_v * (b - a)
        set_unchecked(
            to, i, get_unchecked(x, i) + step / 6 * (a + 2 * (b + c) + d + 6 * of_x * (b - a))
        )
        set_unchecked(to, x.size + i, a + gain)
    # A loop that writes is vectorised or not by where its arrays lie, which would reorder the sums.
    errors = speeds = 0.0
    for i in range(x.size):
        a, v = get_unchecked(v1, i), get_unchecked(to, x.size + i)
        error = get_unchecked(v4, i) - v + (of_v - of_error) * (get_unchecked(v2, i) - a)
        errors, speeds = errors + error * error, speeds + max(a * a, v * v)
    return errors, speeds


@kernel
def pass_back(
    by_x: Floats,
    by_motion: Floats | float,
    drag: Floats | float,
    time: float,
    weight: float,
    end: Floats,
    start: Floats,
    by_rate: Floats,
) -> None:
    """From a stage to the one before it. The last three are costates, (2, 2, N).

    `by_x` and `by_rate` are the derivatives in this stage's positions and rate, and `by_motion` is
    that in its velocities through A and B. The stage's own are added to `start`, and `by_rate`
    becomes that of the rate before, which acts on this stage for a `time`, and on the `end` with a
    `weight`.
    """
    for i in range(by_x.size):
        j = by_x.size + i
        by_v = (
            get_unchecked(by_rate, i)
            - get_unchecked(drag, i) * get_unchecked(by_rate, j)
            + get_unchecked(by_motion, i)
        )
        add_unchecked(start, i, get_unchecked(by_x, i))
        add_unchecked(start, j, by_v)
        set_unchecked(by_rate, i, time * get_unchecked(by_x, i) + weight * get_unchecked(end, i))
        set_unchecked(by_rate, j, time * by_v + weight * get_unchecked(end, j))
