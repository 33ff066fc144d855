"""What follows for the other settings if `crowd.dynamics` is `first_order`."""

from herding.experiment.groups import Crowd, Solver

AT_REST = ((0.0, 0.0), (0.0, 0.0))


def check_dynamics(crowd: Crowd, solver: Solver, replays: bool) -> None:
    """Raise `ValueError` if sheep without inertia are given a grid, or a setting that needs it.

    A setting that is 0 or has its default passes, since a file that lists every key has those. So
    does `crowd.frame_rate` if the run `replays` a file, whose times it may give.
    """
    if not crowd.is_first_order:
        return
    if solver.kind == "mean_field":
        raise ValueError(
            "crowd.dynamics: first_order has no density on a grid, whose axes are places and "
            "velocities. Set solver.kind to particles."
        )
    default = Crowd()
    are_set = {
        "crowd.friction": crowd.friction not in (0, default.friction),
        "crowd.velocities": crowd.velocities not in (AT_REST, default.velocities),
        "crowd.frame_rate": crowd.frame_rate and not replays,
        "crowd.alignment": crowd.alignment.strength,
        "crowd.propulsion": crowd.propulsion.drive or crowd.propulsion.drag,
    }
    if keys := [key for key, is_set in are_set.items() if is_set]:
        has, it = ("has", "it") if len(keys) == 1 else ("have", "them")
        also = " To keep the sheep's speeds, divide each force and the noise by the friction."
        raise ValueError(
            f"{' and '.join(keys)} {has} no meaning with crowd.dynamics: first_order, where a "
            f"sheep's velocity is the force on it. Remove {it}.{also * ('crowd.friction' in keys)}"
        )


def gain_power(crowd: Crowd) -> int:
    """Return the power of the time step with which the gain of the paper's controller goes."""
    return 2 if crowd.is_first_order else 3
