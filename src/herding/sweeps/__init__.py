"""This package runs an experiment over many settings and seeds, and sums up the table of runs."""

MEASURE_MODULE = (
    "herding.sweeps.measure"  # named here, for a job server that starts before all else
)
