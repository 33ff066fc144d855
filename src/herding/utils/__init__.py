"""What every part needs of arrays, files and the terminal. None of it is about herding."""

import gc


def raise_gc_threshold() -> None:
    """Keep Python from searching the libraries' many objects for cycles while they load.

    Arrays are in no cycles, so they are freed as before. The last search, at exit, must stay: it
    closes the files that HDF5 or a user's controller has left open.
    """
    gc.set_threshold(100_000)
