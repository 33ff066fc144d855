"""Runs that hold nothing but their crowds."""

import numpy as np
import xarray as xr


def gridded(*frames):
    """Masses on the square [0, 6]²."""
    n = len(frames[0])
    centres = (np.arange(n) + 0.5) * 6 / n
    density = ("frame", "x", "y"), np.array(frames) / (6 / n) ** 2
    return xr.Dataset(
        {"density": density}, {"frame": range(len(frames)), "x": centres, "y": centres}
    )


def scattered(*frames):
    positions = ("frame", "sheep", "axis"), np.array(frames, float)
    return xr.Dataset({"positions": positions}, {"frame": range(len(frames))})
