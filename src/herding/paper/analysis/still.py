"""Runs with dogs that stand still: the control experiment."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from herding.runs.files import experiment_of, read_run


def read_still(
    path: Path | str, like: xr.Dataset, read: Callable[[Path], xr.Dataset] = read_run
) -> xr.Dataset | None:
    """With the weights of `like`, or None if it could not end.

    It was run with weights of 1, so that scenarios could share it.
    """
    if not Path(path).stat().st_size:
        return None
    still, cost = read(Path(path)), experiment_of(like).cost
    return still.drop_vars("terminal_cost", errors="ignore").assign(
        variance_cost=cost.variance_weight * still["variance_cost"],
        destination_cost=cost.destination_weight * still["destination_cost"],
    )
