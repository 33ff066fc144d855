"""All use of numba's internals: its cache, callbacks, threads, vector lanes and tables.

This package is finished. A new force, cost or controller needs no change here.
"""
