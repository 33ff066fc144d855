"""Runs with dogs that stand still: the control experiment."""

import xarray as xr

from herding.runs.files import experiment_of


def weighted_like(still: xr.Dataset, run: xr.Dataset) -> xr.Dataset:
    """It was run with weights of 1, so that scenarios could share it. Give it those of `run`."""
    cost = experiment_of(run).cost
    return still.assign(
        variance_cost=cost.variance_weight * still["variance_cost"],
        destination_cost=cost.destination_weight * still["destination_cost"],
    )
