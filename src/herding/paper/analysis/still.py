"""This module reads the runs with dogs that stand still, which are the control experiment."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from herding.runs.files import experiment_of, read_run


def read_still(
    path: Path | str, like: xr.Dataset, read: Callable[[Path], xr.Dataset] = read_run
) -> xr.Dataset | None:
    """Return the still dogs' run at `path`, with its costs weighted as in the run `like`.

    It was run with weights of 1, so that scenarios could share it. Return None if the file is
    empty, which means that the run could not be finished.
    """
    if not Path(path).stat().st_size:
        return None
    still, cost = read(Path(path)), experiment_of(like).cost
    return still.drop_vars("terminal_cost", errors="ignore").assign(
        variance_cost=cost.variance_weight * still["variance_cost"],
        destination_cost=cost.destination_weight * still["destination_cost"],
    )
