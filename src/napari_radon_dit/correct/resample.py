"""Lean and per-view shifts, undone in one resampling; and binning."""

import math
from functools import reduce

import numpy as np

from ..core.checks import Array
from ..core.simd import kernel

_HALO = 2  # rows that the cubic kernel reaches


def source_rows(rows: range, shape: tuple[int, int], lean: float, shifts: Array) -> range:
    """The detector rows that straightened ``rows`` are drawn from."""
    middle, cos = (shape[0] - 1) / 2, math.cos(math.radians(lean))
    reach = abs(math.sin(math.radians(lean))) * shape[1] / 2 + _HALO
    first = middle + (rows.start - middle) * cos + shifts[:, 0].min() - reach
    last = middle + (rows.stop - 1 - middle) * cos + shifts[:, 0].max() + reach
    first, last = (min(max(round(row), 0), shape[0] - 1) for row in (first, last))
    return range(first, last + 1)


def straight_center(center: float, width: int, lean: float) -> float:
    """Frames turn about their middle, so a new centre needs no new resampling."""
    return (width - 1) / 2 + (center - (width - 1) / 2) * math.cos(math.radians(lean))


def straighten(
    block: Array, held: range, wanted: range, height: int, lean: float, shifts: Array
) -> Array:
    """From the (row, view, column) ``block`` of detector rows ``held``, make the rows ``wanted``.

    A view whose content lies ``shifts[view]`` = (rows, columns) too far on is moved back. Past
    the detector's edge, the edge value goes on.
    """
    out = np.empty((len(wanted), *block.shape[1:]), np.float32)
    middle = (height - 1) / 2
    offsets = np.ascontiguousarray(
        np.add(shifts, [middle - held.start, (block.shape[2] - 1) / 2]), float
    )
    _resample(np.ascontiguousarray(block), wanted.start - middle, math.radians(lean), offsets, out)
    return out


@kernel
def _cubic(u: float) -> tuple[float, float, float, float]:
    """Catmull-Rom weights."""
    v = 1 - u
    return -u * v * v / 2, 1 + u * u * (1.5 * u - 2.5), 1 + v * v * (1.5 * v - 2.5), -v * u * u / 2


@kernel
def _resample(block: Array, top: float, lean: float, offsets: Array, out: Array) -> None:
    last_row, last_column = len(block) - 1, block.shape[2] - 1
    cos, sin = math.cos(lean), math.sin(lean)
    for view in range(block.shape[1]):
        for row in range(len(out)):
            for column in range(last_column + 1):
                down, across = top + row, column - last_column / 2
                y = offsets[view, 0] + down * cos - across * sin
                x = offsets[view, 1] + across * cos + down * sin
                iy, ix = math.floor(y), math.floor(x)
                wy, (a, b, c, d) = _cubic(y - iy), _cubic(x - ix)
                x0, x1 = min(max(ix - 1, 0), last_column), min(max(ix, 0), last_column)
                x2, x3 = min(max(ix + 1, 0), last_column), min(max(ix + 2, 0), last_column)
                total = 0.0
                for tap in range(4):
                    r = min(max(iy + tap - 1, 0), last_row)
                    near = b * block[r, view, x1] + c * block[r, view, x2]
                    total += wy[tap] * (near + a * block[r, view, x0] + d * block[r, view, x3])
                out[row, view, column] = total


def binned(block: Array, rows: int, columns: int) -> Array:
    """Means over the first and the last axis of (row, view, column). A remainder is dropped."""
    height, width = len(block) // rows * rows, block.shape[2] // columns * columns
    if rows > 1:
        block = block[:height].reshape(-1, rows, *block.shape[1:]).mean(axis=1, dtype=np.float32)
    if columns > 1:
        block = reduce(np.add, (block[..., i:width:columns] for i in range(columns))) / columns
    return block
