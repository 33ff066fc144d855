"""What the grid cannot take, as far as the settings show it. The solver checks the rest."""

import math

from herding.experiment.groups import Crowd, Solver, Time
from herding.experiment.regions import bounds_of

# Of normal velocities, 0.1 % pass so many standard deviations on some axis, which stops a run.
_TAIL = 3.48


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


def check_limits(crowd: Crowd, time: Time, solver: Solver) -> None:
    """Raise `ValueError` if a grid has no room for the crowd, or for the speeds that it gains."""
    if solver.kind != "mean_field":
        return
    horizon = time.horizon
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
