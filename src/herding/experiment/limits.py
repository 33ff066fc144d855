"""What the time step and the grid cannot take, as far as the settings show it.

The solvers check the rest at every step. All these raise `ValueError` with the cure.
"""

import math

from herding.experiment.groups import Crowd, Solver, Time
from herding.experiment.regions import bounds_of
from herding.experiment.term_settings import Terrain, has_fences

# One RK4 step of v' = −αv grows v once ατ passes 2.785.
_RK4_STABILITY = 2.78
_ACCURATE = 0.25  # at this ατ a step errs by 1e-5, which leaves room for the other forces
# Of normal velocities, 0.1 % pass so many standard deviations on some axis, which stops a run.
_TAIL = 3.48


def check_limits(crowd: Crowd, terrain: Terrain, time: Time, solver: Solver) -> None:
    """Raise `ValueError` if the time step or the grid cannot take these settings."""
    step = time.step
    if solver.kind == "mean_field":
        _check_speeds(crowd, solver, time.horizon)
        _check_cells(crowd, solver, step)
        return
    if not crowd.is_first_order:
        _check_stability(crowd, step, time.horizon)
    longest = terrain.fence_range / terrain.fence_speed / 2
    if has_fences(terrain) and step > longest * (1 + 1e-9):
        raise ValueError(
            "time.step is too long for the fences: a sheep at terrain.fence_speed must take two "
            "steps to cross terrain.fence_range. Raise the range, lower the speed, or set "
            f"time.step to {step_within(longest, time.horizon):.12g}."
        )


def check_on_grid(
    crowd: Crowd, solver: Solver, region: str, velocities: str, otherwise: str = ""
) -> None:
    """Raise `ValueError` unless the crowd starts within the grid.

    `region` and `velocities` are what the message calls those ranges. `otherwise` is a second cure.
    """
    for (low, high), (least, most) in zip(bounds_of(crowd.region), solver.domain, strict=True):
        if low < least or high > most:
            raise ValueError(
                f"{region} reaches outside solver.domain. Widen the domain{otherwise}."
            )
    if max(abs(end) for ends in crowd.velocities for end in ends) > solver.velocity_limit:
        raise ValueError(f"{velocities} reach beyond solver.velocity_limit. Raise the limit.")


def cruising_speed(crowd: Crowd) -> float:
    """Return the speed at which propulsion and friction cancel, or 0 if there is none."""
    drive, drag = crowd.propulsion.drive, crowd.propulsion.drag
    return math.sqrt(max(drive - crowd.friction, 0) / drag) if drag else 0.0


def noisy_speed(crowd: Crowd, horizon: float, damping: float) -> float:
    """Return the standard deviation that noise gives vx by the horizon, under a linear damping."""
    decay = 2 * damping * horizon
    return crowd.noise * math.sqrt(horizon * (-math.expm1(-decay) / decay if decay > 0 else 1))


def step_within(longest: float, horizon: float) -> float:
    """Return a step of at most `longest` that divides the horizon, in few digits if it can."""
    if not longest * 1e12 > horizon:  # far more steps than a run may take
        return float(f"{longest:.1g}")
    fewest = math.ceil(horizon / longest * (1 - 1e-12))
    steps = (horizon / count for count in range(fewest, min(2 * fewest, fewest + 10_000) + 1))
    return next((s for s in steps if math.isclose(s, float(f"{s:.2g}"))), horizon / fewest)


def _check_stability(crowd: Crowd, step: float, horizon: float) -> None:
    drive, drag = crowd.propulsion.drive, crowd.propulsion.drag
    top = max(
        math.hypot(*(max(map(abs, ends)) for ends in crowd.velocities)), cruising_speed(crowd)
    )
    rates = {
        "crowd.friction": crowd.friction,
        "crowd.alignment": crowd.alignment.strength,
        "crowd.propulsion": 3 * drag * top * top - drive,
    }
    if (rate := sum(rates.values())) * step > _RK4_STABILITY:
        raise ValueError(
            f"time.step is too long for {max(rates, key=rates.__getitem__)}: RK4 is unstable. "
            f"Set time.step to {step_within(_ACCURATE / rate, horizon):.12g}."
        )


def _check_speeds(crowd: Crowd, solver: Solver, horizon: float) -> None:
    if not crowd.file:  # whose sheep are checked when it is read
        check_on_grid(crowd, solver, "crowd.region", "crowd.velocities")
    limit = solver.velocity_limit
    if (speed := cruising_speed(crowd)) >= limit * (1 - 2 / (solver.points | 1)):
        raise ValueError(
            f"crowd.propulsion drives the sheep to a speed of {speed:.3g}, which the grid's "
            f"solver.velocity_limit ({limit:g}) has no room for. Raise it to {1.5 * speed:.2g}."
        )
    damping = crowd.friction + crowd.pair_factor * crowd.alignment.strength
    if (
        not crowd.propulsion.drag
        and (speed := _TAIL * noisy_speed(crowd, horizon, damping)) > limit
    ):
        raise ValueError(
            f"crowd.noise spreads the sheep's speeds to {speed:.3g}, beyond solver.velocity_limit "
            f"({limit:g}). Raise the limit to {1.5 * speed:.2g}, or lower the noise."
        )


def _check_cells(crowd: Crowd, solver: Solver, step: float) -> None:
    width = min(high - low for low, high in solver.domain) / solver.points
    if (courant := solver.velocity_limit * step / width) > 1:
        raise ValueError(
            f"time.step breaks the Courant limit in space ({courant:.3g} > 1). "
            f"Keep it below {step / courant:.3g}, or lower solver.points."
        )
    in_cells = crowd.noise * (solver.points | 1) / (2 * solver.velocity_limit)
    if (share := in_cells * in_cells * step / 2) >= 1:
        raise ValueError(
            f"time.step is too long for the diffusion that crowd.noise causes. Keep it well below "
            f"{step / share:.3g}, lower solver.points, or raise solver.velocity_limit."
        )
