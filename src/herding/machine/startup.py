"""For processes that are ours alone: the command, and the workflow's jobs."""

import atexit
import gc


def spare_the_collector() -> None:
    """Keep Python from searching the libraries' many objects for cycles, as they load and at exit.

    That takes a quarter of a short run. Arrays are in no cycles, so they are freed as before.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
