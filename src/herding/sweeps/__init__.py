"""This package runs an experiment over many settings and seeds, and sums up the table of runs."""
