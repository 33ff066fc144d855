"""A tile is a copy of one window for a kernel to work on, padded with zeros to whole lanes.

Tiles lie one after another in a scratch array, `scratch`, and are known by where they start in it.
A row is contiguous, so lanes run across the columns. To work across the rows, a tile is transposed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from herding.compiled.jit import inline, routine
from herding.compiled.lanes import (
    WIDTH,
    broadcast,
    load,
    load_columns,
    load_part,
    store,
    store_part,
)
from herding.machine.arrays import Floats
from herding.mean_field.distribution import Window


@inline
def padded(count: int) -> int:
    """Return `count` rounded up to a multiple of `WIDTH`."""
    return (count + WIDTH - 1) & -WIDTH


def with_tiles(kernel: Callable[..., None], count: int, points: int) -> Callable[..., None]:
    """Wrap a kernel for `ThreadPool.share`, so that each call gets its own scratch array.

    The array is the kernel's third argument, after its range. It is aligned, and holds `count`
    tiles of up to `points` rows and columns.
    """
    side = points + -points % WIDTH
    size = count * side * (side + 4)

    def call(start: int, stop: int, *arguments: Any) -> None:
        scratch = np.empty(size + WIDTH)
        address = scratch.__array_interface__["data"][0]
        kernel(start, stop, scratch[-address // 8 % WIDTH :][:size], *arguments)

    return call


@inline
def tile_size(own: Window) -> int:
    """Return the number of floats that hold a window's tile or its transpose, and two more rows."""
    rows, columns = padded(own.rows), padded(own.columns)
    return rows * columns + 2 * (rows + columns)


@inline
def clear(scratch: Floats) -> None:
    """Fill an array with zeros. Its length must be a multiple of `WIDTH`."""
    for at in range(0, len(scratch), WIDTH):
        store(scratch, at, broadcast(0))


@routine
def read(values: Floats, own: Window, scratch: Floats, tile: int) -> None:
    """Copy a window of `values` to the tile that starts at `tile`, and pad it with zeros."""
    stride = padded(own.columns)
    for b in range(0, stride, WIDTH):
        for a in range(own.rows):
            row = load_part(values, own.start + a * own.columns + b, 0, own.columns - b)
            store(scratch, tile + a * stride + b, row)
    for at in range(tile + own.rows * stride, tile + padded(own.rows) * stride, WIDTH):
        store(scratch, at, broadcast(0))


@routine
def write(scratch: Floats, tile: int, values: Floats, own: Window, end: int) -> None:
    """Copy the tile that starts at `tile` to a window of `values`.

    The padding may overwrite the values after the window, up to `end`, so those must be written
    later.
    """
    stride = padded(own.columns)
    for b in range(stride - WIDTH, -1, -WIDTH):
        for a in range(own.rows):
            at = own.start + a * own.columns + b
            store_part(values, at, end - at, load(scratch, tile + a * stride + b))


@routine
def transpose(scratch: Floats, tile: int, rows: int, columns: int, to: int) -> None:
    """Write the transpose of the tile at `tile`, of `rows` × `columns`, to the tile at `to`."""
    height, width = padded(rows), padded(columns)
    for a in range(0, height, WIDTH):
        for b in range(0, width, 2):
            first, second = load_columns(scratch, tile + a * width + b, width)
            store(scratch, to + b * height + a, first)
            store(scratch, to + (b + 1) * height + a, second)
